"""From the points of an `influxdb` source to readings, for any range of time."""

import logging
from collections.abc import Iterator, Mapping

import numpy as np

from pvsentry.channels import CHANNELS
from pvsentry.readings import Series
from pvsentry.times import DAY, MINUTE, millis, now
from pvsentry_collector.archive import (
    COUNTER_CONTEXT,
    EARLIEST,
    Readings,
    Term,
    power_of,
    terms_of,
    totals,
)
from pvsentry_collector.influxdb import steps
from pvsentry_collector.influxdb.fetch import Fetcher, TooMany, open_database
from pvsentry_collector.influxdb.steps import Spells, Times, Trace, Watch
from pvsentry_site.site import Site
from pvsentry_site.sources.influxdb import InfluxSource

log = logging.getLogger(__name__)

PAGE_VALUES = 1_000_000
_LONGEST_PAGE = 32 * DAY
# Some sensor in a house changes within an hour. After that the writer counts as stopped.
_WRITER_GAP = 65 * MINUTE


class Reader:
    """Reads a source. What it returns for a time does not depend on how ranges are cut."""

    def __init__(self, source: InfluxSource, site: Site) -> None:
        self.fetcher = Fetcher(open_database(source, site.folder), source.points)
        self.mistakes: list[str] = []  # a point that has no values yet may get some
        self._source = source
        self._step = millis(site.analysis.step)
        self._bindings = [source.bind(point, site.assets) for point in source.points]
        self._terms = terms_of(source, site)
        self._devices = {term.series: _device_of(term.series, site) for term in self._terms}
        mapped = (point.measurement for point in source.points)
        self._watched = list(dict.fromkeys([*mapped, *source.alive_in]))
        self._page = DAY

    @property
    def context(self) -> int:
        """How far, in milliseconds, a new point can change the readings before it."""
        spans = [COUNTER_CONTEXT if term.is_counter else 0 for term in self._terms]
        if self._source.on_change:
            spans += [millis(self._source.max_gap), _WRITER_GAP]
            spans += [steps.LONGEST_CLIPPING for one in self._source.points if one.ceiling]
        return (max(spans) // self._step + 1) * self._step if any(spans) else 0

    def close(self) -> None:
        """Release the connection."""
        self.fetcher.database.close()

    def first_times(self, start: int, stop: int) -> dict[int, int]:
        """Return the time of the first value in a range, by the index of each point that has one."""
        everything = range(len(self._source.points))
        found = self.fetcher.ends("first", everything, max(start, EARLIEST), stop)
        return {i: int(one.times[0]) if len(one.times) else start for i, one in found.items()}

    def span(self, start: int, stop: int) -> tuple[int, int]:
        """Return the part of a range that has readings, and warn of points that have none."""
        firsts, points = self.first_times(start, stop), set(range(len(self._source.points)))
        standing = self.fetcher.latest_before(start, points) if self._source.on_change else {}
        for index in sorted(points - firsts.keys() - standing.keys()):
            log.warning("%s has no values in that time.", self._source.points[index].title)
        first = start if standing else min(firsts.values(), default=stop) // self._step * self._step
        return max(start, first), self.last_time(start, stop)

    def counts(self, start: int, stop: int) -> dict[int, int]:
        """Return how many values there are in each hour that has any, by its start."""
        return self.fetcher.counts(start, stop)

    def last_time(self, start: int, stop: int) -> int:
        """Return the time after which a range has no readings."""
        beyond = stop + self.context  # a point just after the range lets values stand within it
        found = self.fetcher.ends("last", range(len(self._source.points)), start, beyond)
        times = [int(one.times[0]) if len(one.times) else stop for one in found.values()]
        if self._source.on_change:
            times += self.fetcher.last_signs_of_life(self._watched, start, beyond)
        return min(max(times, default=start) + self._step, stop)

    def pages(
        self, start: int, stop: int, *, backwards: bool = False
    ) -> Iterator[tuple[int, int, Readings]]:
        """Yield a range in pages that each fit in memory, with the start and stop of each."""
        while start < stop:
            if backwards:
                first, last = max(start, (stop - self._page) // self._step * self._step), stop
            else:
                first, last = start, min(stop, (start + self._page) // self._step * self._step)
            try:
                readings = self._read(first, last)
            except TooMany:
                self._page = max((last - first) // 2, self._step)
                continue
            yield first, last, readings
            start, stop = (start, first) if backwards else (last, stop)

    def _read(self, start: int, stop: int) -> Readings:
        step = self._step
        first, last = start // step * step - self.context, -(-stop // step) * step + self.context
        # Below this size a shorter page would save little: the context is read either way.
        is_least = stop - start <= max(step, self.context)
        raw = dict(enumerate(self.fetcher.traces(first, last, np.inf if is_least else PAGE_VALUES)))
        if sum(len(one.times) for one in raw.values()) < PAGE_VALUES / 4:
            self._page = min(max(self._page, 2 * (stop - start)), _LONGEST_PAGE)
        if self._source.on_change:
            traces = self._standing(raw, np.arange(first, last + 1, step))
        else:
            traces = [self._converted(term, raw) for term in self._terms]
        traces = [
            power_of(trace, step) if term.is_counter else trace
            for term, trace in zip(self._terms, traces, strict=True)
        ]
        readings = totals(self._terms, traces, step)
        return {series: trace.within(start, stop) for series, trace in readings.items()}

    def _converted(self, term: Term, raw: Mapping[int, Trace]) -> Trace:
        return Trace.joined(
            Trace(raw[i].times, raw[i].values * self._bindings[i].factor + self._bindings[i].offset)
            for i in term.indices
            if i in raw
        )

    def _standing(self, raw: Mapping[int, Trace], edges: Times) -> list[Trace]:
        """Return each term's value in every step, given points that were written on change."""
        first, last = int(edges[0]), int(edges[-1])
        quiet = [i for i, one in raw.items() if not (one.times[:1] <= first + self.context).any()]
        earlier = self.fetcher.latest_before(first, quiet)
        wholes = [
            Trace.joined([self._converted(term, earlier), self._converted(term, raw)])
            for term in self._terms
        ]
        watches = self._watches(wholes, first, last)
        return [
            _stood(
                term,
                self._source.points[term.indices[0]].ceiling,
                whole,
                watches[self._devices[term.series]],
                edges,
            )
            for term, whole in zip(self._terms, wholes, strict=True)
        ]

    def _watches(self, traces: list[Trace], first: int, last: int) -> dict[str, Watch]:
        """Return, for each device, what shows that its values were being watched."""
        gap = millis(self._source.max_gap)
        alive = self.fetcher.signs_of_life(self._watched, first, min(last, now() + 1), self._step)
        writer = Spells.of(alive, max(gap, _WRITER_GAP), self._step)
        signs: dict[str, list[Times]] = {}
        mains: dict[str, list[Trace]] = {}
        for term, trace in zip(self._terms, traces, strict=True):
            device = self._devices[term.series]
            signs.setdefault(device, []).append(trace.times)
            mains.setdefault(device, []).extend([trace] * (term.series.channel == "ac_voltage"))
        return {
            device: Watch(Spells.of(times, gap, self._step), writer, Trace.joined(mains[device]))
            for device, times in signs.items()
        }


def _device_of(series: Series, site: Site) -> str:
    """Return the asset that reports for a series: its inverter, or else itself."""
    name = series.asset if series.asset in site.assets else series.asset.rpartition(".")[0]
    if name not in site.assets:
        return name or series.asset
    line = site.lineage(name)
    return next((one for one in line if site.assets[one].kind == "inverter"), line[-1])


def _stood(term: Term, ceiling: float | None, trace: Trace, watch: Watch, edges: Times) -> Trace:
    """Return the value of each step; for a counter, its level at the step's start."""
    series = term.series
    if term.is_counter:
        latest = np.searchsorted(trace.times, edges, "right") - 1
        known = (latest >= 0) & watch.writer.cover(edges)
        return Trace(edges[known], trace.values[latest[known]])
    if CHANNELS[series.kind][series.channel].combine in {"sum", "peak"}:
        return trace  # rain and shocks are events, and do not stand
    return steps.held(trace, series, ceiling, watch, edges)
