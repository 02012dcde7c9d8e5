"""The clear sky as a reference, for plants with no irradiance and for doubts about the sensor.

It speaks only in cloudless events, and thin cloud can only lower those. The plane, the shade and
the seasons are learned, so it drifts by a few percent over weeks without a clear day.
"""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.caching import cached_per_day, cached_per_readings
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.memory import HISTORY_DAYS, push, state_array
from pvsentry_analytics.engine.slots import SLOTS, by_step, slot_means
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_unknown,
    any_of,
    at_rows,
    count,
    fillna,
    highest,
    last_true,
    mean,
    median,
    quantile,
    running_sum,
    total,
    where,
)
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.limits import clipped, limits
from pvsentry_analytics.plant.logger import span
from pvsentry_analytics.plant.output import (
    OUTPUT_CHANNELS,
    capacity,
    load_factor,
    output,
    rated_watts,
)
from pvsentry_analytics.plant.planes import clear_sky, is_given, learn_planes, on_planes, planes
from pvsentry_analytics.plant.sky import declination_rate, sky
from pvsentry_analytics.plant.sunshine import clear_sky_periods

WHOLE = 0.92  # of the usual clear day; haze and warmth take no more
_DAYS = 5
_LEAST_SLOTS = 4
# How far the model may stray without a whole clear day to correct it: with dust and the climate by
# the day, and with a plane that is a little wrong by the degree that the sun's path moves.
_DRIFT, _PER_DEGREE = 0.001, 0.01
_LAG = 0.5  # of that, which one such day leaves
_USUAL_CLEARNESS = 0.65
_WEATHER_LASTS_SECONDS = 3 * 3600
_FADING = 0.99
_HIGH_SUN = 0.15
_WINTER_NOON = 0.8  # under this, the peak is likelier to date from summer
_LEAST_SECONDS = 7200
_UPPER = 0.6  # rank among the last clear periods, since haze only lowers them
_BEST_HOURS = 0.8  # rank among the half hours
_LUCK = 0.06  # by which those stand above the rest of an even day
_LEAST_RUN = 3  # low clear days

_RATIOS = state_array(
    "clear.ratios", "Output over the model in the last clear spells", _DAYS, SLOTS
)
_PLANE = state_array("clear.plane", "The tilt and azimuth of that model", 2)
_SLACK = state_array("clear.slack", "How far the model may have strayed since it last proved right")
_CLEARNESS = state_array("clear.clearness", "A day's energy over a clear one's", HISTORY_DAYS)
_LOW = state_array("clear.low", "The levels of the last clear days, while all have been low", 8)
_LOW_SLACK = state_array("clear.low_slack", "The slack on the first of them")
_LOW_SINCE = state_array("clear.low_since", "The first of those days")
ENVELOPE = state_array("envelope", "The highest output lately seen in each half hour", SLOTS)


@dataclass(frozen=True)
class ClearDay:
    """Today's cloudless events.

    Attributes:
        output: Slots × assets: the mean output in them, and NaN elsewhere.
        level: Per asset: that over the usual, if there were two hours to compare.
        best: The same for its best hours, which shade and passing haze leave whole.
        slack: How far the usual may have strayed since it was last confirmed.
    """

    output: Floats
    level: Floats
    best: Floats
    slack: Floats


@cached_per_readings
def clear_output(day: Day, kind: str) -> Floats:
    """Return what each asset would give under a clear sky."""
    usual = _usual(day, kind)
    # An asset with no size is known by its peak, which it gave at a clear noon.
    noon = np.array([sky(day).peak(plane) for plane in planes(day, kind)], np.float32)
    size = capacity(day, kind).values[-1] / np.where(
        np.isnan(rated_watts(day[kind])), np.maximum(noon, _WINTER_NOON), 1
    )
    gain = fillna(median(usual, least=_LEAST_SLOTS), size)
    values = clear_sky(day, kind) * by_step(day, fillna(usual, gain))
    return np.asarray(np.fmin(values, limits(day).ceiling) if kind == "inverter" else values)


@cached_per_readings
def likely_output(day: Day, kind: str) -> Floats:
    """Guess at a stopped asset's output: the sky stays as it was, and then turns ordinary."""
    clear, measured = clear_output(day, kind), output(day, kind).values
    seen = activity(day, kind).alive & (clear_sky(day, kind) > _HIGH_SUN)
    hour = day.rows(3600) - 1
    lately = running_sum(where(measured, seen), hour) / running_sum(where(clear, seen), hour)
    last = last_true(seen)
    since = (np.arange(len(last))[:, None] - last) * day.seconds
    ordinary = fillna(mean(day.recall(day[kind], _CLEARNESS)), _USUAL_CLEARNESS)
    change = fillna(np.minimum(at_rows(lately, last), 1) - ordinary, 0)
    return np.asarray(
        clear * (ordinary + change * np.exp(-since / _WEATHER_LASTS_SECONDS)), np.float32
    )


def clear_day(day: Day, kind: str, usable: Mask) -> ClearDay:
    """Compare the cloudless events among today's `usable` cells with earlier ones."""
    assets, model_ = day[kind], clear_sky(day, kind)
    free = usable & ~clipped(day, kind)
    events = clear_sky_periods(
        day,
        where(load_factor(day, kind), free),
        model_,
        span(day, assets, *OUTPUT_CHANNELS),
    )
    slack = fillna(day.recall(assets, _SLACK), 0).copy()
    if not any_of(events):
        nothing = np.full(events.shape, np.nan, np.float32)
        return ClearDay(nothing, nothing[0], nothing[0], slack)
    measured = where(slot_means(day, where(output(day, kind).values, free)), events)
    shares = measured / slot_means(day, model_) / _usual(day, kind)
    return ClearDay(
        measured, median(shares, least=_LEAST_SLOTS), quantile(shares, _BEST_HOURS), slack
    )


def learn_clear_sky(
    day: Day, kind: str, usable: Mask, found: ClearDay, faulty: Mask, *, wintry: bool
) -> None:
    """Learn from a clear day that was whole. One that was low teaches nothing: it may be haze."""
    assets, model_ = day[kind], clear_sky(day, kind)
    measured = where(output(day, kind).values, usable & (model_ > _HIGH_SUN))
    clearness = total(measured) / total(where(clear_output(day, kind), ~np.isnan(measured)))
    push(
        day.recall(assets, _CLEARNESS),
        where(np.minimum(clearness, 1), count(measured) >= day.rows(_LEAST_SECONDS)),
    )
    per_degree = np.where(is_given(assets), _PER_DEGREE / 2, _PER_DEGREE)
    day.recall(assets, _SLACK)[:] = found.slack + _DRIFT + per_degree * abs(declination_rate(day))
    if all_unknown(found.output):
        return
    # Several days that agree on a loss are not undone by one that the slack would let pass.
    whole = ~(found.level < WHOLE - found.slack * (count(day.recall(assets, _LOW)) < _LEAST_RUN))
    _count_low(day, assets, found, whole, wintry=wintry)
    whole &= ~faulty & (~np.isnan(found.level) | np.isnan(day.recall(assets, _LOW)[0]))
    ratios = where(found.output / slot_means(day, model_), whole)
    table = day.recall(assets, _RATIOS)
    # After weeks without sunshine the season has moved the whole day, not only the part seen.
    moved = (found.slack > 1 - WHOLE) & whole & (found.level > 0)
    table *= np.where(moved, found.level, 1).astype(np.float32)
    push(table, ratios)
    day.recall(assets, _SLACK)[count(ratios) >= _LEAST_SLOTS] *= _LAG
    learn_planes(day, assets, found.output, ~np.isnan(ratios))


def low_days(day: Day, assets: AssetFrame) -> tuple[Floats, Floats]:
    """Return the levels of the clear days that have been low in a row, and the day of the first."""
    return day.recall(assets, _LOW), day.recall(assets, _LOW_SINCE)


def _count_low(day: Day, assets: AssetFrame, found: ClearDay, whole: Mask, *, wintry: bool) -> None:
    levels, since = low_days(day, assets)
    over = whole & (found.level > 0)
    levels[:, over], since[over] = np.nan, np.nan
    level = np.maximum(found.level, found.best - _LUCK)
    low = (level < WHOLE - found.slack) & (not wintry)
    # A level that holds shows that the model has not strayed since the last such day.
    holds = low & (abs(level - highest(levels)) < 1 - WHOLE)
    day.recall(assets, _SLACK)[holds] = day.recall(assets, _LOW_SLACK)[holds]
    day.recall(assets, _LOW_SLACK)[low & np.isnan(since)] = found.slack[low & np.isnan(since)]
    since[low & np.isnan(since)] = day.number
    push(levels, where(level, low))


def learn_envelope(day: Day, kind: str, fades: Mask) -> None:
    """Raise each asset's envelope to today's output, after letting it fade where it `fades`."""
    envelope = day.recall(day[kind], ENVELOPE)
    today = slot_means(day, output(day, kind).values)
    envelope[:] = np.fmax(envelope * np.where(fades, np.float32(_FADING), np.float32(1)), today)


@cached_per_day
def _usual(day: Day, kind: str) -> Floats:
    """Return the usual ratios, first carrying them over to a plane that has been fitted anew."""
    assets = day[kind]
    table, was, now = day.recall(assets, _RATIOS), day.recall(assets, _PLANE), planes(day, kind)
    given = np.array(now, np.float32).T
    if any_of(was != given) and not all_unknown(table):
        earlier = [(tilt, azimuth) for tilt, azimuth in fillna(was, given).T.tolist()]
        change = slot_means(day, on_planes(day, assets, earlier)) / slot_means(
            day, clear_sky(day, kind)
        )
        table *= np.where(np.isfinite(change), change, np.float32(1))
    was[:] = given
    return quantile(table, _UPPER)
