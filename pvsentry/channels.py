"""What each kind of asset can measure, in which unit, and what is physically possible."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from pvsentry.errors import InputError, suggest


@dataclass(frozen=True)
class Channel:
    """A measured quantity.

    Values outside `low`..`high` are stored but never diagnosed. `combine` says how the readings
    within one analysis step become one: `peak` keeps the largest magnitude.
    """

    name: str
    unit: str
    low: float
    high: float
    combine: Literal["mean", "peak", "sum", "last"] = "mean"


CUSTOM_PREFIX = "custom_"
"""Begins the name of a channel that a site declares, so that no later release can collide with it."""
_CUSTOM_NAME = re.compile(rf"{CUSTOM_PREFIX}[a-z0-9_]{{1,60}}")


def is_custom_channel(name: str) -> bool:
    """Return whether a name has the form of a channel that a site declares."""
    return _CUSTOM_NAME.fullmatch(name) is not None


class _Channels(dict[str, Channel]):
    """The built-in channels of one kind. Looking up a custom channel gives a plain number."""

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or is_custom_channel(str(name))

    def __missing__(self, name: str) -> Channel:
        if not is_custom_channel(name):
            raise KeyError(name)
        return Channel(name, "", -1e30, 1e30)


def _by_name(*channels: Channel) -> dict[str, Channel]:
    return _Channels({channel.name: channel for channel in channels})


_POA = Channel("poa_global", "W/m2", -50, 2000)
_TEMP_AIR = Channel("temp_air", "degC", -70, 65)
_TEMP_MODULE = Channel("temp_module", "degC", -70, 120)
_DC_VOLTAGE = Channel("dc_voltage", "V", -100, 2000)
_DC_CURRENT = Channel("dc_current", "A", -2e4, 2e4)
_DC = (_DC_VOLTAGE, _DC_CURRENT, Channel("dc_power", "W", -1e8, 1e9))
_AC = (
    Channel("ac_power", "W", -1e9, 1e9),
    Channel("ac_voltage", "V", -10, 5e5),
    Channel("ac_current", "A", -5e4, 5e4),
    Channel("frequency", "Hz", 0, 100),
    Channel("energy_total", "Wh", 0, 1e15, "last"),
    # Energy that power cannot stand for: a day's total, and a day's share of a longer span or gap.
    Channel("energy_day", "Wh", 0, 1e12, "sum"),
    Channel("energy_spread", "Wh", 0, 1e12, "sum"),
)
_ERROR_CODE = Channel("error_code", "", -1e15, 1e15, "last")
_STATUS_CODE = replace(_ERROR_CODE, name="status_code")
_LOAD_ON = Channel("load_on", "", 0, 1)

CHANNELS: dict[str, dict[str, Channel]] = {
    "weather": _by_name(
        _POA,
        replace(_POA, name="ghi"),
        _TEMP_AIR,
        _TEMP_MODULE,
        Channel("relative_humidity", "%", 0, 105),
        Channel("wind_speed", "m/s", 0, 120),
        Channel("precipitation", "mm", 0, 500, "sum"),
        Channel("snow_depth", "cm", -5, 2000),
        Channel("illuminance", "lx", -100, 2.5e5),
        replace(_POA, name="poa_soiled"),
    ),
    "inverter": _by_name(
        *_AC,
        *_DC,
        Channel("power_limit", "W", 0, 1e9),
        Channel("temp_inverter", "degC", -70, 150),
        _ERROR_CODE,
        _LOAD_ON,
        _STATUS_CODE,
        Channel("insulation_resistance", "ohm", 0, 1e12),
    ),
    "string": _by_name(*_DC, replace(_DC_CURRENT, name="return_current")),
    "structure": _by_name(
        Channel("tilt_x", "deg", -180, 180),
        Channel("tilt_y", "deg", -180, 180),
        Channel("vibration", "g", -200, 200, "peak"),
        Channel("strain", "um/m", -5e4, 5e4),
        _TEMP_AIR,
    ),
    "controller": _by_name(
        *_DC,
        replace(_DC_VOLTAGE, name="load_voltage"),
        replace(_DC_CURRENT, name="load_current"),
        _LOAD_ON,
        _ERROR_CODE,
        _STATUS_CODE,
    ),
    "battery": _by_name(
        *_DC,
        Channel("state_of_charge", "%", 0, 105),
        Channel("temp_battery", "degC", -70, 120),
        Channel("cell_voltage_min", "V", 0, 20),
        Channel("cell_voltage_max", "V", 0, 20),
    ),
    "zone": _by_name(
        _DC_VOLTAGE, Channel("differential_voltage", "V", -2000, 2000), _POA, _TEMP_MODULE
    ),
    "meter": _by_name(
        *_AC,
        Channel("grid_power", "W", -1e9, 1e9),
        Channel("load_power", "W", -1e9, 1e9),
        Channel("price", "", -1e6, 1e6),  # money per kWh
    ),
}


def find_channel(kind: str, name: str) -> Channel:
    """Return a channel of an asset kind, or raise `InputError` with the nearest valid name."""
    if name not in CHANNELS[kind]:
        raise InputError(
            f"'{name}' is not a channel of kind {kind}. {suggest(name, CHANNELS[kind])}"
        )
    return CHANNELS[kind][name]
