"""Tables that are not one dated row for each time, presented as if they were."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsentry import arrow
from pvsentry.errors import InputError
from pvsentry_collector.files.header import Header, Known, NotThisTable, fold
from pvsentry_collector.files.mapping import Note
from pvsentry_collector.files.numbers import as_text
from pvsentry_collector.files.report import quoted
from pvsentry_collector.files.surroundings import mentions
from pvsentry_collector.files.tables import Batch, Part, Table
from pvsentry_site.sources.files import FileSource

MAX_NAMES = 5000
_CELLS_PER_BATCH = 3_000_000


def open_table(part: Part, source: FileSource, known: Known, note: Note) -> Table:
    """Open a part so that every row has a date, and every series a column."""
    table = part.open(source, known)
    if table.header.dateless:
        table = _Dated(table, _date_of(part, table.header, source, note))
    return LongTable(table, source) if source.name_columns else table


def _date_of(part: Part, header: Header, source: FileSource, note: Note) -> str:
    if source.date:
        return source.date.isoformat()
    # A name with a time in it is when the file was made, which is the likeliest day if none else is.
    if not (found := sorted(mentions(part, header), key=lambda mention: mention.written)):
        raise InputError(
            f"column {quoted(header.title(header.time[0]))} has times of day, and no title or name "
            "has the date. Put it in the file's name, like 2024-06-13.csv, or set "
            "date = 2024-06-13 in a [[sources]] entry."
        )
    note(f"its rows have no date, so {found[0].text} is taken from its {found[0].place}.")
    return found[0].text


class _Reshaped:
    """Passes on what a table says of itself."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.header = table.header
        self.separator = table.separator
        self.guessed_encoding = table.guessed_encoding

    def columns_per_pass(self) -> int:
        return self._table.columns_per_pass()


class _Dated(_Reshaped):
    """One day's table, whose rows have only the time of day."""

    def __init__(self, table: Table, date: str) -> None:
        super().__init__(table)
        self._date = date

    def batches(self, positions: Sequence[int]) -> Iterator[Batch]:
        for batch in self._table.batches(positions):
            if self.header.time[0] in positions:
                index = positions.index(self.header.time[0])
                cells = batch.cells.set_column(index, "time", self._dated(batch.cells[index]))
                batch = replace(batch, cells=cells)
            yield batch

    def _dated(self, column: Any) -> Any:
        clock = pc.utf8_trim(as_text(column), '=" ')
        clock = pc.replace_substring_regex(clock, r"^(\d\d?:\d\d)-\d\d?:\d\d$", r"\1")
        late, midnight, timed = (
            arrow.mask(pc.match_substring_regex(clock, pattern))
            for pattern in (r"^23:", r"^0?0:00(:00)?$", r"^\d\d?:")
        )
        closing = arrow.wrapped(midnight & np.append(False, late[:-1]))
        day, end, space = arrow.strings([self._date, "24:00", " "])
        dated = pc.binary_join_element_wise(day, pc.if_else(closing, end, clock), space)
        return pc.if_else(arrow.wrapped(timed), dated, clock)


class LongTable(_Reshaped):
    """A table of times, names and values. Each name is a column after the table's own.

    Rows stay as they are in the file, so each has a cell in one of those columns only.
    """

    def __init__(self, table: Table, source: FileSource) -> None:
        super().__init__(table)
        header = table.header
        *self._naming, self._value = (
            _position(header, name) for name in (*source.name_columns, source.value_column or "")
        )
        self._width = len(header.names)
        self._numbers: dict[str, int] = {}
        names = self._scan()
        self._own = {*header.time, *header.find(source.asset_column or "\0")}
        rows = [
            [*(cell if p in self._own else "" for p, cell in enumerate(row)), *[""] * len(names)]
            for row in header.rows
        ]
        named = rows[header.rows.index(header.names)]
        named[self._width :] = names
        self.header = replace(header, rows=rows, names=named)

    def batches(self, positions: Sequence[int]) -> Iterator[Batch]:
        """Yield the cells of some columns, and which name each row has."""
        own = [position for position in positions if position < self._width]
        read = list(dict.fromkeys([*own, *self._naming, self._value]))
        size = max(_CELLS_PER_BATCH // len(positions), 1)
        for batch in self._table.batches(read):
            cells = dict(zip(read, batch.cells.columns, strict=True))
            series = self._series([cells[position] for position in self._naming])
            values = as_text(cells[self._value])
            for first in range(0, len(series), size):
                some = slice(first, first + size)
                columns = [
                    cells[position][some]
                    if position < self._width
                    else _only(values[some], series[some] == position - self._width)
                    for position in positions
                ]
                yield Batch(
                    pa.record_batch(columns, names=list(map(str, positions))),
                    batch.first + first,
                    {} if first else batch.malformed,
                    series[some],
                )

    def _scan(self) -> list[str]:
        heading = fold(" ".join(self._table.header.names[p] for p in self._naming))
        spellings: list[str] = []
        for batch in self._table.batches(self._naming):
            for name in pc.unique(joined_names(batch.cells.columns)).to_pylist():
                if fold(name) not in {"", heading} and fold(name) not in self._numbers:
                    self._numbers[fold(name)] = len(spellings)
                    spellings.append(name)
                if len(spellings) > MAX_NAMES:
                    raise InputError(
                        f"name_column has over {MAX_NAMES:,} names. Is it the right column? "
                        "If devices have a column of their own, set that as asset_column."
                    )
        return spellings

    def _series(self, naming: list[Any]) -> Any:
        names = joined_names(naming).dictionary_encode()
        numbers = [self._numbers.get(fold(name), -1) for name in names.dictionary.to_pylist()]
        return np.array(numbers, np.intp)[arrow.codes(names)]


def joined_names(columns: Sequence[Any]) -> Any:
    """Return each row's name: its cells in the naming columns, with spaces between."""
    cells = [
        pc.utf8_trim_whitespace(as_text(column)).fill_null(arrow.string("")) for column in columns
    ]
    return pc.utf8_trim_whitespace(pc.binary_join_element_wise(*cells, arrow.string(" ")))


def _only(cells: Any, wanted: Any) -> Any:
    return pc.if_else(arrow.wrapped(wanted), cells, arrow.string(None))


def _position(header: Header, name: str) -> int:
    if not (found := header.find(name)):
        raise NotThisTable(header.advice(name))
    return found[0]
