"""What each recipient was last told of each incident, so that no process tells them again."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

from pvsentry.errors import InputError
from pvsentry.faults import Severity
from pvsentry_influx import schema
from pvsentry_influx.client import Client
from pvsentry_influx.lines import point

VERSION = 1


@dataclass(frozen=True)
class Told:
    """As of `time`, a recipient believes an incident to be open or not, at this severity."""

    is_open: bool
    severity: Severity
    time: int


def read_told(client: Client, site_id: str, recipient: str) -> dict[str, Told]:
    """Return by incident id what a recipient was last told."""
    rows = client.rows(
        f'SELECT last("record") FROM "{schema.NOTIFICATION}" '
        'WHERE "site" = $site AND "recipient" = $recipient GROUP BY "incident"',
        site=site_id,
        recipient=recipient,
    )
    records = [(row, json.loads(row["last"])) for row in rows]
    if any(record["version"] > VERSION for _, record in records):
        raise InputError(f"{site_id} has notifications sent by a later release. Upgrade pvsentry.")
    return {row["incident"]: Told(r["open"], r["severity"], row["time"]) for row, r in records}


def write_told(client: Client, site_id: str, recipient: str, told: Mapping[str, Told]) -> None:
    """Append what a recipient has been told, by incident id."""
    client.write(
        "".join(
            point(
                schema.NOTIFICATION,
                {"site": site_id, "recipient": recipient, "incident": incident_id},
                {
                    "record": json.dumps(
                        {"version": VERSION, "open": state.is_open, "severity": state.severity}
                    )
                },
                state.time,
            )
            for incident_id, state in told.items()
        )
    )
