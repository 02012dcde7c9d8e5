"""The degradation rate, by the year-on-year method (Jordan et al. 2018), one day at a time.

Each day is held against the same season a year before, so the plane, shade and climate cancel. The
median of those changes is the rate. Without irradiance, clear periods are compared hour for hour.
Dust that differs from year to year, and a sensor that ages, go into the rate.
"""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine import (
    SLOTS,
    AssetFrame,
    Day,
    StateArray,
    push,
    slot_means,
    state_array,
)
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_unknown,
    any_of,
    anywhere,
    carried,
    count,
    fillna,
    mean,
    median,
    middle,
    ratio_of_sums,
    total,
    where,
)
from pvsentry_analytics.plant.output import capacity, output
from pvsentry_analytics.plant.planes import common_plane, on_planes
from pvsentry_analytics.plant.weather import exposure

NORMAL_AGEING = -1.0  # % a year; cited: module warranties allow 0.5 to 0.8
FAST_AGEING = -1.5  # empirical

_WIDEST_INTERVAL = 2.0  # % a year; a wider one cannot tell no ageing from fast ageing
_YEAR = 365
_RING = _YEAR + 16
_NEAR = np.array([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6, 7, -7, 8, -8])  # days, nearest first
_PARTS = 12  # of two hours
_LEAST_YIELD = 0.2
_LEAST_SECONDS = 3600
_BIN, _BINS = 0.05, 1201  # % a year
_LEAST_PAIRS = 20
_DAYS_PER_SPELL = 4  # of weather, within which days err alike
_ORDINARY = 0.08
_Z = 1.96
_SIDES = np.array([[0], [-1], [1]], np.float32)  # the median, and the ends of its interval
_FIRST_DAYS = 15
_WIDEST = 300  # assets
_LEAST_SLOTS = 3  # of a part

_BY_WEATHER = state_array("year.weather", "Output per unit of irradiance, by day number", _RING, 1)
_BY_CLEAR_SKY = state_array(
    "year.clear", "Clear spells over a fixed model, by day and part", _RING, _PARTS
)
_DATED = state_array(
    "year.dated", "The day in each row of those two, since days can be missed", _RING
)
_CHANGES = state_array(
    "year.changes", "How many year-on-year changes fell in each bin, by basis", 2, _BINS
)
_RECENT = state_array("year.recent", "The last days' index, by basis", 7, 2)
_FIRST_DAY = state_array("year.first_day", "The day of the first output")
_FIRST_INDEX = state_array("year.first_index", "The first days' index, by basis", _FIRST_DAYS, 2)


@dataclass(frozen=True)
class Ageing:
    """Per asset, in % a year, negative for a loss: the rate and its 95% interval.

    They are NaN until `span`, in years, is two, and while the interval is too wide to say anything.
    """

    rate: Floats
    low: Floats
    high: Floats
    span: Floats
    by_irradiance: Mask


def ageing(day: Day, assets: AssetFrame) -> Ageing:
    """Return the rate by the irradiance, or by the clear sky if that has far more days."""
    span = (day.number + 1 - day.recall(assets, _FIRST_DAY)) / _YEAR
    if not any_of(span >= 2):
        return Ageing(span * np.nan, span * np.nan, span * np.nan, span, span < 0)
    by_weather, by_clear_sky = changes = fillna(day.recall(assets, _CHANGES), 0)
    in_all = total(changes, axis=1)
    by_irradiance = 2 * in_all[0] >= in_all[1]
    passed = np.where(by_irradiance, by_weather, by_clear_sky).cumsum(axis=0)
    pairs = passed[-1]
    reach = np.minimum(_Z / 2 * np.sqrt(_DAYS_PER_SPELL / pairs), 0.5)
    bins = (passed < ((0.5 + _SIDES * reach) * pairs)[:, None]).argmin(axis=1)
    rates = (bins - _BINS // 2) * _BIN
    telling = (span >= 2) & (pairs >= _LEAST_PAIRS) & (rates[2] - rates[1] <= _WIDEST_INTERVAL)
    rate, low, high = where(rates, telling)
    return Ageing(rate, low, high, span, by_irradiance)


def learn(day: Day, assets: AssetFrame, healthy: Mask, clear: Floats) -> None:
    """Add today to the year's record, and publish `degradation` for the inverters and the site.

    `healthy` is time × assets, and `clear` the mean output in each half hour of a clear-sky period.
    """
    if len(assets.ids) > _WIDEST and assets.kind == "string":
        return
    size, site, worked = capacity(day, assets.kind).values[-1], day.whole_site, anywhere(healthy)
    days = _by_weather(day, assets, healthy), _by_clear_sky(day, assets, where(clear, worked))
    levels = np.array([mean(today) for today in days])
    index, ordinary = _index(day, assets, levels), _is_ordinary(day, assets, levels)
    bases = zip((_BY_WEATHER, _BY_CLEAR_SKY), days, ordinary, strict=True)
    changes = np.array(
        [_year_on_year(day, assets, ring, where(one, usable)) for ring, one, usable in bases]
    )
    weights = where(size, ~np.isnan(changes))
    overall = (total(changes * weights, axis=1) / total(weights, axis=1))[:, None]
    _count(day, assets, changes, worked)
    _count(day, site, overall, anywhere(worked[:, None]))
    sizes = total(where(size, ~np.isnan(index))[:, None])
    _publish(day, site, total((index * size)[:, None]) / sizes)
    if assets.kind == "inverter" and day.is_detailed:
        _publish(day, assets, index)


def _by_weather(day: Day, assets: AssetFrame, healthy: Mask) -> Floats:
    allowed, measured = exposure(day, assets.kind).yield_, output(day, assets.kind).values
    usable = healthy & (allowed > _LEAST_YIELD)
    return ratio_of_sums(measured, allowed, usable, day.rows(_LEAST_SECONDS))[None]


def _by_clear_sky(day: Day, assets: AssetFrame, clear: Floats) -> Floats:
    if all_unknown(clear):
        return np.full((_PARTS, len(assets.ids)), np.nan, np.float32)
    # The plane must be the same in both years, and a fitted one changes.
    model = slot_means(day, on_planes(day, assets, [common_plane(day)]))
    ratios = where(clear / model, model > _LEAST_YIELD)
    parts = ratios.reshape(_PARTS, SLOTS // _PARTS, -1)
    return where(mean(parts, axis=1), count(parts, axis=1) >= _LEAST_SLOTS)


def _year_on_year(day: Day, assets: AssetFrame, ring: StateArray, today: Floats) -> Floats:
    """Store today, and return its change in % from the nearest day a year ago."""
    stored, dated = day.recall(assets, ring), day.recall(assets, _DATED)
    stored[day.number % _RING], dated[day.number % _RING] = today, day.number
    if all_unknown(today):
        return np.asarray(today[0])
    days = day.number - _YEAR - _NEAR
    earlier = where(stored[days % _RING], (dated[days % _RING] == days[:, None])[:, None])
    then = carried(earlier[::-1])[-1]
    return np.asarray(100 * (middle(today / then) - 1))


def _count(day: Day, assets: AssetFrame, changes: Floats, worked: Mask) -> None:
    first = day.recall(assets, _FIRST_DAY)
    first[np.isnan(first) & worked] = day.number
    basis, column = np.isfinite(changes).nonzero()
    if basis.size:
        bins = (np.rint(changes[basis, column] / _BIN) + _BINS // 2).clip(0, _BINS - 1).astype(int)
        counts = day.recall(assets, _CHANGES)
        counts[basis, bins, column] = fillna(counts[basis, bins, column], 0) + 1


def _index(day: Day, assets: AssetFrame, today: Floats) -> Floats:
    first = day.recall(assets, _FIRST_INDEX)
    push(first, where(today, np.isnan(first[-1])))
    by_weather, by_clear_sky = today / median(first)
    return np.asarray(np.where(np.isnan(first[0, 0]), by_clear_sky, by_weather))


def _is_ordinary(day: Day, assets: AssetFrame, levels: Floats) -> Mask:
    """Leave out a day far from the last few, as with snow, haze or a cloud that the sensor missed."""
    recent = day.recall(assets, _RECENT)
    push(recent, levels)
    return np.asarray(abs(levels / median(recent) - 1) < _ORDINARY)


def _publish(day: Day, assets: AssetFrame, index: Floats) -> None:
    found = ageing(day, assets)
    fields = {"index": index, "percent_per_year": found.rate, "low": found.low, "high": found.high}
    day.publish("degradation", assets, fields)
