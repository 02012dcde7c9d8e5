"""A charge controller that measures no array voltage, or draws no current from a live array.

It assumes that the controller's `dc_voltage` is the array's. A controller that its battery's
management system has told to stop, as in frost, reads as an `mppt_fault`.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.engine import (
    COORDINATES,
    IRRADIANCE,
    Day,
    Detector,
    Finding,
    Verdict,
    evidence,
    sensor,
)
from pvsentry_analytics.expected_power.snow import snow_cover
from pvsentry_analytics.faults.battery.cover import learn_working_voltage, looks_covered
from pvsentry_analytics.nanops import Floats, Mask, all_unknown, delayed, latch, where
from pvsentry_analytics.plant.bank import array_current, banks, from_bank
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import FULL_SUN_YIELD, dc_voltage
from pvsentry_analytics.plant.weather import exposure, irradiance_level, weather
from pvsentry_analytics.scales import CERTAIN, KILO, LIKELY, PLAUSIBLE
from pvsentry_analytics.wording import amount

# All of these are empirical.
_CHARGING_LIGHT = 3  # times `array_light`; in less, a small array gives too little current
_UNLOADED = 1.2  # times the battery's voltage; in dim light a working array sits just above it
_UNSEEN_LIGHT_WEIGHT = np.float32(1 / 2)  # with no sensor, a dark sky may be why nothing flows
_BARE_MODULES = 5.0  # °C; snow that shuts out all light keeps them at freezing point or under
_CLEARLY_LIVE = 2  # times the least voltage; dusk does not fall from there in one step


def detect(day: Day) -> Iterator[Finding]:
    """Report each controller."""
    if not all_unknown(dc_voltage(day, "controller")):
        yield _open_finding(day)
        yield _mppt_finding(day)
        learn_working_voltage(day)


def _lit(day: Day, least: Floats) -> Mask:
    """Find light of at least so many W/m²; with no sensor, the hours in which there must be some."""
    found = light(day)
    sensed = irradiance_level(day)[:, None] > least
    return np.where(found.measured[:, None], sensed, found.daytime[:, None])


def _open_finding(day: Day) -> Finding:
    assets, volts = day["controller"], dc_voltage(day, "controller")
    least = assets.group.threshold("array_voltage")
    dead, lit = volts < least, _lit(day, assets.group.threshold("array_light"))
    # Deep snow takes the voltage too, but not from one reading to the next.
    cut = latch(dead & (delayed(volts) > _CLEARLY_LIVE * least), volts >= least)
    buried = snow_cover(day) & ~(weather(day, "temp_module") > _BARE_MODULES)
    score = evidence(dead & lit & (cut | ~buried[:, None]), volts >= least)

    def describe(row: int, column: int) -> Verdict:
        return Verdict(
            f"{assets.ids[column]} measures only {amount(volts[row, column], 'V')} from its array "
            + _in_light(day, row),
            CERTAIN if light(day).measured[row] else LIKELY,
            {"dc_voltage": volts[row, column], "irradiance": irradiance_level(day)[row]},
        )

    hold, clear = assets.group.threshold("outage_hold"), assets.group.threshold("outage_clear")
    return Finding(
        "array_circuit_open", assets, score, hold, clear, describe, loss=_loss(day, score)
    )


def _mppt_finding(day: Day) -> Finding:
    assets, found = day["controller"], banks(day)
    volts, amps = dc_voltage(day, "controller"), array_current(day)
    battery, least = from_bank(day, found.voltage, assets), assets.group.threshold("charge_current")
    refusing = found.full | found.unsafe | day.claimed(day["battery"], "battery_fault")
    has_room = ~from_bank(day, refusing, assets) & ~np.isnan(battery)
    measured = light(day).measured[:, None]
    offered = (
        _lit(day, _CHARGING_LIGHT * assets.group.threshold("array_light"))
        & (volts > assets.group.threshold("array_voltage"))
        & (measured | (volts > _UNLOADED * battery))
        & ~(snow_cover(day)[:, None] | looks_covered(day))
    )
    score = evidence(offered & has_room & (amps < least), amps >= least)
    score = np.where((score > 0) & ~measured, _UNSEEN_LIGHT_WEIGHT, score)

    def describe(row: int, column: int) -> Verdict:
        return Verdict(
            f"{assets.ids[column]} draws no current from an array at {amount(volts[row, column], 'V')} "
            f"{_in_light(day, row)}, although the battery, at {battery[row, column]:.1f} V, is not full",
            LIKELY if measured[row, 0] else PLAUSIBLE,
            {
                "dc_voltage": volts[row, column],
                "dc_current": amps[row, column],
                "battery_voltage": battery[row, column],
            },
        )

    hold, clear = assets.group.threshold("outage_hold"), assets.group.threshold("outage_clear")
    return Finding("mppt_fault", assets, score, hold, clear, describe, loss=_loss(day, score))


def _in_light(day: Day, row: int) -> str:
    level = irradiance_level(day)[row]
    return "in daylight" if np.isnan(level) else f"under {amount(level, 'W/m2')}"


def _loss(day: Day, score: Floats) -> Floats:
    """Return what the array could have given, in W. A battery that filled would have taken less."""
    watts = day["controller"].group.attribute("dc_kw") * np.float32(KILO * FULL_SUN_YIELD)
    return where(exposure(day, "controller").yield_ * watts, score > 0)


_VOLTAGE = sensor("controller", "dc_voltage")
DETECTOR = Detector(
    detect,
    {
        "array_circuit_open": (_VOLTAGE, IRRADIANCE | COORDINATES),
        "mppt_fault": (
            _VOLTAGE,
            sensor("controller", "dc_current", "dc_power"),
            sensor("battery", "dc_voltage"),
        ),
    },
)
