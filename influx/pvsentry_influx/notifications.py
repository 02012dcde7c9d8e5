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
_OPTIONAL = ("alert", "since", "repeats", "event", "size", "is_left")


@dataclass(frozen=True)
class Told:
    """As of `time`, a recipient believes an incident to be open or not, at this severity.

    Attributes:
        alert: The name under which a service such as PagerDuty holds it open.
        since: When the recipient first heard of it.
        repeats: How often the same fault had just come and gone on the same asset.
        event: The name of the fleet event as a part of which it was told.
        size: How many sites that event was last said to have.
        is_left: Whether the event was said to be over while this incident stayed open.
    """

    is_open: bool
    severity: Severity
    time: int
    alert: str = ""
    since: int = 0
    repeats: int = 0
    event: str = ""
    size: int = 0
    is_left: bool = False


def read_told(client: Client, site_id: str) -> dict[str, dict[str, Told]]:
    """Return what was last told of a site, by incident id and then by recipient."""
    told: dict[str, dict[str, Told]] = {}
    for row in client.rows(
        f'SELECT last("record") FROM "{schema.NOTIFICATION}" '
        'WHERE "site" = $site GROUP BY "recipient", "incident"',
        site=site_id,
    ):
        record = json.loads(row["last"])
        if record["version"] > VERSION:
            raise InputError(
                f"{site_id} has notifications sent by a later release. Upgrade pvsentry."
            )
        more = {name: record[name] for name in _OPTIONAL if name in record}
        told.setdefault(row["incident"], {})[row["recipient"]] = Told(
            record["open"], record["severity"], row["time"], **more
        )
    return told


def read_sent(client: Client, topic: str, since: int) -> set[tuple[str, str]]:
    """Return each site and recipient for which a digest or a notice was sent from an instant on.

    Such a message is recorded like an incident, with its `topic` for an id.
    """
    rows = client.rows(
        f'SELECT last("record") FROM "{schema.NOTIFICATION}" WHERE "incident" = $topic '
        f'AND time >= {since:d}ms GROUP BY "site", "recipient"',
        topic=topic,
    )
    return {(row["site"], row["recipient"]) for row in rows}


def write_told(client: Client, recipient: str, told: Mapping[tuple[str, str], Told]) -> None:
    """Append what a recipient has been told, by the ids of the site and the incident."""
    client.write(
        "".join(
            point(
                schema.NOTIFICATION,
                {"site": site_id, "recipient": recipient, "incident": incident_id},
                {"record": _record(state)},
                state.time,
            )
            for (site_id, incident_id), state in told.items()
        )
    )


def _record(state: Told) -> str:
    record = {"version": VERSION, "open": state.is_open, "severity": state.severity}
    return json.dumps(record | {name: v for name in _OPTIONAL if (v := getattr(state, name))})
