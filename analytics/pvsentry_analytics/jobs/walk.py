"""Taking an engine through stored days: readings in, figures out."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date

from pvsentry.incident import Incident
from pvsentry.times import DAY, HOUR, midnight
from pvsentry_analytics.engine.nearby import Neighbour
from pvsentry_analytics.engine.sheet import Sheet, TimeIndex, time_indexes
from pvsentry_analytics.jobs.edits import Described
from pvsentry_analytics.jobs.neighbours import have_reported, read_nearby
from pvsentry_analytics.jobs.workspace import Place, Workspace
from pvsentry_analytics.pipeline import new_engine
from pvsentry_influx.actions import with_recorded_work
from pvsentry_influx.client import Client
from pvsentry_influx.readings import first_reading, read_readings
from pvsentry_influx.results import erase_figures, has_outlived_readings, write_figures

_ERASED_AT_ONCE = 30 * DAY
_READ_SLICE = 6 * HOUR
_SERIES_READ_BY_THE_DAY = 100


class Walk:
    """An engine on its way from a `Place`. Figures from the instant `stale` on are stored.

    Those that were there are erased first, up to the instant `erase_until`. `unheard` lists the
    days that were diagnosed before the `neighbours` had shared their light.
    """

    def __init__(
        self,
        client: Client,
        described: Described,
        start: Place,
        stale: int,
        erase_until: int = 0,
        *,
        neighbours: Sequence[Neighbour] = (),
        detailed: bool = True,
    ) -> None:
        site = described.site
        self.engine = new_engine(with_recorded_work(client, site), start.state, detailed=detailed)
        self.engine.retired = described.left
        self._erased, self._erase_until = 0, erase_until
        self.unheard: list[date] = []
        self._neighbours = neighbours
        self._client = client
        self._site = site
        self._start = start
        self._stale = stale
        self._slice = _READ_SLICE

    def days(self, last: int) -> list[TimeIndex]:
        """Return the days from the start to that of an instant."""
        return list(time_indexes(self._site, midnight(self._start.day, self._site.zone), last))

    def place(self, day: date) -> Place:
        """Return where the engine stands, which must be at the start of `day`."""
        closed = [incident for incident in self.incidents() if incident.end]
        return replace(self._start, day=day, state=self.engine.state, closed=closed)

    def incidents(self) -> list[Incident]:
        """Return all that was found since the walk, or the one that it continues, set out."""
        # The engine has the later word on one that it can still reopen.
        return list({i.id: i for i in (*self._start.closed, *self.engine.incidents())}.values())

    def run(self, time_index: TimeIndex, sheet: Sheet, horizon: int, *, store: bool = True) -> None:
        """Diagnose a day up to `horizon`."""
        nearby = (
            read_nearby(self._client, self._neighbours, time_index) if self._neighbours else None
        )
        if nearby and not have_reported(nearby):
            self.unheard.append(time_index.day)
        figures = self.engine.run(time_index, sheet, horizon, nearby)
        if store and time_index.stop > self._stale:
            if self._erased < min(time_index.stop, self._erase_until):
                self._erase_ahead(time_index)
            write_figures(self._client, self._site.id, figures, self._stale)

    def read(
        self, time_index: TimeIndex, start: int, stop: int, earlier: Iterable[Sheet] = ()
    ) -> Sheet:
        """Return a day's sheet, with the stored readings of `start` ≤ time < `stop`."""
        sheet = Sheet.overlay([*earlier, *self._slices(time_index, start, stop)], time_index)
        if sheet.series:
            self._slice = 2 * DAY if len(sheet.series) <= _SERIES_READ_BY_THE_DAY else _READ_SLICE
        return sheet

    def recent(self, workspace: Workspace, time_index: TimeIndex, horizon: int) -> Sheet:
        """Return a day's sheet, taking from InfluxDB only what the cache may lack."""
        cached, until = workspace.cached_sheet(time_index) or (None, time_index.start)
        row = max(min(until, self._stale) - time_index.start, 0) // time_index.step
        start, stop = time_index.start + row * time_index.step, min(time_index.stop, horizon + 1)
        if cached and start >= stop:
            return cached
        sheet = self.read(time_index, start, stop, [cached.before(row)] if cached else [])
        workspace.cache_sheet(time_index, sheet, stop)
        return sheet

    def _erase_ahead(self, time_index: TimeIndex) -> None:
        """Erase a month at a time: deleting is slow, and the gap shows until it is filled."""
        client, site_id = self._client, self._site.id
        start = self._erased or max(self._stale, time_index.start)
        # The first day of all may have begun earlier, in a time zone that was since corrected.
        if not (
            first_reading(client, site_id, 0, start)
            or has_outlived_readings(client, site_id, start)
        ):
            start = 0
        self._erased = min(time_index.stop + _ERASED_AT_ONCE, self._erase_until)
        erase_figures(client, site_id, start, self._erased)

    def _slices(self, time_index: TimeIndex, start: int, stop: int) -> Iterator[Sheet]:
        for first in range(start, stop, self._slice):
            last = min(first + self._slice, stop)
            yield Sheet.from_blocks(
                read_readings(self._client, self._site.id, first, last), time_index
            )
