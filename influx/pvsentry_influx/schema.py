"""Names of what is stored. `docs/schema.md` describes each tag and field.

Readings go in a measurement named after the asset's kind, with one float field per channel.
"""

VERSION = 1
DEFAULT_DATABASE = "pvsentry"

PERFORMANCE = "performance"
INCIDENT = "incident"
INCIDENT_STATE = "incident_state"
HEARTBEAT = "heartbeat"
INGEST = "ingest"
META = "pvsentry"
