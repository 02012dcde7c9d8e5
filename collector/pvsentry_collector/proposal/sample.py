"""The start of a table, read with no site file to go by."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pvsentry.errors import InputError
from pvsentry.file_source import FileSource
from pvsentry_collector.files.dates import read_stamps
from pvsentry_collector.files.header import Header, NotThisTable
from pvsentry_collector.files.numbers import as_text, decimal_marks, text_numbers
from pvsentry_collector.files.survey import DAY_FIRST, MONTH_FIRST, YEAR_FIRST, Survey
from pvsentry_collector.files.tables import Part, Table
from pvsentry_collector.proposal.vocabulary import names_a_quantity, spelt_out

_MOST_CELLS = 3_000_000
_DEVICE = re.compile(
    r"\b(inverter|inv|device|dispositivo|source|asset|serial|sn|wr|gerat|string|equipment)\b"
)


@dataclass(frozen=True)
class Sample:
    """The first rows that have a time. `times` are wall-clock milliseconds; `cells` are Arrow text.

    `day_first` is None unless the dates could be in either order, and these rows settle it.
    """

    part: Part
    header: Header
    times: NDArray[np.int64]
    cells: dict[int, Any]
    separator: str | None
    day_first: bool | None

    def numbers(self, position: int) -> NDArray[np.float64]:
        """Return a column's numbers, with NaN for all else."""
        cells = self.cells[position]
        try:
            mark = decimal_marks([[cells]], self.separator, lambda _: None)[0]
        except InputError:  # reported when the proposal is tried on the file
            mark = "."
        values = text_numbers(cells, mark, "")[0]
        return np.where(np.isfinite(values), values, np.nan)

    def codes(self, position: int) -> NDArray[np.intp]:
        """Number the distinct cells of a column."""
        return np.asarray(self.cells[position].fill_null("").dictionary_encode().indices, np.intp)

    def asset_column(self, candidates: list[int]) -> int | None:
        """Return the column that tells apart rows with the same time, or that names one device."""
        moments = np.unique(self.times, return_inverse=True)[1]
        interleaved = moments.max() + 1 < 0.7 * len(moments)
        ranked = []
        for position in candidates:
            codes = self.codes(position)
            devices = int(codes.max()) + 1
            named = bool(_DEVICE.search(spelt_out(self.header.title(position))))
            named &= not re.search("stat|mode|type|event", self.header.title(position).lower())
            separates = len(np.unique(moments * devices + codes)) > 0.95 * len(codes)
            if self.cells[position].null_count > len(codes) / 10 or not separates:
                continue
            if (interleaved and devices <= len(codes) / 2) or (
                named and (interleaved or devices <= max(len(codes) / 10, 1))
            ):
                ranked.append((not named, devices, position))
        return min(ranked)[2] if ranked else None


def sample_of(part: Part) -> Sample:
    """Read the start of a table. Raises `NotThisTable` if it has no rows with a time."""
    table = part.open(FileSource(kind="file"), names_a_quantity)
    header = table.header
    cells = _first_cells(table)
    stamps = read_stamps([cells[position] for position in header.time], None) if cells else None
    if stamps is None or np.isnan(stamps.wall).all():
        raise NotThisTable(
            f"no row has a readable time in column '{header.title(header.time[0])}'."
        )
    survey = Survey()
    survey.add(stamps, str, None)
    try:
        order = survey.order(None, " ".join(header.cells(header.time[0])), lambda _: None)
        either = not np.array_equal(
            stamps.under(DAY_FIRST), stamps.under(MONTH_FIRST), equal_nan=True
        )
        day_first = order == DAY_FIRST if either and order != YEAR_FIRST else None
    except InputError:  # reported when the proposal is tried on the file
        day_first = None
        order = int(np.isfinite(stamps.wall).sum(axis=1).argmax())
    timed = np.abs(stamps.under(order)) < 1e15
    rows = {position: column.filter(timed) for position, column in cells.items()}
    return Sample(
        part, header, stamps.under(order)[timed].astype(np.int64), rows, table.separator, day_first
    )


def _first_cells(table: Table) -> dict[int, Any]:
    positions = list(range(len(table.header.names)))
    most_rows = max(_MOST_CELLS // len(positions), 1500)
    batches = []
    for batch in table.batches(positions):
        batches.append(batch.cells)
        if sum(map(len, batches)) >= most_rows:
            break
    if not batches:
        return {}
    columns = pa.Table.from_batches(batches).slice(0, most_rows).columns
    return {
        p: as_text(c.combine_chunks())
        for p, c in enumerate(columns)
        if not pa.types.is_nested(c.type)
    }
