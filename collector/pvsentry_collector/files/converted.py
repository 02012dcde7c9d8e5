"""Workbooks and JSON, rewritten once as CSV so that one reader serves every format with cells."""

import csv
import json
import zipfile
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from io import TextIOWrapper
from pathlib import Path
from typing import Any

from pvsentry.errors import InputError
from pvsentry_collector.files.tables import Opener
from pvsentry_collector.files.text import MAX_COLUMNS, MAX_LINE

MAX_WORKBOOK_BYTES = 500 * 2**20
MAX_JSON_ARRAY_BYTES = 50 * 2**20
_MOST_NESTING = 8


def sheets_as_csv(workbook: Path, new_file: Callable[[], Path]) -> Iterator[tuple[str, Path]]:
    """Yield the name of each sheet that has cells, and a CSV file with a line for each row."""
    from python_calamine import CalamineError, CalamineWorkbook

    if _unpacked_size(workbook) > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"the workbook holds over {MAX_WORKBOOK_BYTES >> 20} MB. Save its sheets as CSV."
        )
    try:
        with workbook.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            for name in book.sheet_names:
                if rows := book.get_sheet_by_name(name).to_python(skip_empty_area=False):
                    yield name, _write(new_file(), rows)
    except CalamineError as error:
        raise InputError(
            f"the workbook cannot be read ({error}). Save it again, or as CSV."
        ) from None


def json_as_csv(opener: Opener, encoding: str, target: Path) -> Path:
    """Write JSON Lines, or an array of objects, as a header followed by a line for each object."""
    names: dict[str, None] = {}
    for record in _records(opener, encoding):
        names |= dict.fromkeys(record or ())
        if len(names) > MAX_COLUMNS:
            raise InputError(f"it has over {MAX_COLUMNS:,} different keys. Is it a table?")

    def rows() -> Iterator[list[Any]]:
        yield list(names)
        for record in _records(opener, encoding):
            yield ["(not JSON)"] * len(names) if record is None else [*map(record.get, names)]

    return _write(target, rows())


def _unpacked_size(workbook: Path) -> int:
    if not zipfile.is_zipfile(workbook):
        return workbook.stat().st_size
    with zipfile.ZipFile(workbook) as archive:
        return sum(member.file_size for member in archive.infolist())


def _records(opener: Opener, encoding: str) -> Iterator[dict[str, Any] | None]:
    """Yield each object with its nested keys joined by dots, or None for a line that is none."""
    with TextIOWrapper(opener(), encoding, "replace") as file:
        line = file.readline(MAX_LINE)
        if line.lstrip().startswith("["):
            items = _parsed(line + file.read(MAX_JSON_ARRAY_BYTES - len(line)))
            if not isinstance(items, list):
                raise InputError(
                    f"it is not a valid JSON array of up to {MAX_JSON_ARRAY_BYTES >> 20} MB. "
                    "Write one object a line (JSON Lines)."
                )
            yield from (dict(_flat(item)) if isinstance(item, dict) else None for item in items)
            return
        while line:
            item = _parsed(line) if line.strip() else {}
            yield dict(_flat(item)) if isinstance(item, dict) else None
            line = file.readline(MAX_LINE)


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _flat(record: dict[str, Any], prefix: str = "", depth: int = 1) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict) and depth < _MOST_NESTING:
            yield from _flat(value, f"{prefix}{key}.", depth + 1)
        else:
            yield prefix + key, "(nested)" if isinstance(value, dict | list) else value


def _write(target: Path, rows: Iterable[list[Any]]) -> Path:
    with target.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(map(_text, row) for row in rows)
    return target


def _text(cell: Any) -> str:
    match cell:
        case None:
            return ""
        case float() if cell.is_integer():
            return str(int(cell))
        case float():
            # With an exponent, a real number cannot be taken for text with a thousands point.
            return f"{cell}e0" if "." in str(cell) and "e" not in str(cell) else str(cell)
        case datetime():
            # A spreadsheet keeps fractions of a day, so its times are a little off.
            return (cell + timedelta(milliseconds=5)).isoformat(" ", "microseconds")[:22]
        case _:
            return " ".join(str(cell).split())
