"""Numbers, times and codes as a person would write them."""

import math
import re
from datetime import datetime

from pvsentry.channels import CHANNELS
from pvsentry.times import from_datetime, spell_time, to_datetime
from pvsentry_site.site import Site

_UNITS = {"W/m2": "W/m²", "degC": "°C", "um/m": "µm/m", "deg": "°", "ohm": "Ω"}
_ENERGY_UNITS = (("GWh", 1e6), ("MWh", 1e3), ("kWh", 1.0))
_CHANNEL_UNITS = {name: one.unit for kind in CHANNELS.values() for name, one in kind.items()}
_ENDINGS = {
    "voltage": "V",
    "current": "A",
    "watts": "W",
    "irradiance": "W/m2",
    "hours": "h",
    "strain": "um/m",
    "_deviation": "deg",
    "tilt_limit": "deg",
    "angle": "deg",
    "strain_limit": "um/m",
    "strain_per_kelvin": "µm/m per K",
    "temperature_change": "K",
    "vibration_peak": "g",
    "other_racks": "g",
    "swing": "V",
    "low_limit": "V",
    "high_limit": "V",
    "_mv": "mV",
    "_power": "W",
    "minutes": "min",
    "_days": "days",
    "percent_per_year": "% a year",
    "factor": "×",
}
_SHARES = re.compile(r"(^|_)(loss|ratio|share)(_|$)|^soiling_rate$")
_SUN = 1000  # W/m², the irradiance to which `light` is normalised
_CENTS_BELOW = 100
_TERMS = {"Mppt": "MPPT", "Dc ": "DC ", "Ac ": "AC ", " kwh": " kWh"}


def local_time(moment: datetime | int, site: Site, pattern: str | None = None) -> str:
    """Spell a datetime or an instant in the site's time zone, by default with the zone's name."""
    instant = from_datetime(moment) if isinstance(moment, datetime) else moment
    if pattern is None:
        return spell_time(instant, site.zone)
    return to_datetime(instant, site.zone).strftime(pattern)


def local_day(instant: int, site: Site) -> str:
    """Spell an instant's day like `9 Jun 2026`."""
    return local_time(instant, site, "%d %b %Y").lstrip("0")


def number(value: float | None, unit: str = "", places: int | None = None) -> str:
    """Spell a quantity, by default to three significant digits or as a whole number.

    None and NaN are unknown.
    """
    if value is None or not math.isfinite(value):
        return "unknown"
    if unit == "W" and abs(value) >= 1000 and places is None:
        return number(value / 1e6, "MW") if abs(value) >= 1e6 else number(value / 1000, "kW")
    if places is None:
        size = abs(value)
        places = (
            0 if size >= 100 or size == int(size) else 1 if size >= 10 else 2 if size >= 0.1 else 3
        )
    return f"{round(value, places) + 0:,.{places}f} {unit_name(unit)}".strip().replace("-", "−")


def energy(kwh: float | None) -> str:
    """Spell an energy to about three digits, in kWh, MWh or GWh."""
    if kwh is None or not math.isfinite(kwh):
        return "unknown"
    unit, size = next((one for one in _ENERGY_UNITS if abs(kwh) >= 999.5e-3 * one[1]), ("kWh", 1))
    # Few losses are known to better than a tenth of a kWh.
    return number(kwh / size, unit, 1 if 0.95 <= abs(kwh) < 10 else 2 if 0 < abs(kwh) < 1 else None)


def invoiced(kwh: float | None) -> str:
    """Spell an energy as an invoice would: always in kWh, and to one kWh or better."""
    return number(kwh, "kWh", int(abs(kwh or 0) < 1000))


def energy_unit(largest_kwh: float) -> tuple[str, float, int]:
    """Return the unit, its size in kWh and the decimal places for a column of energies."""
    unit, size = next((one for one in _ENERGY_UNITS if largest_kwh >= 100 * one[1]), ("kWh", 1))
    return unit, size, int(largest_kwh / size < 1000)


def hours(length: float) -> str:
    """Spell a number of hours."""
    return number(length, "h", int(length < 100))


def money(amount: float | None, currency: str = "") -> str:
    """Spell an amount of money, with cents only where they matter."""
    return number(amount, "", 2 if abs(amount or 0) < _CENTS_BELOW else 0) + f" {currency}".rstrip()


def percent(share: float | None, places: int = 1) -> str:
    """Spell a fraction as a percentage."""
    return "unknown" if share is None or share != share else number(100 * share, "", places) + "%"


def strength(confidence: float) -> str:
    """Spell how well the evidence fits an incident's cause. That score is not a probability."""
    return "strong" if confidence >= 0.8 else "moderate" if confidence >= 0.6 else "weak"


def fact(name: str, value: float, currency: str, unit: str | None = None) -> str:
    """Spell a number of an incident's evidence, in `unit` or else the one that its name implies."""
    if unit is not None:
        return number(value, unit)
    if name == "light":
        return number(value * _SUN, "W/m2")
    if name.endswith("code"):
        return f"{value:.0f}"
    if name.startswith("money"):
        return money(value, currency)
    if name.endswith("kwh"):
        return energy(value)
    if _SHARES.search(name):
        return percent(value, int(abs(value) < 0.1))
    implied = next((unit for ending, unit in _ENDINGS.items() if name.endswith(ending)), "")
    return number(value, _CHANNEL_UNITS.get(name, implied))


def unit_name(unit: str) -> str:
    """Spell a channel's unit for people."""
    return _UNITS.get(unit, unit)


def words(code: str) -> str:
    """Spell a code such as `string_open` as a heading."""
    text = code.replace("_", " ").capitalize()
    for plain, term in _TERMS.items():
        text = text.replace(plain, term)
    return text
