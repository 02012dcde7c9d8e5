"""Readings and derived figures read back as tables, for plots and reports."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pvsentry.channels import CHANNELS
from pvsentry_influx.client import Client
from pvsentry_influx.heartbeat import newest_heartbeat

_KINDS = ", ".join(f'"{kind}"' for kind in CHANNELS)
_FUNCTIONS = {"peak": "max"}
_NOTHING = pd.DataFrame(index=np.empty(0, np.int64))


def stored_assets(client: Client, site_id: str) -> dict[str, str]:
    """Return the kind of every asset of a site that has readings, by id."""
    # Without a bound on time, InfluxDB 3 looks at the last day only.
    statement = (
        f'SHOW TAG VALUES FROM {_KINDS} WITH KEY = "asset" WHERE "site" = $site AND time >= 0ms'
    )
    return {
        row[1]: part["name"]
        for part in client.series(statement, site=site_id)
        for row in part.get("values", ())
    }


def read_steps(
    client: Client,
    measurement: str,
    site_id: str,
    assets: Sequence[str],
    span: tuple[int, int],
    step: int,
    fields: Mapping[str, str],
) -> dict[str, pd.DataFrame]:
    """Return each field as steps × assets, for `span[0]` ≤ time < `span[1]` in milliseconds.

    `fields` says how each one's values within a step are combined, in the words of
    `Channel.combine`.
    """
    names = {f"a{number}": asset for number, asset in enumerate(assets)}
    chosen = " OR ".join(f'"asset" = ${key}' for key in names)
    what = ", ".join(f'{_FUNCTIONS.get(way, way)}("{f}") AS "{f}"' for f, way in fields.items())
    statement = (
        f'SELECT {what} FROM "{measurement}" WHERE "site" = $site AND ({chosen}) '
        f'AND {_during(span)} GROUP BY "asset", time({step:d}ms) fill(none)'
    )
    tables = by_asset(client.series(statement, site=site_id, **names))
    return {field: _side_by_side(tables, field).reindex(columns=list(assets)) for field in fields}


def read_rows(
    client: Client,
    measurement: str,
    site_id: str,
    asset: str,
    span: tuple[int, int],
    fields: Sequence[str] = (),
) -> pd.DataFrame:
    """Return `fields` of an asset's figures or the site's, or else all fields, by their time."""
    what = ", ".join(f'"{field}"' for field in fields) or "*::field"
    statement = (
        f'SELECT {what} FROM "{measurement}" WHERE "site" = $site AND "asset" = $asset '
        f'AND {_during(span)} GROUP BY "asset"'
    )
    table = by_asset(client.series(statement, site=site_id, asset=asset)).get(asset, _NOTHING)
    return table.reindex(columns=list(fields)) if fields else table.dropna(axis=1, how="all")


def read_across(
    client: Client,
    measurement: str,
    site_id: str,
    kind: str,
    field: str,
    span: tuple[int, int],
    *,
    positive: bool = False,
) -> pd.DataFrame:
    """Return one figure of every asset of a kind as times × assets, or only its `positive` cells."""
    only = f'AND "{field}" > 0 ' if positive else ""
    statement = (
        f'SELECT "{field}" FROM "{measurement}" WHERE "site" = $site AND "kind" = $kind '
        f'{only}AND {_during(span)} GROUP BY "asset"'
    )
    return _side_by_side(by_asset(client.series(statement, site=site_id, kind=kind)), field)


def read_latest(
    client: Client, measurement: str, site_id: str, field: str | None, stop: int
) -> dict[str, dict[str, float]]:
    """Return each asset's last figures before `stop`, or the last among which there is a `field`."""
    known = f'AND "{field}" > -1000000000000000.0 ' if field else ""  # InfluxQL has no IS NOT NULL
    statement = (
        f'SELECT *::field FROM "{measurement}" WHERE "site" = $site AND time < {stop:d}ms {known}'
        'GROUP BY "asset" ORDER BY time DESC LIMIT 1'
    )
    return {
        row["asset"]: {k: v for k, v in row.items() if v is not None and k not in {"time", "asset"}}
        for row in client.rows(statement, site=site_id)
    }


def _during(span: tuple[int, int]) -> str:
    return f"time >= {span[0]:d}ms AND time < {span[1]:d}ms"


def by_asset(parts: Iterable[dict[str, Any]]) -> dict[str, pd.DataFrame]:
    """Join the parts of each asset's series into a table of floats by time."""
    rows: dict[str, list[list[Any]]] = {}
    columns = []
    for part in parts:
        rows.setdefault(part["tags"]["asset"], []).extend(part.get("values", ()))
        columns = part["columns"][1:]
    tables = {}
    for asset, values in rows.items():
        cells = np.array(values, float).reshape(-1, len(columns) + 1)
        times, firsts = np.unique(cells[:, 0].astype(np.int64), return_index=True)
        tables[asset] = pd.DataFrame(cells[firsts, 1:], times, columns)
    return tables


def _side_by_side(tables: Mapping[str, pd.DataFrame], field: str) -> pd.DataFrame:
    columns = {asset: table[field] for asset, table in sorted(tables.items())}
    return pd.DataFrame(columns).sort_index().dropna(how="all") if columns else _NOTHING


def last_analysis(client: Client, site_id: str) -> tuple[int, str] | None:
    """Return when a site was last analysed or backfilled, and that run's error if it had one."""
    jobs = """("job" = 'analyze' OR "job" = 'backfill')"""
    row = newest_heartbeat(client, site_id, "ok", ', "error"', f"AND {jobs}")
    return (row["time"], row["error"] or "") if row else None
