"""A time that is given in parts: year, month, day and hour in columns, or some in a title."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from pvsentry.errors import InputError
from pvsentry_collector.files.dates import month_number
from pvsentry_collector.files.header import Rows, words
from pvsentry_collector.files.header_search import is_clock, is_date, looks_like_time

_NAMES = {
    "year": r"year|yr|yyyy|jahr|jaar|année|annee|año|ano|anno|rok|år|vuosi|yıl|год"
    r"|年|年度|年份|년|연도|년도",
    "month": r"month|mo|mon|monat|maand|mois|mes|mês|mese|miesiąc|měsíc|månad|ay|месяц|月|月份|월|年月",
    "day": r"day|dy|dd|tag|dag|jour|día|dia|giorno|dzień|den|gün|день|日|일",
    "yearday": r"doy|day of year|julian day|jday",
    "hour": r"hour( ending)?|hr|hh|he|stunde|uur|heure|hora|ora|godzina|hodina|timme|saat|час|時|时"
    r"|시|(거래)?시간|time|zeit|時刻|時間",
    "minute": r"minute|min|minuut|minuto|minuta|分|분",
    "hhmm": r"hh ?mm|hr ?min|hour minute|time|(uhr)?zeit|klo?|tid|aika|h?ora|heure|utc|[cemp][sd]t",
    "period": r"date|time|datum|zeit|fecha|data|period\w*|zeitraum|日期|时间|日付|날짜|",
}
_RANGES = {
    "year": (1985, 2099),
    "month": (1, 12),
    "day": (1, 31),
    "yearday": (1, 366),
    "hour": (0, 24),
    "hhmm": (0, 2400),
    "minute": (0, 59),
}
_PART = re.compile(r"(\d{1,4})(?:\.0*|[年月日時时分년월일시분])?")
_PAIRS = {
    "year month": re.compile(r"(?P<year>(?:19|20)\d\d)(?P<month>0[1-9]|1[0-2])"),
    "day month": re.compile(r"(?P<day>[0-3]?\d)[-/.](?P<month>0?[1-9]|1[0-2])\.?"),
    "month day": re.compile(r"(?P<month>0?[1-9]|1[0-2])[-/.月](?P<day>[0-3]?\d)日?"),
}
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_MONTH_TITLES = (
    re.compile(rf"(?<!\d){_YEAR}[-_/.年년 ]{{0,2}}(?P<month>0[1-9]|1[0-2]|(?<=\D)[1-9])(?![-_/.月]?\d)"),
    re.compile(rf"(?<!\d)(?<!\d[-_/.])(?P<month>0?[1-9]|1[0-2])[-_/.]{_YEAR}(?!\d)"),
    re.compile(rf"(?<![^\W\d_])(?P<month>[^\W\d_]{{3,9}})[-_. ]+{_YEAR}(?!\d)"),
)  # fmt: skip
_YEAR_TITLE = re.compile(rf"(?<!\d)(?<!\d[-_/.]){_YEAR}(?![-_/.]?\d)")
_MOST_COLUMNS = 40
_MOST_CELLS = 40  # of a column tell what it holds


@dataclass(frozen=True)
class Calendar:
    """The positions of a time's parts, which may include a whole `date` and a `clock`.

    `given` has the parts that all rows share. Hours count from `first_hour`.
    """

    positions: dict[str, int]
    given: dict[str, int]
    first_hour: int = 0

    def without(self, row: Sequence[str]) -> list[str]:
        """Return a row's other cells."""
        own = self.positions.values()
        return [cell for position, cell in enumerate(row) if position not in own]

    def time(self, row: Sequence[str]) -> str:
        """Return a row's time. Where it has none, such as a row of totals, its own words."""
        cells = {part: row[p] if p < len(row) else "" for part, p in self.positions.items()}
        for pair in _PAIRS.keys() & cells.keys():
            found = _PAIRS[pair].fullmatch(cells[pair])
            cells |= found.groupdict() if found else {"month": ""}
        numbers = {part: _number(part, cell) for part, cell in cells.items() if part in _RANGES}
        parts = self.given | {part: n for part, n in numbers.items() if n is not None}
        if None in numbers.values():
            return " ".join(cells.values()).strip()
        day = cells["date"].removesuffix(" 00:00:00.00") if "date" in cells else _day(parts)
        if "hhmm" in parts:
            return f"{day} {parts['hhmm'] // 100:02}:{parts['hhmm'] % 100:02}"
        if "hour" in parts:
            return f"{day} {parts['hour'] - self.first_hour:02}:{parts.get('minute', 0):02}"
        return f"{day} {cells.get('clock', '')}".strip()


def _day(parts: dict[str, int]) -> str:
    if "yearday" in parts:
        return str(date(parts["year"], 1, 1) + timedelta(parts["yearday"] - 1))
    return f"{parts['year']}-{parts.get('month', 1):02}-{parts.get('day', 1):02}"


def _number(part: str, cell: str) -> int | None:
    if part == "hhmm":
        cell = re.sub(r"^(\d\d?)[.h](\d\d)$", r"\1\2", cell)
    named = month_number(cell) if part == "month" and cell.rstrip(".").isalpha() else 0
    number = int(found[1]) if (found := _PART.fullmatch(cell)) else named or -1
    return number if _RANGES[part][0] <= number <= _RANGES[part][1] else None


def calendar_of(
    names: Sequence[str], below: Rows, titles: Sequence[str], day: date | None, *, whole: bool
) -> Calendar | None:
    """Return how the rows under some headings give their time, if it is in parts.

    With `whole`, a date in one column will do too. `day` and `titles` supply what rows leave out.
    """
    columns = [
        [row[p] for row in below if p < len(row) and row[p]] for p in range(len(names))[:_MOST_COLUMNS]
    ]  # fmt: skip
    positions: dict[str, int] = {}
    for position, (name, cells) in enumerate(zip(names, columns, strict=False)):
        if part := _part(words(name), cells[:_MOST_CELLS], first=not position):
            positions.setdefault(part, position)
        if part == "stamp":
            return None
    if not (positions := _needed(positions, whole=whole)):
        return None
    hours = {_number("hour", cell) for cell in columns[positions.get("hour", 0)]}
    first_hour = int("hour" in positions and 24 in hours and 0 not in hours)
    return Calendar(positions, _given(positions, names, titles, day), first_hour)


def _part(name: str, cells: list[str], *, first: bool) -> str | None:
    def mostly(fitting: int) -> bool:
        return fitting > max(0.8 * len(cells) - 1, len(cells) / 2)  # the last may be a total

    if mostly(sum(map(is_date, cells))):
        timed = any(re.search(r"[1-9]\d?:|:0?[1-9]|^\d{10}", cell) for cell in cells)
        return "stamp" if timed else "date"
    if mostly(sum(map(is_clock, cells))):
        return "clock"
    if mostly(sum(map(looks_like_time, cells))):
        return "stamp"
    if first and re.fullmatch("|".join(_NAMES[part] for part in ("period", "month", "day")), name):
        pairs = [
            p for p, pair in _PAIRS.items() if mostly(sum(map(bool, map(pair.fullmatch, cells))))
        ]
        if len(pairs) == 1:
            return pairs[0]
    parts = [part for part in _RANGES if re.fullmatch(_NAMES[part], name)]
    if first and re.fullmatch(_NAMES["period"], name):
        worded = not any(map(_PART.fullmatch, cells))
        parts = ["month"] if worded else ["year", *["day"] * (27 < len(set(cells)) < 33)]
    return next((p for p in parts if mostly(sum(_number(p, c) is not None for c in cells))), None)


def _needed(positions: dict[str, int], *, whole: bool) -> dict[str, int]:
    """Keep the parts that make up one time, or none if the columns can be read as they are."""
    ways = (["clock"], ["hour", "minute"], ["hhmm"])
    of_day = next((way for way in ways if way[0] in positions), [])
    if "date" in positions:
        parts = ["date", *of_day] * (whole or of_day not in ([], ["clock"]))
    elif pairs := positions.keys() & _PAIRS.keys():
        parts = [*pairs, *of_day] * ("day" not in positions)
    elif "day" in positions:
        parts = ["year", "month", "day", *of_day]
    elif "yearday" in positions:
        parts = ["year", "yearday", *of_day]
    else:
        parts = ["year", "month"] * (not of_day)
    return {part: positions[part] for part in parts if part in positions}


def _given(
    positions: dict[str, int], names: Sequence[str], titles: Sequence[str], day: date | None
) -> dict[str, int]:
    """Return the year, or the year and month, that the rows leave out."""
    lacks_month = "day" in positions and "month" not in positions
    if positions.keys() & {"date", "year month"} or ("year" in positions and not lacks_month):
        return {}
    if day:
        return {"year": day.year} | ({"month": day.month} if lacks_month else {})
    for title in titles:
        for pattern in _MONTH_TITLES if lacks_month else (_YEAR_TITLE, *_MONTH_TITLES):
            for found in pattern.finditer(title[:300]):
                if not lacks_month:
                    return {"year": int(found["year"])}
                if month := _number("month", found["month"]):
                    return {"year": int(found["year"]), "month": month}
    what, example = ("month", "2024-06") if lacks_month else ("year", "2024")
    raise InputError(
        f"column '{names[min(positions.values())]}' does not say of which {what} its rows are, nor "
        f"does a title. Put it in the file's name, like {example}.csv."
    )
