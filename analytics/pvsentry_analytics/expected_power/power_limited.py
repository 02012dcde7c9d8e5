"""Output that is being held down, which has another shape than output that is weak.

A fault takes a share, so output goes on following the light. A limit does not: output is whole in
dim light, and stops rising with it. That needs the light to change, so around a clear noon the two
look alike, and then the plant's habit decides.
"""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine.caching import cached_per_readings
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.memory import state_array
from pvsentry_analytics.expected_power.clear import clear_output
from pvsentry_analytics.expected_power.expected import by_weather, credible, expected, is_distant
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_unknown,
    any_of,
    count,
    delayed,
    fillna,
    highest,
    running_range,
    running_sum,
    throughout,
    total,
    where,
    whole_runs,
)
from pvsentry_analytics.plant.activity import activity, running
from pvsentry_analytics.plant.export import export
from pvsentry_analytics.plant.limits import limits
from pvsentry_analytics.plant.logger import span
from pvsentry_analytics.plant.output import OUTPUT_CHANNELS, capacity, load_factor, output
from pvsentry_analytics.plant.planes import clear_sky
from pvsentry_analytics.plant.sky import sun_height
from pvsentry_analytics.plant.voltage import OPEN_CIRCUIT, voltage_share

_SHORT = 0.95  # of what is due
_WHOLE = 0.6  # of what is due, in the dim light of dawn
_DAWN = 0.03  # of capacity
_FAR_DOWN = 0.7
_LEAST_LOSS = 0.1
_SIGMAS = 2.5
_LEAST_EXPECTED = 0.15  # of capacity
_SMOOTHING_SECONDS = 2700
_WINDOW_SECONDS = 5400
_LEAST_READINGS = 3
_LIGHT_CHANGE = 0.08  # as are the next three, a range in the logarithm
_STIFFNESS = 0.45  # of the light's change
_UNLOADED_STIFFNESS = 0.7  # a raised DC voltage is half the proof
_FLAT = 0.015
_WIDE_CHANGE, _STEADY_SHARE = 0.4, 0.12
_PROOF_SECONDS = 3 * 3600
_HIGH_SUN_DEGREES = 20
_HABIT_FADING = 0.985  # a day
_HABITUAL = 0.7  # so one day within the last three weeks
_LEAST_LIGHT_CHANGE = 0.045  # that dead-flat output must have ignored
_BACKED_OFF = 0.55  # more than cloud, or a plane not yet known, takes from sunny afternoons

_BY_CHARGE = state_array(
    "by_charge", "With a full battery and with room: summed output over clear sky, and steps", 2, 2
)
_HELD_DAYS = state_array("held_days", "Recent days on which output was seen to be held, fading")


@dataclass(frozen=True)
class PowerLimited:
    """Time × inverters.

    Attributes:
        due: What it could give; NaN if only the clear sky is there to go by.
        short: Output is under that by more than the reference's error.
        capped: Its shape shows that it is held at a limit.
        likely: It is short in the way that this plant is often held.
    """

    expected_power: Floats
    short: Mask
    capped: Mask
    likely: Mask


@cached_per_readings
def held(day: Day) -> PowerLimited:
    """Find where inverters give less than they could, and whether something is holding them."""
    assets, measured = day["inverter"], output(day, "inverter").values
    expected_power, error = _due(day)
    free = ~activity(day, "inverter").idle & ~limits(day).clipped & ~limits(day).ordered
    free &= ~day.was_open(assets, "underperformance", "") & ~(output(day, "inverter").step_wh > 0)
    if all_unknown(expected_power):
        capped = _under_clear_sky(day, measured, free)
        return PowerLimited(expected_power, capped, capped, capped)
    under = (
        free
        & (measured < _SHORT * expected_power)
        & (expected_power > _LEAST_EXPECTED * capacity(day, "inverter").values)
    )
    margin = 1 - np.maximum(
        _SIGMAS * np.where(export(day).at_limit[:, None], 0, error), _LEAST_LOSS
    )
    if not any_of(deep := under & (measured < margin * expected_power)):
        return PowerLimited(expected_power, deep, deep, deep)
    rows, known = day.rows(_SMOOTHING_SECONDS) - 1, free & ~np.isnan(measured + expected_power)
    deep &= running_sum(where(measured, known), rows) < margin * running_sum(
        where(expected_power, known), rows
    )
    short = whole_runs(under, deep)
    if not any_of(short.sum(axis=0) * day.seconds >= _SMOOTHING_SECONDS):
        return PowerLimited(expected_power, short, assets.nowhere, assets.nowhere)
    moved, lit = _ranges(
        day, where(measured, under & (measured < margin * expected_power)), expected_power
    )
    # An inverter sheds power by raising the array's voltage. Shade is stiff too, but does not.
    shown = _is_plateau(day, moved, lit) & ~(voltage_share(day, "inverter") < 1)
    shown |= _is_flat(moved, lit) | _is_moved_about(day, where(measured, deep), expected_power)
    if any_of(shown) and is_distant(day) and not any_of(expected(day, "inverter").compared):
        # A cloud that only the plant is under has all of those shapes but one.
        capped = _under_clear_sky(day, measured, free)
        return PowerLimited(expected_power, short, capped, capped)
    capped = whole_runs(under, shown & _woke_whole(day, where(measured, free), expected_power))
    recurrence = (day.recall(assets, _HELD_DAYS) >= _HABITUAL) | capped.any(axis=0)
    if not any_of(recurrence):
        return PowerLimited(expected_power, short, capped, capped)
    follows = whole_runs(under, _takes_a_share(day, where(measured, under), expected_power))
    return PowerLimited(expected_power, short, capped, capped | (short & recurrence & ~follows))


def learn_power_limit(day: Day) -> None:
    """Count a day on which output was shown to be held."""
    days = day.recall(day["inverter"], _HELD_DAYS)
    days[:] = fillna(days, 0) * _HABIT_FADING + held(day).capped.any(axis=0)


def _due(day: Day) -> tuple[Floats, Floats]:
    """Peers that are held too are no reference, so the weather is asked when it says much more."""
    found, weather = expected(day, "inverter"), by_weather(day, "inverter")
    # A shadow that grows with the season also keeps output from following the light.
    error = np.where(found.shadow, np.inf, np.hypot(found.error, found.scatter))
    if not weather or not any_of(found.compared):
        return credible(day, "inverter", found.best), error
    more = weather.values > (1 + _LEAST_LOSS) * found.best
    other = np.where(weather.shadow, np.inf, np.hypot(weather.error, weather.scatter))
    return np.where(more, weather.values, found.best), np.where(more, other, error)


def _woke_whole(day: Day, measured: Floats, expected_power: Floats) -> Mask:
    """A limit is reached from below. Snow that thins as the light rises is low from the start."""
    dim = _DAWN * capacity(day, "inverter").values
    whole = np.logical_or.accumulate(
        (measured > _WHOLE * expected_power) & (expected_power > dim), axis=0
    )
    dawn = np.logical_or.accumulate(expected_power < dim, axis=0)
    return np.asarray(delayed(whole, day.rows(_SMOOTHING_SECONDS), False) | ~dawn)


def _window(day: Day, seconds: float) -> int:
    """Return the rows that span a duration, and a few readings of even the slowest logger."""
    every = span(day, day["inverter"], *OUTPUT_CHANNELS)
    return day.rows(max(seconds, every * _LEAST_READINGS)) - 1


def _ranges(day: Day, measured: Floats, expected_power: Floats) -> tuple[Floats, Floats]:
    """Return how far the output and the light have lately moved, in the logarithm."""
    rows = _window(day, _WINDOW_SECONDS)
    return running_range(np.log(measured), rows), running_range(np.log(expected_power), rows)


def _is_plateau(day: Day, moved: Floats, lit: Floats) -> Mask:
    unloaded = throughout(
        voltage_share(day, "inverter") > OPEN_CIRCUIT, _window(day, _WINDOW_SECONDS)
    )
    stiffness = np.where(unloaded, _UNLOADED_STIFFNESS, _STIFFNESS)
    return np.asarray((moved < stiffness * lit) & (lit > _LIGHT_CHANGE))


def _is_flat(moved: Floats, lit: Floats) -> Mask:
    return np.asarray((moved < _FLAT) & (lit > _LEAST_LIGHT_CHANGE))


def _is_moved_about(day: Day, measured: Floats, expected_power: Floats) -> Mask:
    """Find hours in which all inverters are far down by a share that keeps changing."""
    rows = _window(day, _WINDOW_SECONDS)
    together = ~np.isnan(measured).any(axis=1, keepdims=True)
    share = np.log(
        where(measured / expected_power, together & (measured < _FAR_DOWN * expected_power))
    )
    return np.asarray(running_range(share, rows) > _WIDE_CHANGE)


def _takes_a_share(day: Day, measured: Floats, expected_power: Floats) -> Mask:
    rows = _window(day, _PROOF_SECONDS)
    steady = running_range(np.log(measured / expected_power), rows) < _STEADY_SHARE
    return np.asarray(steady & (running_range(np.log(expected_power), rows) > _WIDE_CHANGE))


def _under_clear_sky(day: Day, measured: Floats, free: Mask) -> Mask:
    """With no reference go by what no cloud gives: a dead level, or nowhere to send more."""
    free = free & (sun_height(day) > _HIGH_SUN_DEGREES)[:, None]
    raised, rows = voltage_share(day, "inverter"), _window(day, _WINDOW_SECONDS)
    backs_off = (raised > OPEN_CIRCUIT) | _backs_off(day)
    blocked = free & (
        export(day).at_limit[:, None] | (export(day).battery_full[:, None] & backs_off)
    )
    loaded = free & (measured > _LEAST_EXPECTED * capacity(day, "inverter").values)
    flat = running_range(where(measured, loaded), rows) < _FLAT / 2 * measured
    if not (any_of(flat) or any_of(blocked)):
        return day["inverter"].nowhere
    clear = clear_output(day, "inverter")
    under = free & (measured < _SHORT * clear)
    flat &= measured < (1 - 2 * _LEAST_LOSS) * clear
    flat &= running_range(np.log(clear), rows) > _LIGHT_CHANGE
    level = highest(where(measured, flat))
    return np.asarray(whole_runs(under & (abs(measured / level - 1) < _FLAT), flat) | blocked)


@cached_per_readings
def _backs_off(day: Day) -> Mask:
    """Find the inverters that give less with a full battery, although it fills on the sunnier days."""
    assets, full = day["inverter"], export(day).battery_full
    if not day["battery"].channels:
        return np.zeros(len(assets.ids), bool)
    clear = clear_sky(day, "inverter")
    share = where(
        load_factor(day, "inverter") / clear, (clear > _LEAST_EXPECTED) & running(day, "inverter")
    )
    today = np.array([[total(share[when]), count(share[when])] for when in (full, ~full)])
    sums = fillna(day.recall(assets, _BY_CHARGE), 0) * _HABIT_FADING + fillna(today, 0)
    day.remember(assets, _BY_CHARGE, sums)
    (when_full, with_room), steps = sums[:, 0] / sums[:, 1], sums[:, 1].min(axis=0)
    return np.asarray(
        (when_full < _BACKED_OFF * np.minimum(with_room, 1)) & (steps > day.rows(_PROOF_SECONDS))
    )
