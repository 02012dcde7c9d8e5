"""A user's table as text cells, whatever program saved it, and its columns as numbers."""

import codecs
import csv
import gzip
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from pvsentry.errors import InputError, suggest
from pvsentry_analytics.nanops import Floats

MOST_BYTES = 200 * 2**20
MOST_CELLS = 20_000_000
MOST_COLUMNS = 1000
_HEAD_LINES = 50
_NUMBER = re.compile(r"[-+−]?[\d.,]+([eE][-+]?\d+)?")
_THOUSANDS = r"[-+]?[1-9]\d{0,2},\d{3}"


@dataclass(frozen=True)
class Table:
    """Trimmed text `cells`, indexed by line or row number."""

    path: Path
    cells: pd.DataFrame

    def column(self, name: str) -> str:
        """Return a column's name as this table events it, allowing for case and spacing."""
        names = list(self.cells.columns)
        found = [n for n in names if n == name] or [n for n in names if _key(n) == _key(name)]
        if len(found) > 1:
            raise InputError(f"{self.path}: {len(found)} columns are called '{name}'. Rename one.")
        if not found:
            raise InputError(f"{self.path}: no column '{name}'. {suggest(name, names)}")
        return str(found[0])

    def numbers(self, name: str) -> Floats:
        """Return a column as numbers; NaN where a cell is anything else."""
        text = self.cells[self.column(name)].str.replace("−", "-")
        text = text.str.replace("[ '’\u00a0\u202f]", "", regex=True)
        text = text.str.casefold().replace({"true": "1", "false": "0"})
        if text.str.contains(",").any():
            text = self._with_decimal_points(text, name)
        values = pd.to_numeric(text, errors="coerce").to_numpy(np.float64, na_value=np.nan)
        return np.where(abs(values) < 1e30, values, np.nan)

    def _with_decimal_points(self, text: "pd.Series[str]", name: str) -> "pd.Series[str]":
        marked = text[text.str.fullmatch(_NUMBER.pattern) & text.str.contains(",")]
        if marked.str.contains(r",.*[.,]").any():
            return text.str.replace(",", "")
        if len(marked) and marked.str.fullmatch(_THOUSANDS).all():
            if text.str.contains(".", regex=False).any():
                return text.str.replace(",", "")
            if not self._has_decimal_comma():
                raise InputError(
                    f"{self.path}, row {marked.index[0]}: '{marked.iloc[0]}' in '{name}' may have "
                    "a decimal comma or a thousands separator. Save the table with decimal points."
                )
        plain = text.str.replace(".", "", regex=False).str.replace(",", ".")
        return plain.where(text.str.contains(","), text)

    def _has_decimal_comma(self) -> bool:
        cells = pd.Series(self.cells.head(1000).to_numpy().ravel(), dtype=str)
        decimal = cells.str.fullmatch(r"[-+]?\d+,\d+") & ~cells.str.fullmatch(_THOUSANDS)
        return bool(decimal.any())


def read_table(path: Path, wanted: Collection[str]) -> Table:
    """Read delimited text (also gzipped), Parquet or a workbook.

    The header is the first line that names most of the `wanted` columns.
    """
    try:
        with path.open("rb") as file:
            data = _limited(file)
        if data.startswith(b"\x1f\x8b"):
            data = _limited(gzip.GzipFile(fileobj=io.BytesIO(data)))
        if data.startswith(b"PAR1"):
            return Table(path, _parquet(data))
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return Table(path, _workbook(data, wanted))
        return Table(path, _delimited(_decode(data), wanted))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # each format's library has errors of its own
        reason = getattr(error, "strerror", None) or f"not a readable table ({error})"
        raise InputError(f"{path}: {reason}. Give a CSV, Parquet or xlsx file.") from error


def _key(name: str) -> str:
    return " ".join(name.split()).casefold()


def _limited(file: io.BufferedIOBase) -> bytes:
    if len(data := file.read(MOST_BYTES + 1)) > MOST_BYTES:
        raise InputError(f"is over {MOST_BYTES >> 20} MB. Split it, or keep fewer rows.")
    return data


def _check_size(rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS or rows * columns > MOST_CELLS:
        raise InputError(
            f"has over {MOST_COLUMNS:,} columns or {MOST_CELLS:,} cells. Keep fewer of them."
        )


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    # Bytes that are not UTF-8 are Windows' code page, whether they are the whole file or a stray few.
    windows = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
    return data.decode("utf-8-sig", "surrogateescape").translate(windows)


def _delimited(text: str, wanted: Collection[str]) -> pd.DataFrame:
    def rows(separator: str) -> Iterable[list[str]]:
        lines = io.StringIO(text.rstrip("\x1a\0"), newline=None)
        spaced = (line.strip() for line in lines) if separator == " " else lines
        return csv.reader(spaced, delimiter=separator, skipinitialspace=separator != "\t")

    def fit(separator: str) -> tuple[int, int]:
        head = list(islice(rows(separator), _HEAD_LINES))
        widths = Counter(len(row) for row in head if len(row) > 1 and separator != " ")
        return max((_matches(row, wanted) for row in head), default=0), max(
            widths.values(), default=0
        )

    return _frame(list(rows(max("\t;,| ", key=fit))), wanted)


def _workbook(data: bytes, wanted: Collection[str]) -> pd.DataFrame:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = []
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        _check_size(sheet.total_height, sheet.total_width)
        sheets.append([list(map(_spelled, row)) for row in sheet.to_python(skip_empty_area=False)])

    def fit(rows: list[list[str]]) -> int:
        return max((_matches(row, wanted) for row in rows[:_HEAD_LINES]), default=-1)

    return _frame(max(sheets, key=fit), wanted)


def _parquet(data: bytes) -> pd.DataFrame:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(data))
    _check_size(file.metadata.num_rows, file.metadata.num_columns)
    table = file.read()
    columns = [
        ["" if cell is None else str(cell).strip() for cell in column.to_pylist()]
        for column in table.columns
    ]
    cells = pd.DataFrame(dict(enumerate(columns)), index=range(1, len(table) + 1), dtype=str)
    return cells.set_axis([name.strip() for name in table.column_names], axis=1)


def _spelled(cell: object) -> str:
    """Spell a cell as the spreadsheet shows it: it keeps whole numbers as floats."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _matches(row: list[str], wanted: Collection[str]) -> int:
    return len({_key(cell) for cell in row} & {_key(name) for name in wanted})


def _frame(rows: list[list[str]], wanted: Collection[str]) -> pd.DataFrame:
    head = rows[:_HEAD_LINES]
    if not any(cell.strip() for row in head for cell in row):
        raise InputError("is empty.")
    filled = [sum(bool(cell.strip()) for cell in row) for row in head]
    start = max(
        range(len(head)), key=lambda n: (_matches(head[n], wanted), filled[n] > max(filled) / 2)
    )
    names = [name.strip() for name in rows[start]]
    _check_size(len(rows), len(names))
    body = {}
    for number, row in enumerate(rows[start + 1 :], start + 2):
        cells = [cell.strip() for cell in row]
        if any(cells) and cells != names and not (cells[0][:1] == "#" and not any(cells[2:])):
            # A row with cells beyond the header has slipped, and none of it can be trusted.
            cells = [] if any(cells[len(names) :]) else cells
            body[number] = (cells + [""] * len(names))[: len(names)]
    frame = pd.DataFrame(list(body.values()), index=list(body), columns=names, dtype=str)
    return frame.loc[:, [bool(name) for name in names]]
