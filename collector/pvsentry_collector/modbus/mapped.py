"""A device that is read by its register map."""

from functools import partial

from pvsentry_collector.feed import Batch, Reading, SourceDown
from pvsentry_collector.modbus.decode import Point
from pvsentry_collector.modbus.link import Failed, Link, Refused
from pvsentry_collector.modbus.reader import Reader
from pvsentry_collector.modbus.values import Value, holds, point_of, value_of
from pvsentry_collector.spool import Reject
from pvsentry_site.site import Site
from pvsentry_site.sources.modbus import Condition, ModbusSource


class MappedDevice:
    """Reads the registers that a `modbus` source lists."""

    def __init__(self, source: ModbusSource, site: Site, link: Link) -> None:
        self._source = source
        self._link = link
        self._problems: list[str] = []  # those of the last poll, which are not told again
        self._values = [
            value_of(source, register, site)
            for register in source.registers
            if not source.ignores(register.input, register.channel)
        ]
        parts = {one.register.input for one in self._values}
        self._conditions: dict[str, tuple[Condition, Point]] = {
            part: (condition, point_of(source, condition))
            for part, condition in source.only_if.items()
            if part in parts
        }
        reader = partial(Reader, partial(link.read, source), source.max_registers)
        self._asking, self._reading = reader(max_gap=0), reader(max_gap=source.max_gap)

    def read(self, instant: int) -> Batch:
        """Return the present readings. Registers that the device refuses cost only themselves."""
        values = self._present(instant)
        points = [point for one in values for point in one.points + one.spare_points]
        found, errors = self._reading.read(points, instant)
        if errors and not found:
            raise SourceDown(_explained(next(iter(errors.values()))))
        # It is no mistake of the map's that a model lacks a spare input.
        needed = (one for one in values if one.register.input not in self._source.spare)
        problems = (_explained(errors[p]) for one in needed for p in one.points if p in errors)
        before, self._problems = self._problems, list(dict.fromkeys(problems))
        batch = Batch(rejects=[Reject(one, "", 0) for one in self._problems if one not in before])
        for one in values:
            is_short = any(isinstance(errors.get(p), Failed) for p in one.spare_points)
            if is_short or (value := one.read(found)) is None:
                continue
            if objection := one.objection(value, found):
                words = " ".join(f"0x{word:04X}" for word in found[one.points[0]].words)
                batch.rejects.append(Reject(objection, words))
            else:
                batch.readings.append(Reading(instant, one.binding.series, value))
        return batch

    def close(self) -> None:
        """Release the connection."""
        self._link.close()

    def _present(self, instant: int) -> list[Value]:
        """Return the values but for those of inputs that the device says it does not have."""
        found, _ = self._asking.read([point for _, point in self._conditions.values()], instant)
        absent = {
            part
            for part, (condition, point) in self._conditions.items()
            if point not in found or not holds(condition, point, found)
        }
        return [one for one in self._values if one.register.input not in absent]


def _explained(error: Refused | Failed) -> str:
    advice = " Check map, or table and the addresses, which count from 0."
    return f"{error}{advice if isinstance(error, Refused) else ''}"
