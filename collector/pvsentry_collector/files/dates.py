"""Reading the spellings of a time. What a wall-clock time means is left to `timeline`."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsentry import arrow
from pvsentry.times import DAY, HOUR, MINUTE, from_datetime
from pvsentry_collector.files.numbers import as_text, is_text

ORDERS = ("day first", "month first", "year first")
_EPOCH_DAY = date(1970, 1, 1).toordinal()
_BUDDHIST_ERA = 543  # Thai years are so far ahead
_SERIAL_EPOCH = 25_569  # 1 January 1970 in a spreadsheet
_CLOCK = (
    r"^(?P<before>.*?)(?P<hour>\d{1,2}):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:[.,]\d{1,12})?))?(?P<after>.*)$"
)
_AFTER_CLOCK = r" ?[A-Za-z][A-Za-z. ]{0,5}|"  # such as PM, or a zone
_RESPELLINGS = (
    (r"^(\d{4}-\d\d-\d\d)[T _](\d\d)(\d\d)(00)?(Z?)$", r"\1 \2:\3\5"),
    (r"^(\d{4})(\d\d)(\d\d)(?:[T _-]?(\d\d):?(\d\d):?(\d\d))(\D|$)", r"\1-\2-\3 \4:\5:\6\7"),
    (r"^(\d{4})(\d\d)(\d\d)[T _-]?(\d\d):?(\d\d)(\D|$)", r"\1-\2-\3 \4:\5\6"),
    (r"^(\d{4})(\d\d)(\d\d)( |$)", r"\1-\2-\3\4"),
    (rf"^([^:]{{6,}}[ T_]\d\d?)[.h-](\d\d)[.-](\d\d(?:\.\d+)?)({_AFTER_CLOCK})$", r"\1:\2:\3\4"),
    (rf"^([^:]{{6,}}[ T_]\d\d?) ?[.hu] ?(\d\d)({_AFTER_CLOCK})$", r"\1:\2\3"),
    (r"^([^:]{6,}[ T_]\d\d?)( ?[AaPp]\.? ?[Mm]\.?| ?h| Uhr)$", r"\1:00\2"),
    (
        r"^([^:]+?) ?(\d\d?)(?:[時时시]|\x{1109}\x{1175}) ?(\d\d)\D{1,3}(?: ?\d\d\D{1,3})?$",
        r"\1 \2:\3",
    ),
    (r"^([^:]+?) ?(\d\d?)(?:[時时시]|\x{1109}\x{1175})$", r"\1 \2:00"),
    (r"^([^:]+)$", r"\1 00:00"),
)
_PERIOD = (
    r"^(.{5,}?\d(?: ?[AaPp][Mm])?)(?: [-–] | ?~ ?| to | bis )(\d{1,4}[-/.]\d\d?[-/.]\d.*)$",
    r"\1",
)
_PERIOD_END = re.compile(r"^( ?[ap]m)?(?: ?[–~] ?| - | to | bis )\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?")
_OFFSET = re.compile(
    r"(?:^| |utc|gmt|(?<= )[a-z]{2,5})([+-])(\d\d?)(?::?(\d\d))?(?:\[.*\]| \(.*\))?(?=[ )]|$)"
)
_HALF_DAY = re.compile(r"\b([ap])\.? ?m\b\.?")
# Abbreviations with one meaning. CST, IST and BST have several.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
_ZONES |= {"eet": 2, "eest": 3, "jst": 9, "aest": 10, "aedt": 11, "est": -5, "edt": -4, "cdt": -5}
_ZONES |= {"mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_MONTHS = (
    "jan|ene|gen|sty|led|oca|tammi|ian|янв|січ|ιαν",
    "feb|fev|lut|uno|sub|helmi|фев|лют|φεβ",
    "mar(?!ras)|mrz|mrt|maa|mae|bre|мар|бер|μαρ",
    "apr|avr|abr|kwi|dub|nis|huhti|апр|кві|απρ",
    "may|mai|mag|mei|maj|kve|touko|ма[ия]|тра|μαι",
    "jun|juin|giu|cze|cerv(?!enc|enec)|haz|kesa|iun|июн|юни|чер|ιουν",
    "jul|juil|lug|lip|cerven|tem|heina|iul|июл|юли|лип|ιουλ",
    "aug|aou|ago|sie|srp|agu|elo|авг|сер|αυγ",
    "sep|set|wrz|zar|eyl|syys|szep|сен|сеп|вер|σεπ",
    "oct|okt|ott|out|paz|rij|eki|loka|окт|жов|οκτ",
    "nov|lis|kas|marras|noi|ноя|ное|лис|νοε",
    "dec|dez|dic|des|gru|pros|aral|joulu|дек|гру|δεκ",
)
MONTH_SPELLING = (
    r"(?P<year>(19|20)\d\d)(?:[-/]|年 ?|\.(?=\d\d))(?P<month>0?[1-9]|1[0-2])月?"
    r"|(?P<number>0[1-9]|1[0-2]|[1-9](?=[-/]))[-/.](?P<then>(19|20)\d\d)"
    rf"|(?P<name>(?:{'|'.join(_MONTHS)}|mär|fév|aoû|déc|paź)[^\W\d]{{0,7}})"
    r"\.?[- /]'?(?P<last>(19|20)?\d\d)"
)
_HALF_DAYS = {"上午": "am", "下午": "pm", "午前": "am", "午後": "pm", "오전": "am", "오후": "pm"}
_MOST_MONTHS = 1200
_FILLER = re.compile(
    r"t|at|de|dst|uhr|klo?|om|alle|godz|hs?|st|nd|rd|th|(mon|tue|wed|thu|fri|sat|sun)[a-z]*|[年月日火水木金土]|.曜日|(星期|周).|г|р|r|god|kl|a|le|del"
    r"|mo|di|mi|do|fr|sa|so|(diens|donners|frei|sams|sonn)tag|mittwoch"
)

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Stamps:
    """Times as written, in milliseconds, with NaN for what cannot be read.

    `wall` has a row for each of `ORDERS`, or just one where the spelling leaves no choice.
    `offset` is from UTC, and NaN where none is stated.
    """

    wall: Floats
    offset: Floats

    def under(self, order: int) -> Floats:
        """Return the wall-clock times if dates are in one of `ORDERS`."""
        return np.asarray(self.wall[order % len(self.wall)])


def read_stamps(columns: list[Any], time_format: str | None) -> Stamps:
    """Read a time column, or a date column and a time-of-day column."""
    column = columns[0]
    if len(columns) > 1:
        # Between two times of day a hyphen is a period, not an offset.
        clock = pc.replace_substring_regex(as_text(columns[1]), r"^(\d\d?:\d\d)-\d\d?:\d\d$", r"\1")
        day = pc.replace_substring_regex(as_text(column), r"[ T]00:00(:00(\.0+)?)?$", "")
        column = pc.binary_join_element_wise(day, clock, arrow.string(" "))
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        return _typed(column)
    if not is_text(column.type) and not time_format:
        return _numeric(arrow.floats(column))
    distinct = pc.utf8_trim_whitespace(as_text(column)).dictionary_encode(null_encoding="encode")
    text = distinct.dictionary
    stamps = _formatted(text, time_format) if time_format else _spelt(text)
    which = arrow.codes(distinct)
    return Stamps(stamps.wall[:, which], stamps.offset[which])


def _typed(column: Any) -> Stamps:
    zone = getattr(column.type, "tz", None)
    whole = column.cast(pa.timestamp("ms", zone), safe=False).cast(pa.int64())
    wall = arrow.floats(whole)
    return Stamps(wall[None], np.full(len(wall), 0.0 if zone else np.nan))


def _formatted(text: Any, time_format: str) -> Stamps:
    wall, offset = np.full(len(text), np.nan), np.full(len(text), np.nan)
    for row, cell in enumerate(text.to_pylist()):
        try:
            moment = datetime.strptime(cell or "", time_format)  # noqa: DTZ007
        except (ValueError, re.error):
            continue
        wall[row] = from_datetime(moment.replace(tzinfo=UTC))
        if (shift := moment.utcoffset()) is not None:
            offset[row] = shift.total_seconds() * 1000
    return Stamps(wall[None], offset)


def _numeric(numbers: Floats) -> Stamps:
    """Read epoch times, spreadsheet serials or digits like 20240613, by the column's usual size."""
    finite = np.isfinite(numbers) & (np.abs(numbers) < 9e18)
    numbers = np.where(finite, numbers, np.nan)
    usual = np.median(numbers[finite]) if finite.any() else 0
    if any(1.9e7 < usual / scale < 2.2e7 for scale in (1, 1e4, 1e6)):
        return _worded(arrow.wrapped(np.nan_to_num(numbers).astype(np.int64)).cast(pa.string()))
    if usual < 1e5:
        # Serials are often saved with five decimals, which is just under a second.
        seconds = np.round((numbers - _SERIAL_EPOCH) * 86_400)
        return Stamps(seconds[None] * 1000, np.full(len(numbers), np.nan))
    per_second = next((scale for scale in (1, 1e3, 1e6) if usual < 1e10 * scale), 1e9)
    return Stamps(np.round(numbers * (1000 / per_second))[None], np.zeros(len(numbers)))


def _spelt(text: Any) -> Stamps:
    for zone in (None, "UTC"):
        try:
            text[:1].cast(pa.timestamp("us", zone))  # failing on every cell takes ten times as long
            return _typed(text.cast(pa.timestamp("us", zone)))
        except pa.ArrowInvalid:
            continue
    if len(text) <= _MOST_MONTHS and (months := _months(text.to_pylist())):
        return months
    numeric = pc.match_substring_regex(text, r"^-?\d+([.,]\d+)?([eE][-+]?\d+)?$")
    if numeric.true_count * 2 <= len(text) - text.null_count:
        return _worded(text)
    numbers = pc.replace_substring(pc.if_else(numeric, text, arrow.string(None)), ",", ".")
    return _numeric(arrow.floats(numbers))


def _months(cells: list[str | None]) -> Stamps | None:
    """Read the likes of 2024-06 or Jun 24 as the first of the month, if most cells are such."""
    found = [re.fullmatch(MONTH_SPELLING, cell or "", re.IGNORECASE) for cell in cells]
    dates = [
        (
            one["year"] or one["then"] or one["last"],
            one["month"] or one["number"] or str(month_number(one["name"])),
        )
        if one
        else None
        for one in found
    ]
    years, months = ({date[part] for date in dates if date} for part in (0, 1))
    # Jun 1 to Jun 30 are days of no year, not the Junes of thirty years.
    short = any(len(year) == 2 for year in years)
    if sum(map(bool, dates)) * 2 <= sum(map(bool, cells)) or (short and len(years) >= len(months)):
        return None
    wall = np.array([_day(*date, "1") * DAY if date else np.nan for date in dates])
    return Stamps(wall[None], np.full(len(wall), np.nan))


def month_number(name: str) -> int:
    """Return the number of a month from its name in one of the commoner languages, or else 0."""
    return next((n for n, starts in enumerate(_MONTHS, 1) if re.match(starts, _plain(name))), 0)


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFD", text)
    return "".join(c for c in letters if not unicodedata.combining(c)).lower()


def _worded(text: Any) -> Stamps:
    """Read the time of day with Arrow, and the few distinct dates around it one by one."""
    text = pc.replace_substring_regex(pc.utf8_normalize(text, "NFKC"), *_PERIOD)
    if not pc.all(pc.match_substring_regex(text, r"\D\d+\D.*:")).as_py():
        for pattern, replacement in _RESPELLINGS:
            text = pc.replace_substring_regex(text, pattern, replacement, max_replacements=1)
    before, *clock, after = pc.extract_regex(text, _CLOCK).flatten()
    hour, minute, second = map(_clock_field, clock)
    gap = arrow.string("\n")
    around = pc.binary_join_element_wise(before, after, gap).fill_null(gap).dictionary_encode()
    known = np.array([_around(one) for one in around.dictionary.to_pylist()]).reshape(-1, 5)
    *days, half_day, offset = known[arrow.codes(around)].T
    hour = np.where(np.isnan(half_day) | (hour > 12), hour, hour % 12 + half_day)
    time = np.round(hour * HOUR + minute * MINUTE + second * 1000)
    time[(minute > 59) | (second >= 61) | (time > DAY)] = np.nan
    return Stamps(np.array(days) * DAY + time, offset)


def _clock_field(field: Any) -> Floats:
    digits = pc.replace_substring(pc.utf8_lpad(field, 1, "0"), ",", ".")
    return arrow.floats(digits)


@lru_cache(maxsize=4096)
def _around(text: str) -> tuple[float, ...]:
    """Read what surrounds a time of day: the day under each order, 0 or 12 hours, and the offset."""
    for word, half_of_day in _HALF_DAYS.items():
        if word in unicodedata.normalize("NFC", text):
            text = f"{unicodedata.normalize('NFC', text).replace(word, '')} {half_of_day}"
    before, _, after = _plain(text[:100]).partition("\n")
    after = _PERIOD_END.sub(r"\1", after)  # a period is stamped with its start
    half_day = offset = np.nan
    if half := _HALF_DAY.search(after):
        half_day, after = 12 * (half[1] == "p"), after.replace(half[0], "")
    if shift := _OFFSET.search(after):
        offset = int(f"{shift[1]}1") * (int(shift[2]) * HOUR + int(shift[3] or 0) * MINUTE)
        after = after.replace(shift[0], " ")
    tokens = re.findall(r"[0-9]+|[^\W\d_]+", f"{before} {after}")
    for zone in [token for token in tokens if token in _ZONES]:
        offset = _ZONES[zone] * HOUR if np.isnan(offset) else offset
    tokens = [token for token in tokens if token not in _ZONES and not _is_filler(token)]
    if len(tokens) == 4 and not tokens[0].isdigit() and sum(map(str.isdigit, tokens)) > 1:
        del tokens[0]  # a weekday in any language
    days = _days(tokens) if not abs(offset) > 14 * HOUR else [np.nan] * 3
    return (*days, half_day, offset)


def _is_filler(word: str) -> bool:
    return unicodedata.normalize("NFC", word) in set("년월일화수목금토") or bool(
        _FILLER.fullmatch(word)
    )


def _days(tokens: list[str]) -> list[float]:
    digits = [token for token in tokens if token.isascii() and token.isdigit()]
    if len(tokens) != 3 or len(digits) < 2:
        return [np.nan] * 3
    if len(digits) == 2:
        name = next(token for token in tokens if token not in digits)
        month = month_number(name)
        day, year = reversed(digits) if len(digits[0]) == 4 else digits
        return [_day(year, str(month), day)] * 3
    first, second, third = digits
    if len(first) == 4:
        return [_day(first, second, third)] * 3
    year_first = _day(first, second, third) if len(third) <= 2 else np.nan
    return [_day(third, second, first), _day(third, first, second), year_first]


def _day(year: str, month: str, day: str) -> float:
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    century -= _BUDDHIST_ERA * (2540 < int(year) < 2620)
    try:
        number = date(century + int(year), int(month), int(day)).toordinal() - _EPOCH_DAY
    except (ValueError, OverflowError):
        return np.nan
    return number if len(year) in {2, 4} else np.nan
