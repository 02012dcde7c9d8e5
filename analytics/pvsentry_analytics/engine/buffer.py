"""Sorting readings of any size and order into days, in bounded memory."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import numpy as np

from pvsentry.readings import Block
from pvsentry.site import Site
from pvsentry.times import to_datetime
from pvsentry_analytics.arrays import all_of, anywhere
from pvsentry_analytics.engine.sheet import Grid, Sheet

_MEMORY_BYTES = 64 * 2**20


class DayBuffer:
    """Takes blocks in any order, and gives back one sheet per day."""

    def __init__(self, site: Site, memory_bytes: int = _MEMORY_BYTES) -> None:
        self._site = site
        self._budget = memory_bytes
        self._held = 0
        self._blocks: dict[date, list[Block]] = {}
        self._spilled: dict[date, list[Path]] = {}
        self._cleanup = ExitStack()
        self._folder: Path | None = None

    def add(self, block: Block) -> None:
        """Take in readings."""
        measured = anywhere(~np.isnan(block.values), axis=1)
        block = (block if all_of(measured) else block.rows(measured)).in_order()
        if not len(block.times):
            return
        for day, part in self._by_day(block):
            self._blocks.setdefault(day, []).append(part)
        self._held += block.values.nbytes
        if self._held > self._budget:
            # The newest day is probably unfinished, and a step must not be split if it can be helped.
            self._spill(sparing=day)

    def take(self, grid: Grid) -> Sheet:
        """Return a day's sheet, and forget it."""
        sheets = [_load(path) for path in self._spilled.pop(grid.day, ())]
        if blocks := self._blocks.pop(grid.day, None):
            sheets.append(Sheet.from_blocks(blocks, grid))
        return Sheet.overlay(sheets, grid)

    def close(self) -> None:
        """Remove the temporary files."""
        self._cleanup.close()

    def _by_day(self, block: Block) -> Iterator[tuple[date, Block]]:
        row = 0
        while row < len(block.times):
            grid = Grid.of(self._site, to_datetime(block.times[row], self._site.zone).date())
            stop = int(np.searchsorted(block.times, grid.stop))
            yield grid.day, block.rows(slice(row, stop))
            row = stop

    def _spill(self, sparing: date) -> None:
        if self._folder is None:
            self._folder = Path(
                self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="pvsentry-"))
            )
        for day in self._blocks.keys() - {sparing}:
            paths = self._spilled.setdefault(day, [])
            paths.append(self._folder / f"{day}-{len(paths)}.npz")
            sheet = Sheet.from_blocks(self._blocks.pop(day), Grid.of(self._site, day))
            np.savez(paths[-1], allow_pickle=False, **sheet.to_arrays())
        self._held = 0


def _load(path: Path) -> Sheet:
    with np.load(path) as arrays:
        sheet = Sheet.from_arrays(arrays)
    path.unlink()
    return sheet
