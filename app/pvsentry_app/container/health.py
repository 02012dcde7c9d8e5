"""Health checks of the services that listen on no port. Each raises to say what is wrong."""

from collections.abc import Sequence
from contextlib import closing

from pvsentry.errors import PvsentryError
from pvsentry.times import MINUTE, millis, now
from pvsentry_influx import schema
from pvsentry_influx.client import Client, Server
from pvsentry_site.site import Site

_GRACE = 15 * MINUTE


def check_analytics(server: Server, sites: Sequence[Site]) -> None:
    """Require that every site was analysed lately, with or without errors."""
    with closing(Client(server)) as client:
        rows = client.rows(
            f'SELECT last("ok") FROM "{schema.HEARTBEAT}" WHERE "job" = \'analyze\' GROUP BY "site"'
        )
    latest = {row["site"]: row["time"] for row in rows}
    if late := [
        s.id for s in sites if now() - latest.get(s.id, 0) > millis(s.analysis.every) + _GRACE
    ]:
        raise PvsentryError(f"Not analysed lately: {', '.join(late)}.")


def check_collector(server: Server, sites: Sequence[Site]) -> None:
    """Require a spool for every live site, and a way to InfluxDB. Its user may not read heartbeats."""
    from pvsentry_collector.spool import spool_path
    from pvsentry_collector.wiring import has_live_sources

    if missing := [s.id for s in sites if has_live_sources(s) and not spool_path(s.id).exists()]:
        raise PvsentryError(f"Not collected: {', '.join(missing)}. See the collector's log.")
    with closing(Client(server, timeout=5)) as client:
        client.ping()
