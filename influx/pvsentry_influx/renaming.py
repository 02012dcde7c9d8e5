"""Moving an asset's readings and figures to another id. InfluxDB cannot change a tag in place."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from pvsentry.errors import InputError
from pvsentry_influx import schema
from pvsentry_influx.client import Client, Unsupported
from pvsentry_influx.lines import series_key, table

_ROWS_AT_ONCE = 50_000
_OF_ASSET = 'WHERE "site" = $site AND "asset" = $asset'


def check_can_delete(client: Client, site_id: str) -> None:
    """Raise `InputError` if the server cannot delete rows."""
    with suppress(Unsupported):
        client.rows(
            f'DELETE FROM "{schema.DAILY}" {_OF_ASSET} AND time < 0ms', site=site_id, asset="-"
        )
        return
    raise InputError(
        "InfluxDB 3 cannot delete rows, so an asset cannot be renamed. Keep the old id in the site "
        "file, and give the new one from and replaces."
    )


def copy_asset(client: Client, site_id: str, kind: str, old: str, new: str) -> int:
    """Copy an asset's rows to another id, oldest first, and return how many readings they held."""
    count = 0
    for name in (kind, *schema.FIGURES):
        tags = {"site": site_id, "asset": new} | ({} if name == kind else {"kind": kind})
        for columns, cells in _pages(client, name, site_id, old):
            values = cells[:, 1:].astype(np.float64)
            fields = {field: values[:, [n]] for n, field in enumerate(columns[1:])}
            for body in table([series_key(name, tags)], cells[:, 0].astype(np.int64), fields):
                client.write(body)
            count += int(np.isfinite(values).sum()) * (name == kind)
    return count


def delete_asset(client: Client, site_id: str, kind: str, asset: str) -> None:
    """Delete an asset's figures, and last its readings."""
    for name in (*schema.FIGURES, kind):
        client.rows(f'DELETE FROM "{name}" {_OF_ASSET}', site=site_id, asset=asset)


def _pages(
    client: Client, measurement: str, site_id: str, asset: str
) -> Iterator[tuple[list[str], np.ndarray]]:
    after = -1
    while parts := list(
        client.series(
            f'SELECT *::field FROM "{measurement}" {_OF_ASSET} AND time >= {after + 1:d}ms '
            f"LIMIT {_ROWS_AT_ONCE}",
            site=site_id,
            asset=asset,
        )
    ):
        cells = np.array([row for part in parts for row in part["values"]], dtype=object)
        after = int(cells[-1, 0])
        yield parts[0]["columns"], cells
