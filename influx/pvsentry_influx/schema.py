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
LEASE = "lease"
META = "pvsentry"
NOTICE = "notice"
NOTIFICATION = "notification"
OUTLOOK = "outlook"
REPAIR_CHECK = "repair_check"
REMOVED_ASSET = "removed_asset"
RESIZED_ASSET = "resized_asset"
SHARED_LIGHT = "shared_light"
SITE_EDIT = "site_edit"

HOURLY = "hourly"
DAILY = "daily"
SOILING = "soiling"
DEGRADATION = "degradation"
PROFILE = "profile"
DUST_MODEL = "dust_model"
DUST_FIT = "dust_fit"
STRUCTURE_STATE = "structure_state"
BATTERY_STATE = "battery_state"
STATEMENT = "statement"
CLOSING = "closing"
LOSS = "loss"
OWNER = "owner"

# Measurements that have a twin with each field's hourly mean and extremes.
ROLLED_UP = (
    "weather",
    "structure",
    "battery",
    "controller",
    DUST_MODEL,
    STRUCTURE_STATE,
    BATTERY_STATE,
)


def hourly_twin(measurement: str) -> str:
    """Return the name of the rollup of one of `ROLLED_UP`."""
    return f"{measurement}_hourly"


# Every measurement that the analysis derives from readings, but for `SHARED_LIGHT`. Other sites
# may be reading that at any time, so it is overwritten and never erased.
FIGURES = (
    *(PERFORMANCE, HOURLY, DAILY, SOILING, DEGRADATION, PROFILE, DUST_MODEL, DUST_FIT),
    *(STRUCTURE_STATE, BATTERY_STATE, *map(hourly_twin, ROLLED_UP)),
)
