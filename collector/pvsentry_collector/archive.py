"""Reading sources that keep a history of their own: somebody's InfluxDB, or Home Assistant."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from pvsentry.readings import Block, Series
from pvsentry.times import HOUR
from pvsentry_collector.files.counters import counter_power
from pvsentry_collector.influxdb import steps
from pvsentry_collector.influxdb.steps import Trace
from pvsentry_site.site import Site
from pvsentry_site.sources.archive import ArchiveSource

# A coarse counter ticks this rarely in poor light.
COUNTER_CONTEXT = 3 * HOUR
# No solar monitoring stored readings before this, but a clock that was never set does.
EARLIEST = 946_684_800_000

Readings = dict[Series, Trace]


class Archive(Protocol):
    """A source's readings for any range of milliseconds. Its methods raise `PvsentryError`."""

    @property
    def context(self) -> int:
        """How far, in milliseconds, a new value can change the readings before it."""

    @property
    def mistakes(self) -> list[str]:
        """Why some series of the site file cannot be read. The others still are."""

    def first_times(self, start: int, stop: int) -> dict[int, int]:
        """Return where the values in a range begin, by the index of each series that has any."""

    def span(self, start: int, stop: int) -> tuple[int, int]:
        """Return the part of a range that may have readings."""

    def counts(self, start: int, stop: int) -> dict[int, int]:
        """Return how many values that can arrive late there are in each hour, by its start."""

    def pages(
        self, start: int, stop: int, *, backwards: bool = False
    ) -> Iterator[tuple[int, int, Readings]]:
        """Yield a range in pages that each fit in memory, with the start and stop of each."""

    def close(self) -> None:
        """Release the connection."""


@dataclass
class Term:
    """The stored series that take turns to give one channel, or one addend of it."""

    series: Series
    is_counter: bool
    indices: list[int] = field(default_factory=list)


def terms_of(source: ArchiveSource, site: Site) -> list[Term]:
    """Group a source's series, by their index in `source.stored`."""
    terms: dict[tuple[Series, bool, int | None], Term] = {}
    for index, one in enumerate(source.stored):
        series = source.bind(one, site.assets).series
        key = series, one.counter, index if one.add else None
        terms.setdefault(key, Term(series, one.counter)).indices.append(index)
    return list(terms.values())


def totals(terms: Sequence[Term], traces: Sequence[Trace], step: int) -> Readings:
    """Return each channel, given the values of its terms. A sum has one value a step."""
    addends: dict[Series, list[Trace]] = {}
    for term, trace in zip(terms, traces, strict=True):
        addends.setdefault(term.series, []).append(trace)
    return {
        series: steps.summed([steps.averaged(part, series, step) for part in parts])
        if len(parts) > 1
        else parts[0]
        for series, parts in addends.items()
    }


def power_of(counter: Trace, step: int) -> Trace:
    """Return the mean power [W] after each step's first reading of a counter in Wh."""
    if len(counter.times) < 2:
        return Trace.joined([])
    _, rows = np.unique(counter.times // step, return_index=True)
    times = counter.times[rows]
    return Trace.joined([Trace(times, counter_power(times, counter.values[rows])[0])])


def blocks_of(readings: Readings) -> list[Block]:
    """Return readings as blocks, with series that share their times side by side."""
    alike: dict[bytes, list[Series]] = {}
    for series, trace in readings.items():
        if len(trace.times):
            alike.setdefault(trace.times.tobytes(), []).append(series)
    return [
        Block(
            readings[group[0]].times,
            tuple(group),
            np.column_stack([readings[series].values for series in group]),
        )
        for group in alike.values()
    ]
