"""SolarEdge's batteries, which its inverters describe outside SunSpec.

The inverter's SunSpec DC power is what passes into the inverter: the array's power less what the
battery takes. The addresses are those of the solaredge_modbus library and of evcc.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress

from pvsentry_collector.modbus.decode import Point, decode, text_in
from pvsentry_collector.modbus.link import Refused, Request

Read = Callable[[Request], list[int]]

_FIRST_BATTERY = (0xE100, 0xF500)  # the same registers in two places; firmware may lack either
_NEXT_BATTERY, _SERIAL = 0x100, 0x30
# Power is positive while charging, as ours is.
_OFFSETS = {"temp_battery": 0x6C, "dc_voltage": 0x70, "dc_power": 0x74, "state_of_charge": 0x84}
_NOT_AVAILABLE = (0xFF7FFFFF, 0x7F7FFFFF)  # the ends of float32's range


def batteries(read: Read) -> Iterator[dict[str, Point]]:
    """Yield the points, by channel, of each battery that is fitted. Raises `SourceDown`."""
    for base in _FIRST_BATTERY:
        if first := _points(read, base):
            yield first
            # Some inverters show their one battery in both places.
            if _serial(read, base + _NEXT_BATTERY) not in {"", _serial(read, base)}:
                yield _points(read, base + _NEXT_BATTERY)
            return


def _points(read: Read, base: int) -> dict[str, Point]:
    """Return the points that answer, or none if they all read zero or "not available"."""
    values = {}
    for channel, offset in _OFFSETS.items():
        point = Point(base + offset, "float32", low_first=True, missing=_NOT_AVAILABLE)
        with suppress(Refused):
            values[channel, point] = decode(point, read(Request("holding", point.address, 2)))
    return dict(values.keys()) if any(values.values()) else {}


def _serial(read: Read, base: int) -> str:
    with suppress(Refused):
        return text_in(read(Request("holding", base + _SERIAL, 16)))
    return ""
