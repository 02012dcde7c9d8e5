"""The second pass over a table: its rows as times and numbers, with the bad ones counted."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsentry import arrow
from pvsentry.times import DAY
from pvsentry_collector.files.dates import read_stamps
from pvsentry_collector.files.numbers import as_text, plain_numbers, text_numbers, typed_numbers
from pvsentry_collector.files.owners import NOBODY
from pvsentry_collector.files.plan import Plan, quoted_cell
from pvsentry_collector.files.report import FileReport, quoted
from pvsentry_collector.files.tables import Batch
from pvsentry_collector.files.timeline import Timeline

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Rows:
    """Accepted rows: their instants as stamped, numbers in the file, assets and unconverted values.

    Rows may share a time if their `strands` differ.
    """

    times: NDArray[np.int64]
    numbers: NDArray[np.intp]
    assets: NDArray[np.intp] | None
    values: NDArray[np.float64]
    strands: NDArray[np.intp] | None


class RowReader:
    """Reads a plan's columns. Rows are counted in `tally`, and bad cells in `report`."""

    def __init__(self, plan: Plan, report: FileReport, tally: FileReport) -> None:
        self._plan, self._columns = plan, plan.columns
        self._report, self._tally = report, tally
        self._read = list(dict.fromkeys([*plan.keys, *(position for position, _ in plan.columns)]))
        index = {position: number for number, position in enumerate(self._read)}
        self._indices = [index[position] for position, _ in plan.columns]
        self._timeline = Timeline(plan.zone)
        self._pointed = set(plan.marks.values()) == {"."}

    def __iter__(self) -> Iterator[Rows]:
        for batch in self._plan.table.batches(self._read):
            keep, times, assets = self._accept(batch)
            strands = batch.strands(assets)
            if keep.any():
                rows = slice(None) if keep.all() else keep
                yield Rows(
                    times[rows].astype(np.int64),
                    batch.first + np.flatnonzero(keep),
                    None if assets is None else assets[rows],
                    self._values(batch, keep)[rows],
                    None if strands is None else strands[rows],
                )
            del batch  # before the next is read into the same memory

    def _accept(self, batch: Batch) -> tuple[Mask, NDArray[np.float64], NDArray[np.intp] | None]:
        plan, clock = self._plan, len(self._plan.table.header.time)
        stamps = read_stamps([batch.cells.column(n) for n in range(clock)], plan.source.time_format)
        wall = stamps.under(plan.order)
        timeless = np.isnan(wall)
        keep = ~self._filler(batch, timeless)
        for reason, rows in batch.malformed.items():
            self._tally.rows_read += len(rows)
            self._tally.reject(reason, len(rows), plan.part.place(batch.first + rows[0]))
        self._tally.rows_read += int(keep.sum())
        self._reject(batch, keep, timeless, "row with no readable time")
        absurd = ~np.isin(np.floor(wall / DAY), plan.days)
        self._reject(batch, keep, absurd, "row whose time is absurd, or years from the rest")
        assets = None
        if plan.owners:
            names = as_text(batch.cells.column(clock))
            assets = plan.owners.numbers(pc.if_else(arrow.wrapped(keep), names, arrow.string(None)))
            self._reject(batch, keep, assets == NOBODY, "row that names no asset")
            if plan.source.skip_assets:
                keep &= ~np.isin(assets, plan.owners.among(plan.source.skip_assets))
            if not plan.source.asset_kind:
                listed = np.array(
                    [*(name in self._plan.site.assets for name in plan.owners.ids), True]
                )
                reason = "row whose asset is not in the site file (add it, or set asset_kind)"
                self._reject(batch, keep, ~listed[assets], reason, clock)
        times = self._timeline.instants(
            np.where(keep, wall, np.nan), stamps.offset, batch.strands(assets)
        )
        skipped = f"row at a time that daylight saving skips in {plan.zone} (check the timezone)"
        self._reject(batch, keep, np.isnan(times), skipped)
        return keep, times, assets

    def _reject(self, batch: Batch, keep: Mask, bad: Mask, reason: str, shown: int = 0) -> None:
        """Take the `bad` rows out of `keep`, and count them."""
        if len(rows := np.flatnonzero(bad & keep)):
            first = int(rows[0])
            cell = quoted_cell(batch.cells.column(shown), first)
            self._tally.reject(
                reason, len(rows), f"{self._plan.part.place(batch.first + first)}: {cell}"
            )
            keep[rows] = False

    def _filler(self, batch: Batch, timeless: Mask) -> Mask:
        """Mark the rows that are blank or repeat the header, and so are not rows of data."""
        filler = timeless.copy()
        rows = np.flatnonzero(timeless)
        if batch.series is not None:
            # Between the tables of an InfluxDB export stand its annotations and its header.
            times = as_text(batch.cells.column(0).take(arrow.wrapped(rows)))
            filler[rows] = ~arrow.mask(pc.match_substring_regex(times, r"\d\d:|^\d"))
        elif len(rows):
            header = self._plan.table.header
            columns = batch.cells.take(arrow.wrapped(rows)).columns
            for position, column in zip(self._read, columns, strict=True):
                cells = pc.utf8_trim_whitespace(as_text(column))
                fillers = arrow.strings([None, "", *header.cells(position)])
                filler[rows] &= arrow.mask(pc.is_in(cells, fillers))
        return filler

    def _values(self, batch: Batch, keep: Mask) -> NDArray[np.float64]:
        cells = batch.cells.select(self._indices)
        values = None if self._plan.marks else typed_numbers(cells)
        if values is None and self._pointed:
            values = plain_numbers(cells.columns)
            self._pointed = values is not None
        if values is None:
            values = self._column_by_column(batch, keep)
        infinite = np.isinf(values)
        for number in np.flatnonzero(infinite.any(axis=0)).tolist():
            self._bad_cells(batch, number, np.flatnonzero(infinite[:, number] & keep))
            values[infinite[:, number], number] = np.nan
        for sentinel in self._plan.source.missing:
            values[values == sentinel] = np.nan
        return values

    def _column_by_column(self, batch: Batch, keep: Mask) -> NDArray[np.float64]:
        values = np.empty((len(keep), len(self._columns)), order="F")
        for number, (position, column) in enumerate(self._columns):
            cells = batch.cells.column(self._indices[number])
            mark = self._plan.marks.get(position, ".")
            values[:, number], bad = text_numbers(cells, mark, column.written_unit)
            self._bad_cells(batch, number, bad[keep[bad]])
        return values

    def _bad_cells(self, batch: Batch, number: int, rows: NDArray[np.intp]) -> None:
        if len(rows):
            first, plan = int(rows[0]), self._plan
            title = quoted(plan.table.header.title(self._columns[number][0]))
            cell = quoted_cell(batch.cells.column(self._indices[number]), first)
            place = f"{plan.part.place(batch.first + first)}, column {title}: {cell}"
            self._report.add_problem("cell that is not a number", len(rows), place)
