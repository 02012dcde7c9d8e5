"""The log of a site file's edits, and what is remembered of the assets that they touched."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from pvsentry.errors import InputError
from pvsentry.times import now
from pvsentry_influx import schema
from pvsentry_influx.client import Client
from pvsentry_influx.lines import point

VERSION = 1


def log_edit(client: Client, site_id: str, sentences: Sequence[str]) -> None:
    """Record what an edit changed, or what came of it."""
    client.write(point(schema.SITE_EDIT, {"site": site_id}, {"text": " ".join(sentences)}, now()))


def read_edits(client: Client, site_id: str, since: int) -> list[tuple[int, str]]:
    """Return the time and text of a site's last ten entries after an instant, newest first."""
    rows = client.rows(
        f'SELECT "text" FROM "{schema.SITE_EDIT}" WHERE "site" = $site AND time > {since:d}ms '
        "ORDER BY time DESC LIMIT 10",
        site=site_id,
    )
    return [(row["time"], row["text"]) for row in rows]


def write_records(
    client: Client, measurement: str, site_id: str, records: Mapping[str, Mapping[str, Any] | None]
) -> None:
    """Store the records of removed or of resized assets, by id. None takes one back."""
    lines = (
        point(
            measurement,
            {"site": site_id, "id": name},
            {"record": json.dumps({"version": VERSION, "asset": record})},
            now(),
        )
        for name, record in records.items()
    )
    client.write("".join(lines))


def read_records(client: Client, measurement: str, site_id: str) -> dict[str, dict[str, Any]]:
    """Return the records of a site's removed or resized assets, by id."""
    rows = client.rows(
        f'SELECT last("record") FROM "{measurement}" WHERE "site" = $site GROUP BY "id"',
        site=site_id,
    )
    records = {row["id"]: json.loads(row["last"]) for row in rows}
    if any(record["version"] > VERSION for record in records.values()):
        raise InputError(f"{site_id} has edits stored by a later release. Upgrade pvsentry.")
    return {name: record["asset"] for name, record in records.items() if record["asset"]}
