"""The one engine behind `diagnose`, backfills and the scheduled job."""

import logging
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np

from pvsentry.errors import PvsentryError
from pvsentry.figures import Figures
from pvsentry.incident import Incident
from pvsentry_analytics.engine.changes import Changes, corrected_assets, on_day_of_work
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.episode import Episodes
from pvsentry_analytics.engine.finding import Detector
from pvsentry_analytics.engine.layout import Layout
from pvsentry_analytics.engine.life_cycle import advance_incidents
from pvsentry_analytics.engine.loading import Loader
from pvsentry_analytics.engine.memory import Memory
from pvsentry_analytics.engine.nearby import Nearby
from pvsentry_analytics.engine.returns import forget_closed, recently_closed
from pvsentry_analytics.engine.service_life import end_with_asset, void_before_start
from pvsentry_analytics.engine.sheet import Sheet, TimeIndex
from pvsentry_analytics.engine.totals import without_day_means
from pvsentry_analytics.nanops import all_unknown, any_of
from pvsentry_site.site import Site

log = logging.getLogger(__name__)


@dataclass
class State:
    """All that the next day needs from the days before it."""

    memory: Memory = field(default_factory=Memory)
    episodes: Episodes = field(default_factory=dict)
    discovered: dict[str, str] = field(default_factory=dict)


Member = Detector | Callable[[Day], None]
"""A detector, or a function that only learns from the day or publishes figures of it."""


class Stage:
    """Members that answer one question, in the order in which they run."""

    def __init__(self, name: str, *members: Member) -> None:
        self.name = name
        self.members = members


class Engine:
    """Takes a site's days in order. After a day that is not yet over, discard it.

    `failures` holds, by detector, the error of each that broke; the others carried on. Unless it is
    `detailed`, it may leave out all figures but the site's by day. That changes no incident.
    `retired` may give the instants, within their last days, at which assets left service.
    """

    def __init__(
        self,
        site: Site,
        stages: Sequence[Stage],
        state: State | None = None,
        *,
        detailed: bool = True,
    ) -> None:
        self.site = site
        self.state = state or State()
        self.failures: dict[str, str] = {}
        self.retired: Mapping[str, int] = {}
        self._members = [member for stage in stages for member in stage.members]
        self._closed: list[Incident] = []
        self._detailed = detailed
        self._dates = site.change_dates()
        self._period = -1  # how many of those dates the layout has behind it
        self._loader: Loader | None = None

    def run(
        self, time_index: TimeIndex, sheet: Sheet, horizon: int, nearby: Nearby | None = None
    ) -> list[Figures]:
        """Diagnose a day up to the instant `horizon`, and return the figures derived from it."""
        day = self._load(time_index, without_day_means(sheet), time_index.rows_through(horizon))
        day.nearby = nearby
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            for member in self._members:
                self._guard(member, day)
        self._closed += day.corrected
        forget_closed(day)
        if day.started:
            self._closed = void_before_start(self.state.episodes, self._closed, day.started)
        if day.retired:
            self._closed += end_with_asset(
                self.site, self.state.episodes, lambda _, asset: day.retired.get(asset)
            )
        for stored, values in day.lessons:
            stored[:] = values
        # They refer back to the day, and so would hold its arrays until a garbage collection.
        day.readings_cache.clear()
        day.day_cache.clear()
        return day.figures

    def incidents(self) -> list[Incident]:
        """Return the incidents that this engine saw close or that may yet reopen, and the open ones."""
        still_open = [
            episode.incident(self.site, key, asset)
            for key, episodes in self.state.episodes.items()
            for asset, episode in episodes.items()
            if episode.is_open
        ]
        every = (*self._closed, *recently_closed(self.site, self.state.memory), *still_open)
        return list({incident.id: incident for incident in every}.values())

    def _detect(self, detector: Detector, day: Day) -> None:
        for finding in detector.detect(day):
            if not (
                self.state.episodes.get(finding.key)
                or any_of(finding.evidence > 0)
                or any(any_of(where) for _, _, where in finding.distrust)
            ):
                continue
            closed, standing = advance_incidents(
                day, finding, self.state.episodes.setdefault(finding.key, {})
            )
            self._closed += closed
            day.accept(finding, standing)

    def _guard(self, member: Member, day: Day) -> None:
        try:
            if isinstance(member, Detector):
                self._detect(member, day)
            else:
                member(day)
        except Exception as error:
            function = member.detect if isinstance(member, Detector) else member
            name = function.__module__.removesuffix(".detector").rpartition(".")[2]
            name = getattr(member, "name", "") or name
            log.debug("Detector %s failed", name, exc_info=True)
            kind = "" if isinstance(error, PvsentryError) else f"{type(error).__name__}: "
            self.failures.setdefault(name, f"{kind}{error}")

    def _lay_out(self, time_index: TimeIndex) -> None:
        self._layout = Layout(self.site, self.state.discovered, time_index.day)
        self.state.memory.align(self._layout.groups, self._layout.predecessors)
        self._loader = None

        def left_at(kind: str, asset: str) -> int | None:
            present = self._layout.groups[kind].column if kind else self._layout.assets
            return None if asset in present else time_index.start

        self._closed += end_with_asset(self.site, self.state.episodes, left_at)

    def _load(self, time_index: TimeIndex, sheet: Sheet, rows: int) -> Day:
        layout = self._layout if self._period >= 0 else None
        if (period := bisect_right(self._dates, time_index.day)) != self._period:
            self._period = period
            self._lay_out(time_index)
        self._discover(time_index, sheet, rows)
        changes = self._changes(time_index.day)
        if self._layout is not layout:
            corrected = corrected_assets(self._layout, self.state.memory)
            changes = replace(changes, resized=changes.resized | corrected)
        sheet = on_day_of_work(sheet, changes, self._layout)
        if not (self._loader and self._loader.series == sheet.series):
            self._loader = Loader(self._layout, self.state.memory, sheet.series)
        day = Day(
            self._layout, time_index, rows, self.state.memory, self.state.episodes, self._detailed
        )
        day.changes = changes
        for name in self._layout.assets if self.retired else ():
            listed = name if name in self.site.assets else name.rpartition(".")[0]
            if self.retired.get(listed, time_index.stop) < time_index.stop:
                day.retired[name] = self.retired[listed]
        self._loader.load(day, sheet)
        return day

    def _changes(self, day: date) -> Changes:
        if not (self._period and self._dates[self._period - 1] == day):
            return Changes()
        yesterday = Layout(self.site, self.state.discovered, day - timedelta(days=1))
        return Changes.between(yesterday, self._layout)

    def _discover(self, time_index: TimeIndex, sheet: Sheet, rows: int) -> None:
        """Add the assets that report for the first time without being in the site file."""
        new = {
            one.asset: one.kind
            for column, one in enumerate(sheet.series)
            if one.asset not in self._layout.assets
            and self._layout.admits(one.asset)
            and not all_unknown(sheet.values[:rows, column])
        }
        if new:
            self.state.discovered |= new
            self._lay_out(time_index)
