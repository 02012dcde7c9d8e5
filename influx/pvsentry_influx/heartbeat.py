"""Heartbeats: every job says on every run that it ran, and how it went."""

from typing import Any

from pvsentry.times import now
from pvsentry_influx import schema
from pvsentry_influx.client import Client
from pvsentry_influx.lines import FieldValue, point


def write_heartbeat(
    client: Client, site_id: str, job: str, error: str = "", **fields: FieldValue
) -> None:
    """Record a run of `job`. `ok` is 1 unless there is an `error`."""
    fields |= {"ok": int(not error), "error": error}
    client.write(point(schema.HEARTBEAT, {"site": site_id, "job": job}, fields, now()))


def has_timeline(client: Client, site_id: str, timeline: str | None = None) -> bool:
    """Return whether this database holds a site's results from a timeline, or from any."""
    rows = client.rows(
        f'SELECT "timeline" FROM "{schema.HEARTBEAT}" WHERE "site" = $site '
        f'AND "timeline" {"!=" if timeline is None else "="} $timeline ORDER BY time DESC LIMIT 1',
        site=site_id,
        timeline=timeline or "",
    )
    return bool(rows)


def last_heartbeat_field(client: Client, site_id: str, name: str) -> Any:
    """Return the newest value that any of a site's jobs gave a field, or None."""
    rows = client.rows(
        f'SELECT last("{name}") FROM "{schema.HEARTBEAT}" WHERE "site" = $site', site=site_id
    )
    return rows[0]["last"] if rows else None
