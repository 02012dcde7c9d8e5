"""How every site stands, in one query for all of them."""

from collections.abc import Sequence

from pvsentry_influx import schema
from pvsentry_influx.client import Client


def last_analyses(client: Client) -> dict[str, tuple[int, str]]:
    """Return when each site was last analysed or backfilled, and that run's error if it had one."""
    rows = client.rows(
        f'SELECT last("ok"), "error" FROM "{schema.HEARTBEAT}" '
        """WHERE "job" = 'analyze' OR "job" = 'backfill' GROUP BY "site\""""
    )
    return {row["site"]: (row["time"], row["error"] or "") for row in rows}


def last_days(client: Client, site_ids: Sequence[str]) -> dict[str, int]:
    """Return the start of the last day with a known energy, for each of some sites."""
    if not (names := {f"s{number}": name for number, name in enumerate(site_ids)}):
        return {}
    chosen = " OR ".join(f'"site" = ${key}' for key in names)
    rows = client.rows(
        f'SELECT last("energy_wh") FROM "{schema.DAILY}" '
        f"""WHERE "kind" = 'site' AND ({chosen}) GROUP BY "site\"""",
        **names,
    )
    return {row["site"]: row["time"] for row in rows if row["last"] is not None}
