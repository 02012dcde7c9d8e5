"""The description of a day's deficit, on which `causes.OF_A_DAY` scores each cause."""

import numpy as np

from pvsentry_analytics.engine import Day, has_had, rolled, slot_means
from pvsentry_analytics.expected_power.irradiance import is_distant
from pvsentry_analytics.expected_power.peers import orientation_groups
from pvsentry_analytics.expected_power.shade import may_be_shaded
from pvsentry_analytics.expected_power.snow import COVERED_SINCE, is_mild, may_be_covered, snow
from pvsentry_analytics.losses.causes import Signs, signed
from pvsentry_analytics.losses.deficit import Deficit
from pvsentry_analytics.losses.limit_signs import is_flat, is_hot, lacks_outlet, of_inverter
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    any_of,
    fillna,
    highest,
    mean,
    median,
    middle,
    total,
    where,
)
from pvsentry_analytics.plant.export import export
from pvsentry_analytics.plant.grid import grid_voltage
from pvsentry_analytics.plant.output import is_hybrid, producers
from pvsentry_analytics.plant.season import typical_temp_air
from pvsentry_analytics.plant.sky import slot_elevation, slot_hour_angle
from pvsentry_analytics.plant.sunshine import slot_skies
from pvsentry_analytics.plant.voltage import OPEN_CIRCUIT, voltage_share
from pvsentry_analytics.plant.weather import weather
from pvsentry_analytics.scales import OBLIQUE_SUN

# All of these are empirical.
_DEEP, _DEPTH_RANGE = 0.5, 0.3  # of the output
_LITTLE = 0.08  # of the energy that is possible in a day
_PLAIN_SIGMAS = 6  # by which a deficit is past any error of the reference
_STILL = 0.03  # an hour's change of the logarithm that says nothing
_STEADY = 0.07  # how far the logarithm of a steady share typically strays
_LEAST_SHARE = 0.01  # of what is possible, so that a buried array has a finite logarithm
_WARM_AIR, _AFTERNOON_WARMTH = 22.0, 6.0  # °C, and K above an ordinary day's mean
_WARM_MODULES = 12.0  # °C; melting snow holds them near zero


def describe_deficit(day: Day, kind: str, found: Deficit) -> Signs:
    """Return each asset's signs, from -1 to 1.

    Of the shape of the day: `deep` (over half is lost), `all_day`, `follows_light` (a steady share
    is lost; -1 if the output is steady instead), `flat`, `brightest_hours`, `normal_before`,
    `normal_after`, `steady_share`, `low_sun`, `twilight` (little was possible then), `sunshine`,
    `shared` (with the peers) and `loose_reference` (the deficit is near the reference's error).

    Of other readings: `no_outlet` (export is at its limit, or the battery is full),
    `limit_is_higher` (a `power_limit` is read, and is not reached), `voltage_raised` (the array is
    near open circuit), and others that are named after their readings.
    """
    low, normal, possible, angle = found.low, found.normal, found.possible, slot_hour_angle(day)
    output = where(np.log(np.maximum(found.measured, _LEAST_SHARE * possible)), low)
    share = output - np.log(possible)
    moves, share_moves = (middle(abs(one - rolled(one, 2))) for one in (output, share))
    loose = _during(
        low,
        np.maximum(_PLAIN_SIGMAS + share / found.sigma, 0) / (_PLAIN_SIGMAS / 2)
        + found.by_clear_sky_only,
    )
    # Morning shade may come before the loss that matters, so this goes by the energy lost.
    lost, judged = where(possible - found.measured, low), low | normal
    earlier = angle < total(lost * angle) / total(lost)
    others_low = (low.sum(axis=1, keepdims=True) - 1) / (judged.sum(axis=1, keepdims=True) - 1)
    signs: Signs = {
        "deep": (1 - _DEEP - total(where(found.measured, low)) / total(where(possible, low)))
        / _DEPTH_RANGE,
        "twilight": (2 - total(where(possible, low)) / total(possible) / _LITTLE).clip(0),
        "all_day": 2 * low.sum(axis=0) / judged.sum(axis=0) - 1,
        "follows_light": (moves - share_moves) / (moves + share_moves + _STILL),
        "steady_share": 1 - middle(abs(share - middle(share))) / _STEADY,
        "flat": 2 * _during(low, is_flat(day, kind, found.could_give)),
        "brightest_hours": 2 * np.log(_during(low, possible) / _during(normal, possible)),
        "normal_before": (normal & earlier).sum(axis=0) - 1,
        "normal_after": (normal & (angle > highest(where(angle, low)))).sum(axis=0).clip(0, 1),
        "curtailed_lately": has_had(day, "curtailment"),
        "derated_lately": day.has_any("thermal_derating"),
        "low_sun": 2 * _during(low, slot_elevation(day) < OBLIQUE_SUN) - 1,
        "known_shade": _during(low, slot_means(day, may_be_shaded(day, kind))),
        "sunshine": 2 * _during(low, slot_skies(day)[0]) - 1,
        "shared": 4 * _during(low, others_low) - orientation_groups(day, kind).alike,
        "loose_reference": np.maximum(
            loose, is_distant(day, kind) & ~orientation_groups(day, kind).alike
        ),
    }
    return signs | _of_snow(day, kind, low) | _of_inverter(day, kind, found)


def _of_snow(day: Day, kind: str, low: Mask) -> Signs:
    if not any_of(snow(day).possible):
        return {"may_be_covered": -1}
    lying = any_of(weather(day, "snow_depth") > 0) | (day.recall(day[kind], COVERED_SINCE) > 0)
    return {
        "may_be_covered": 4 * _during(low, slot_means(day, may_be_covered(day, kind))) - 1,
        "snow_seen": lying,
        "snowfall": snow(day).fell,
        "mild_season": is_mild(day),
        "warm_modules": 2 * _during(low, _by_slot(day, "temp_module") > _WARM_MODULES),
    }


def _of_inverter(day: Day, kind: str, found: Deficit) -> Signs:
    inverters, low = day["inverter"], found.low
    typical = typical_temp_air(day) + _AFTERNOON_WARMTH
    volts = _during(low, slot_means(day, voltage_share(day, kind)))
    signs: Signs = {
        "voltage_raised": signed(volts > OPEN_CIRCUIT, volts < 1),
        "warm_air": np.sign(fillna(_during(low, _by_slot(day, "temp_air")), typical) - _WARM_AIR),
    }
    if kind == "string" and inverters in producers(day):
        signs["one_string"] = 1  # what its inverter's output shows has been judged already
    if kind == "inverter":
        no_outlet = lacks_outlet(day, kind) | (slot_means(day, export(day).no_outlet[:, None]) > 0)
        unread_battery = is_hybrid(day) & (not day["battery"].channels)
        signs["no_outlet"] = np.maximum(2 * _during(low, no_outlet), unread_battery / 3)
    if "power_limit" in inverters:
        signs["limit_is_higher"] = _during(
            low, of_inverter(day, kind, inverters["power_limit"]) >= 0
        )
    if "temp_inverter" in inverters:
        read = _during(low, of_inverter(day, kind, inverters["temp_inverter"]))
        signs["hot_inverter"] = where(3 * _during(low, is_hot(day, kind)) - 1, read == read)
    if (grid := grid_voltage(day)) and any_of(grid.high):
        level, near = (of_inverter(day, kind, one) for one in (grid.volts, grid.near))
        # On a weak grid the voltage follows the output, so every dip begins at a high one.
        endured = median(where(level, found.normal & (near > 1 / 2)))
        at_limit = _during(low, of_inverter(day, kind, grid.high)) > 0
        signs["high_grid_voltage"] = (
            _during(low, near) * at_limit * ~(median(where(level, low)) < endured)
        )
    return signs


def _during(chosen: Mask, values: Floats | Mask) -> Floats:
    """Return each asset's mean of `values` over its chosen half hours."""
    return mean(where(values.astype(np.float32, copy=False), chosen))


def _by_slot(day: Day, channel: str) -> Floats:
    return slot_means(day, weather(day, channel)[:, None])
