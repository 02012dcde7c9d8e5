"""Deleting old housekeeping rows, and old readings and rollups if the user has set a term."""

import os
from dataclasses import dataclass

from pvsentry.channels import CHANNELS
from pvsentry.errors import InputError
from pvsentry.times import DAY
from pvsentry_influx import schema
from pvsentry_influx.client import Client, Unsupported
from pvsentry_influx.heartbeat import newest_heartbeat

# Late data replays from the first of its month, and must still find the readings from there on.
LEAST_DAYS = 70
_MOST_DAYS = 36_500
_LEASE_DAYS = 1
_HOUSEKEEPING_DAYS = 90  # a season of the pipeline dashboard
RAW = (
    *CHANNELS,
    schema.PERFORMANCE,
    schema.SHARED_LIGHT,
    schema.DUST_MODEL,
    schema.STRUCTURE_STATE,
    schema.BATTERY_STATE,
    schema.INCIDENT_STATE,
    schema.HEARTBEAT,
    schema.INGEST,
)
ROLLUPS = (
    schema.HOURLY,
    schema.DAILY,
    schema.SOILING,
    schema.DUST_FIT,
    *map(schema.hourly_twin, schema.ROLLED_UP),
)


@dataclass(frozen=True)
class Retention:
    """How many days each class of data is kept. None is for ever."""

    raw_days: int | None = None
    rollup_days: int | None = None


def configured_retention() -> Retention:
    """Return the terms in `PVSENTRY_KEEP_RAW_DAYS` and `PVSENTRY_KEEP_ROLLUP_DAYS`."""
    return Retention(_days("PVSENTRY_KEEP_RAW_DAYS"), _days("PVSENTRY_KEEP_ROLLUP_DAYS"))


def expire(client: Client, site_id: str, retention: Retention, clock: int) -> None:
    """Delete what is past its term at the instant `clock`. Incidents and actions always stay.

    Readings go only once later ones are rolled up, so a first import waits for its analysis.
    """
    try:
        if retention.raw_days:
            rolled_up = _last_rollup(client, site_id)
            before = min(clock - retention.raw_days * DAY, rolled_up - LEAST_DAYS * DAY)
            _delete(client, site_id, RAW, before)
        if retention.rollup_days:
            _delete(client, site_id, ROLLUPS, clock - retention.rollup_days * DAY)
    except Unsupported as error:
        raise InputError(
            "InfluxDB 3 cannot delete rows. Unset PVSENTRY_KEEP_RAW_DAYS and "
            "PVSENTRY_KEEP_ROLLUP_DAYS."
        ) from error


def tidy(client: Client, site_id: str, clock: int) -> None:
    """Delete the rows that only pvsentry's own running needed, where the server can delete.

    The term of arrivals and heartbeats counts from the last analysis, which resumes from them.
    """
    analysed = min(newest_heartbeat(client, site_id, "timeline").get("time", clock), clock)
    terms = {
        schema.LEASE: clock - _LEASE_DAYS * DAY,
        schema.INGEST: analysed - _HOUSEKEEPING_DAYS * DAY,
        schema.HEARTBEAT: analysed - _HOUSEKEEPING_DAYS * DAY,
    }
    for measurement, before in terms.items():
        # A DELETE holds up writes while it visits every shard, even if it finds nothing.
        if client.rows(
            f'SELECT *::field FROM "{measurement}" WHERE "site" = $site '
            f"AND time < {before:d}ms LIMIT 1",
            site=site_id,
        ):
            try:
                _delete(client, site_id, (measurement,), before)
            except Unsupported:
                return


def _last_rollup(client: Client, site_id: str) -> int:
    names = ", ".join(f'"{name}"' for name in ROLLUPS)
    rows = client.rows(
        f'SELECT *::field FROM {names} WHERE "site" = $site ORDER BY time DESC LIMIT 1',
        site=site_id,
    )
    return max((row["time"] for row in rows), default=0)


def _delete(client: Client, site_id: str, measurements: tuple[str, ...], before: int) -> None:
    if before <= 0:
        return
    for measurement in measurements:
        client.rows(
            f'DELETE FROM "{measurement}" WHERE "site" = $site AND time < {before:d}ms',
            site=site_id,
        )


def _days(name: str) -> int | None:
    if not (text := os.environ.get(name, "").strip()):
        return None
    if not (text.isascii() and text.isdigit() and len(text) < 9) or not (
        LEAST_DAYS <= int(text) <= _MOST_DAYS
    ):
        raise InputError(
            f"{name} must be a number of days from {LEAST_DAYS} to {_MOST_DAYS:,}. "
            "Leave it unset to keep everything."
        )
    return int(text)
