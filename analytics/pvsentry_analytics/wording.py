"""Numbers as they read in an incident's summary."""

import numpy as np


def amount(value: float | np.floating, unit: str, digits: int = 3) -> str:
    """Spell a quantity to some significant digits, with W and ohms scaled to kilo or mega."""
    value = float(value)
    shown = {"W/m2": "W/m²", "degC": "°C", "um/m": "µm/m", "ohm": "Ω"}.get(unit, unit)
    if shown in {"W", "Ω"} and abs(value) >= 1000:
        value, shown = (
            (value / 1e6, f"M{shown}") if abs(value) >= 1e6 else (value / 1e3, f"k{shown}")
        )
    return f"{float(f'{value:.{digits}g}') + 0:,.10g} {shown}".strip()


def counted(number: int | np.integer, noun: str) -> str:
    """Spell `1 inverter` or `3 inverters`."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def lasting(seconds: float | np.floating) -> str:
    """Spell a duration as `25 min` or `2.5 h`."""
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
