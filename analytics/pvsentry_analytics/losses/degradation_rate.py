"""The degradation rate, by the year-on-year method (Jordan et al. 2018), one day at a time.

Each day is held against the same season a year before, so the plane, shade and climate cancel. The
median of those changes is the rate. Without irradiance, clear periods are compared hour for hour.
Dust that differs from year to year, and a sensor that ages, go into the rate.
"""

import numpy as np

from pvsentry_analytics.engine import SLOTS, AssetFrame, Day, StateArray, push, state_array
from pvsentry_analytics.nanops import (
    NAN,
    Floats,
    Indices,
    Mask,
    any_of,
    any_unknown,
    anywhere,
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
from pvsentry_analytics.scales import FEW, ONE_HOUR, WEAK_LIGHT, YEAR_DAYS

NORMAL_AGEING = -1.0  # % a year; cited: module warranties allow 0.5 to 0.8
_Z = 1.96  # σ of a 95% interval
# The rest are empirical.
FAST_AGEING = -1.5
_WIDEST_INTERVAL = 2.0  # % a year; a wider one cannot tell no ageing from fast ageing
_NEAR = np.array(sorted(range(-8, 9), key=abs, reverse=True))  # days, the nearest last
_FIRST_DAYS = 15
_RING = YEAR_DAYS + len(_NEAR) - 1
_PARTS = 12  # of two hours
_BIN, _BINS = 0.05, 1201  # % a year
_LEAST_PAIRS = 20
_DAYS_PER_SPELL = 4  # of weather, within which days err alike
_ORDINARY = 0.08
_WIDEST = 300  # assets

_DATED = state_array("year.dated", "The day in each row of the next two", _RING)
_BY_WEATHER = state_array("year.weather", "Output per unit of irradiance, by day number", _RING, 1)
_BY_CLEAR_SKY = state_array("year.clear", "The same over a fixed clear sky, by part", _RING, _PARTS)
_CHANGES = state_array(
    "year.changes", "How many year-on-year changes fell in each bin, by basis", 2, _BINS
)
_FIRST_DAY = state_array("year.first_day", "The day of the first output")
_COUNTED = state_array("year.counted", "The last day that is in those bins")
_FIRST_INDEX = state_array("year.first_index", "The first days' index, by basis", _FIRST_DAYS, 2)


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
    return np.asarray((day.number + 1 - day.recall(assets, _FIRST_DAY)) / YEAR_DAYS)


def learn(day: Day, assets: AssetFrame, healthy: Mask, clear: Floats | None) -> None:
    """Add today to the year's record, and publish `degradation` for the inverters and the site.

    `healthy` is time × assets. `clear` is the output over a fixed clear-sky model, in each half
    hour of a clear-sky period, or None on a day without one.
    """
    if len(assets.ids) > _WIDEST and assets.kind == "string":
        return
    allowed, row = exposure(day, assets.kind).yield_, day.number % _RING
    allowed = where(allowed, healthy & (allowed > WEAK_LIGHT))
    sensed, parts = day.recall(assets, _BY_WEATHER)[row], day.recall(assets, _BY_CLEAR_SKY)[row]
    sensed[:] = ratio_of_sums(output(day, assets.kind).values, allowed, day.rows(ONE_HOUR))
    day.recall(assets, _DATED)[row] = day.number
    parts[:] = np.nan
    if clear is not None:
        halves = clear.reshape(_PARTS, SLOTS // _PARTS, -1)
        parts[:] = where(mean(halves, axis=1), count(halves, axis=1) >= FEW)
    levels, first = np.array([sensed[0], mean(parts)]), day.recall(assets, _FIRST_INDEX)
    if any_unknown(first[-1]):
        push(first, where(levels, np.isnan(first[-1])))
    by_weather, by_clear_sky = levels / middle(first)
    index = np.where(np.isnan(first[0, 0]), by_clear_sky, by_weather)

    def overall(values: Floats) -> Floats:
        size = where(capacity(day, assets.kind).values[-1], values == values)
        return (total(values * size, axis=-1) / total(size, axis=-1))[..., None]

    uncounted = int(np.fmin(day.number - day.recall(day.whole_site, _COUNTED)[0], _FIRST_DAYS))
    if uncounted >= REVIEW_DAYS:
        last, rings = day.number - np.arange(uncounted), (_BY_WEATHER, _BY_CLEAR_SKY)
        changes = np.array([_year_on_year(day, assets, ring, last) for ring in rings])
        _count(day, assets, changes, anywhere(healthy))
        _count(day, day.whole_site, overall(changes), anywhere(healthy.reshape(-1, 1)))
    _publish(day, day.whole_site, overall(index))
    if assets.kind == "inverter" and day.is_detailed:
        _publish(day, assets, index)


def _year_on_year(day: Day, assets: AssetFrame, ring: StateArray, last: Indices) -> Floats:
    """Return the `last` days' changes [%] from the nearest days a year before, as days × assets."""
    stored, dated = day.recall(assets, ring), day.recall(assets, _DATED)

    def rows(days: Indices) -> Floats:
        return where(stored[days % _RING], (dated[days % _RING] == days[..., None])[..., None, :])

    # A day far from those around it had snow, haze or a cloud that the sensor missed.
    now, usual = rows(last), middle(rows(day.number - np.arange(_FIRST_DAYS)))
    now = where(now, abs(now / usual - 1) < _ORDINARY)
    stored[last % _RING] = np.where(
        (dated[last % _RING] == last[:, None])[:, None], now, stored[last % _RING]
    )
    then = carried(rows(last - YEAR_DAYS - _NEAR[:, None]))[-1]
    return np.asarray(100 * (middle(now / then, axis=1) - 1))


def _count(day: Day, assets: AssetFrame, changes: Floats, worked: Mask) -> None:
    first, counts = day.recall(assets, _FIRST_DAY), day.recall(assets, _CHANGES)
    first[np.isnan(first) & worked] = day.number
    counts[:] = fillna(counts, 0)
    day.recall(assets, _COUNTED)[:] = day.number
    basis, _, column = known = np.isfinite(changes).nonzero()
    bins = (np.rint(changes[known] / _BIN) + _BINS // 2).clip(0, _BINS - 1).astype(int)
    np.add.at(counts, (basis, bins, column), 1)


def _publish(day: Day, assets: AssetFrame, index: Floats) -> None:
    rate, low, high, _ = ageing(day, assets.kind)
    fields = {"index": index, "percent_per_year": rate, "low": low, "high": high}
    day.publish("degradation", assets, fields)
