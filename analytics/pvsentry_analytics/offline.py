"""Diagnosis without a server: blocks of readings in, incidents out."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass

from pvsentry.errors import InputError
from pvsentry.figures import Figures
from pvsentry.incident import Incident, by_start
from pvsentry.readings import Block
from pvsentry.site import Site
from pvsentry.strays import Calendar
from pvsentry_analytics.engine.buffer import DayBuffer
from pvsentry_analytics.engine.sheet import Grid, grids
from pvsentry_analytics.pipeline import new_engine

log = logging.getLogger(__name__)

_BLOCKS_AHEAD = 3  # days are put on disk several at a time, and the reader should not wait

Progress = Callable[[list[Grid]], Iterable[Grid]]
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
    engine, calendar = new_engine(site, detailed=detailed and on_figures is not None), Calendar()
    with closing(DayBuffer(site)) as buffer:
        for block in _read_ahead(calendar.passing(blocks)):
            buffer.add(block)
        if (extent := calendar.extent()) is None:
            raise InputError(f"There are no readings for site {site.id}.")
        first, last, strays = extent
        for some in strays:
            log.warning(
                "The %s lie far from all others, and were left out of the diagnosis. "
                "Check the logger's clock.",
                some,
            )
        for grid in progress(list(grids(site, first, last))):
            for figures in engine.run(grid, buffer.take(grid), last):
                if on_figures:
                    on_figures(figures)
    return Diagnosis(by_start(engine.incidents()), engine.failures)


def _read_ahead(blocks: Iterable[Block]) -> Iterator[Block]:
    """Decode the next blocks on another core while these are being sorted into days."""
    source = iter(blocks)
    with ThreadPoolExecutor(1) as pool:
        coming = deque(pool.submit(next, source, None) for _ in range(_BLOCKS_AHEAD))
        while (block := coming.popleft().result()) is not None:
            coming.append(pool.submit(next, source, None))
            yield block
