"""A device that is read by its register map."""

import math
from dataclasses import dataclass, replace
from functools import partial

from pvsentry.channels import find_channel
from pvsentry.live.base import Binding
from pvsentry.live.modbus import ModbusSource, Register
from pvsentry.site import Site
from pvsentry_collector.feed import Batch, Reading, SourceDown
from pvsentry_collector.modbus.decode import Point, decode
from pvsentry_collector.modbus.link import Link
from pvsentry_collector.modbus.plan import Raw, fetch, plan
from pvsentry_collector.spool import Reject

# Power beyond this multiple of the rating is checked for a mistake in the map.
_CREDIBLE_OVERLOAD = 2


@dataclass(frozen=True)
class _Value:
    """A register, with the range that its asset's rating makes credible."""

    register: Register
    point: Point
    binding: Binding
    credible: float

    def read(self, raw: Raw, point: Point | None = None) -> float | None:
        number = decode(point or self.point, *raw)
        value = math.nan if number is None else self.binding.convert(number)
        return value if math.isfinite(value) else None

    def in_bounds(self, value: float) -> bool:
        low, high = self.register.min, self.register.max
        return (low is None or value >= low) and (high is None or value <= high)

    def is_credible(self, value: float) -> bool:
        return self.in_bounds(value) and abs(value) <= self.credible

    def objection(self, value: float, raw: Raw) -> str | None:
        """Return why a value is not to be stored, if it is not."""
        if self.is_credible(value):
            return None
        kind, asset, channel = self.binding.series
        unit = find_channel(kind, channel).unit
        found = f"{asset}.{channel} at register {self.point.address} reads {value:g} {unit}".strip()
        for change, point in self._other_encodings().items():
            if (other := self.read(raw, point)) is not None and self.is_credible(other):
                return (
                    f"{found}, which is out of range. With {change} it would be {other:g}: "
                    "the map may not match this firmware."
                )
        return None if self.in_bounds(value) else f"{found}, which is outside its min and max."

    def _other_encodings(self) -> dict[str, Point]:
        point = self.point
        order = "high_first" if point.low_first else "low_first"
        signed = point.type.removeprefix("u")
        return {
            f'type = "{signed}"': replace(point, type=signed),
            f'word_order = "{order}"': replace(point, low_first=not point.low_first),
        }


class MappedDevice:
    """Reads the registers that a `modbus` source lists."""

    def __init__(self, source: ModbusSource, site: Site, link: Link) -> None:
        self._link = link
        self._read = partial(link.read, source)
        self._values = [_value(source, register, site) for register in source.registers]
        self._groups = plan((v.point for v in self._values), source.max_registers, source.max_gap)

    def read(self, instant: int) -> Batch:
        """Return the present readings. Registers that the device refuses cost only themselves."""
        found, refusals = fetch(self._groups, self._read)
        advice = "Check table and the addresses, which count from 0."
        if refusals and not found:
            raise SourceDown(f"{refusals[0]} {advice}")
        batch = Batch(rejects=[Reject(f"{refusal} {advice}", "", 0) for refusal in refusals])
        for one in self._values:
            if (raw := found.get(one.point)) is None or (value := one.read(raw)) is None:
                continue
            if objection := one.objection(value, raw):
                batch.rejects.append(Reject(objection, " ".join(f"0x{w:04X}" for w in raw.words)))
            else:
                batch.readings.append(Reading(instant, one.binding.series, value))
        return batch

    def close(self) -> None:
        """Release the connection."""
        self._link.close()


def _value(source: ModbusSource, register: Register, site: Site) -> _Value:
    table = register.table or source.table
    point = Point(
        register.address,
        register.type,
        table,
        low_first=(register.word_order or source.word_order) == "low_first",
        swap_bytes=source.swap_bytes and table in {"holding", "input"},
        scale_address=register.scale_register,
        missing=None if register.missing is None else tuple(register.missing),
        mask=register.mask,
    )
    binding = source.bind(register, site.assets)
    kind, asset, channel = binding.series
    # A meter also sees the loads, which no rating bounds.
    is_rated = find_channel(kind, channel).unit == "W" and kind != "meter"
    watts = _rating(site, asset, source.asset) if is_rated else math.inf
    return _Value(register, point, binding, _CREDIBLE_OVERLOAD * watts)


def _rating(site: Site, asset: str, device: str | None) -> float:
    """Return the rating in W of an asset, or else of the nearest one that it belongs to."""
    listed = asset if asset in site.assets else device
    for name in site.lineage(listed) if listed in site.assets else ():
        if kilowatts := max(site.assets[name].ac_kw or 0, site.assets[name].dc_kw or 0):
            return 1000 * kilowatts
    return math.inf
