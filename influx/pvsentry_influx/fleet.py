"""How every site stands, in one query for all of them."""

from collections.abc import Sequence

import pandas as pd

from pvsentry_influx import schema
from pvsentry_influx.client import Client
from pvsentry_influx.series import by_asset


def last_analyses(client: Client) -> dict[str, tuple[int, str]]:
    """Return when each site was last analysed or backfilled, and that run's error if it had one."""
    rows = client.rows(
        f'SELECT last("ok"), "error" FROM "{schema.HEARTBEAT}" '
        """WHERE "job" = 'analyze' OR "job" = 'backfill' GROUP BY "site\""""
    )
    return {row["site"]: (row["time"], row["error"] or "") for row in rows}


def last_days(client: Client, site_ids: Sequence[str]) -> dict[str, int]:
    """Return the start of the last day with a known energy, for each of some sites."""
    where, names = _whole_sites(site_ids)
    rows = client.rows(
        f'SELECT last("energy_wh") FROM "{schema.DAILY}" WHERE {where} GROUP BY "site"', **names
    )
    return {row["site"]: row["time"] for row in rows if row["last"] is not None}


def days_since(client: Client, site_ids: Sequence[str], since: int) -> dict[str, pd.DataFrame]:
    """Return the daily energies of some sites from an instant on, each as a table by time."""
    where, names = _whole_sites(site_ids)
    statement = (
        f'SELECT "energy_wh", "expected_wh", "compared_wh" FROM "{schema.DAILY}" '
        f'WHERE {where} AND time >= {since:d}ms GROUP BY "asset"'
    )
    return by_asset(client.series(statement, **names))


def _whole_sites(site_ids: Sequence[str]) -> tuple[str, dict[str, str]]:
    names = {f"s{number}": name for number, name in enumerate(site_ids or [""])}
    chosen = " OR ".join(f'"site" = ${key}' for key in names)
    return f"\"kind\" = 'site' AND ({chosen})", names
