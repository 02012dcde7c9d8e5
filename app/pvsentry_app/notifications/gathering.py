"""Holding back a new outage for a moment, to see whether other sites share it."""

from collections.abc import Sequence

from pvsentry.faults import FLEET_SYMPTOMS
from pvsentry.times import MINUTE, millis
from pvsentry_app.notifications.cases import Case, Key
from pvsentry_app.notifications.fleet_events import LEAST_SITES
from pvsentry_influx.client import Client
from pvsentry_influx.heartbeat import recent_heartbeats
from pvsentry_site.site import Site

# All empirical. Sites whose loggers report every five minutes show one outage that far apart.
_CYCLES_OF_CALM = 6
_LONGEST_ROUND = 3 * MINUTE
_LONGEST_WAIT = 10 * MINUTE


def cycle(sites: Sequence[Site]) -> int:
    """Return the milliseconds between a fleet's analyses, and at most a minute."""
    return min([MINUTE, *(millis(site.analysis.every) for site in sites)])


class Gathering:
    """Remembers when each stop or silence was first seen."""

    def __init__(self) -> None:
        self._seen: dict[Key, int] = {}

    def waiting(
        self, client: Client, cases: Sequence[Case], sites: Sequence[Site], clock: int
    ) -> set[Case]:
        """Return the cases that are not to be announced yet.

        One waits until every site has been analysed once more. A fleet event also waits until it
        has stopped growing.
        """
        alike = [c for c in cases if c.is_open and c.incident.fault in FLEET_SYMPTOMS]
        self._seen = {c.key: self._seen.get(c.key, min(c.revision.time, clock)) for c in alike}
        young = [case for case in alike if clock - self._seen[case.key] < _LONGEST_WAIT]
        if len(sites) < LEAST_SITES or all(case.told for case in young):
            return set()
        beats = recent_heartbeats(client, clock - _LONGEST_WAIT)
        frequent = (site for site in sites if millis(site.analysis.every) < _LONGEST_ROUND)
        times = (beats.get((site.id, "analyze"), {}).get("time", 0) for site in frequent)
        all_analysed = max(min(times, default=clock), clock - _LONGEST_ROUND)
        pace, waiting = cycle(sites), set[Case]()
        for group in {id(c.together or c): c.together or [c] for c in young}.values():
            seen = [self._seen[case.key] for case in group if case.is_open]
            calm = pace * (_CYCLES_OF_CALM if group[1:] else 1)
            is_whole = all_analysed >= max(seen) and clock - max(seen) >= calm
            if not is_whole and clock - min(seen) < _LONGEST_WAIT:
                waiting.update(group)
        return waiting
