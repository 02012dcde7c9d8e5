"""Storing the figures that analytics derives from readings."""

import logging
import math
from collections.abc import Iterable, Mapping

from pvsentry.figures import Figures
from pvsentry.times import DAY
from pvsentry_influx import schema
from pvsentry_influx.client import Client, Unsupported
from pvsentry_influx.lines import series_key, table

log = logging.getLogger(__name__)

_GATHERED_BYTES = 500_000
_FEW_LINES = 30  # are spelt one by one sooner than a table is set up for them


def write_figures(client: Client, site_id: str, figures: Iterable[Figures], stale: int = 0) -> None:
    """Store the rows whose periods end after `stale`, in the measurements that the figures name."""
    gathered = b""
    for body in (body for some in figures for body in _bodies(site_id, some, stale)):
        gathered += body
        if len(gathered) > _GATHERED_BYTES:
            client.write(gathered)
            gathered = b""
    client.write(gathered)


def erase_figures(client: Client, site_id: str, start: int, stop: int) -> None:
    """Delete a site's figures of `start` ≤ time < `stop`, where the server can delete.

    Writing over them would leave the rows and fields that a new analysis no longer gives.
    """
    where = f'WHERE "site" = $site AND time >= {start:d}ms AND time < {stop:d}ms'
    names = ", ".join(f'"{name}"' for name in schema.FIGURES)
    found = client.series(f"SELECT *::field FROM {names} {where} LIMIT 1", site=site_id)
    try:
        for name in {part["name"] for part in found}:
            client.rows(f'DELETE FROM "{name}" {where}', site=site_id)
    except Unsupported:
        log.debug(
            "%s: this server cannot delete, so outdated figures are only overwritten", site_id
        )


def has_outlived_readings(client: Client, site_id: str, first: int) -> bool:
    """Tell whether there are figures of days before that of the `first` reading still stored."""
    return bool(
        client.rows(
            f'SELECT *::field FROM "{schema.DAILY}" WHERE "site" = $site '
            f"AND time <= {first - DAY:d}ms LIMIT 1",
            site=site_id,
        )
    )


def _bodies(site_id: str, figures: Figures, stale: int) -> Iterable[bytes]:
    tags = {"site": site_id, "kind": figures.kind}
    keys = [series_key(figures.name, tags | {"asset": asset}) for asset in figures.assets]
    rows = figures.times > stale - figures.span
    times, fields = figures.times[rows], {k: values[rows] for k, values in figures.fields.items()}
    if len(keys) * len(times) > _FEW_LINES:
        return table(keys, times, fields)
    return [
        _line(key, {name: values[row, column] for name, values in fields.items()}, time)
        for row, time in enumerate(times)
        for column, key in enumerate(keys)
    ]


def _line(key: str, fields: Mapping[str, float], time: int) -> bytes:
    text = ",".join(f"{name}={value!s}" for name, value in fields.items() if math.isfinite(value))
    return f"{key} {text} {time}\n".encode() if text else b""
