"""Keeping energy that is known only by the day apart from readings that stand for a step."""

from functools import lru_cache

import numpy as np

from pvsentry.readings import Series
from pvsentry_analytics.engine.sheet import Sheet

_TOTALS = ("energy_day", "energy_spread")
_STAND_INS = ("ac_power", "energy_total")


def without_day_means(sheet: Sheet) -> Sheet:
    """Return the sheet without a day's only power or counter reading, if the day has a total.

    Such a reading describes the whole day, and not the step in which it falls.
    """
    totals, others = _pairs(sheet.series)
    if not totals:
        return sheet
    known = ~np.isnan(sheet.values)
    lone = known[:, totals].any(axis=0) & (known[:, others].sum(axis=0) == 1)
    values = sheet.values.copy()
    values[:, np.array(others)[lone]] = np.nan
    return Sheet(sheet.series, values, sheet.impossible)


@lru_cache(maxsize=4)
def _pairs(series: tuple[Series, ...]) -> tuple[list[int], list[int]]:
    """Return the columns of totals, each beside that of a reading which may stand in for it."""
    totals = [(number, one) for number, one in enumerate(series) if one.channel in _TOTALS]
    column = {one: number for number, one in enumerate(series)} if totals else {}
    pairs = [
        (number, column[other])
        for number, one in totals
        for channel in _STAND_INS
        if (other := one._replace(channel=channel)) in column
        and (one.channel == "energy_day" or channel == "energy_total")
    ]
    return [total for total, _ in pairs], [other for _, other in pairs]
