"""Heartbeats: every job says on every run that it ran, and how it went."""

from collections.abc import Mapping
from typing import Any

from pvsentry.times import DAY, now
from pvsentry_influx import schema
from pvsentry_influx.client import Client
from pvsentry_influx.lines import FieldValue, point


def write_heartbeat(
    client: Client, site_id: str, job: str, error: str = "", **fields: FieldValue
) -> None:
    """Record a run of `job`. `ok` is 1 unless there is an `error`."""
    write_heartbeats(client, job, {site_id: error}, **fields)


def write_heartbeats(
    client: Client, job: str, errors: Mapping[str, str], **fields: FieldValue
) -> None:
    """Record a run of `job` for many sites. `errors` has an entry for each, empty if it went well."""
    client.write(
        "".join(
            point(
                schema.HEARTBEAT,
                {"site": site_id, "job": job},
                fields | {"ok": int(not error), "error": error},
                now(),
            )
            for site_id, error in errors.items()
        )
    )


def has_timeline(client: Client, site_id: str, timeline: str | None = None) -> bool:
    """Return whether this database holds a site's results from a timeline, or from any."""
    condition = f'AND "timeline" {"!=" if timeline is None else "="} $timeline'
    return bool(
        newest_heartbeat(client, site_id, "timeline", "", condition, timeline=timeline or "")
    )


def last_heartbeat_field(client: Client, site_id: str, name: str) -> Any:
    """Return the newest value that any of a site's jobs gave a field, or None."""
    return newest_heartbeat(client, site_id, name).get("last")


def recent_heartbeats(client: Client, since: int) -> dict[tuple[str, str], dict[str, Any]]:
    """Return by site and job the newest heartbeat after `since`, with its `ok` as `last`."""
    rows = client.rows(
        f'SELECT last("ok"), "error", "seconds", "blocked" FROM "{schema.HEARTBEAT}" '
        f'WHERE time > {since:d}ms GROUP BY "site", "job"'
    )
    return {(row["site"], row["job"]): row for row in rows}


def newest_heartbeat(
    client: Client, site_id: str, field: str, others: str = "", condition: str = "", **params: str
) -> dict[str, Any]:
    """Return a site's newest row that has `field`, as `last`; empty if there is none.

    The last day is tried first, since InfluxDB 3 Core refuses to read much more at once.
    """
    for since in (now() - DAY, 0):
        rows = client.rows(
            f'SELECT last("{field}"){others} FROM "{schema.HEARTBEAT}" '
            f'WHERE "site" = $site {condition} AND time >= {since:d}ms',
            site=site_id,
            **params,
        )
        # Where rows match but lack the field, InfluxDB 3 answers with a row of nulls.
        if rows and rows[0]["last"] is not None:
            return rows[0]
    return {}
