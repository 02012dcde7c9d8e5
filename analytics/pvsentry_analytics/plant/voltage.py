"""DC voltage against its usual working level, which tells a waiting inverter from a dark array."""

from pvsentry_analytics.engine import Day, cached_per_readings, push, state_array
from pvsentry_analytics.nanops import Floats, all_unknown, any_unknown, fillna, middle, where
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.limits import is_limited
from pvsentry_analytics.plant.output import dc_voltage, load_factor, mean_of_strings
from pvsentry_analytics.plant.radiation import STC_TEMPERATURE
from pvsentry_analytics.plant.weather import cell_temperature
from pvsentry_analytics.scales import DIM_LIGHT, FAIR_LIGHT, FEW, FULL_SUN, QUARTER_HOUR

# All of these are empirical.
OPEN_CIRCUIT = 1.08  # of the working voltage: with no current drawn it is 15 to 25% higher
WAITING = 1.15  # at dawn, when the cold has raised it as well
_PER_KELVIN = -0.0036  # the temperature coefficient of voltage, typical of crystalline silicon
_DAYS = 7  # short, because the voltage follows the temperature
_SAMPLE_SECONDS = QUARTER_HOUR  # it moves slowly

_WORKING_VOLTS = state_array("working_volts", "Median DC voltage while working, by day", _DAYS)


@cached_per_readings
def voltage_share(day: Day, kind: str) -> Floats:
    """Return DC voltage over its working level. An inverter without its own takes its strings'."""
    usual = middle(day.recall(day[kind], _WORKING_VOLTS))
    share: Floats = dc_voltage(day, kind) / (
        fillna(usual, _today(day, kind)) if any_unknown(usual) else usual
    )
    if kind == "inverter" and "dc_voltage" in day["string"]:
        share = fillna(share, mean_of_strings(day, voltage_share(day, "string")))
    return share


def learn_working_voltage(day: Day, kind: str) -> None:
    """Remember today's working voltage."""
    if not all_unknown(dc_voltage(day, kind)):
        push(day.recall(day[kind], _WORKING_VOLTS), _today(day, kind))


@cached_per_readings
def standard_voltage(day: Day, kind: str) -> Floats:
    """Return each asset's median working voltage in good sunshine today, corrected to 25 °C."""
    every, level = day.rows(_SAMPLE_SECONDS), light(day).level
    warmth = 1 + _PER_KELVIN * (cell_temperature(day, level * FULL_SUN) - STC_TEMPERATURE)
    free = (load_factor(day, kind) > DIM_LIGHT) & ~is_limited(day, kind)
    volts = dc_voltage(day, kind)[::every] / where(warmth, level > FAIR_LIGHT)[::every, None]
    return middle(where(volts, free[::every]), least=FEW)


def _today(day: Day, kind: str) -> Floats:
    every = day.rows(_SAMPLE_SECONDS)
    return middle(
        where(dc_voltage(day, kind)[::every], load_factor(day, kind)[::every] > DIM_LIGHT)
    )
