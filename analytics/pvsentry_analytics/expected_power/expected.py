"""What each asset should be producing, in the unit of its output, by each reference that it has."""

from dataclasses import dataclass, replace

import numpy as np

from pvsentry_analytics.engine.caching import cached_per_day, cached_per_readings
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.slots import by_step
from pvsentry_analytics.expected_power.baseline import Reference
from pvsentry_analytics.expected_power.clear import ENVELOPE, likely_output
from pvsentry_analytics.expected_power.expectation import Expectation
from pvsentry_analytics.expected_power.peers import peers, regrouped
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_of,
    all_unknown,
    any_of,
    any_unknown,
    fillna,
    median,
    quantile,
    where,
)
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

PEERS, WEATHER = Reference("siblings"), Reference("weather")
_UPPER = 0.75  # rank among today's steps, above shade and passing cloud
_ENVELOPE_DAYS = 5

# How far a healthy day strays from each reference, until the plant has shown its own figure.
_ALIKE, _UNLIKE, _IN_PLANE, _ELSEWHERE = 0.015, 0.06, 0.03, 0.08
_DISTANT_NOISE = 0.12  # of a half hour
_CALIBRATION_YIELD = 0.25
_LEAST_CREDIBLE_GAIN = 0.7  # of rated power; a plant that does worse is faulty, not lossy
_SIBLINGS_FIRST = 1.5  # they share dirt, heat and snow, and so may scatter this much more


@dataclass(frozen=True)
class Expected:
    """Time × assets, capped at the inverter's rating; NaN where there is no basis.

    `best` is by the surer reference, which is the peers where `compared`. Its `error` is that
    of one step and its `scatter` that of a whole day, both as shares.
    `shadow` is where new shade may fall.
    """

    by_peers: Floats
    by_weather: Floats
    best: Floats
    compared: Mask
    error: Floats
    scatter: Floats
    shadow: Mask


@cached_per_readings
def by_peers(day: Day, kind: str) -> Expectation | None:
    """Return what the other assets imply, or None for a lone one."""
    if len(day[kind].ids) < 2:
        return None
    found = peers(day, kind)
    scatter = np.where(found.alike, np.float32(_ALIKE), np.float32(_UNLIKE))
    _follow_families(day, kind)
    gain, able = found.scale, capacity(day, kind).values[-1]
    if any_unknown(gain):
        gain = fillna(gain, able * median(gain / able))
    sided = PEERS.expect(day, day[kind], found.others, gain, scatter)
    if weather := by_weather(day, kind):
        # Peers do not show a shadow that falls on them too.
        sided = replace(sided, shadow=sided.shadow | weather.shadow)
    return _capped(day, kind, sided)


@cached_per_day
def _follow_families(day: Day, kind: str) -> None:
    if any_of(moved := regrouped(day, kind)):
        PEERS.forget(day, day[kind], moved)


@cached_per_readings
def by_weather(day: Day, kind: str) -> Expectation | None:
    """Return what the irradiance allows, or None without any."""
    if not has_irradiance(day) or all_unknown(irradiance_level(day)):
        return None
    assets, allowed = day[kind], exposure(day, kind)
    near = allowed.in_plane & has_sensor(day, "poa_global")
    scatter = np.where(near, np.float32(_IN_PLANE), np.float32(_ELSEWHERE))
    gain = WEATHER.gain(day, assets)
    if any_unknown(gain):
        gain = _first_gain(day, kind)
    return _capped(day, kind, WEATHER.expect(day, assets, allowed.yield_, gain, scatter))


def is_distant(day: Day) -> bool:
    """Tell whether the irradiance sees other clouds than the plant, as a satellite does."""
    weather = by_weather(day, producers(day)[0].kind) if producers(day) else None
    if not weather:
        return False
    if not (has_sensor(day, "poa_global") or has_sensor(day, "ghi")):
        return True
    return not has_sensor(day, "poa_global") and bool(median(weather.usual.noise) > _DISTANT_NOISE)


@cached_per_readings
def expected(day: Day, kind: str) -> Expected:
    """Return the output of each asset if it were healthy."""
    assets, siblings, weather = day[kind], by_peers(day, kind), by_weather(day, kind)
    unknown = assets.unknown
    sided, sensed = (one.values if one else unknown for one in (siblings, weather))
    if not (siblings and weather):
        if not (only := siblings or weather):
            return Expected(
                unknown, unknown, unknown, assets.nowhere, unknown, unknown, assets.nowhere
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


def credible(day: Day, kind: str, expected_power: Floats) -> Floats:
    """Cap what a lone reference implies at the asset's own best: it may have left a shadow."""
    assets = day[kind]
    if has_irradiance(day) or len(assets.ids) < 2:
        return expected_power
    best = where(day.recall(assets, ENVELOPE), day.recall(assets, DAYS_WORKED) >= _ENVELOPE_DAYS)
    unchecked = ~peers(day, kind).alike | (len(assets.ids) == 2)
    return np.asarray(
        np.minimum(expected_power, by_step(day, fillna(where(best, unchecked), np.inf)))
    )


@cached_per_readings
def peer_ratio(day: Day, kind: str) -> Floats:
    """Return each asset's output over what its peers imply."""
    return output(day, kind).values / expected(day, kind).by_peers


@cached_per_readings
def shortfall_watts(day: Day, kind: str) -> Floats:
    """Return expected minus actual output in W; NaN where that is unknown.

    When nothing else tells of the light, an idle asset is held against the clear sky and the
    recent weather.
    """
    expected_power = expected(day, kind).best
    if any_of(blind := np.isnan(expected_power) & activity(day, kind).idle):
        expected_power = np.where(blind, likely_output(day, kind), expected_power)
    return in_watts(day, kind, expected_power - np.maximum(output(day, kind).values, 0))


def in_watts(day: Day, kind: str, values: Floats) -> Floats:
    """Convert from the unit of each asset's output. A current needs the asset's size for that."""
    measured = output(day, kind)
    if all_of(measured.in_watts):
        return values
    per_amp = rated_watts(day[kind]) * np.float32(FULL_SUN_YIELD) / capacity(day, kind).values[-1]
    return values * np.where(measured.in_watts, np.float32(1), per_amp)


def _first_gain(day: Day, kind: str) -> Floats:
    """Return output at 1,000 W/m² and 25 °C for an asset with no past: fitted on today, or rated."""
    assets, allowed, measured = day[kind], exposure(day, kind), output(day, kind)
    free = activity(day, kind).alive & ~clipped(day, kind) & ~ordered_down(day, kind)
    free &= ~export(day).at_limit[:, None]
    gain = quantile(
        where(measured.values / allowed.yield_, free & (allowed.yield_ >= _CALIBRATION_YIELD)),
        _UPPER,
    )
    rated = where(assets.group.attribute("dc_kw") * np.float32(1000), measured.in_watts)
    doubtful = np.isnan(gain) | ((gain < _LEAST_CREDIBLE_GAIN * rated) & allowed.in_plane)
    return np.where(doubtful, rated * np.float32(FULL_SUN_YIELD), gain)


def _capped(day: Day, kind: str, found: Expectation) -> Expectation:
    if kind != "inverter" or all_unknown(ceiling := limits(day).ceiling):
        return found
    return replace(found, values=np.minimum(found.values, fillna(ceiling, np.inf)))
