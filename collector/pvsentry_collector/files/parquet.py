"""Parquet files, which go from Arrow to readings with no detour through text."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from pvsentry.errors import InputError
from pvsentry_collector.files.footer import Footer
from pvsentry_collector.files.header import Header, Known
from pvsentry_collector.files.header_search import find_header
from pvsentry_collector.files.tables import Batch
from pvsentry_site.sources.files import FileSource

_VALUES_PER_BATCH = 3_000_000
_BATCHES_PER_READ = 4
_ROWS_PER_BATCH = 500_000
_MOST_COLUMNS_IN_THREADS = 200  # a task for each short column costs as much as reading it
_BYTES_IN_PAGES = 200 * 2**20
_BYTES_PER_COLUMN = 3 * 2**20  # at most: a dictionary, a page, and that page unpacked


class ParquetTable:
    """A table in a Parquet file."""

    separator: str | None = None
    guessed_encoding: str | None = None

    def __init__(self, path: Path, source: FileSource, _known: Known) -> None:
        self._footer = Footer(path)
        self._most_rows: dict[int, int] = {}
        self._file = self._footer.open(0)
        self._names: list[str] = self._file.schema_arrow.names
        if len(set(self._names)) < len(self._names):
            raise InputError("two of its columns have the same name. Rename one.")
        self.types = self._file.schema_arrow.types
        self.header = self._header(source)

    def columns_per_pass(self) -> int:
        """Return how many columns can be read together, as each holds pages of its row group."""
        for part in set(range(len(self._footer))) - self._most_rows.keys():
            self._open(part)
        rows = max(self._most_rows.values())
        return _BYTES_IN_PAGES // min(max(rows, 1) * 16, _BYTES_PER_COLUMN)

    def batches(self, positions: Sequence[int]) -> Iterator[Batch]:
        """Yield the cells of some columns, in their own types."""
        names = [self._names[position] for position in positions]
        size = min(max(_VALUES_PER_BATCH // len(names), 1), _ROWS_PER_BATCH)
        subset = None if names == self._names else names  # naming thousands of columns is slow
        threads = len(names) <= _MOST_COLUMNS_IN_THREADS
        first = 1
        for file in map(self._open, range(len(self._footer))):
            for cells in _cells(file, size, subset, threads):
                yield Batch(cells if cells.schema.names == names else cells.select(names), first)
                first += cells.num_rows
                # The next rows then reuse its memory, which saves a quarter of the time.
                del cells

    def _open(self, part: int) -> Any:
        file = self._footer.open(part) if part else self._file
        self._most_rows[part] = max(_sizes(file), default=0)
        return file

    def _header(self, source: FileSource) -> Header:
        """Find the time column by the names and a first row, in which any number will do."""
        row = ["0"] * len(self._names)
        worded = [p for p, kind in enumerate(self.types) if not pa.types.is_floating(kind)][:20]
        names = [self._names[position] for position in worded]
        for first in self._file.iter_batches(1, columns=names, use_threads=False) if names else ():
            for position, name in zip(worded, names, strict=True):
                timed = pa.types.is_timestamp(self.types[position])
                row[position] = "2000-01-01 00:00" if timed else str(first[name][0])
            break
        return find_header([self._names, row], set(self._names).__contains__, source.time_names)


def _sizes(file: Any) -> list[int]:
    return [file.metadata.row_group(number).num_rows for number in range(file.num_row_groups)]


def _cells(file: Any, most: int, names: list[str] | None, threads: bool) -> Iterator[Any]:
    """Yield record batches of at most so many rows, each ending where a row group does if it can.

    Small groups are read several at once, since opening a column costs as much as reading 1,000 rows.
    """
    sizes = _sizes(file)
    for groups in _runs(dict(enumerate(sizes)), most * _BATCHES_PER_READ):
        if max(sizes[group] for group in groups) > most:
            yield from file.iter_batches(most, groups, names, use_threads=threads)
            continue
        table, first = file.read_row_groups(groups, names, use_threads=threads), 0
        for run in _runs({group: sizes[group] for group in groups}, most):
            rows = sum(sizes[group] for group in run)
            yield from table.slice(first, rows).to_batches() if rows else ()
            first += rows
        del table


def _runs(sizes: dict[int, int], most: int) -> Iterator[list[int]]:
    """Gather consecutive row groups, given with their sizes, up to so many rows."""
    run: list[int] = []
    rows = 0
    for number, more in sizes.items():
        if run and rows + more > most:
            yield run
            run, rows = [], 0
        run.append(number)
        rows += more
    if run:
        yield run
