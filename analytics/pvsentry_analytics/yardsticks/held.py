"""Output that is being held down, which has another shape than output that is weak.

A fault takes a share, so output goes on following the light. A limit does not: output is whole in
dim light, and stops rising with it. That needs the light to change, so around a clear noon the two
look alike, and then the plant's habit decides.
"""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.arrays import (
    Floats,
    Mask,
    all_unknown,
    any_of,
    count,
    delayed,
    highest,
    keep,
    otherwise,
    running_range,
    running_sum,
    throughout,
    total,
    whole_runs,
)
from pvsentry_analytics.engine.caching import model
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.memory import kept
from pvsentry_analytics.plant.activity import activity, running
from pvsentry_analytics.plant.export import export
from pvsentry_analytics.plant.limits import limits
from pvsentry_analytics.plant.logger import span
from pvsentry_analytics.plant.output import OUTPUT_CHANNELS, capacity, load_factor, output
from pvsentry_analytics.plant.planes import clear_sky
from pvsentry_analytics.plant.sky import sun_height
from pvsentry_analytics.plant.voltage import OPEN_CIRCUIT, voltage_share
from pvsentry_analytics.yardsticks.clear import clear_output
from pvsentry_analytics.yardsticks.expected import by_weather, credible, expected, is_distant

_SHORT = 0.95  # of what is due
_WHOLE = 0.6  # of what is due, in the dim light of dawn
_DAWN = 0.03  # of capacity
_FAR_DOWN = 0.7
_LEAST_LOSS = 0.1
_SIGMAS = 2.5
_LEAST_DUE = 0.15  # of capacity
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

_BY_CHARGE = kept(
    "by_charge", "With a full battery and with room: summed output over clear sky, and steps", 2, 2
)
_HELD_DAYS = kept("held_days", "Recent days on which output was seen to be held, fading")


@dataclass(frozen=True)
class Held:
    """Time × inverters.

    Attributes:
        due: What it could give; NaN if only the clear sky is there to go by.
        short: Output is under that by more than the yardstick's error.
        capped: Its shape shows that it is held at a limit.
        likely: It is short in the way that this plant is often held.
    """

    due: Floats
    short: Mask
    capped: Mask
    likely: Mask


@model
def held(day: Day) -> Held:
    """Find where inverters give less than they could, and whether something is holding them."""
    panel, made = day["inverter"], output(day, "inverter").values
    due, error = _due(day)
    free = ~activity(day, "inverter").idle & ~limits(day).clipped & ~limits(day).ordered
    free &= ~day.was_open(panel, "underperformance", "") & ~(output(day, "inverter").step_wh > 0)
    if all_unknown(due):
        capped = _under_clear_sky(day, made, free)
        return Held(due, capped, capped, capped)
    under = free & (made < _SHORT * due) & (due > _LEAST_DUE * capacity(day, "inverter").values)
    margin = 1 - np.maximum(
        _SIGMAS * np.where(export(day).at_limit[:, None], 0, error), _LEAST_LOSS
    )
    if not any_of(deep := under & (made < margin * due)):
        return Held(due, deep, deep, deep)
    rows, known = day.rows(_SMOOTHING_SECONDS) - 1, free & ~np.isnan(made + due)
    deep &= running_sum(keep(made, known), rows) < margin * running_sum(keep(due, known), rows)
    short = whole_runs(under, deep)
    if not any_of(short.sum(axis=0) * day.seconds >= _SMOOTHING_SECONDS):
        return Held(due, short, panel.nowhere, panel.nowhere)
    moved, lit = _ranges(day, keep(made, under & (made < margin * due)), due)
    # An inverter sheds power by raising the array's voltage. Shade is stiff too, but does not.
    shown = _is_stiff(day, moved, lit) & ~(voltage_share(day, "inverter") < 1)
    shown |= _is_flat(moved, lit) | _is_moved_about(day, keep(made, deep), due)
    if any_of(shown) and is_distant(day) and not any_of(expected(day, "inverter").compared):
        # A cloud that only the plant is under has all of those shapes but one.
        capped = _under_clear_sky(day, made, free)
        return Held(due, short, capped, capped)
    capped = whole_runs(under, shown & _woke_whole(day, keep(made, free), due))
    habit = (day.recall(panel, _HELD_DAYS) >= _HABITUAL) | capped.any(axis=0)
    if not any_of(habit):
        return Held(due, short, capped, capped)
    follows = whole_runs(under, _takes_a_share(day, keep(made, under), due))
    return Held(due, short, capped, capped | (short & habit & ~follows))


def learn_held(day: Day) -> None:
    """Count a day on which output was shown to be held."""
    days = day.recall(day["inverter"], _HELD_DAYS)
    days[:] = otherwise(days, 0) * _HABIT_FADING + held(day).capped.any(axis=0)


def _due(day: Day) -> tuple[Floats, Floats]:
    """Siblings that are held too are no witness, so the weather is asked when it says much more."""
    found, weather = expected(day, "inverter"), by_weather(day, "inverter")
    # A shadow that grows with the season also keeps output from following the light.
    error = np.where(found.shadow, np.inf, np.hypot(found.error, found.scatter))
    if not weather or not any_of(found.compared):
        return credible(day, "inverter", found.best), error
    more = weather.values > (1 + _LEAST_LOSS) * found.best
    other = np.where(weather.shadow, np.inf, np.hypot(weather.error, weather.scatter))
    return np.where(more, weather.values, found.best), np.where(more, other, error)


def _woke_whole(day: Day, made: Floats, due: Floats) -> Mask:
    """A limit is reached from below. Snow that thins as the light rises is low from the start."""
    dim = _DAWN * capacity(day, "inverter").values
    whole = np.logical_or.accumulate((made > _WHOLE * due) & (due > dim), axis=0)
    dawn = np.logical_or.accumulate(due < dim, axis=0)
    return np.asarray(delayed(whole, day.rows(_SMOOTHING_SECONDS), False) | ~dawn)


def _window(day: Day, seconds: float) -> int:
    """Return the rows that span a duration, and a few readings of even the slowest logger."""
    every = span(day, day["inverter"], *OUTPUT_CHANNELS)
    return day.rows(max(seconds, every * _LEAST_READINGS)) - 1


def _ranges(day: Day, made: Floats, due: Floats) -> tuple[Floats, Floats]:
    """Return how far the output and the light have lately moved, in the logarithm."""
    rows = _window(day, _WINDOW_SECONDS)
    return running_range(np.log(made), rows), running_range(np.log(due), rows)


def _is_stiff(day: Day, moved: Floats, lit: Floats) -> Mask:
    unloaded = throughout(
        voltage_share(day, "inverter") > OPEN_CIRCUIT, _window(day, _WINDOW_SECONDS)
    )
    stiffness = np.where(unloaded, _UNLOADED_STIFFNESS, _STIFFNESS)
    return np.asarray((moved < stiffness * lit) & (lit > _LIGHT_CHANGE))


def _is_flat(moved: Floats, lit: Floats) -> Mask:
    return np.asarray((moved < _FLAT) & (lit > _LEAST_LIGHT_CHANGE))


def _is_moved_about(day: Day, made: Floats, due: Floats) -> Mask:
    """Find hours in which all inverters are far down by a share that keeps changing."""
    rows = _window(day, _WINDOW_SECONDS)
    together = ~np.isnan(made).any(axis=1, keepdims=True)
    share = np.log(keep(made / due, together & (made < _FAR_DOWN * due)))
    return np.asarray(running_range(share, rows) > _WIDE_CHANGE)


def _takes_a_share(day: Day, made: Floats, due: Floats) -> Mask:
    rows = _window(day, _PROOF_SECONDS)
    steady = running_range(np.log(made / due), rows) < _STEADY_SHARE
    return np.asarray(steady & (running_range(np.log(due), rows) > _WIDE_CHANGE))


def _under_clear_sky(day: Day, made: Floats, free: Mask) -> Mask:
    """With no witness of the light, go by what no cloud gives: a dead level, or nowhere to send more."""
    free = free & (sun_height(day) > _HIGH_SUN_DEGREES)[:, None]
    raised, rows = voltage_share(day, "inverter"), _window(day, _WINDOW_SECONDS)
    backs_off = (raised > OPEN_CIRCUIT) | _backs_off(day)
    blocked = free & (
        export(day).at_limit[:, None] | (export(day).battery_full[:, None] & backs_off)
    )
    loaded = free & (made > _LEAST_DUE * capacity(day, "inverter").values)
    flat = running_range(keep(made, loaded), rows) < _FLAT / 2 * made
    if not (any_of(flat) or any_of(blocked)):
        return day["inverter"].nowhere
    clear = clear_output(day, "inverter")
    under = free & (made < _SHORT * clear)
    flat &= made < (1 - 2 * _LEAST_LOSS) * clear
    flat &= running_range(np.log(clear), rows) > _LIGHT_CHANGE
    level = highest(keep(made, flat))
    return np.asarray(whole_runs(under & (abs(made / level - 1) < _FLAT), flat) | blocked)


@model
def _backs_off(day: Day) -> Mask:
    """Find the inverters that give less with a full battery, although it fills on the sunnier days."""
    panel, full = day["inverter"], export(day).battery_full
    if not day["battery"].channels:
        return np.zeros(len(panel.ids), bool)
    clear = clear_sky(day, "inverter")
    share = keep(
        load_factor(day, "inverter") / clear, (clear > _LEAST_DUE) & running(day, "inverter")
    )
    today = np.array([[total(share[when]), count(share[when])] for when in (full, ~full)])
    sums = otherwise(day.recall(panel, _BY_CHARGE), 0) * _HABIT_FADING + otherwise(today, 0)
    day.remember(panel, _BY_CHARGE, sums)
    (when_full, with_room), steps = sums[:, 0] / sums[:, 1], sums[:, 1].min(axis=0)
    return np.asarray(
        (when_full < _BACKED_OFF * np.minimum(with_room, 1)) & (steps > day.rows(_PROOF_SECONDS))
    )
