"""Conversion from the units that devices and exports use to each channel's own."""

import re

from pvsentry.errors import InputError, suggest

_FACTORS: dict[str, dict[str, float]] = {
    "W": {"Watt": 1, "Watts": 1, "mW": 1e-3, "kW": 1e3, "MW": 1e6},
    "Wh": {
        "Ws": 1 / 3600,
        "Wmin": 1 / 60,
        "J": 1 / 3600,
        "kJ": 1 / 3.6,
        "MJ": 1e3 / 3.6,
        "kWh": 1e3,
        "MWh": 1e6,
        "GWh": 1e9,
    },
    "V": {"Volt": 1, "Volts": 1, "mV": 1e-3, "kV": 1e3},
    "A": {"Amp": 1, "Amps": 1, "Ampere": 1, "mA": 1e-3, "kA": 1e3},
    "Hz": {"mHz": 1e-3},
    "ohm": {"ohms": 1, "kohm": 1e3, "Mohm": 1e6, "Gohm": 1e9},
    "W/m2": {"Wm-2": 1, "Wm2": 1, "kW/m2": 1e3, "mW/cm2": 10},
    "degC": {"C": 1, "degF": 5 / 9, "F": 5 / 9, "K": 1},
    "%": {"percent": 1, "pct": 1, "fraction": 100},
    "m/s": {"km/h": 1 / 3.6, "mph": 0.44704, "kn": 1852 / 3600},
    "mm": {"cm": 10, "in": 25.4},
    "cm": {"mm": 0.1, "m": 100, "in": 2.54},
    "lx": {"lux": 1, "klx": 1e3},
    "deg": {"rad": 57.29577951308232},
    "g": {"mg": 1e-3, "m/s2": 1 / 9.80665},
    "um/m": {"microstrain": 1, "mm/m": 1e3},
}
_OFFSETS = {"degF": -160 / 9, "F": -160 / 9, "K": -273.15}
_SPELLINGS = str.maketrans(
    {
        "²": "2",
        "^": "",
        "°": "deg",
        "º": "deg",
        "℃": "degC",
        "℉": "degF",
        "\N{GREEK CAPITAL LETTER OMEGA}": "ohm",
        "\N{OHM SIGN}": "ohm",
        "µ": "u",
        "μ": "u",
        " ": "",
        "·": "",
        "⋅": "",
        "㎡": "m2",
    }
)
_KNOWN = {unit.lower() for target, others in _FACTORS.items() for unit in (target, *others)}
_BRACKETED = re.compile(r"[\[(（]([^\[\]()（）]{1,12})[\])）]")


def conversion(unit: str | None, target: str) -> tuple[float, float]:
    """Return `(factor, offset)` such that `value * factor + offset` is in the `target` unit.

    Letter case is free wherever it does not change the meaning, as it does in mW and MW.
    """
    if unit is None:
        return 1.0, 0.0
    factors = {target: 1.0, **_FACTORS.get(target, {})}
    spelt = unit.translate(_SPELLINGS)
    matches = [spelt] if spelt in factors else [u for u in factors if u.lower() == spelt.lower()]
    if len(matches) != 1:
        raise InputError(
            f"unit '{unit}' cannot be converted to {target or 'a plain number'}. "
            + suggest(spelt, factors)
        )
    return factors[matches[0]], _OFFSETS.get(matches[0], 0.0)


def between(unit: str | None, other: str) -> tuple[float, float]:
    """Return `conversion` to any unit, such as from W to kW, and not only to a channel's own."""
    base = next((base for base in ("W", "Wh", "V", "A") if convertible(other, base)), None)
    if unit is None or base is None:
        return conversion(unit, other)
    return conversion(unit, base)[0] / conversion(other, base)[0], 0.0


def convertible(unit: str | None, target: str) -> bool:
    """Say whether a unit is given and measures the same quantity as `target`."""
    spelt = (unit or "").translate(_SPELLINGS).lower()
    return bool(spelt) and spelt in map(str.lower, (target, *_FACTORS.get(target, {})))


def unit_in(heading: str, *, whole: bool = False) -> str | None:
    """Return the known unit that a heading has in brackets or, with `whole`, that it consists of."""
    candidates = [*reversed(_BRACKETED.findall(heading)), *[heading.strip()] * whole]
    return next((c for c in candidates if c.translate(_SPELLINGS).lower() in _KNOWN), None)
