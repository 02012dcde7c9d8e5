"""Working out one value of a register map from the registers that were read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from pvsentry.channels import find_channel
from pvsentry_collector.modbus.decode import Point, decode
from pvsentry_collector.modbus.plan import Raw
from pvsentry_site.site import Site
from pvsentry_site.sources.base import Binding
from pvsentry_site.sources.modbus import Condition, ModbusSource, Register

Found = Mapping[Point, Raw]
# Power beyond this multiple of the rating is checked for a mistake in the map.
_CREDIBLE_OVERLOAD = 2


@dataclass(frozen=True)
class Value:
    """A register, with the points that give its sign and the size that its asset makes credible."""

    register: Register
    point: Point
    signs: list[tuple[Condition, Point]]
    binding: Binding
    credible: float

    @cached_property
    def points(self) -> list[Point]:
        """All that must be read for it, its own first."""
        register = self.register
        flagged = sorted({register.address + bit // 16 for bit, _ in register.flags})
        addresses = flagged or [register.address, *register.plus, *register.minus]
        return [replace(self.point, address=a) for a in addresses] + [p for _, p in self.signs]

    @cached_property
    def spare_points(self) -> list[Point]:
        """The further terms of its sum, which a model may lack."""
        return [replace(self.point, address=address) for address in self.register.plus_spare]

    def read(self, found: Found, encoding: Point | None = None) -> float | None:
        """Return the value in its channel's unit, or None if any part of it is missing."""
        if not all(point in found for point in self.points):
            return None
        number = self._flagged(found) if self.register.flags else self._sum(found, encoding)
        value = math.nan if number is None else self.binding.convert(number)
        return value + 0.0 if math.isfinite(value) else None  # the sum makes -0.0 plain zero

    def objection(self, value: float, found: Found) -> str | None:
        """Return why a value is not to be stored, if it is not."""
        if self._is_credible(value):
            return None
        kind, asset, channel = self.binding.series
        unit = find_channel(kind, channel).unit
        reads = f"{asset}.{channel} at register {self.point.address} reads {value:g} {unit}".strip()
        for change, point in self._other_encodings().items():
            if (other := self.read(found, point)) is not None and self._is_credible(other):
                return (
                    f"{reads}, which is out of range. With {change} it would be {other:g}: "
                    "the map may not match this firmware."
                )
        return None if self._in_bounds(value) else f"{reads}, which is outside its min and max."

    def _sum(self, found: Found, encoding: Point | None) -> float | None:
        register, total = self.register, 0.0
        weights = [1, *[1] * len(register.plus), *[-1] * len(register.minus)]
        for weight, point in zip(weights, self.points, strict=False):
            if (term := decode(encoding or point, *found[point])) is None:
                return None
            total += weight * term
        total += sum(decode(encoding or p, *found[p]) or 0 for p in self.spare_points if p in found)
        if register.zero_below is not None and total < register.zero_below:
            return 0
        if self.signs:
            return -abs(total) if any(holds(*sign, found) for sign in self.signs) else abs(total)
        return total

    def _flagged(self, found: Found) -> int | None:
        words = {p.address - self.point.address: decode(p, *found[p]) for p in self.points}
        if all(word is None for word in words.values()):
            return None
        flags = self.register.flags
        return next((code for bit, code in flags if int(words[bit // 16] or 0) >> bit % 16 & 1), 0)

    def _in_bounds(self, value: float) -> bool:
        low, high = self.register.min, self.register.max
        return (low is None or value >= low) and (high is None or value <= high)

    def _is_credible(self, value: float) -> bool:
        return self._in_bounds(value) and abs(value) <= self.credible

    def _other_encodings(self) -> dict[str, Point]:
        point = self.point
        order = "high_first" if point.low_first else "low_first"
        signed = point.type.removeprefix("u")
        return {
            f'type = "{signed}"': replace(point, type=signed),
            f'word_order = "{order}"': replace(point, low_first=not point.low_first),
        }


def value_of(source: ModbusSource, register: Register, site: Site) -> Value:
    """Return what it takes to read one register of a source."""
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
    signs = [(one, replace(point_of(source, one), table=table)) for one in register.negative_if]
    binding = source.bind(register, site.assets)
    kind, asset, channel = binding.series
    # A meter also sees the loads, which no rating bounds.
    is_rated = find_channel(kind, channel).unit == "W" and kind != "meter"
    watts = _rating(site, asset, source.asset) if is_rated else math.inf
    return Value(register, point, signs, binding, _CREDIBLE_OVERLOAD * watts)


def point_of(source: ModbusSource, condition: Condition) -> Point:
    """Return the register that a condition looks at."""
    return Point(condition.address, table=source.table, swap_bytes=source.swap_bytes)


def holds(condition: Condition, point: Point, found: Found) -> bool:
    """Return whether a condition holds. It does not while its register reads "not available"."""
    word = decode(point, *found[point])
    return word is not None and int(word) & condition.mask >= condition.min


def _rating(site: Site, asset: str, device: str | None) -> float:
    """Return the rating in W of an asset, or else of the nearest one that it belongs to."""
    listed = asset if asset in site.assets else device
    for name in site.lineage(listed) if listed in site.assets else ():
        if kilowatts := max(site.assets[name].ac_kw or 0, site.assets[name].dc_kw or 0):
            return 1000 * kilowatts
    return math.inf
