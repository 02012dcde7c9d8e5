"""Readings that show an inverter to be holding its output down. All are half hours × assets."""

import numpy as np

from pvsentry_analytics.engine import (
    HISTORY_DAYS,
    SLOTS,
    Day,
    cached_per_readings,
    push,
    slot_means,
    state_array,
)
from pvsentry_analytics.expected_power.expected import expected
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    any_of,
    anywhere,
    count,
    fillna,
    highest,
    middle,
    recently,
    running_range,
    total,
    where,
)
from pvsentry_analytics.plant.activity import running
from pvsentry_analytics.plant.export import export
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.logger import span
from pvsentry_analytics.plant.output import OUTPUT_CHANNELS, load_factor, output
from pvsentry_analytics.plant.planes import clear_sky
from pvsentry_analytics.plant.voltage import OPEN_CIRCUIT, voltage_share
from pvsentry_analytics.scales import DIM_LIGHT, ONE_HOUR, STRONG_LIGHT

# All of these are empirical.
_NEARLY_FLAT, _FLAT_SECONDS, _FLAT_READINGS = 0.05, 5400, 4  # the output's range, and its window
_LEAST_CHANGE, _LIGHT_CHANGE = 0.06, 5  # of the light meanwhile; the second is times that range
_HOT, _WARM = 65.0, 50.0  # °C inside; most makers begin to derate between 60 and 85
_HOTTER = 6.0  # K
_BACKED_OFF = 0.55  # more than cloud, or a plane not yet known, takes from sunny afternoons
_FADING = 0.985  # a day
_LEAST_SECONDS = 3 * ONE_HOUR

_HOTTEST = state_array("hottest", "An inverter's highest temperature, by sunny day", HISTORY_DAYS)
_BY_CHARGE = state_array(
    "by_charge", "With a full battery and with room: summed output over clear sky, and steps", 2, 2
)


def of_inverter(day: Day, kind: str, values: Floats | Mask) -> Floats:
    """Return half-hour means of the inverters' steps, for them or for each of their strings."""
    means = slot_means(day, values.astype(np.float32))
    return means if kind == "inverter" else day.from_ancestor(means, day["inverter"], day[kind])


def is_flat(day: Day, kind: str, could_give: Floats) -> Mask:
    """Return where output stands still while the light changes, as it does under no cloud."""
    every = span(day, day[kind], *OUTPUT_CHANNELS)
    measured = where(output(day, kind).values, load_factor(day, kind) > DIM_LIGHT)
    rows = day.rows(max(_FLAT_SECONDS, _FLAT_READINGS * every)) - 1
    wobble = running_range(output(day, kind).values, rows) / measured
    # Overcast can be nearly flat too, so with no measure of the light it must be flatter.
    most = _NEARLY_FLAT if expected(day, kind).outside else _NEARLY_FLAT / 2
    if not any_of(wobble < most):
        return _nowhere(day, kind)
    change = running_range(could_give, rows) / could_give
    flat = (wobble < np.minimum(change / _LIGHT_CHANGE, most)) & (change > _LEAST_CHANGE)
    return slot_means(day, recently(flat[::-1], rows)[::-1]) > 1 / 2


@cached_per_readings
def is_hot(day: Day, kind: str) -> Mask:
    """Return where an inverter is hotter than it used to get, or than inverters tolerate.

    Derating holds the temperature near its highest of the day, so only those hours count. Without
    a reference for the light, an inverter that always runs hot shows nothing.
    """
    inverters = day["inverter"]
    if "temp_inverter" not in inverters or not any_of(inverters["temp_inverter"] > _WARM):
        return _nowhere(day, kind)
    heat, usual = inverters["temp_inverter"], middle(day.recall(inverters, _HOTTEST))
    hot = heat > np.maximum(usual + _HOTTER, _WARM)
    if expected(day, kind).own:
        hot |= heat > _HOT
    else:
        hot &= heat > np.maximum(usual + 2 * _HOTTER, _HOT)
    return of_inverter(day, kind, hot & (heat > np.fmax.accumulate(heat, axis=0) - _HOTTER)) > 1 / 2


def learn_temperature(day: Day) -> None:
    """Remember how hot each inverter gets on a sunny day on which it does not derate."""
    inverters = day["inverter"]
    if "temp_inverter" in inverters and any_of(light(day).level > STRONG_LIGHT):
        sound = ~anywhere(day.claimed(inverters, "thermal_derating"))
        push(day.recall(inverters, _HOTTEST), where(highest(inverters["temp_inverter"]), sound))


@cached_per_readings
def lacks_outlet(day: Day, kind: str) -> Mask:
    """Return where export is at its limit, or the battery is full and the inverter backs off."""
    found = export(day)
    if kind != "inverter" or not (day["battery"].channels or any_of(found.at_limit)):
        return _nowhere(day, kind)
    backs_off = (voltage_share(day, kind) > OPEN_CIRCUIT) | _gives_less_when_full(day)
    blocked = found.at_limit[:, None] | (found.battery_full[:, None] & backs_off)
    return of_inverter(day, kind, blocked) > 1 / 2


def _gives_less_when_full(day: Day) -> Mask:
    """Return the inverters that give less with a full battery, although it fills on sunnier days."""
    inverters, full, clear = day["inverter"], export(day).battery_full, clear_sky(day, "inverter")
    share = where(
        load_factor(day, "inverter") / clear, (clear > DIM_LIGHT) & running(day, "inverter")
    )
    today = np.array([[total(share[when]), count(share[when])] for when in (full, ~full)])
    sums = fillna(day.recall(inverters, _BY_CHARGE), 0) * _FADING + fillna(today, 0)
    day.remember(inverters, _BY_CHARGE, sums)
    (when_full, with_room), steps = sums[:, 0] / sums[:, 1], sums[:, 1].min(axis=0)
    backs_off = when_full < _BACKED_OFF * np.minimum(with_room, 1)
    return np.asarray(backs_off & (steps > day.rows(_LEAST_SECONDS)))


def _nowhere(day: Day, kind: str) -> Mask:
    return np.zeros((SLOTS, len(day[kind].ids)), bool)
