"""Diagnosis without a server: blocks of readings in, incidents out."""

import logging
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from itertools import chain, takewhile
from queue import SimpleQueue
from threading import Event

from pvsentry.errors import InputError
from pvsentry.figures import Figures
from pvsentry.incident import Incident, by_start
from pvsentry.readings import Block
from pvsentry.timestamp_outliers import Calendar
from pvsentry_analytics.engine.buffer import DayBuffer
from pvsentry_analytics.engine.core import Engine
from pvsentry_analytics.engine.sheet import TimeIndex, time_indexes
from pvsentry_analytics.pipeline import new_engine
from pvsentry_site.site import Site

log = logging.getLogger(__name__)

Progress = Callable[[list[TimeIndex]], Iterable[TimeIndex]]
"""Wraps the list of days to be worked through, to show how far the work is."""


@dataclass(frozen=True)
class Diagnosis:
    """Incidents, and by name the error of each detector that broke."""

    incidents: list[Incident]
    failures: dict[str, str]


def diagnose_blocks(
    site: Site,
    blocks: Iterable[Block],
    progress: Progress = iter,
    on_figures: Callable[[Figures], None] | None = None,
    *,
    detailed: bool = True,
) -> Diagnosis:
    """Diagnose readings that come in any order, passing each day's figures to `on_figures`.

    It is quicker when those need not be `detailed`, but only the site's by day.
    """
    detailed = detailed and on_figures is not None
    calendar, on_disk = Calendar(), SimpleQueue[TimeIndex | None]()
    early = _HeadStart(new_engine(site, detailed=detailed))
    with closing(DayBuffer(site, on_disk=on_disk.put)) as buffer:
        with _filling(buffer, calendar.passing(blocks)) as filled:
            filled.add_done_callback(lambda _: on_disk.put(None))
            while (time_index := on_disk.get()) and not filled.done():
                # Detailed figures are too many to hold back until they are known to stand.
                if buffer.is_in_order and not detailed:
                    early.judge(time_index, buffer)
        first, last = _period(site, calendar)
        days = list(time_indexes(site, first, last))
        if not (buffer.is_in_order and early.days == days[:-1][: len(early.days)]):
            early = _HeadStart(new_engine(site, detailed=detailed))
        engine = early.engine
        later = (
            engine.run(one, buffer.take(one), last) for one in progress(days[len(early.days) :])
        )
        for figures in chain(early.figures, chain.from_iterable(later)):
            if on_figures:
                on_figures(figures)
    return Diagnosis(by_start(engine.incidents()), engine.failures)


def _period(site: Site, calendar: Calendar) -> tuple[int, int]:
    """Return the first and last instant to diagnose, and warn of the readings outside them."""
    if (extent := calendar.extent()) is None:
        raise InputError(f"There are no readings for site {site.id}.")
    for some in extent.outliers:
        log.warning(
            "The %s lie far from all others, and were left out of the diagnosis. "
            "Check the logger's clock.",
            some,
        )
    return extent.first, extent.last


@dataclass
class _HeadStart:
    """The first days of a large file, judged while the rest is read. Later readings may void it."""

    engine: Engine
    days: list[TimeIndex] = field(default_factory=list)
    figures: list[Figures] = field(default_factory=list)

    def judge(self, time_index: TimeIndex, buffer: DayBuffer) -> None:
        """Judge a day that has gone to disk, if it follows the last."""
        if not self.days or self.days[-1].stop == time_index.start:
            self.figures += self.engine.run(time_index, buffer.look(time_index), time_index.stop)
            self.days.append(time_index)


@contextmanager
def _filling(buffer: DayBuffer, blocks: Iterable[Block]) -> Iterator[Future[None]]:
    """Fill the buffer on another core. An error there is raised at the end, and one here stops it."""
    given_up = Event()

    def fill() -> None:
        for block in takewhile(lambda _: not given_up.is_set(), blocks):
            buffer.add(block)

    with ThreadPoolExecutor(1) as pool:
        filled = pool.submit(fill)
        try:
            yield filled
            filled.result()
        finally:
            given_up.set()
