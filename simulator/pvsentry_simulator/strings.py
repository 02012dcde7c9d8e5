"""What the strings offer their trackers, with the injected faults in the circuit."""

from dataclasses import dataclass, replace

import numpy as np

from pvsentry_simulator.circuit import Array, OperatingPoint
from pvsentry_simulator.faults import GROUND, Bridge, Faults
from pvsentry_simulator.module import Floats
from pvsentry_simulator.scenario import Scenario
from pvsentry_simulator.timeline import Mask, Timeline

_MISMATCH = 0.006
_SHADE_HOURS = (13.0, 15.0)
_HOT_CELLS = 2
_BATCH = 4000
_IN_CIRCUIT = (
    "underperformance", "shading", "string_open", "input_unused", "module_short", "hot_spot",
    "bypass_diode_open", "blocking_diode_short", "blocking_diode_open", "ground_fault",
    "line_to_line",
)  # fmt: skip


@dataclass(frozen=True)
class Offer:
    """Time × strings at the maximum power point, in V and A; `nodes` has a third axis of modules."""

    voltage: Floats
    current: Floats
    return_current: Floats
    open_voltage: Floats
    nodes: Floats

    @property
    def power(self) -> Floats:
        """The strings' power together, in W."""
        return np.asarray((self.voltage * self.current).sum(axis=1))

    def taken(self, share: Floats) -> "Offer":
        """Return the point, towards open circuit, at which a tracker takes a `share` of the power."""
        share = share[:, None]
        voltage = self.voltage + (self.open_voltage - self.voltage) * np.sqrt(1 - share)
        rise = np.divide(voltage, self.voltage, out=np.ones_like(voltage), where=self.voltage > 0)
        return replace(
            self,
            voltage=voltage,
            current=self.current * share / rise,
            return_current=self.return_current * share / rise,
            nodes=self.nodes * rise[..., None],
        )


class Strings:
    """Solves one healthy string for all, and the whole circuit only where there is a fault."""

    def __init__(
        self, scenario: Scenario, line: Timeline, light: Floats, temp_cell: Floats
    ) -> None:
        self._scenario, self._line, self._light, self._temp = scenario, line, light, temp_cell
        self._one = Array(scenario.pv_module, 1, scenario.length, scenario.blocking_diodes)
        self._voltage, self._current, self._open = np.zeros((3, len(light)))
        for rows in _batches(light > 0):
            point = self._one.solve(light[rows], temp_cell[rows])
            self._voltage[rows], self._current[rows] = point.voltage, point.current
            unloaded = self._one.solve(light[rows], temp_cell[rows], load_resistance=np.inf)
            self._open[rows] = unloaded.voltage

    def offer(self, names: list[str]) -> Offer:
        """Return the strings of one inverter or controller."""
        scenario, line = self._scenario, self._line
        voltage, current, unloaded = (
            np.repeat(values[:, None], len(names), axis=1)
            for values in (self._voltage, self._current, self._open)
        )
        returned = current.copy()
        nodes = voltage[..., None] * np.arange(1, scenario.length + 1) / scenario.length
        columns = list(range(len(names)))
        for shared in [columns] if scenario.parallel else [[column] for column in columns]:
            group = [names[column] for column in shared]
            faulty = np.any([line.during(f, name) for f in _IN_CIRCUIT for name in group], axis=0)
            for rows in _batches(faulty & (self._light > 0)):
                point, cells = self._solve(group, rows), np.ix_(rows, np.array(shared))
                voltage[cells], current[cells] = point.voltage[:, None], point.string_current
                returned[cells], nodes[cells] = point.return_current, point.node_voltage
        for column, name in enumerate(names):
            if not scenario.parallel:  # a tracker of its own sees nothing of a string that is cut
                cut = line.during("string_open", name) | line.during("input_unused", name)
                voltage[cut, column] = unloaded[cut, column] = 0
        quality = np.array([line.random(name).normal(1, _MISMATCH) for name in names])
        return Offer(voltage, current * quality, returned * quality, unloaded, nodes)

    def _solve(self, names: list[str], rows: np.ndarray) -> OperatingPoint:
        def each_string(*faults: str) -> Floats:
            sizes = [sum(self._line.size(fault, name)[rows] for fault in faults) for name in names]
            return np.stack(sizes, axis=1)

        hour = self._line.hour[rows, None, None]
        shadow = (hour >= _SHADE_HOURS[0]) & (hour < _SHADE_HOURS[1])
        bypass_open, hot = (
            self._modules(names, rows, f) for f in ("bypass_diode_open", "hot_spot")
        )
        # An open bypass diode shows only under shade, so it brings its own.
        shade = shadow * np.maximum(each_string("shading")[..., None], bypass_open)
        kept = (1 - each_string("underperformance")[..., None]).clip(0) * (1 - shade).clip(0)
        faults = Faults(
            module_open=self._modules(names, rows, "string_open")
            + self._modules(names, rows, "input_unused")
            > 0,
            module_short=self._modules(names, rows, "module_short") > 0,
            bypass_open=bypass_open > 0,
            shaded_cells=_HOT_CELLS * (hot > 0),
            cell_shade=hot.clip(0, 1),
            blocking_short=each_string("blocking_diode_short") > 0,
            blocking_open=each_string("blocking_diode_open") > 0,
            bridge=self._bridge(names, rows),
        )
        array = replace(self._one, strings=len(names))
        return array.solve(self._light[rows, None, None] * kept, self._temp[rows], faults)

    def _modules(self, names: list[str], rows: np.ndarray, fault: str) -> Floats:
        """Return a fault's size on each module. That of `module_short` is a number of modules."""
        found = np.zeros((len(rows), len(names), self._scenario.length))
        for column, name in enumerate(names):
            for one, active in self._line.each(fault, name):
                count = int(one.size) if fault == "module_short" else 1
                found[active[rows], column, one.module - 1 : one.module - 1 + count] = one.size
        return found

    def _bridge(self, names: list[str], rows: np.ndarray) -> Bridge:
        """Join the node above the module to ground, or to the next string a third of it higher."""
        places, resistance = np.zeros((4, len(rows)), int), np.full(len(rows), np.inf)
        length = self._scenario.length
        for column, name in enumerate(names):
            for fault, other in (
                ("ground_fault", GROUND),
                ("line_to_line", (column + 1) % len(names)),
            ):
                for one, active in self._line.each(fault, name):
                    far = (one.module + max(length // 3, 1) - 1) % length + 1
                    places[:, active[rows]] = np.array([[column], [one.module], [other], [far]])
                    resistance[active[rows]] = one.size
        return Bridge(places[0], places[1], resistance, places[2], places[3])


def _batches(chosen: Mask) -> list[np.ndarray]:
    rows = np.flatnonzero(chosen)
    return [rows[first : first + _BATCH] for first in range(0, len(rows), _BATCH)]
