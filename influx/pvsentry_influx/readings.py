"""Storing readings and reading them back."""

import secrets
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pvsentry.channels import CHANNELS
from pvsentry.readings import Block, Series
from pvsentry.times import DAY, HOUR, now
from pvsentry_influx import schema
from pvsentry_influx.client import Client
from pvsentry_influx.lines import point, reading_lines

_KINDS = ", ".join(f'"{kind}"' for kind in CHANNELS)
# Tells apart processes that log an arrival in the same millisecond, at a bounded cost in series.
_WRITER = secrets.token_hex(1)
_last_arrival = 0
_MOST_CUTS = 3


@dataclass(frozen=True)
class Arrival:
    """A batch of readings stored at `time`, whose timestamps run from `first` to `last`."""

    time: int
    writer: str
    first: int
    last: int


def write_readings(client: Client, site_id: str, block: Block) -> int:
    """Store a block, log its arrival so that analytics takes it in, and return its size."""
    count = int(np.isfinite(block.values).sum())
    for body in reading_lines(site_id, block):
        client.write(body)
    if count:
        log_arrivals(client, site_id, block.times, count)
    return count


def log_arrivals(client: Client, site_id: str, times: ArrayLike, count: int) -> None:
    """Log a batch by its timestamps. One from a wrong clock must not put all since in doubt."""
    ordered = np.unique(times)
    gaps = np.diff(ordered)
    cuts = [row + 1 for row in np.argsort(gaps)[-_MOST_CUTS:] if gaps[row] > DAY]
    *earlier, last = np.split(ordered, sorted(cuts))
    for part in earlier:
        log_arrival(client, site_id, int(part[0]), int(part[-1]), 0)
    log_arrival(client, site_id, int(last[0]), int(last[-1]), count)


def log_arrival(client: Client, site_id: str, first: int, last: int, count: int) -> None:
    """Tell analytics that what it knows of a site from `first` on is out of date."""
    global _last_arrival
    _last_arrival = time = max(now(), _last_arrival + 1)
    fields = {"first_ms": first, "last_ms": last, "readings": count}
    client.write(point(schema.INGEST, {"site": site_id, "writer": _WRITER}, fields, time))


def read_arrivals(client: Client, site_id: str, since: int) -> list[Arrival]:
    """Return the batches that were stored at or after `since`."""
    rows = client.rows(
        f'SELECT "first_ms", "last_ms", "writer" FROM "{schema.INGEST}" '
        f'WHERE "site" = $site AND time >= {since:d}ms',
        site=site_id,
    )
    return [Arrival(row["time"], row["writer"], row["first_ms"], row["last_ms"]) for row in rows]


def reading_span(client: Client, site_id: str, start: int, stop: int) -> tuple[int, int] | None:
    """Return the times of a site's first and last reading in `start` ≤ time < `stop`."""
    if (first := first_reading(client, site_id, start, stop)) is None:
        return None
    return first, last_reading(client, site_id, first, stop) or first


def first_reading(client: Client, site_id: str, start: int, stop: int) -> int | None:
    """Return the time of a site's first reading in `start` ≤ time < `stop`."""
    rows = client.rows(f"{_select(start, stop)} ORDER BY time ASC LIMIT 1", site=site_id)
    return min((row["time"] for row in rows), default=None)


def last_reading(client: Client, site_id: str, start: int, stop: int) -> int | None:
    """Return the time of a site's last reading in `start` ≤ time < `stop`."""
    rows = client.rows(f"{_select(start, stop)} ORDER BY time DESC LIMIT 1", site=site_id)
    return max((row["time"] for row in rows), default=None)


def asset_span(
    client: Client, site_id: str, kind: str, asset: str, until: int, *, producing: bool = False
) -> tuple[int, int] | None:
    """Return the times of an asset's first and last reading, or of those that show it `producing`."""
    output = 'AND ("ac_power" > 20 OR "dc_power" > 20 OR "dc_current" > 0.2)' * producing
    times = [
        row["time"]
        for order in ("ASC", "DESC")
        for row in client.rows(
            f'SELECT *::field FROM "{kind}" WHERE "site" = $site AND "asset" = $asset {output} '
            f"AND time >= 0ms AND time <= {until:d}ms ORDER BY time {order} LIMIT 1",
            site=site_id,
            asset=asset,
        )
    ]
    return (times[0], times[-1]) if times else None


def hourly_means(
    client: Client, site_id: str, kind: str, asset: str, channel: str, span: tuple[int, int]
) -> NDArray[np.float64]:
    """Return a series' mean in each whole hour of UTC that a span touches; NaN where unknown."""
    first = span[0] // HOUR
    means = np.full(span[1] // HOUR - first + 1, np.nan)
    for row in client.rows(
        f'SELECT mean("{channel}") FROM "{kind}" WHERE "site" = $site AND "asset" = $asset '
        f"AND time >= {span[0]:d}ms AND time <= {span[1]:d}ms GROUP BY time(1h) fill(none)",
        site=site_id,
        asset=asset,
    ):
        means[row["time"] // HOUR - first] = row["mean"]
    return means


def read_readings(client: Client, site_id: str, start: int, stop: int) -> Iterator[Block]:
    """Yield a site's readings in `start` ≤ time < `stop`. Ask for at most a day at a time."""
    alike: dict[bytes, list[Block]] = {}
    for part in client.series(f'{_select(start, stop)} GROUP BY "asset"', site=site_id):
        kind, asset = part["name"], part["tags"]["asset"]
        wanted = [i for i, name in enumerate(part["columns"]) if name in CHANNELS[kind]]
        if not (asset and wanted):
            continue
        cells = np.array(part["values"], dtype=object)
        times = cells[:, 0].astype(np.int64)
        series = tuple(Series(kind, asset, part["columns"][i]) for i in wanted)
        block = Block(times, series, cells[:, wanted].astype(np.float64))
        alike.setdefault(times.tobytes(), []).append(block)
    for blocks in alike.values():
        yield _side_by_side(blocks)


def _select(start: int, stop: int) -> str:
    return (
        f'SELECT *::field FROM {_KINDS} WHERE "site" = $site '
        f"AND time >= {start:d}ms AND time < {stop:d}ms"
    )


def _side_by_side(blocks: list[Block]) -> Block:
    values = np.hstack([block.values for block in blocks])
    series = [one for block in blocks for one in block.series]
    measured = np.flatnonzero(~np.isnan(values).all(axis=0))
    return Block(blocks[0].times, tuple(series[i] for i in measured), values[:, measured])
