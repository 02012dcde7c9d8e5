"""Reading the light that sites have shared with their neighbours."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pvsentry_influx import schema
from pvsentry_influx.client import Client


def read_shared_light(
    client: Client, site_ids: Sequence[str], fields: Sequence[str], start: int, stop: int
) -> dict[str, NDArray[np.float64]]:
    """Return by site its rows of `start` ≤ time < `stop`: the time [ms], and then the `fields`."""
    params = {f"s{number}": name for number, name in enumerate(site_ids)}
    sites = " OR ".join(f'"site" = ${key}' for key in params)
    names = ", ".join(f'"{name}"' for name in fields)
    rows: dict[str, list[list[float]]] = defaultdict(list)
    for part in client.series(
        f'SELECT {names} FROM "{schema.SHARED_LIGHT}" WHERE ({sites}) '
        f'AND time >= {start:d}ms AND time < {stop:d}ms GROUP BY "site"',
        **params,
    ):
        rows[part["tags"]["site"]] += part.get("values", ())
    return {name: np.array(values, np.float64) for name, values in rows.items()}


def last_shared(client: Client, site_id: str) -> int | None:
    """Return the time of a site's newest row."""
    rows = client.rows(
        f'SELECT last("light") FROM "{schema.SHARED_LIGHT}" WHERE "site" = $site', site=site_id
    )
    return rows[0]["time"] if rows else None
