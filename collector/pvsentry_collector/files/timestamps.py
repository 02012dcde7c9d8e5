"""Turning a column of times into instants."""

import re
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pvsentry.errors import InputError
from pvsentry.file_source import FileSource

_YEAR_LAST = r"^(\d{1,2})[-/.](\d{1,2})[-/.](\d{4})"
_OFFSET = re.compile(r"\d:\d\d.*(Z|[+-]\d\d(:?\d\d)?)$")


def parse_times(column: pd.Series, source: FileSource, zone: ZoneInfo) -> pd.Series:
    """Return UTC datetimes, with NaT where a cell cannot be read."""
    if not pd.api.types.is_datetime64_any_dtype(column):
        text = column.astype("string").str.strip()
        if source.time_format is None:
            text = _year_first(text, source.day_first)
        with_offset = any(_OFFSET.search(cell) for cell in text.dropna().head(100))
        column = pd.to_datetime(
            text, format=source.time_format or "ISO8601", utc=with_offset, errors="coerce"
        )
    if column.dt.tz is None:
        # In the hour that autumn repeats, summer time lasts until the clock steps back.
        summer = (column >= column.groupby(column.dt.date, dropna=False).cummax()) & ~_seen_before(
            column
        )
        column = column.dt.tz_localize(zone, ambiguous=summer.to_numpy(), nonexistent="NaT")
    return pd.Series(column.dt.tz_convert("UTC"))


def _seen_before(column: pd.Series) -> pd.Series:
    first_of_run = column != column.shift()
    return (column.duplicated() & first_of_run).groupby(np.cumsum(first_of_run)).transform("any")


def _year_first(text: pd.Series, day_first: bool | None) -> pd.Series:
    parts = text.str.extract(_YEAR_LAST).dropna().astype(int)
    if parts.empty:
        return text
    if day_first is None:
        if (parts[0] > 12).any() == (parts[1] > 12).any() and (parts[0] != parts[1]).any():
            raise InputError(
                f"cannot tell whether '{text[parts.index[0]]}' has the day or the month first. "
                "Set day_first = true or false in its [[sources]] entry."
            )
        day_first = bool((parts[0] > 12).any())
    return text.str.replace(_YEAR_LAST, r"\3-\2-\1" if day_first else r"\3-\1-\2", regex=True)
