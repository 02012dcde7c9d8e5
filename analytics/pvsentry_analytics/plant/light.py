"""How much light there is: from an irradiance sensor, else from what the plant produces.

Without a sensor or nearby sites, a loss that every asset shares passes for dimmer light.
"""

from dataclasses import dataclass

import numpy as np

from pvsentry.times import DAY, HOUR, MINUTE
from pvsentry_analytics.engine import Day, cached_per_readings, state_array
from pvsentry_analytics.nanops import (
    Floats,
    Indices,
    Mask,
    all_of,
    all_unknown,
    any_of,
    any_unknown,
    anywhere,
    count,
    fillna,
    median,
    recently,
    where,
)
from pvsentry_analytics.plant.neighbours import regional
from pvsentry_analytics.plant.output import capacity, load_factor, producers, sustained_peak
from pvsentry_analytics.plant.review import is_review_day
from pvsentry_analytics.plant.sun import elevation, sun
from pvsentry_analytics.plant.weather import irradiance_level
from pvsentry_analytics.scales import FEW, FULL_SUN, HIGH_SUN, HORIZON, NIGHT, WEAK_LIGHT

# All of these are empirical.
PRODUCING = 0.01  # load factor above which an asset is awake
_SLOT = 15 * MINUTE
_HIGH_SUN_DEGREES = 15
_WINTER_NOON_AT_EQUATOR = 66.5
_DAWN_SECONDS = 5400
_EARLY_HOUR, _CLOCK_NOON = 8, 12.5  # by the clock, summer time or not
_OF_WINTER_NOON = 0.7
_HABIT_MEMORY = 0.3  # the weight of each new day
_USUALLY = 0.6  # of the days
_KNOWN_HABIT = 3 * HOUR  # of usual daylight, before it is relied on
_OF_REGIONAL = np.float32(
    0.5
)  # empirical: the share of the neighbours' light that a site surely has

PEAK_LIGHT = state_array(
    "peak_light", "The most light in which it has worked, as a share of full sun"
)
_USUALLY_LIGHT = state_array(
    "usually_light", "How often each quarter hour has good light", DAY // _SLOT
)


@dataclass(frozen=True)
class Light:
    """Light at each step.

    Attributes:
        level: Share of full sun; NaN when there is no sensor and nothing produces.
        measured: Where `level` comes from an irradiance sensor.
        good: Where every healthy asset must be producing.
        daytime: `good`, or with no `level` the hours in which the plant normally runs.
    """

    level: Floats
    measured: Mask
    good: Mask
    daytime: Mask


@cached_per_readings
def light(day: Day) -> Light:
    """Return the light from the best evidence there is."""
    sensed = irradiance_level(day) / np.float32(FULL_SUN)
    measured = ~np.isnan(sensed)
    level = sensed if all_of(measured) else fillna(sensed, produced_light(day))
    if nearby := regional(day):
        least = _OF_REGIONAL * nearby.light
        level = np.fmax(level, where(least, ~measured & (least >= day.threshold("good_light"))))
    good = level >= day.threshold("good_light")
    daytime = good | (np.isnan(level) & _usually_light(day)) if any_unknown(level) else good
    return Light(level, measured, good, daytime)


@cached_per_readings
def produced_light(day: Day) -> Floats:
    """Return the share of full sun that the producing assets' output implies."""
    level = np.full(len(day.times), np.nan, np.float32)
    for assets in reversed(producers(day)):
        if any_of((load_factor(day, assets.kind) > PRODUCING) & np.isnan(level)[:, None]):
            level = fillna(level, _module_irradiance(day, assets.kind))
    return where(level, ~(elevation(day) < NIGHT))


def learn_daytime(day: Day) -> None:
    """Remember at which times of day there is usually good light. The sun's path mostly tells."""
    if not producers(day) or (sun(day) and not is_review_day(day, producers(day)[0].kind)):
        return
    usual = day.recall(day.whole_site, _USUALLY_LIGHT)[:, 0]
    reported = day.whole_site.nowhere[:, 0]
    for assets in producers(day):
        reported = reported | anywhere(assets.reporting, 1)
    if any_of(reported) and any_of(light(day).good):
        slots, today = _slots(day)[reported], light(day).good[reported]
        usual[slots] = (1 - _HABIT_MEMORY) * fillna(usual[slots], today) + _HABIT_MEMORY * today


def learn_peak_light(day: Day) -> None:
    """Remember the most light in which each asset has produced, to know how far to trust its peak."""
    brightest = sustained_peak(day, light(day).level[:, None])
    for assets in producers(day):
        if not all_of((peak := day.recall(assets, PEAK_LIGHT)) >= brightest):
            worked = anywhere(load_factor(day, assets.kind) > WEAK_LIGHT)
            day.remember(assets, PEAK_LIGHT, np.fmax(peak, where(brightest, worked)))


def _module_irradiance(day: Day, kind: str) -> Floats:
    factor, able = load_factor(day, kind), capacity(day, kind)
    awake = where(factor, (factor > PRODUCING) & able.worked)
    level = median(awake, axis=1)
    # Among many sleeping assets, a single reading is likelier a bad sensor than the sun.
    credible = (count(awake, axis=1) > 1) | (count(factor, axis=1) <= FEW) | (elevation(day) > 0)
    if any_of(able.known):
        return where(level, credible)
    return np.where(
        _first_dawn(day, kind, level),
        np.minimum(level, np.float32(2 * PRODUCING)),
        where(level, credible),
    )


def _first_dawn(day: Day, kind: str, level: Floats) -> Mask:
    """Return the first morning's steps in which a plant of unknown size only seems to be at its peak."""
    height = elevation(day)
    if not all_unknown(height):
        return np.asarray(height < HIGH_SUN) & (
            np.gradient(height) > 0 if len(height) > 1 else True
        )
    asleep = np.isnan(level) & day[kind].reporting.any(axis=1)
    return recently(asleep, day.rows(_DAWN_SECONDS)) | (_clock_hours(day) < _EARLY_HOUR)


def _usually_light(day: Day) -> Mask:
    height = elevation(day)
    if not all_unknown(height):
        latitude = abs(day.site.info.latitude or 0)
        # Far from the equator the winter sun never stands that high.
        winter = _OF_WINTER_NOON * (_WINTER_NOON_AT_EQUATOR - latitude)
        return height > min(max(winter, HORIZON), _HIGH_SUN_DEGREES)
    usual = day.recall(day.whole_site, _USUALLY_LIGHT)[:, 0]
    # Until the plant has shown a few hours of its own habit, only the middle of the day is certain.
    midday = (abs(_clock_hours(day) - _CLOCK_NOON) < 2) & (
        np.count_nonzero(usual > _USUALLY) * _SLOT < _KNOWN_HABIT
    )
    return np.asarray(fillna(usual[_slots(day)], midday) > _USUALLY)


def _slots(day: Day) -> Indices:
    return day.times % DAY // _SLOT


def _clock_hours(day: Day) -> Floats:
    return (day.times - day.time_index.start) / HOUR
