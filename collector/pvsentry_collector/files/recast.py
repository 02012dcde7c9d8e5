"""Tables with no one column of times, and how to rewrite their rows so that they have one."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice, pairwise, takewhile
from operator import itemgetter

from pvsentry_collector.files.calendar import Calendar, calendar_of
from pvsentry_collector.files.converted import dated_heading, upright
from pvsentry_collector.files.dates import month_number
from pvsentry_collector.files.header import Rows, fold
from pvsentry_collector.files.header_search import is_clock, is_date, is_number, looks_like_time
from pvsentry_site.sources.files import FileSource

Recast = Callable[[Iterable[list[str]]], Iterable[list[str]]]

TIME = "Date and time"
_MOST_TITLES = 30
_MOST_LEADING = 12
_FEWEST_SLOTS = 12
_DAY_MINUTES = 24 * 60
_SLOT = re.compile(r"\D{0,12}?(\d\d?)(?:[:.h](\d\d)(?::00)?)?(?: ?[-–~] ?\d\d?(?::\d\d)?)?\D{0,12}")
_HOUR_NAME = re.compile(r"(h|he|hr|hour|stunde|hora|ora|heure|uur)?[ _]?\d.*", re.IGNORECASE)
_UNIT = re.compile(r"(?<![A-Za-z])[kKM]?(?:W|(?<=[kK])w)[hH]?(?![A-Za-z/])")


def recaster(head: Rows, name: str, source: FileSource) -> Recast | None:
    """Return what rewrites the rows of a table that starts so, or None if they can stay.

    `name` is that of its sheet and file. A source that names a time column of its own is obeyed.
    """
    if source.time_format or [fold(one) for one in source.time_names or [TIME]] != [fold(TIME)]:
        return None
    found: list[tuple[int, Recast]] = []
    for number, names in enumerate(head[:_MOST_TITLES]):
        below = [row for row in head[number + 1 :] if len(row) > 1 and any(map(is_number, row))]
        if not below or _is_readings(names, timed=not found):
            break
        if by_date := _dates_across(names, below):
            titles = [" ".join(row) for row in head[:number]]
            return partial(_by_date, number, by_date, _heading([*names, *titles[::-1]]))
        if _has_dates_along(names, below):
            return _turned
        titles = [*(" ".join(row) for row in head[:number]), name]
        if (across := _periods_across(names)) and not any(map(is_date, below[0][:_MOST_LEADING])):
            melt = partial(_melted, number, across, _heading([*names, *titles[::-1]]))
            header, *rows = melt(map(list, head))
            if calendar := calendar_of(header, rows, titles, source.date, whole=False):
                return partial(_by_period, melt, calendar)
        slots = _slots(names)
        leading = names[: min(slots, default=len(names))] if len(names) > 1 else []
        if calendar := calendar_of(leading, below, titles, source.date, whole=bool(slots)):
            heading = _heading([*names, *titles])
            recast = (
                partial(_by_slot, number, calendar, slots, heading)
                if slots
                else partial(_by_row, number, calendar)
            )
            found.append((100 * len(calendar.positions) + len(set(names[:99])), recast))
    # A title or a row of units may pass for the names, but tells of fewer parts.
    return max(found, key=itemgetter(0))[1] if found else None


def _is_readings(row: Sequence[str], *, timed: bool) -> bool:
    numbered = any(is_number(cell) and not looks_like_time(cell) for cell in row[:50])
    if not numbered or _slots(row) or _periods_across(row):
        return False
    return not timed or any(map(looks_like_time, row[:_MOST_LEADING]))


def _has_dates_along(names: Sequence[str], below: Rows) -> bool:
    dated = sum(map(is_date, names[:50])) >= _FEWEST_SLOTS / 2
    return dated and not any(looks_like_time(cell) for row in below for cell in row[:3])


def _dates_across(names: Sequence[str], below: Rows) -> dict[int, str]:
    """Return the date of each column whose heading is one, with a unit or above times of day."""
    timed = all(is_clock(row[0]) for row in below[:_FEWEST_SLOTS])
    split = {position: dated_heading(name) for position, name in enumerate(names[:1000])}
    dates = {p: day for p, (day, rest) in split.items() if (rest or timed) and looks_like_time(day)}
    dated = any(is_date(cell) for row in below for cell in row[:3])
    return dates if len(set(dates.values())) > 1 and not dated else {}


def _by_date(
    named: int, dates: dict[int, str], heading: str, rows: Iterable[list[str]]
) -> Iterator[list[str]]:
    """Yield a row for each cell under a date. A time of day at the start of its row joins the date."""
    names, *below = islice(rows, named, None)
    first, timed = min(dates), any(is_clock(row[0]) for row in below if row)
    yield [TIME, *(name or "Device" for name in names[timed:first]), heading]
    for position, day in dates.items():
        for row in (row for row in below if len(row) > position and row[position]):
            yield [f"{day} {row[0]}" if timed else day, *row[timed:first], row[position]]


def _turned(rows: Iterable[list[str]]) -> list[list[str]]:
    turned = upright(list(rows))
    turned[0][0] = TIME
    return turned


def _slots(names: Sequence[str]) -> dict[int, int]:
    """Return the minute at which each column starts, if the headings are the times of a day."""
    minutes = {
        position: int(found[1]) * 60 + int(found[2] or 0)
        for position, name in enumerate(names[:400])
        if (found := _SLOT.fullmatch(name)) and _HOUR_NAME.fullmatch(name)
    }
    steps = {(later - earlier) % _DAY_MINUTES for earlier, later in pairwise(minutes.values())}
    if len(minutes) < _FEWEST_SLOTS or len(steps) != 1 or not 0 < (step := steps.pop()) <= 60:
        return {}
    first = next(iter(minutes.values()))
    whole_day = len(minutes) * step == _DAY_MINUTES
    if not whole_day and not all(":" in names[position] for position in minutes):
        return {}  # mere numbers are as likely those of inverters
    start = 0 if whole_day and first == step else first  # 1 to 24 are the ends of hours
    return {position: start + turn * step for turn, position in enumerate(minutes)}


def _periods_across(names: Sequence[str]) -> tuple[str, range] | None:
    """Return the columns whose headings are the days of a month or the months of a year."""
    days = [name.lstrip("0") for name in names[: _MOST_LEADING + 31]]
    if "1" in days:
        first = days.index("1")
        run = [p for p in range(first, len(days)) if days[p] == str(p - first + 1)]
        return ("Day", range(first, first + len(run))) if 28 <= len(run) <= 31 else None
    months = [month_number(name) for name in names[: _MOST_LEADING + 12]]
    first = months.index(1) if 1 in months else 0
    named = months[first : first + 12] == list(range(1, 13)) and names[first].rstrip(".").isalpha()
    return ("Month", range(first, first + 12)) if named else None


def _melted(
    named: int, across: tuple[str, range], heading: str, rows: Iterable[list[str]]
) -> Iterator[list[str]]:
    """Yield a row for each cell under a day or a month, as far as the next blank or title."""
    names, *below = islice(rows, named, None)
    part, columns = across
    yield [*names[: columns[0]], part, heading]
    for row in takewhile(lambda row: any(row[columns[0] :]), below):
        cells = zip(names[columns[0] : columns.stop], row[columns[0] :], strict=False)
        yield from ([*row[: columns[0]], label, cell] for label, cell in cells if cell)


def _by_period(melt: Recast, calendar: Calendar, rows: Iterable[list[str]]) -> Iterator[list[str]]:
    return _by_row(0, calendar, melt(rows))


def _heading(texts: Sequence[str]) -> str:
    """Name the values of a table with times along both edges: energy, unless a title says not."""
    unit = next((found[0] for text in texts if (found := _UNIT.search(text))), None)
    return f"{'Energy' if unit[-1] in 'hH' else 'Power'} ({unit})" if unit else "Energy"


def _by_row(named: int, calendar: Calendar, rows: Iterable[list[str]]) -> Iterator[list[str]]:
    rows = iter(rows)
    for row in islice(rows, named):
        spans = any(calendar.without(row))  # else it is a title, in the first cell
        yield ["", *calendar.without(row)] if spans else row
    yield [TIME, *calendar.without(next(rows))]
    for row in rows:
        yield [calendar.time(row), *calendar.without(row)] if any(row) else []


def _by_slot(
    named: int, calendar: Calendar, slots: dict[int, int], heading: str, rows: Iterable[list[str]]
) -> Iterator[list[str]]:
    rows, first = iter(rows), min(slots)
    yield from ([" ".join(row).strip()] for row in islice(rows, named))
    yield [TIME, *calendar.without(next(rows)[:first]), heading]
    for row in rows:
        day, leading = calendar.time(row), calendar.without(row[:first])
        for position, minute in slots.items():
            if day and position < len(row) and row[position]:
                yield [f"{day} {minute // 60:02}:{minute % 60:02}", *leading, row[position]]
