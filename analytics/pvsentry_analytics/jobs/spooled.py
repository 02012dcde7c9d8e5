"""Telling readings that wait in a collector's spool from readings that were never taken."""

from pvsentry.times import HOUR, millis, now
from pvsentry_analytics.jobs.cursor import Cursor
from pvsentry_influx.client import Client
from pvsentry_influx.heartbeat import newest_heartbeat
from pvsentry_site.site import Site

_JITTER = 5_000
_EMPTY_SECONDS = 10  # a spool whose oldest reading is younger than this keeps up
# A collector writes a heartbeat every 30 s, and may first have to start.
_TIME_TO_REPORT = 90_000
_TIME_TO_DRAIN = HOUR


def is_break(site: Site, last_run: int) -> bool:
    """Tell whether a scheduled run has been missed since the instant of the last one."""
    return now() - last_run > 2 * millis(site.analysis.every) + _JITTER


def delivered_until(client: Client, site: Site, cursor: Cursor, last_run: int) -> int | None:
    """After a break in the analysis, return the instant from which readings may be in the spool.

    The database may have been away for the collector too. None means that it has caught up, or
    that it is dead or stuck, and its silence is to be reported.
    """
    moment, usual = now(), 2 * millis(site.analysis.every)
    if cursor.waited is None and not is_break(site, last_run):
        return None
    beat = newest_heartbeat(
        client, site.id, "spool_oldest_seconds", ', "reopening"', """AND "job" = 'collect'"""
    )
    is_alive = bool(beat) and moment - beat["time"] < _TIME_TO_REPORT
    is_empty = is_alive and beat["last"] < _EMPTY_SECONDS and not beat["reopening"]
    if not beat or (is_empty and beat["time"] > last_run):
        cursor.waited = None
        return None
    # A second break is no time in which the collector could have answered.
    cursor.waited = 0 if cursor.waited is None else cursor.waited + min(moment - last_run, usual)
    if cursor.waited >= (_TIME_TO_DRAIN if is_alive else _TIME_TO_REPORT):
        return None
    if beat["reopening"]:  # senders and brokers have yet to hand over what they kept meanwhile
        return min(cursor.horizon or last_run, last_run)
    return int(beat["time"] - 1000 * beat["last"])
