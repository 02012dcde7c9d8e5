"""Bringing a site's incidents up to date: at once and wholly, or on schedule and never late."""

import time
from collections.abc import Sequence
from contextlib import closing, suppress
from typing import cast

from filelock import Timeout

from pvsentry.errors import PvsentryError
from pvsentry.times import now
from pvsentry_analytics.engine.nearby import Neighbour
from pvsentry_analytics.jobs.analysis import Analysis, Outcome
from pvsentry_analytics.jobs.background import REPLAYS, Steps
from pvsentry_analytics.jobs.publish import republish
from pvsentry_analytics.jobs.unchanged_input import UnchangedInput
from pvsentry_analytics.offline import Progress
from pvsentry_influx.client import Client, Server, Unavailable
from pvsentry_influx.heartbeat import write_heartbeat
from pvsentry_site.site import Site

__all__ = ["Outcome", "analyze_site", "watch_site"]

# Most replays are done in this time, and their verdict is better than a provisional one.
_SECONDS_FOR_A_REPLAY = 15

_unchanged: dict[tuple[str, str, str], UnchangedInput] = {}


def analyze_site(
    client: Client,
    site: Site,
    *,
    window: tuple[int, int] | None = None,
    clock: int | None = None,
    progress: Progress = iter,
    neighbours: Sequence[Neighbour] = (),
) -> Outcome:
    """Do all that is due for a site, however long it takes; with a `window` of instants, backfill.

    The current day is always replayed from its checkpoint, which is why a run gives the same
    result however the readings were portioned. `clock` stands in for the present instant.
    """
    job = "backfill" if window else "analyze"
    analysis = Analysis(client, site, job, clock=clock, progress=progress, neighbours=neighbours)
    if not window and (outcome := analysis.present()):
        return outcome
    with analysis.replay_lock():
        steps = analysis.replay(window)
        while True:
            try:
                next(steps)
            except StopIteration as end:
                return cast("Outcome", end.value)


def watch_site(
    client: Client, site: Site, clock: int | None = None, *, neighbours: Sequence[Neighbour] = ()
) -> Outcome:
    """Do one scheduled run. It analyses the present, and leaves any replay to the background."""
    key = (client.server.url, client.server.database, site.id)
    began, moment, unchanged = time.monotonic(), clock or now(), _unchanged.pop(key, None)
    if unchanged and unchanged.lasts(client, site, moment):
        if unchanged.has_alerts:
            republish(client, site, lambda *_: False)
        quiet = Outcome([], unchanged.horizon, unchanged.failures)
        took, age = time.monotonic() - began, (moment - unchanged.newest) / 1000
        write_heartbeat(client, site.id, "analyze", quiet.error, seconds=took, data_age_seconds=age)
        _unchanged[key] = unchanged
        return quiet
    looked = unchanged.checked if unchanged else 0
    analysis = Analysis(
        client, site, "analyze", clock=clock, scheduled=True, looked=looked, neighbours=neighbours
    )
    outcome = analysis.present()
    if analysis.unchanged:
        _unchanged[key] = analysis.unchanged
    if outcome is None or outcome.is_behind:
        REPLAYS.submit(key, site, _replay(client.server, site, clock, neighbours))
    if outcome is None:
        REPLAYS.wait(key, _SECONDS_FOR_A_REPLAY)
        outcome = analysis.present(provisional=True) or Outcome()
    error = REPLAYS.errors.get(key)
    if outcome.is_behind and error and not isinstance(error, Unavailable):
        raise PvsentryError(f"the past could not be analysed: {error!r}") from error
    return outcome


def _replay(
    server: Server, site: Site, clock: int | None, neighbours: Sequence[Neighbour]
) -> Steps:
    with closing(Client(server)) as client:
        analysis = Analysis(
            client, site, "backfill", clock=clock, scheduled=True, neighbours=neighbours
        )
        # A backfill that holds the lock works off the backlog too.
        with suppress(Timeout), analysis.replay_lock().acquire(timeout=0):
            yield from analysis.replay()
