"""The degradation rate, by the year-on-year method (Jordan et al. 2018), one day at a time.

Each day is held against the same season a year before, so the plane, shade and climate cancel. The
median of those changes is the rate. Without irradiance, clear periods are compared hour for hour.
Dust that differs from year to year, and a sensor that ages, go into the rate.
"""

from functools import partial

import numpy as np

from pvsentry_analytics.engine import SLOTS, AssetFrame, Day, push, state_array
from pvsentry_analytics.nanops import (
    NAN,
    Floats,
    Indices,
    Mask,
    any_of,
    any_unknown,
    carried,
    count,
    fillna,
    mean,
    middle,
    ratio_of_sums,
    total,
    where,
)
from pvsentry_analytics.plant.output import capacity, output
from pvsentry_analytics.plant.review import REVIEW_DAYS, reviewed
from pvsentry_analytics.plant.weather import exposure
from pvsentry_analytics.scales import ONE_HOUR, WEAK_LIGHT, YEAR_DAYS

NORMAL_AGEING = -1.0  # % a year; cited: module warranties allow 0.5 to 0.8
_Z = 1.96  # σ of a 95% interval
# The rest are empirical.
FAST_AGEING = -1.5
_WIDEST_INTERVAL = 2.0  # % a year; a wider one cannot tell no ageing from fast ageing
_NEAR = np.array(sorted(range(-8, 9), key=abs, reverse=True))  # days, the nearest last
_RING = YEAR_DAYS + 2 * len(_NEAR)
_PARTS = 12  # of two hours
_BIN, _BINS = 0.05, 1201  # % a year
_LEAST_PAIRS = 20
_DAYS_PER_SPELL = 4  # of weather, within which days err alike
_ORDINARY = 0.08
_WIDEST = 300  # assets

_DAYS = state_array(
    "year.days",
    "By day: its number, and output over irradiance and the clear sky",
    _RING,
    2 + _PARTS,
)
_CHANGES = state_array(
    "year.changes", "How many year-on-year changes fell in each bin, by basis", 2, _BINS
)
_SPAN = state_array("year.span", "The first day of output, and the last that was counted", 2)
_FIRST_INDEX = state_array("year.first_index", "The first days' index, by basis", len(_NEAR), 2)


@reviewed(state_array("year.rate", "What `ageing` returns", 4))
def ageing(day: Day, kind: str) -> Floats:
    """Return each asset's rate and its 95% interval [% a year], and 1 if it is by the irradiance.

    A loss is negative. The rate is by the clear sky if that has far more days. It is NaN for the
    first two years, and while the interval is too wide to say anything.
    """
    if not any_of(is_old := years_recorded(day, day[kind]) >= 2):
        return is_old * NAN
    by_weather, by_clear_sky = fillna(day.recall(day[kind], _CHANGES), 0).cumsum(axis=1)
    by_irradiance = 2 * by_weather[-1] >= by_clear_sky[-1]
    passed = np.where(by_irradiance, by_weather, by_clear_sky)
    reach = np.minimum(_Z / 2 * np.sqrt(_DAYS_PER_SPELL / passed[-1]), 1 / 2)
    ranks = (1 / 2 + np.outer([0, -1, 1], reach)) * passed[-1]
    rates = ((passed < ranks[:, None]).argmin(axis=1) - _BINS // 2) * _BIN
    telling = is_old & (passed[-1] >= _LEAST_PAIRS) & (rates[2] - rates[1] <= _WIDEST_INTERVAL)
    return np.vstack([where(rates, telling), by_irradiance])


def years_recorded(day: Day, assets: AssetFrame) -> Floats:
    """Return the years since each asset's first output."""
    return np.asarray((day.number + 1 - day.recall(assets, _SPAN)[0]) / YEAR_DAYS)


def learn(day: Day, assets: AssetFrame, healthy: Mask, clear: Floats | None) -> None:
    """Add today to the year's record, and publish `degradation` for the inverters and the site.

    `healthy` is time × assets. `clear` is the output over a fixed clear-sky model, in each half
    hour of a clear-sky period, or None on a day without one.
    """
    if len(assets.ids) > _WIDEST and assets.kind == "string":
        return
    today = day.recall(assets, _DAYS)[day.number % _RING]
    allowed = exposure(day, assets.kind).yield_
    allowed = where(allowed, healthy & (allowed > WEAK_LIGHT))
    today[0], today[2:] = day.number, np.nan
    today[1] = ratio_of_sums(output(day, assets.kind).values, allowed, day.rows(ONE_HOUR))
    if clear is not None:
        parts = clear.reshape(_PARTS, SLOTS // _PARTS, -1)
        today[2:] = where(mean(parts, axis=1), count(parts, axis=1) > 2)
    levels, first = np.array([today[1], mean(today[2:])]), day.recall(assets, _FIRST_INDEX)
    if any_unknown(first[-1]):
        push(first, where(levels, np.isnan(first[-1])))
    by_weather, by_clear_sky = levels / middle(first)
    index = np.where(np.isnan(first[0, 0]), by_clear_sky, by_weather)

    def overall(values: Floats) -> Floats:
        size = where(capacity(day, assets.kind).values[-1], values == values)
        return (total(values * size, axis=-1) / total(size, axis=-1))[..., None]

    uncounted = int(np.fmin(day.number - day.recall(day.whole_site, _SPAN)[1, 0], len(_NEAR)))
    if uncounted >= REVIEW_DAYS:
        changes = _year_on_year(day, assets, day.number - np.arange(uncounted))
        _count(day, assets, changes)
        _count(day, day.whole_site, overall(changes))
    _publish(day, day.whole_site, overall(index))
    if assets.kind == "inverter" and day.is_detailed:
        _publish(day, assets, index)


def _rows(day: Day, assets: AssetFrame, days: Indices) -> Floats:
    rows = day.recall(assets, _DAYS)[days % _RING]
    return where(rows, rows[..., :1, :] == days[..., None, None])


def _year_on_year(day: Day, assets: AssetFrame, last: Indices) -> Floats:
    """Return the `last` days' changes [%] from the nearest days a year before: basis × days × assets."""
    stored, rows = day.recall(assets, _DAYS), partial(_rows, day, assets)

    # A day far from those around it had snow, haze or a cloud that the sensor missed.
    usual = middle(rows(day.number - np.arange(len(_NEAR))))
    stored[last % _RING] = where(rows(last), abs(rows(last) / usual - 1) < _ORDINARY)
    change = rows(last) / carried(rows(last - YEAR_DAYS - _NEAR[:, None]))[-1]
    return 100 * (np.array([change[:, 1], middle(change[:, 2:], axis=1)]) - 1)


def _count(day: Day, assets: AssetFrame, changes: Floats) -> None:
    span, counts = day.recall(assets, _SPAN), day.recall(assets, _CHANGES)
    span[0], span[1], counts[:] = fillna(span[0], day.number), day.number, fillna(counts, 0)
    basis, _, column = known = np.isfinite(changes).nonzero()
    bins = (np.rint(changes[known] / _BIN) + _BINS // 2).clip(0, _BINS - 1).astype(int)
    np.add.at(counts, (basis, bins, column), 1)


def _publish(day: Day, assets: AssetFrame, index: Floats) -> None:
    rate, low, high, _ = ageing(day, assets.kind)
    fields = {"index": index, "percent_per_year": rate, "low": low, "high": high}
    day.publish("degradation", assets, fields)
