"""Finding a table's header and its time column among title, device, name and unit rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, islice

from pvsentry.units import unit_in
from pvsentry_collector.files.dates import MONTH_SPELLING
from pvsentry_collector.files.header import Header, Known, NotThisTable, Rows, fold, words

HEAD_ROWS = 200
_MOST_HEADER_ROWS = 12
_MOST_DEVICE_ROWS = 30
_EDGE = 30  # cells of a wide row that tell whether it is data
_FEW_DATED = 5
_MOST_DATED_TITLES = 12
_TIME_NAME = re.compile(
    r"(utc |local )?(time ?stamp|date ?time|time|date|ts|epoch|unix ?time|zeit\w*|datum|fecha)"
    r"( (utc|local|s|ms))?"
)
_DATE = re.compile(
    r"([^\W\d]+\.?,? )?(\d{1,4}[-/.年년] ?\d{1,2}[-/.月월] ?\d{1,4}"
    r"|\d{1,2}\.?[- /][^\W\d]{3,11}\.?[- ,/]+\d{2,4}"
    r"|[^\W\d]{3,9}\.? \d{1,2},? \d\d|(19|20)\d{6}[T _]\d\d:?\d\d)[\w :.,+()/~–\[\]-]{0,60}"
)
_MONTH = re.compile(MONTH_SPELLING, re.IGNORECASE)
_NUMERIC_TIME = re.compile(
    r"1\d{9}(\d{3}|\d{6}|\d{9}|\.\d+)?|(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?"
)
_CLOCK = re.compile(
    r'(=")?\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m|z|[+-]\d\d:?\d\d)?( ?[-–~] ?\d{1,2}:\d\d.{0,6})?"?',
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,' \xa0]*([eE][-+]?\d+)?")
_QUANTITY = re.compile(rf"{_NUMBER.pattern}( ?[kM]?Wh?)?")
_TIME_UNIT = re.compile(r"^\W*(ts|m?s|utc|unit\w*)\W*$|yy|hh:mm", re.IGNORECASE)


def looks_like_time(cell: str) -> bool:
    """Say whether a cell is a date, a month, a time of day or an epoch time."""
    return any(one.fullmatch(cell) for one in (_DATE, _MONTH, _NUMERIC_TIME, _CLOCK))


def is_date(cell: str) -> bool:
    """Say whether a cell is a whole date, with a time of day or without."""
    return any(one.fullmatch(cell) for one in (_DATE, _NUMERIC_TIME))


def is_clock(cell: str) -> bool:
    """Say whether a cell is a time of day."""
    return _CLOCK.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    """Say whether a cell is a number, under either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def likeness(rows: Rows, known: Known) -> tuple[bool, int, int, int]:
    """Score one way of splitting the first lines into cells: the right one scores highest."""
    split = [row for row in rows if len(row) > 1]
    dated = sum(any(_DATE.fullmatch(cell) for cell in (*row[:3], row[-1])) for row in split)
    dated += sum(looks_like_time(row[0]) for row in split)
    widths = Counter(map(len, split))
    return (
        dated > _FEW_DATED,  # a name found by splitting rows wrongly counts for nothing
        _best_row(split[_after_details(split) :], known)[1],
        dated,
        max(widths.values(), default=0),
    )


def find_header(rows: Rows, known: Known, time_names: Sequence[str] | None) -> Header:
    """Find the header in a table's first rows. Without `time_names`, find the time column too."""
    skipped = _after_details(rows)
    header = _header(rows[skipped:], known)
    start = header.start + skipped
    time = _time_columns(header, rows[start:], time_names)
    dateless = len(time) == 1 and _share(rows[start:], time[0], _CLOCK) > 0.5
    titles = [" ".join(filter(None, row[:20])) for row in rows[:start]]
    return replace(header, time=time, start=start, titles=titles, dateless=dateless)


def _header(rows: Rows, known: Known) -> Header:
    named, hits = _best_row(rows, known)
    start = _first_data_row(rows, named, known) if hits else _first_dated_row(rows)
    if not hits:
        above = [n for n in range(max(start - _MOST_HEADER_ROWS, 0), start) if _is_names(rows[n])]
        if not above:
            widths = Counter(_filled_width(row) for row in rows[start:] if _is_data(row))
            blank = [""] * widths.most_common(1)[0][0]
            return Header([blank], blank, (), start)
        named = max(above, key=lambda n: (_distinct_names(rows[n]), n))
    top = named
    while top > max(named - _MOST_HEADER_ROWS, 0) and len(rows[top - 1]) > 1 and any(rows[top - 1]):
        top -= 1
    width = max(_filled_width(row) for row in rows[named:start])
    # Blank headings count, if every row has a reading under them.
    filled = min((_filled_width(row) for row in rows[start:] if _is_data(row)), default=0)
    width = max(width, min(filled, len(rows[named])))
    block = [[*row[:width], *[""] * (width - len(row))] for row in rows[top:start]]
    return Header(block, block[named - top], (), start)


def _is_names(row: Sequence[str]) -> bool:
    return len(row) > 1 and any(row) and not _is_data(row) and not _stamped_at(row)


def _stamped_at(row: Sequence[str]) -> list[int]:
    return [p for p, cell in enumerate(row[:20]) if ":" in cell and _DATE.fullmatch(cell)]


def _distinct_names(row: Sequence[str]) -> int:
    return len({cell for cell in row if cell and unit_in(cell, whole=True) != cell.strip("[]() ")})


def _after_details(rows: Rows) -> int:
    """Return where the table begins, if a few dated rows about its devices come first."""
    filled = [(number, row) for number, row in enumerate(rows) if any(row)]
    runs = [(data, list(run)) for data, run in groupby(filled, lambda pair: _is_data(pair[1]))]
    first = next((n for n, (data, _) in enumerate(runs) if data), len(runs))
    if len(runs) < first + 3:
        return 0
    details, between, readings = (run for _, run in runs[first : first + 3])
    if len(details) > _MOST_DEVICE_ROWS or len(details) >= len(readings):
        return 0
    earlier = {fold(cell) for row in rows[: details[0][0]] for cell in row}
    # Exports joined end to end repeat their names, and a torn row has none.
    renamed = any(
        _distinct_names(row) >= max(2, 0.6 * sum(map(bool, readings[0][1])))
        and not _has_number(row)
        and not set(map(fold, row)) <= earlier | {""}
        and not any(map(looks_like_time, row))
        for _, row in between
    )
    other_shape = _kinds(details[0][1]) != _kinds(readings[0][1])
    return details[-1][0] + 1 if renamed and other_shape else 0


def _kinds(row: Sequence[str]) -> list[tuple[bool, bool]]:
    return [(looks_like_time(cell), is_number(cell)) for cell in row[: _filled_width(row)]]


def _filled_width(row: Sequence[str]) -> int:
    return max((position + 1 for position, cell in enumerate(row) if cell), default=0)


def _best_row(rows: Rows, known: Known) -> tuple[int, int]:
    """Return the first row with the most known names, looking no further than the data."""
    best, most, dated = 0, 0, 0
    for number, row in enumerate(rows):
        if _is_data(row):
            dated += 1
            if most or dated > _MOST_DATED_TITLES:
                break
        elif len(row) > 1:
            hits = sum(1 for cell in row if cell and known(cell))
            # The row of a long table whose value is missing has a name too, beside its time.
            if hits > most and not (hits < 3 and _stamped_at(row)):
                best, most = number, hits
    return best, most


def _has_number(row: Sequence[str]) -> bool:
    return any(_QUANTITY.fullmatch(cell) for cell in row)


def _is_data(row: Sequence[str]) -> bool:
    """Tell a row of readings from a title such as `Exported, 2024-06-13`."""
    if len(row) < 2:
        return False
    if len(row) > 2 * _EDGE:
        row = [*row[:_EDGE], *islice(filter(None, row[_EDGE:-1]), _EDGE), row[-1]]
    rest = [cell for cell in row if cell and not _DATE.fullmatch(cell)]
    if len(rest) < sum(map(bool, row)):
        return not rest or _has_number(rest)
    timed = any(_MONTH.fullmatch(cell) or _CLOCK.fullmatch(cell) for cell in row[:3])
    epoch = any(_NUMERIC_TIME.fullmatch(cell) for cell in row[1:4]) and len(set(row)) > 2
    if timed or (epoch and row[0]):
        return sum(map(looks_like_time, row[:3])) < len(row) and (
            _has_number([cell for cell in row if not looks_like_time(cell)]) or not any(row[1:])
        )
    return bool(_NUMERIC_TIME.fullmatch(row[0]))


def _first_data_row(rows: Rows, named: int, known: Known) -> int:
    """Pass over the rest of the header. A row that may be bad data is left to be reported."""
    start = named + 1
    for number in range(start, min(start + _MOST_HEADER_ROWS, len(rows))):
        row = rows[number]
        numeric = _has_number(row)
        if any(_DATE.search(cell) for cell in row) or (numeric and row[0]) or _is_data(row):
            break
        if any(row) and not numeric and (not all(row) or any(_heads(c, known) for c in row)):
            start = number + 1
    return start


def _heads(cell: str, known: Known) -> bool:
    return bool(_TIME_UNIT.search(cell) or unit_in(cell, whole=True) or known(cell))


def _first_dated_row(rows: Rows) -> int:
    """Return the first row of readings that is under names, or else the first of all."""
    # In a long table the first series may be of words, such as on and off.
    stamps = [(len(row), _stamped_at(row)) for row in rows]
    dated = [
        number
        for number, row in enumerate(rows)
        if _is_data(row)
        or (
            stamps[number][1]
            and len(row) > 2
            and stamps[number : number + 4] == [stamps[number]] * 4
        )
    ]
    if not dated:
        raise NotThisTable(
            f"no row with a time and a reading was found in the first {HEAD_ROWS} rows. "
            "The table needs a time column and a column of readings."
        )
    return next((n for n in dated[:3] if any(map(_is_names, rows[:n]))), dated[0])


def _cells_at(data: Rows, position: int) -> list[str]:
    return [row[position] for row in data if position < len(row) and row[position]]


def _share(data: Rows, position: int, pattern: re.Pattern[str]) -> float:
    cells = _cells_at(data[:30], position)
    return sum(bool(pattern.fullmatch(cell)) for cell in cells) / max(len(cells), 1)


def _time_by_values(data: Rows, columns: range) -> list[int]:
    """Return the column of times that changes most: others may hold a start-up time or a range."""
    for pattern in (_DATE, _CLOCK, _MONTH, _NUMERIC_TIME):
        among = columns if pattern is _DATE else columns[:6]
        if found := [p for p in among if _share(data, p, pattern) > 0.5]:
            changes = {p: len(set(_cells_at(data, p))) for p in found}
            return [p for p in found if changes[p] >= 0.9 * max(changes.values())][:1]
    return []


def _time_columns(header: Header, data: Rows, names: Sequence[str] | None) -> tuple[int, ...]:
    def share(position: int, pattern: re.Pattern[str]) -> float:
        return _share(data, position, pattern)

    columns = range(len(header.names))
    if names is None:
        called = [p for p in columns if any(map(_TIME_NAME.fullmatch, map(words, header.cells(p))))]
        called.sort(key=lambda p: fold(header.names[p]) != "time")
        found = called[:1] or _time_by_values(data, columns)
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
    dateless = not any(re.search(r"(?<!00):|:(?!00)", c) for c in _cells_at(data[:30], only))
    clocks = [p for p in columns[max(only - 1, 0) : only + 2] if share(p, _CLOCK) > 0.5]
    return (only, *clocks[:1]) if dateless else (only,)
