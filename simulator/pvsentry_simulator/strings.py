"""What the strings offer their trackers, with the injected faults in the circuit."""

from dataclasses import dataclass, replace

import numpy as np

from pvsentry_simulator.circuit import Array, OperatingPoint
from pvsentry_simulator.faults import GROUND, Bridge, Faults
from pvsentry_simulator.module import Floats
from pvsentry_simulator.scenario import Scenario
from pvsentry_simulator.timeline import Mask, Timeline

_STRING_MISMATCH = 0.01  # standard deviation of current, from binning, cable and uneven dirt
_MODULE_MISMATCH = 0.012  # likewise, among the modules of a string
_SHADE_HOURS = (13.0, 15.0)
_SHADOW_HOURS = (12.5, 15.0)
# Every plant has a post or a branch, whose shadow crosses one module while the sun is low.
_EVERYDAY_SHADE, _EVERYDAY_HOURS, _LOW_SUN_HOURS = 0.6, 0.75, (7.0, 16.5)
_HOT_CELLS = 2
_DEGRADED_VOLTAGE = 0.8  # of the loss, as PID shunts cells; the rest is current
_DEGRADED_IN_DIM_LIGHT = 1.6  # times the loss in full sun, as a shunt takes a fixed current
_BATCH = 4000
_IN_CIRCUIT = (
    "underperformance", "shading", "string_open", "input_unused", "module_short", "hot_spot",
    "bypass_diode_open", "blocking_diode_short", "blocking_diode_open", "ground_fault",
    "line_to_line", "degradation",
)  # fmt: skip


@dataclass(frozen=True)
class Offer:
    """Time × strings at the maximum power point, in V and A; `nodes` has a third axis of modules.

    `open_voltage` and `open_nodes` are the same with no load.
    """

    voltage: Floats
    current: Floats
    return_current: Floats
    open_voltage: Floats
    nodes: Floats
    open_nodes: Floats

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
            nodes=self.nodes + (self.open_nodes - self.nodes) * np.sqrt(1 - share)[..., None],
        )


class Strings:
    """Solves one healthy string for all, and the whole circuit only where it matters.

    That is where there is a fault or a shadow, or sensors that can see the modules' mismatch.
    """

    def __init__(
        self, scenario: Scenario, line: Timeline, light: Floats, temp_cell: Floats
    ) -> None:
        self._scenario, self._line, self._light, self.temp_cell = scenario, line, light, temp_cell
        self._one = Array(scenario.pv_module, 1, scenario.length, scenario.blocking_diodes)
        self._voltage, self._current, self._open = np.zeros((3, len(light)))
        for rows in _batches(light > 0):
            point = self._one.solve(light[rows], temp_cell[rows])
            self._voltage[rows], self._current[rows] = point.voltage, point.current
            unloaded = self._one.solve(light[rows], temp_cell[rows], load_resistance=np.inf)
            self._open[rows] = unloaded.voltage

    def light_on(self, name: str) -> Floats:
        """Return the irradiance on a string, as time × modules, with the shadows that fall on it."""
        return self._light[:, None] * (1 - self._shade(name))

    def offer(self, feeder: str) -> Offer:
        """Return the strings of one inverter or controller."""
        scenario, line, names = self._scenario, self._line, self._scenario.feeders[feeder]
        voltage, current, unloaded = (
            np.repeat(values[:, None], len(names), axis=1)
            for values in (self._voltage, self._current, self._open)
        )
        returned = current.copy()
        nodes, open_nodes = (
            volts[..., None] * np.arange(1, scenario.length + 1) / scenario.length
            for volts in (voltage, unloaded)
        )
        columns = list(range(len(names)))
        for shared in [columns] if scenario.parallel else [[column] for column in columns]:
            group = [names[column] for column in shared]
            uneven = [line.during(f, name) for f in _IN_CIRCUIT for name in (feeder, *group)]
            faulty = np.any(uneven, axis=0) & scenario.looks_inside
            shade = np.stack([self._shade(name) for name in group], axis=1)
            uneven.append((shade.max(axis=(1, 2)) > 0) | scenario.looks_inside)
            for rows in _batches(np.any(uneven, axis=0) & (self._light > 0)):
                point = self._solve(feeder, group, rows, shade[rows])
                cells = np.ix_(rows, np.array(shared))
                voltage[cells], current[cells] = point.voltage[:, None], point.string_current
                returned[cells], nodes[cells] = point.return_current, point.node_voltage
            for rows in _batches(faulty & (self._light > 0)):
                point = self._solve(feeder, group, rows, shade[rows], load_resistance=np.inf)
                cells = np.ix_(rows, np.array(shared))
                unloaded[cells], open_nodes[cells] = point.voltage[:, None], point.node_voltage
        for column, name in enumerate(names):
            if not scenario.parallel:  # a tracker of its own sees nothing of a string that is cut
                cut = line.during("string_open", name) | line.during("input_unused", name)
                voltage[cut, column] = unloaded[cut, column] = 0
        quality = np.array([self._quality(name, _STRING_MISMATCH, 1)[0] for name in names])
        return Offer(voltage, current * quality, returned * quality, unloaded, nodes, open_nodes)

    def _quality(self, purpose: str, spread: float, count: int) -> Floats:
        departures = self._line.random(purpose).standard_normal(count).clip(-2, 2)
        return np.asarray(1 + spread * self._scenario.noise * departures)

    def _shade(self, name: str) -> Floats:
        """Return the share of light that shadows take from a string, as time × modules."""
        scenario, line = self._scenario, self._line
        shade = np.zeros((len(line.days), scenario.length))
        shade += (line.size("shading", name) * _between(line, *_SHADE_HOURS))[:, None]
        # An open bypass diode shows only under shade, so it brings its own.
        for fault, hours in (("bypass_diode_open", _SHADE_HOURS), ("shadow", _SHADOW_HOURS)):
            for one, active in line.each(fault, name):
                shade[active & _between(line, *hours), one.module - 1] += one.size
        rng = line.random("everyday shade")
        if name == f"s{rng.integers(scenario.strings) + 1}":
            first, module = rng.choice(_LOW_SUN_HOURS), rng.integers(scenario.length)
            crossing = _between(line, first, first + _EVERYDAY_HOURS)
            shade[crossing, module] += _EVERYDAY_SHADE * min(scenario.noise, 1)
        return shade.clip(0, 1)

    def _solve(
        self,
        feeder: str,
        names: list[str],
        rows: np.ndarray,
        shade: Floats,
        load_resistance: float | None = None,
    ) -> OperatingPoint:
        def each_string(*faults: str) -> Floats:
            sizes = [sum(self._line.size(fault, name)[rows] for fault in faults) for name in names]
            return np.stack(sizes, axis=1)

        bypass_open, hot = (
            self._modules(names, rows, f) for f in ("bypass_diode_open", "hot_spot")
        )
        light, degraded = self._light[rows, None, None], self._degraded(feeder, names, rows)
        kept = (1 - each_string("underperformance")[..., None]).clip(0) * (1 - shade)
        kept *= 1 - (1 - _DEGRADED_VOLTAGE) * degraded
        if self._scenario.looks_inside:
            length = self._scenario.length
            kept *= [self._quality(f"{name} modules", _MODULE_MISMATCH, length) for name in names]
        shunted = (
            _DEGRADED_VOLTAGE * degraded * np.interp(light, [0, 1000], [_DEGRADED_IN_DIM_LIGHT, 1])
        )
        faults = Faults(
            module_open=self._modules(names, rows, "string_open")
            + self._modules(names, rows, "input_unused")
            > 0,
            module_short=np.maximum(self._modules(names, rows, "module_short"), shunted).clip(0, 1),
            bypass_open=bypass_open > 0,
            shaded_cells=_HOT_CELLS * (hot > 0),
            cell_shade=hot.clip(0, 1),
            blocking_short=each_string("blocking_diode_short") > 0,
            blocking_open=each_string("blocking_diode_open") > 0,
            bridge=self._bridge(names, rows),
        )
        array = replace(self._one, strings=len(names))
        return array.solve(
            light * kept, self.temp_cell[rows], faults, load_resistance=load_resistance
        )

    def _degraded(self, feeder: str, names: list[str], rows: np.ndarray) -> Floats:
        """Return the share of power lost in full sun, as rows × strings × 1."""
        whole = self._line.size("degradation", feeder)
        lost = [np.maximum(self._line.size("degradation", name), whole)[rows] for name in names]
        return np.stack(lost, axis=1)[..., None]

    def _modules(self, names: list[str], rows: np.ndarray, fault: str) -> Floats:
        """Return a fault's size on each module. That of `module_short` is a number of modules."""
        found = np.zeros((len(rows), len(names), self._scenario.length))
        for column, name in enumerate(names):
            for one, active in self._line.each(fault, name):
                onwards = found[:, column, one.module - 1 :]
                if fault == "module_short":
                    onwards[active[rows]] += (one.size - np.arange(onwards.shape[1])).clip(0, 1)
                else:
                    onwards[active[rows], 0] = one.size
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


def _between(line: Timeline, first: float, last: float) -> Mask:
    return (line.hour >= first - 1e-6) & (line.hour < last - 1e-6)


def _batches(chosen: Mask) -> list[np.ndarray]:
    rows = np.flatnonzero(chosen)
    return [rows[first : first + _BATCH] for first in range(0, len(rows), _BATCH)]
