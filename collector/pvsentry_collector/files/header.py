"""Finding a table's header among title, name and unit rows, and its columns by name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from pvsentry.errors import InputError, suggest
from pvsentry.units import unit_in

Known = Callable[[str], bool]
"""Says whether a cell is the name of a column that is looked for."""
Rows = Sequence[Sequence[str]]

HEAD_ROWS = 200
_MOST_HEADER_ROWS = 12
_TIME_NAME = re.compile(
    r"(utc |local )?(time ?stamp|date ?time|time|date|ts|epoch|unix ?time|zeit\w*|datum|fecha)"
    r"( (utc|local|s|ms))?"
)
_DATE = re.compile(
    r"(\w+,? )?(\d{1,4}[-/.年] ?\d{1,2}[-/.月] ?\d{1,4}|\d{1,2}\.?[- ][^\W\d]{3,9}\.?[- ,]+\d{2,4}"
    r"|[^\W\d]{3,9}\.? \d{1,2},? \d\d|(19|20)\d{6}T\d{4})[\w :.,+()/-]{0,30}"
)
_NUMERIC_TIME = re.compile(r"1\d{9}(\d{3}|\.\d+)?|(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?")
_CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m|z|[+-]\d\d:?\d\d)?", re.IGNORECASE)
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,' \xa0]*([eE][-+]?\d+)?")
_TIME_UNIT = re.compile(r"^\W*(ts|m?s|utc|unit\w*)\W*$|yy|hh:mm", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*?) ?#(\d{1,6})")


class NotThisTable(InputError):
    """The table is not one that the source describes. Another source or part may do."""


def fold(name: str) -> str:
    """Return a name without its letter case and spare spaces."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def words(name: str) -> str:
    """Return a name without its punctuation either."""
    return re.sub(r"[\W_]+", " ", fold(name)).strip()


@dataclass(frozen=True)
class Header:
    """The rows above the data, all of one width. `names` is the one that names the columns best.

    `time` has the position of the time column, or those of a date and a time-of-day column.
    `start` counts the rows before the first of data.
    """

    rows: Rows
    names: Sequence[str]
    time: tuple[int, ...]
    start: int

    def cells(self, position: int) -> list[str]:
        """Return what is written above a column, from the top down."""
        return [row[position] for row in self.rows if row[position]]

    def groups(self, position: int) -> list[str]:
        """Return the headings above a column's name, with those that span it from the left."""
        return [row[position] for row in self._spanning if row[position]]

    def title(self, position: int) -> str:
        """Return a column's name for a message."""
        return self.names[position] or next(reversed(self.cells(position)), f"#{position + 1}")

    def unit(self, position: int) -> str | None:
        """Return the unit that a column's name, or a row below it, states."""
        below = self.rows[self.rows.index(self.names) + 1 :]
        stated = [unit_in(row[position], whole=True) for row in below]
        return next(filter(None, [*stated, unit_in(self.names[position])]), None)

    def find(self, name: str) -> list[int]:
        """Return the columns that go by a name: `cell`, `upper / lower`, `cell#2` or `#5`."""
        if found := self._exact.get(fold(name)):
            return found
        if numbered := _NUMBERED.fullmatch(name):
            among = self.find(numbered[1]) if numbered[1] else list(range(len(self.names)))
            return among[int(numbered[2]) - 1 :][:1] if int(numbered[2]) else []
        if " / " in name:
            upper, _, lower = name.partition(" / ")
            return [p for p in self.find(lower) if fold(upper) in map(fold, self.groups(p))]
        return self._loose.get(words(name), []) if words(name) else []

    def advice(self, name: str) -> str:
        """Return the message for a column that is not there."""
        return f"there is no column '{name}'. {suggest(name, filter(None, self.names))}"

    @cached_property
    def _spanning(self) -> list[list[str]]:
        above = self.rows[: self.rows.index(self.names)]
        return [list(accumulate(row, _carry_on)) for row in above]

    @cached_property
    def _exact(self) -> dict[str, list[int]]:
        return self._index(fold)

    @cached_property
    def _loose(self) -> dict[str, list[int]]:
        return self._index(words)

    def _index(self, key: Callable[[str], str]) -> dict[str, list[int]]:
        index: dict[str, list[int]] = {}
        for row in (*self.rows, self.names):  # the last wins
            in_row: dict[str, list[int]] = {}
            for position, cell in enumerate(row):
                in_row.setdefault(key(cell), []).append(position)
            index |= in_row
        return index


def _carry_on(left: str, cell: str) -> str:
    return cell or left


def likeness(rows: Rows, known: Known) -> tuple[int, int, int]:
    """Score one way of splitting the first lines into cells: the right one scores highest."""
    split = [row for row in rows if len(row) > 1]
    dated = sum(any(_DATE.fullmatch(cell) for cell in (*row[:3], row[-1])) for row in split)
    widths = Counter(map(len, split))
    return _best_row(split, known)[1], dated, max(widths.values(), default=0)


def find_header(rows: Rows, known: Known, time_names: Sequence[str] | None) -> Header:
    """Find the header in a table's first rows. Without `time_names`, find the time column too."""
    named, hits = _best_row(rows, known)
    start = _first_data_row(rows, named, known) if hits else _first_dated_row(rows)
    if not hits:
        above = [n for n in range(max(start - _MOST_HEADER_ROWS, 0), start) if any(rows[n])]
        named = max(above, key=lambda n: len(set(filter(None, rows[n]))))
    top = named
    while top > max(named - _MOST_HEADER_ROWS, 0) and len(rows[top - 1]) > 1 and any(rows[top - 1]):
        top -= 1
    width = max(_filled_width(row) for row in rows[named:start])
    block = [[*row[:width], *[""] * (width - len(row))] for row in rows[top:start]]
    header = Header(block, block[named - top], (), start)
    time = _time_columns(header, rows[start:], time_names)
    return Header(block, header.names, time, start)


def _filled_width(row: Sequence[str]) -> int:
    return max((position + 1 for position, cell in enumerate(row) if cell), default=0)


def _best_row(rows: Rows, known: Known) -> tuple[int, int]:
    """Return the first row with the most known names, looking no further than the data."""
    best, most = 0, 0
    for number, row in enumerate(rows):
        if most and _is_data(row):
            break
        if len(row) > 1 and (hits := sum(1 for cell in row if cell and known(cell))) > most:
            best, most = number, hits
    return best, most


def _has_number(row: Sequence[str]) -> bool:
    return any(_NUMBER.fullmatch(cell) for cell in row)


def _is_data(row: Sequence[str]) -> bool:
    """Tell a row of readings from a title such as `Exported, 2024-06-13`."""
    if len(row) < 2:
        return False
    rest = [cell for cell in row if cell and not _DATE.fullmatch(cell)]
    if len(rest) < sum(map(bool, row)):
        return not rest or _has_number(rest)
    return bool(_NUMERIC_TIME.fullmatch(row[0]))


def _first_data_row(rows: Rows, named: int, known: Known) -> int:
    """Pass over the rest of the header. A row that may be bad data is left to be reported."""
    start = named + 1
    for number in range(start, min(start + _MOST_HEADER_ROWS, len(rows))):
        row = rows[number]
        numeric = _has_number(row)
        if any(_DATE.search(cell) for cell in row) or (numeric and row[0]):
            break
        if any(row) and not numeric and (not all(row) or any(_heads(c, known) for c in row)):
            start = number + 1
    return start


def _heads(cell: str, known: Known) -> bool:
    return bool(_TIME_UNIT.search(cell) or unit_in(cell, whole=True) or known(cell))


def _first_dated_row(rows: Rows) -> int:
    headed = False
    for number, row in enumerate(rows):
        if not _is_data(row):
            headed = headed or (len(row) > 1 and any(row))
        elif headed and any(map(any, rows[max(number - _MOST_HEADER_ROWS, 0) : number])):
            return number
    raise NotThisTable(
        f"no header above rows with a time was found in the first {HEAD_ROWS} rows. "
        "The table needs a row of column names, a time column and a column of readings."
    )


def _time_columns(header: Header, data: Rows, names: Sequence[str] | None) -> tuple[int, ...]:
    def share(position: int, pattern: re.Pattern[str]) -> float:
        cells = [row[position] for row in data[:30] if position < len(row) and row[position]]
        return sum(bool(pattern.fullmatch(cell)) for cell in cells) / max(len(cells), 1)

    columns = range(len(header.names))
    if names is None:
        called = [p for p in columns if any(map(_TIME_NAME.fullmatch, map(words, header.cells(p))))]
        called.sort(key=lambda p: fold(header.names[p]) != "time")
        found = called[:1] or [p for p in columns if share(p, _DATE) > 0.5][:1]
        found = found or [p for p in columns[:1] if share(p, _NUMERIC_TIME) > 0.5]
        if not found:
            raise NotThisTable(
                f'{header.advice("time")} Name the time column with time = "..." in a '
                "[[sources]] entry."
            )
    elif missing := [name for name in names if not header.find(name)]:
        raise NotThisTable(header.advice(missing[0]))
    else:
        found = [header.find(name)[0] for name in names]
    if len(found) > 1:
        return tuple(found)
    # A date and a time of day in two columns belong together, whichever of them was named.
    only = found[0]
    if share(only, _CLOCK) > 0.5:
        dates = [p for p in columns if max(share(p, _DATE), share(p, _NUMERIC_TIME)) > 0.5]
        return (*dates[:1], only)
    dateless = not any(":" in row[only] for row in data[:30] if only < len(row))
    clocks = [p for p in columns[max(only - 1, 0) : only + 2] if share(p, _CLOCK) > 0.5]
    return (only, *clocks[:1]) if dateless else (only,)
