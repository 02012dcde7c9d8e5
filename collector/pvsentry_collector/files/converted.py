"""Rows of other formats, rewritten once as CSV so that one reader serves all that have cells."""

import csv
import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from pvsentry_collector.files.header_search import is_clock, looks_like_time

_FEWEST_DATES = 5
_DATED = re.compile(
    r"(\D{0,40}?)(\d{1,4}[-/.]\d\d?(?:[-/.]\d{1,4})?(?:[ T]\d\d?:\d\d(?::\d\d)?)?)"
    r"(\D{0,40}?[kKM]?[wW][hH]?\W?)"
)


def upright(rows: list[list[Any]]) -> list[list[Any]]:
    """Turn a sheet whose times run along a row, and not down a column."""
    for number, row in enumerate(rows[:30]):
        if _dates_in(row) >= _FEWEST_DATES > sum(_dates_in(below) > 0 for below in rows[number:]):
            if any(map(_dates_in, rows[number + 1 :])) and is_clock(str(row[-2])):
                break  # a few days, each with its hours along its row
            dated = [n for n, cell in enumerate(row) if _dates_in([cell])]
            block = [line for line in rows[number:] if len(line) == len(row)]
            if any(dated_heading(_text(row[n]))[1] for n in dated):
                break  # `recast` makes a column of what the headings say besides the date
            names = [" ".join(filter(None, map(_text, line[: dated[0]]))) for line in block[1:]]
            turned = zip(*(line[dated[0] :] for line in block), strict=True)
            return [["Time", *names], *map(list, turned)]
    return rows


def dated_heading(heading: str) -> tuple[str, str]:
    """Split a heading like `Yield 2024-06-13 (kWh)` into its date and the rest, which has a unit."""
    found = _DATED.fullmatch(heading)
    return (found[2], " ".join(f"{found[1]} {found[3]}".split())) if found else (heading, "")


def _dates_in(row: list[Any]) -> int:
    texts = {str(cell) for cell in row if cell and isinstance(cell, str | date)}
    return sum(map(looks_like_time, texts))


def as_csv(target: Path, rows: Iterable[list[Any]]) -> Path:
    """Write rows of any cells."""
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
