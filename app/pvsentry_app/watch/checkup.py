"""Finding out whether pvsentry can see and speak.

The jobs are judged by their heartbeats, so it makes no difference which process runs them.
"""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from typing import Any

from pvsentry.disk import room_in
from pvsentry.errors import PvsentryError
from pvsentry.home import state_folder
from pvsentry.times import HOUR, MINUTE, millis, now
from pvsentry_app.notifications.routes import RoutesFile
from pvsentry_app.running.fleet import Fleet
from pvsentry_app.watch.troubles import Health, Trouble
from pvsentry_collector.wiring import has_live_sources
from pvsentry_influx.client import Client, Server
from pvsentry_influx.connect import configured_server, prepare
from pvsentry_influx.heartbeat import recent_heartbeats
from pvsentry_influx.private import LOG
from pvsentry_site.site import Site

_ANSWER_SECONDS = 10
_REUSED_SECONDS = 1
_RECENT_SECONDS = 5  # a result this young stands in while the next checkup is under way
_STUCK_SECONDS = 15
_STUCK = Health([Trouble("database", "It, or the disk, does not answer.")])
_MISSED_RUNS = 3
_COLLECTOR_SILENCE = 2 * MINUTE
# A run that catches up after an outage is late without being broken, and a first one more so.
_CATCHING_UP = 5 * MINUTE
_FIRST_RUN = 15 * MINUTE
# Mail servers and chat services refuse for minutes at a time, and the message is sent again.
_RETRYING = 10 * MINUTE

_Beat = Mapping[str, Any]


class Checkup:
    """Examines the disk, the database and each site's jobs.

    `try_write` raises unless the database takes a write. `routes` is given where this process notifies.
    """

    def __init__(
        self,
        server: Server,
        fleet: Fleet,
        try_write: Callable[[Client], None] | None = None,
        *,
        routes: RoutesFile | None = None,
    ) -> None:
        self.fleet = fleet
        self._server = server
        self._try_write = try_write
        self._routes = routes
        self._began = now()
        self._prepared = False
        self._latest = -float("inf"), _STUCK
        self._lock = threading.Lock()

    def health(self) -> Health:
        """Return how things stand. However many ask, one checkup runs at a time."""
        taken, health = self._latest
        is_recent = time.monotonic() - taken < _RECENT_SECONDS
        if not self._lock.acquire(timeout=0 if is_recent else _STUCK_SECONDS):
            return health if is_recent else _STUCK
        try:
            if time.monotonic() - self._latest[0] > _REUSED_SECONDS:
                health = self._examine()
                self._latest = time.monotonic(), health
            return self._latest[1]
        finally:
            self._lock.release()

    def _examine(self) -> Health:
        troubles, analysed = list(disk_troubles()), 0
        troubles += [
            Trouble("site_file", str(error), path.name, unready=False)
            for path, error in self.fleet.refused.items()
        ]
        troubles += [
            Trouble("new_site_file", str(error), name, unready=False)
            for name, error in self.fleet.broken_by_name().items()
        ]
        if self._routes and self._routes.refusal:
            troubles.append(Trouble("routes_file", self._routes.refusal, unready=False))
        try:
            beats = self._heartbeats()
        except PvsentryError as error:
            self._prepared = False
            troubles.append(Trouble("database", _with_its_log(error)))
        else:
            troubles += self._job_troubles(beats)
            times = (beat["time"] for (_, job), beat in beats.items() if job == "analyze")
            analysed = max(times, default=0)
        hidden = Health(troubles).hidden
        return Health([one for one in troubles if one.kind not in hidden], analysed)

    def _heartbeats(self) -> dict[tuple[str, str], dict[str, Any]]:
        longest = max((millis(site.analysis.every) for site in self.fleet.sites), default=0)
        with closing(Client(self._server, _ANSWER_SECONDS)) as client:
            if not self._prepared:
                prepare(client)
                self._prepared = True
            beats = recent_heartbeats(client, now() - _MISSED_RUNS * longest - HOUR)
            if self._try_write:
                self._try_write(client)
        return beats

    def _job_troubles(self, beats: Mapping[tuple[str, str], _Beat]) -> Iterator[Trouble]:
        for site in self.fleet.sites:
            yield from _analysis(site, beats.get((site.id, "analyze")))
            yield from self._notifications(site, beats.get((site.id, "notify")))
            if has_live_sources(site):
                yield from self._collector(site, beats.get((site.id, "collect")))

    def _notifications(self, site: Site, beat: _Beat | None) -> Iterator[Trouble]:
        if beat is None or _is_late(site, beat):
            if self._routes and self._routes.current.all_targets:
                yield Trouble("notify", "No run has ended lately.", site.id, _RETRYING)
        elif not beat["last"]:
            yield Trouble("notify", beat["error"], site.id, _RETRYING)

    def _collector(self, site: Site, beat: _Beat | None) -> Iterator[Trouble]:
        if beat is None:
            if now() - self._began > _FIRST_RUN:
                yield Trouble("collector", "None is running for this site.", site.id)
        elif now() - beat["time"] > _COLLECTOR_SILENCE:
            yield Trouble("collector", "It has stopped, or cannot write.", site.id, MINUTE)
        elif beat["blocked"]:
            yield Trouble("collector", beat["blocked"], site.id)


def disk_troubles() -> Iterator[Trouble]:
    """Yield what is wrong with the disks under `PVSENTRY_HOME`."""
    try:
        home = state_folder()
        folders = [home, *(home / n for n in ("influxdb", "spool") if (home / n).is_dir())]
        room, folder = min((room_in(folder), folder) for folder in folders)
    except (PvsentryError, OSError) as error:
        yield Trouble("disk_full", str(error))
        return
    if room.is_low:
        detail = f"{room.free / 2**20:,.0f} MB are free in {folder}."
        yield Trouble("disk_full" if room.is_full else "disk_low", detail)


def _with_its_log(error: PvsentryError) -> str:
    if configured_server():
        return str(error)
    reason = str(error).partition(" Check that it is running")[0]
    return f"{reason} It is the private server, whose log is {state_folder() / 'influxdb' / LOG}."


def _analysis(site: Site, beat: _Beat | None) -> Iterator[Trouble]:
    if beat is None:
        yield Trouble("analysis", "No run has ended lately.", site.id, _FIRST_RUN)
    elif not beat["last"]:
        # The next run gets its chance.
        yield Trouble("analysis", beat["error"], site.id, min(millis(site.analysis.every), HOUR))
    elif _is_late(site, beat):
        yield Trouble("analysis", "No run has ended lately.", site.id, _CATCHING_UP)


def _is_late(site: Site, beat: _Beat) -> bool:
    usual = millis(site.analysis.every) + 1000 * (beat["seconds"] or 0)
    return bool(now() - beat["time"] > _MISSED_RUNS * usual + MINUTE)
