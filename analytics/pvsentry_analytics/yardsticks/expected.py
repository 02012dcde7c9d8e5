"""What each asset should be producing, in the unit of its output, by each yardstick that it has."""

from dataclasses import dataclass, replace

import numpy as np

from pvsentry_analytics.arrays import (
    Floats,
    Mask,
    all_of,
    all_unknown,
    any_of,
    any_unknown,
    keep,
    median,
    otherwise,
    quantile,
)
from pvsentry_analytics.engine.caching import model, settled
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.slots import by_step
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.export import export
from pvsentry_analytics.plant.limits import clipped, limits, ordered_down
from pvsentry_analytics.plant.output import (
    DAYS_WORKED,
    FULL_SUN_YIELD,
    capacity,
    output,
    producers,
    rated_watts,
)
from pvsentry_analytics.plant.weather import exposure, has_irradiance, has_sensor, irradiance_level
from pvsentry_analytics.yardsticks.clear import ENVELOPE, likely_output
from pvsentry_analytics.yardsticks.expectation import Expectation
from pvsentry_analytics.yardsticks.peers import peers, regrouped
from pvsentry_analytics.yardsticks.usual import Yardstick

SIBLINGS, WEATHER = Yardstick("siblings"), Yardstick("weather")
_UPPER = 0.75  # rank among today's steps, above shade and passing cloud
_ENVELOPE_DAYS = 5

# How far a healthy day strays from each yardstick, until the plant has shown its own figure.
_ALIKE, _UNLIKE, _IN_PLANE, _ELSEWHERE = 0.015, 0.06, 0.03, 0.08
_DISTANT_NOISE = 0.12  # of a half hour
_CALIBRATION_YIELD = 0.25
_LEAST_CREDIBLE_GAIN = 0.7  # of rated power; a plant that does worse is faulty, not lossy
_SIBLINGS_FIRST = 1.5  # they share dirt, heat and snow, and so may scatter this much more


@dataclass(frozen=True)
class Expected:
    """Time × assets, capped at the inverter's rating; NaN where there is no basis.

    `best` is by the surer yardstick, which is the siblings where `compared`. Its `error` is that
    of one step and its `scatter` that of a whole day, both as shares.
    `shadow` is where new shade may fall.
    """

    by_siblings: Floats
    by_weather: Floats
    best: Floats
    compared: Mask
    error: Floats
    scatter: Floats
    shadow: Mask


@model
def by_siblings(day: Day, kind: str) -> Expectation | None:
    """Return what the other assets imply, or None for a lone one."""
    if len(day[kind].ids) < 2:
        return None
    found = peers(day, kind)
    scatter = np.where(found.alike, np.float32(_ALIKE), np.float32(_UNLIKE))
    _follow_families(day, kind)
    gain, able = found.scale, capacity(day, kind).values[-1]
    if any_unknown(gain):
        gain = otherwise(gain, able * median(gain / able))
    sided = SIBLINGS.expect(day, day[kind], found.others, gain, scatter)
    if weather := by_weather(day, kind):
        # Siblings do not show a shadow that falls on them too.
        sided = replace(sided, shadow=sided.shadow | weather.shadow)
    return _capped(day, kind, sided)


@settled
def _follow_families(day: Day, kind: str) -> None:
    if any_of(moved := regrouped(day, kind)):
        SIBLINGS.forget(day, day[kind], moved)


@model
def by_weather(day: Day, kind: str) -> Expectation | None:
    """Return what the irradiance allows, or None without any."""
    if not has_irradiance(day) or all_unknown(irradiance_level(day)):
        return None
    panel, allowed = day[kind], exposure(day, kind)
    near = allowed.in_plane & has_sensor(day, "poa_global")
    scatter = np.where(near, np.float32(_IN_PLANE), np.float32(_ELSEWHERE))
    gain = WEATHER.gain(day, panel)
    if any_unknown(gain):
        gain = _first_gain(day, kind)
    return _capped(day, kind, WEATHER.expect(day, panel, allowed.yield_, gain, scatter))


def is_distant(day: Day) -> bool:
    """Tell whether the irradiance sees other clouds than the plant, as a satellite does."""
    weather = by_weather(day, producers(day)[0].kind) if producers(day) else None
    if not weather:
        return False
    if not (has_sensor(day, "poa_global") or has_sensor(day, "ghi")):
        return True
    return not has_sensor(day, "poa_global") and bool(median(weather.usual.noise) > _DISTANT_NOISE)


@model
def expected(day: Day, kind: str) -> Expected:
    """Return the output of each asset if it were healthy."""
    panel, siblings, weather = day[kind], by_siblings(day, kind), by_weather(day, kind)
    unknown = panel.unknown
    sided, sensed = (one.values if one else unknown for one in (siblings, weather))
    if not (siblings and weather):
        if not (only := siblings or weather):
            return Expected(
                unknown, unknown, unknown, panel.nowhere, unknown, unknown, panel.nowhere
            )
        return Expected(
            sided, sensed, only.values, sided == sided, only.error, only.scatter, only.shadow
        )
    surer = siblings.scatter <= _SIBLINGS_FIRST * weather.scatter
    compared = ~np.isnan(sided) & (surer | np.isnan(sensed))
    return Expected(
        sided,
        sensed,
        np.where(compared, sided, sensed),
        compared,
        np.where(compared, siblings.error, weather.error),
        np.where(compared, siblings.scatter, weather.scatter),
        np.where(compared, siblings.shadow, weather.shadow),
    )


def credible(day: Day, kind: str, due: Floats) -> Floats:
    """Cap what a lone witness implies at the asset's own best: the witness may have left a shadow."""
    panel = day[kind]
    if has_irradiance(day) or len(panel.ids) < 2:
        return due
    best = keep(day.recall(panel, ENVELOPE), day.recall(panel, DAYS_WORKED) >= _ENVELOPE_DAYS)
    unchecked = ~peers(day, kind).alike | (len(panel.ids) == 2)
    return np.asarray(np.minimum(due, by_step(day, otherwise(keep(best, unchecked), np.inf))))


@model
def sibling_ratio(day: Day, kind: str) -> Floats:
    """Return each asset's output over what its siblings imply."""
    return output(day, kind).values / expected(day, kind).by_siblings


@model
def shortfall_watts(day: Day, kind: str) -> Floats:
    """Return expected minus actual output in W; NaN where that is unknown.

    When nothing else tells of the light, an idle asset is held against the clear sky and the
    recent weather.
    """
    due = expected(day, kind).best
    if any_of(blind := np.isnan(due) & activity(day, kind).idle):
        due = np.where(blind, likely_output(day, kind), due)
    return in_watts(day, kind, due - np.maximum(output(day, kind).values, 0))


def in_watts(day: Day, kind: str, values: Floats) -> Floats:
    """Convert from the unit of each asset's output. A current needs the asset's size for that."""
    measured = output(day, kind)
    if all_of(measured.in_watts):
        return values
    per_amp = rated_watts(day[kind]) * np.float32(FULL_SUN_YIELD) / capacity(day, kind).values[-1]
    return values * np.where(measured.in_watts, np.float32(1), per_amp)


def _first_gain(day: Day, kind: str) -> Floats:
    """Return output at 1,000 W/m² and 25 °C for an asset with no past: fitted on today, or rated."""
    panel, allowed, made = day[kind], exposure(day, kind), output(day, kind)
    free = activity(day, kind).alive & ~clipped(day, kind) & ~ordered_down(day, kind)
    free &= ~export(day).at_limit[:, None]
    gain = quantile(
        keep(made.values / allowed.yield_, free & (allowed.yield_ >= _CALIBRATION_YIELD)), _UPPER
    )
    rated = keep(panel.group.attribute("dc_kw") * np.float32(1000), made.in_watts)
    doubtful = np.isnan(gain) | ((gain < _LEAST_CREDIBLE_GAIN * rated) & allowed.in_plane)
    return np.where(doubtful, rated * np.float32(FULL_SUN_YIELD), gain)


def _capped(day: Day, kind: str, found: Expectation) -> Expectation:
    if kind != "inverter" or all_unknown(ceiling := limits(day).ceiling):
        return found
    return replace(found, values=np.minimum(found.values, otherwise(ceiling, np.inf)))
