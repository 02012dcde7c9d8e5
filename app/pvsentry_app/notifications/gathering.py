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
_TIME_TO_ESTIMATE = 2000  # ms from storing an incident to storing its loss a day
_LONGEST_ROUND = 3 * MINUTE
_LONGEST_WAIT = 10 * MINUTE


def cycle(sites: Sequence[Site]) -> int:
    """Return the milliseconds between a fleet's analyses, and at most a minute."""
    return min([MINUTE, *(millis(site.analysis.every) for site in sites)])


class Gathering:
    """Remembers when each open incident was first seen."""

    def __init__(self) -> None:
        self._seen: dict[Key, int] = {}

    def waiting(
        self, client: Client, cases: Sequence[Case], sites: Sequence[Site], clock: int
    ) -> set[Case]:
        """Return the cases that are not to be announced yet.

        Any waits a moment for its loss a day, which routes may need. A stop or a silence waits until
        every site has been analysed once more, and a fleet event until it has stopped growing.
        """
        still = [case for case in cases if case.is_open]
        self._seen = {c.key: self._seen.get(c.key, min(c.revision.time, clock)) for c in still}
        ages = {case: clock - self._seen[case.key] for case in still}
        waiting = {c for c in still if not c.daily_loss and ages[c] < _TIME_TO_ESTIMATE}
        young = [c for c in still if c.incident.fault in FLEET_SYMPTOMS and ages[c] < _LONGEST_WAIT]
        if len(sites) < LEAST_SITES or all(case.told for case in young):
            return waiting
        beats = recent_heartbeats(client, clock - _LONGEST_WAIT)
        frequent = (site for site in sites if millis(site.analysis.every) < _LONGEST_ROUND)
        times = (beats.get((site.id, "analyze"), {}).get("time", 0) for site in frequent)
        all_analysed = max(min(times, default=clock), clock - _LONGEST_ROUND)
        pace = cycle(sites)
        for group in {id(c.together or c): c.together or [c] for c in young}.values():
            seen = [self._seen[case.key] for case in group if case.is_open]
            calm = pace * (_CYCLES_OF_CALM if group[1:] else 1)
            is_whole = all_analysed >= max(seen) and clock - max(seen) >= calm
            if not is_whole and clock - min(seen) < _LONGEST_WAIT:
                waiting.update(group)
        return waiting
