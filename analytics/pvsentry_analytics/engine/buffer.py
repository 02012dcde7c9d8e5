"""Sorting readings of any size and order into days, in bounded memory."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import numpy as np

from pvsentry.readings import Block
from pvsentry.times import to_datetime
from pvsentry_analytics.engine.sheet import Sheet, TimeIndex
from pvsentry_analytics.nanops import all_of, unknown_throughout
from pvsentry_site.site import Site

_MEMORY_BYTES = 64 * 2**20


class DayBuffer:
    """Takes blocks in any order, and gives back one sheet per day.

    What does not fit in memory goes to disk, and `on_disk` is told of each such day. Another thread
    may `look` at those. While `is_in_order`, nothing has come since for that day or an earlier one.
    """

    def __init__(
        self,
        site: Site,
        memory_bytes: int = _MEMORY_BYTES,
        on_disk: Callable[[TimeIndex], None] = lambda _: None,
    ) -> None:
        self.is_in_order = True
        self._site = site
        self._budget = memory_bytes
        self._on_disk = on_disk
        self._held = 0
        self._blocks: dict[date, list[Block]] = {}
        self._spilled: dict[date, list[Path]] = {}
        self._latest_spilled = date.min
        self._cleanup = ExitStack()
        self._folder: Path | None = None

    def add(self, block: Block) -> None:
        """Take in readings."""
        measured = ~unknown_throughout(block.values, axis=1)
        block = (block if all_of(measured) else block.rows(measured)).in_order()
        if not len(block.times):
            return
        for day, part in self._by_day(block):
            self._blocks.setdefault(day, []).append(part)
            self.is_in_order &= day > self._latest_spilled
        self._held += block.values.nbytes
        # Days in order are best passed on soon: memory that is reused at once is quicker.
        if self._held > self._budget / (4 if self._spilled and self.is_in_order else 1):
            # The newest day is probably unfinished, and a step must not be split if it can be helped.
            self._spill(sparing=day)

    def look(self, time_index: TimeIndex) -> Sheet:
        """Return a day as it first went to disk."""
        return _load(self._spilled[time_index.day][0])

    def take(self, time_index: TimeIndex) -> Sheet:
        """Return a day's sheet, and forget it."""
        sheets = [_load(path) for path in self._spilled.pop(time_index.day, ())]
        if blocks := self._blocks.pop(time_index.day, None):
            sheets.append(Sheet.from_blocks(blocks, time_index))
        return Sheet.overlay(sheets, time_index)

    def close(self) -> None:
        """Remove the temporary files."""
        self._cleanup.close()

    def _by_day(self, block: Block) -> Iterator[tuple[date, Block]]:
        row = 0
        while row < len(block.times):
            time_index = TimeIndex.of(
                self._site, to_datetime(block.times[row], self._site.zone).date()
            )
            stop = int(np.searchsorted(block.times, time_index.stop))
            yield time_index.day, block.rows(slice(row, stop))
            row = stop

    def _spill(self, sparing: date) -> None:
        if self._folder is None:
            self._folder = Path(
                self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="pvsentry-"))
            )
        for day in sorted(self._blocks.keys() - {sparing}):
            time_index = TimeIndex.of(self._site, day)
            paths = self._spilled.setdefault(day, [])
            paths.append(self._folder / f"{day}-{len(paths)}.npz")
            sheet = Sheet.from_blocks(self._blocks.pop(day), time_index)
            np.savez(paths[-1], allow_pickle=False, **sheet.to_arrays())
            self._latest_spilled = max(day, self._latest_spilled)
            self._on_disk(time_index)
        self._held = 0


def _load(path: Path) -> Sheet:
    with np.load(path) as arrays:
        return Sheet.from_arrays(arrays)
