"""DC voltage against its usual working level, which tells a waiting inverter from a dark array."""

import numpy as np

from pvsentry_analytics.engine import Day, cached_per_readings, push, state_array
from pvsentry_analytics.nanops import Floats, Mask, all_unknown, any_unknown, fillna, median, where
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import dc_voltage, load_factor
from pvsentry_analytics.plant.radiation import STC_TEMPERATURE
from pvsentry_analytics.plant.weather import cell_temperature

# All of these are empirical.
OPEN_CIRCUIT = 1.08  # of the working voltage: with no current drawn it is 15 to 25% higher
WAITING = 1.15  # at dawn, when the cold has raised it as well
_WORKING = 0.08  # load factor
_GOOD_SUN = 0.3  # of full sun
_PER_KELVIN = -0.0036  # the temperature coefficient of voltage, typical of crystalline silicon
_DAYS = 7  # short, because the voltage follows the temperature
_SAMPLE_SECONDS = 900  # it moves slowly

_WORKING_VOLTS = state_array("working_volts", "Median DC voltage while working, by day", _DAYS)


@cached_per_readings
def voltage_share(day: Day, kind: str) -> Floats:
    """Return DC voltage over its working level. An inverter without its own takes its strings'."""
    assets = day[kind]
    share = dc_voltage(day, kind)
    if "dc_voltage" in assets or kind == "string":
        usual = median(day.recall(assets, _WORKING_VOLTS))
        share = share / (fillna(usual, _today(day, kind)) if any_unknown(usual) else usual)
    if kind == "inverter" and "dc_voltage" in day["string"]:
        below = voltage_share(day, "string")
        sums, number = (
            day.over_descendants(values, day["string"], assets)
            for values in (fillna(below, 0), ~np.isnan(below))
        )
        share = fillna(share, sums / number)
    return share


def learn_working_voltage(day: Day, kind: str) -> None:
    """Remember today's working voltage."""
    if "dc_voltage" in day[kind] or (kind == "string" and "dc_voltage" in day["inverter"]):
        push(day.recall(day[kind], _WORKING_VOLTS), _today(day, kind))


def _today(day: Day, kind: str) -> Floats:
    every = day.rows(_SAMPLE_SECONDS)
    working = load_factor(day, kind)[::every] > _WORKING
    return median(where(dc_voltage(day, kind)[::every], working))


def standard_voltage(day: Day, kind: str, usable: Mask) -> Floats:
    """Return each asset's median working voltage in good sunshine today, corrected to 25 °C."""
    volts, (rows, warmth) = dc_voltage(day, kind), _sunny_warmth(day)
    if not warmth.size or all_unknown(volts):
        return np.full(volts.shape[1], np.nan, np.float32)
    return median(where(volts[rows] / warmth, usable[rows]), least=day.rows(3600))


@cached_per_readings
def _sunny_warmth(day: Day) -> tuple[slice, Floats]:
    """Return the rows that span the good sunshine, and in it the voltage's share of that at 25 °C."""
    level = light(day).level
    sunny = (level > _GOOD_SUN).nonzero()[0]
    rows = slice(sunny[0], sunny[-1] + 1) if sunny.size else slice(0)
    warmth = 1 + _PER_KELVIN * (cell_temperature(day, level * 1000) - STC_TEMPERATURE)
    return rows, where(warmth, level > _GOOD_SUN)[rows, None].astype(np.float32)
