"""Delimited text in any usual encoding, separator and line end."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from pvsentry import arrow
from pvsentry.errors import InputError
from pvsentry_collector.files.header import Known, NotThisTable
from pvsentry_collector.files.header_search import HEAD_ROWS, find_header, likeness
from pvsentry_collector.files.ragged import Widths
from pvsentry_collector.files.recast import recaster
from pvsentry_collector.files.tables import Batch, Opener
from pvsentry_site.sources.files import FileSource

MAX_LINE = 8 * 2**20
MAX_COLUMNS = 100_000
MAX_RECAST = 50 * 2**20
_CHUNK = 4 * 2**20
_HEAD = 2**20
_WIDE = 100  # columns for each that is read, from which it pays to cut the lines short
_SEPARATORS = ",;\t|"
_MOST_LINES_IN_A_CELL = 20
_SHORTEST_ROW = 6  # characters; a time and a reading take more
MAX_BLANK_LINES = 2_000_000  # twice what a spreadsheet can add
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac-roman"),
    *("gb18030", "cp932", "cp949", "cp950"),
)
_LENIENT = "pvsentry-cp1252"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Read the stray bytes of a UTF-8 file as the Windows program that added them meant."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error(_LENIENT, _as_cp1252)


class TextTable:
    """A table in delimited text, whose first line has the number `first_line`.

    `name` is that of its sheet and its file, which may tell the month of its rows.
    """

    def __init__(
        self, opener: Opener, name: str, source: FileSource, known: Known, first_line: int = 1
    ) -> None:
        self._opener = opener
        self._first_line = first_line
        with opener() as file:
            raw = file.read(_HEAD)
        stated = _marked_encoding(raw) or source.encoding
        self._encoding = stated or _code_page(raw, known)
        self.guessed_encoding = None if stated or _is_utf8(raw) else self._encoding
        lines = self._head_lines()
        declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)
        choices = source.separator or (declared[1] if declared else _SEPARATORS)
        splits = {one: _split_head(lines, one) for one in choices}
        self._separator = max(splits, key=lambda one: likeness(splits[one][0], known))
        if not source.separator and not likeness(splits[self._separator][0], known)[3]:
            spaced = _split_head(lines, " ")
            # A heading with a space in it would shift those after it.
            if len({len(list(filter(None, row))) for row in spaced[0] if row}) == 1:
                self._separator, splits[" "] = " ", spaced
        if self._recast({one: rows for one, (rows, _) in splits.items()}, name, source):
            splits[self._separator] = _split_head(self._head_lines(), self._separator)
        self.separator: str | None = self._separator
        rows, ends = splits[self._separator]
        if max(map(len, rows)) > MAX_COLUMNS:
            raise InputError(f"it has over {MAX_COLUMNS:,} columns. Split it.")
        self.header = find_header(rows, known, source.time_names)
        self._skip = ends[self.header.start - 1] if self.header.start else 0
        self._named = len(self.header.names)
        self._widths = Widths(self.header, rows[self.header.start :])
        self._width = self._widths.usual

    def columns_per_pass(self) -> int:
        """Return how many columns can be read together: all of them."""
        return MAX_COLUMNS

    def batches(self, positions: Sequence[int]) -> Iterator[Batch]:
        """Yield the cells of some columns as text, with null for an empty cell."""
        first, blank = self._first_line + self._skip, 0
        with self._open() as file:
            for _ in range(self._skip):
                file.readline(MAX_LINE)
            while chunk := file.read(_CHUNK):
                chunk += _line(file)
                raw = chunk.encode()
                ends = _count(raw, "\n")
                blank += max(ends - len(chunk) // _SHORTEST_ROW, 0)
                if blank > MAX_BLANK_LINES:
                    raise InputError(
                        f"over {MAX_BLANK_LINES:,} of its lines are empty, or nearly. Remove them."
                    )
                cells = self._regular(raw, ends + (not raw.endswith(b"\n")), positions)
                batch = (
                    self._irregular(chunk, positions, first)
                    if cells is None
                    else Batch(cells, first)
                )
                yield batch
                first += batch.cells.num_rows

    def _recast(self, heads: dict[str, list[list[str]]], name: str, source: FileSource) -> bool:
        """Rewrite the text with a time on each row, if it lacks that. Returns whether it did."""
        found = ((one, recaster(rows, name, source)) for one, rows in heads.items())
        separator, recast = next((pair for pair in found if pair[1]), ("", None))
        if not recast:
            return False
        with self._open() as file:
            text = file.read(MAX_RECAST + 1)
        if len(text) > MAX_RECAST:
            raise InputError(
                f"it is over {MAX_RECAST >> 20} MB, and has no one column of times. Split it."
            )
        rewritten = io.StringIO()
        rows = (_cells(line, separator) for line in text.removesuffix("\n").split("\n"))
        csv.writer(rewritten, delimiter=separator, lineterminator="\n").writerows(recast(rows))
        self._opener = partial(io.BytesIO, rewritten.getvalue().encode())
        self._encoding, self._separator = "utf-8", separator
        return True

    def _open(self) -> io.TextIOWrapper:
        errors = _LENIENT if self._encoding.startswith("utf-8") else "replace"
        return io.TextIOWrapper(self._opener(), self._encoding, errors, newline=None)

    def _head_lines(self) -> list[str]:
        lines: list[str] = []
        size = 0
        with self._open() as file:
            while len(lines) < HEAD_ROWS and (size < _HEAD or len(lines) < 20):
                if not (line := _line(file)):
                    break
                lines.append(line)
                size += len(line)
        if not any(line.strip() for line in lines):
            raise NotThisTable("it is empty. Export it again.")
        if "\0" in lines[0]:
            raise NotThisTable("it is not a table. Use CSV, Excel, Parquet or JSON Lines.")
        return lines

    def _regular(self, raw: bytes, lines: int, positions: Sequence[int]) -> Any:
        """Split lines with Arrow, or return None unless each is one row of the usual width."""
        width, needed = self._width, max(positions) + 1
        if width == self._named and width >= _WIDE * needed and b'"' not in raw:
            raw, width = _cut_short(raw, self._separator, width, needed), needed
        names = [str(position) for position in range(width)]
        wanted = [names[position] for position in positions] + names[self._named :]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(raw),
                arrow_csv.ReadOptions(
                    use_threads=False, block_size=len(raw) + 1, column_names=names
                ),
                arrow_csv.ParseOptions(delimiter=self._separator, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(wanted, pa.string()),
                    include_columns=wanted,
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        spare = range(len(positions), len(wanted))
        if (
            table.num_rows != lines
            or any(table.column(extra).null_count < table.num_rows for extra in spare)
            or f'{self._separator} "'.encode() in raw[:_HEAD]  # Arrow sees no quote after a space
        ):
            return None
        return table.select(range(len(positions))).combine_chunks().to_batches()[0]

    def _irregular(self, chunk: str, positions: Sequence[int], first: int) -> Batch:
        malformed: dict[str, list[int]] = {}
        columns: list[list[str | None]] = [[] for _ in positions]
        for number, row in enumerate(_split_lines(chunk, self._separator, self._named)):
            fault = self._widths.fault(row)
            if fault:
                malformed.setdefault(fault, []).append(number)
            for column, position in zip(columns, positions, strict=True):
                column.append(None if fault or position >= len(row) else row[position] or None)
        arrays = [arrow.strings(column) for column in columns]
        return Batch(pa.record_batch(arrays, names=list(map(str, positions))), first, malformed)


def _count(raw: bytes, mark: str) -> int:
    """Count an ASCII character, several times quicker than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(raw, np.uint8) == ord(mark)))


def _cut_short(raw: bytes, separator: str, width: int, kept: int) -> bytes:
    """Return the first `kept` cells of unquoted lines, or nothing unless each has `width`."""
    lines, mark = raw.removesuffix(b"\n").split(b"\n"), separator.encode()
    if any(_count(line, separator) != width - 1 for line in lines):
        return b""
    return b"".join(mark.join(line.split(mark, kept)[:kept]) + b"\n" for line in lines)


def _line(file: io.TextIOWrapper) -> str:
    line = file.readline(MAX_LINE)
    if len(line) == MAX_LINE:
        raise InputError(f"a line is over {MAX_LINE >> 20} MB long. Is it a table of readings?")
    return line


def _cells(line: str, separator: str) -> list[str]:
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        row = line.split(separator)
    return [cell.strip().strip("\0\x1a\ufeff") for cell in row]


def _split_lines(chunk: str, separator: str, width: int) -> Iterator[list[str]]:
    """Yield a row for every line, so that a quote that is never closed costs only its own."""
    lines = chunk.removesuffix("\n").split("\n")
    number = 0
    while number < len(lines):
        row, used = _cells(lines[number], separator), 1
        if lines[number].count('"') % 2:
            ahead = enumerate(lines[number + 1 : number + _MOST_LINES_IN_A_CELL], 2)
            count = next((count for count, line in ahead if line.count('"') % 2), 1)
            joined = _cells(" ".join(lines[number : number + count]), separator)
            if len(joined) == width and (
                count == 1 or lines[number + 1].count(separator) < width - 1
            ):
                row, used = joined, count
        yield row
        yield from [[]] * (used - 1)
        number += used


def _split_head(lines: list[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """Return the first rows, and how many lines have been used up after each."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        found = [([" ".join(cell.split()) for cell in row], reader.line_num) for row in reader]
    except csv.Error:
        found = [(_cells(line, separator), number) for number, line in enumerate(lines, 1)]
    return [row for row, _ in found], [end for _, end in found]


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    for encoding, high in (("utf-16-le", raw[1:200:2]), ("utf-16-be", raw[0:200:2])):
        if high.count(0) > len(high) * 0.7 and raw[:200].count(0) < len(high) * 1.1:
            return encoding
    return None


def _is_utf8(raw: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(raw)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(raw: bytes, known: Known) -> str:
    """Return UTF-8 if it fits, or else the code page that spells the most of the known names."""
    if _is_utf8(raw):
        return "utf-8"
    foreign = list(islice((line for line in raw.splitlines() if not line.isascii()), 20))

    def hits(encoding: str) -> int:
        lines = [line.decode(encoding, "replace") for line in foreign]
        cells = [cell for line in lines for one in _SEPARATORS for cell in _cells(line, one)]
        # A unit is spelt the same in every code page, so the name counts without it too.
        return sum(known(cell) + known(re.sub(r"[\[(（].*|k?Wh?\b", "", cell)) for cell in cells)

    partly = ["utf-8"] * any(map(_is_utf8, foreign))
    return max((*partly, *_CODE_PAGES), key=hits)
