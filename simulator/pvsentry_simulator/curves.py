"""The voltage across each module as a function of the current through it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pvsentry_simulator.faults import Faults
from pvsentry_simulator.module import Floats, Module
from pvsentry_simulator.search import Rows

BYPASS_DROP = 0.5  # V
CELL_BREAKDOWN = 15.0  # V
OPEN_RESISTANCE = 1e7  # Ω
_DARK = 0.01  # W/m²; the shunt resistance is infinite at zero


class ModuleCurves:
    """Curves for every string of every condition, one row each.

    Positions along the strings that are alike in all rows share a column, so a long uniform string
    costs no more than one module. `count` is each column's number of modules, and `column` each
    position's column. `below` marks the modules between the negative pole and a bridge.
    """

    def __init__(
        self,
        module: Module,
        irradiance: Floats,
        temp_cell: Floats,
        faults: Faults,
        below: NDArray[np.bool_],
    ) -> None:
        def spread(values: ArrayLike) -> Floats:
            return np.broadcast_to(np.asarray(values, float), below.shape).reshape(
                -1, below.shape[2]
            )

        table = np.stack([
            spread(values)
            for values in (
                irradiance, temp_cell, below, faults.module_short, faults.bypass_short,
                faults.bypass_open, faults.shaded_cells, faults.cell_shade,
                spread(faults.series_resistance).reshape(below.shape)
                + OPEN_RESISTANCE * np.asarray(faults.module_open, float),
            )
        ])  # fmt: skip
        seen: dict[bytes, int] = {}
        twins = [seen.setdefault(table[..., k].tobytes(), k) for k in range(below.shape[2])]
        kept, self.column, self.count = np.unique(twins, return_inverse=True, return_counts=True)
        light, temp, self.below, short, bypass_short, bypass_open, cells, shade, self._series = (
            np.ascontiguousarray(table[..., kept])
        )
        self._diodes = module.bypass_diodes
        self._lit = _terms(module, light, temp)
        self._shaded = _terms(module, light * (1 - shade), temp) if cells.any() else None
        self._shaded_share = np.minimum(cells / module.cells, 1 / self._diodes)
        self._breakdown = -CELL_BREAKDOWN * module.cells
        self._floor = np.where(bypass_open > 0, self._breakdown / self._diodes, -BYPASS_DROP)
        self._first = (1 - short) * (1 - bypass_short)
        self._others = (1 - short) * (self._diodes - 1)
        self.photocurrent: Floats = self._lit[0].max(axis=1).clip(0.2 * module.photocurrent)

    def voltage(self, current: Floats, rows: Rows) -> tuple[Floats, Floats]:
        """Return each column's voltage (V) and its slope (V/A) at `current`, for some rows."""
        lit, lit_slope = _cells(self._lit[:, rows], current)
        floor = self._floor[rows]
        plain, plain_slope = _clamp(lit / self._diodes, lit_slope / self._diodes, floor)
        first, first_slope = plain, plain_slope
        if self._shaded is not None:
            dim, dim_slope = _clamp(*_cells(self._shaded[:, rows], current), self._breakdown)
            share = self._shaded_share[rows]
            rest = 1 / self._diodes - share
            first, first_slope = _clamp(
                rest * lit + share * dim, rest * lit_slope + share * dim_slope, floor
            )
        one, others, series = self._first[rows], self._others[rows], self._series[rows]
        return (
            one * first + others * plain - series * current,
            one * first_slope + others * plain_slope - series,
        )


def _terms(module: Module, irradiance: Floats, temp_cell: Floats) -> Floats:
    light, dark, series, shunt, thermal = module.parameters(
        np.maximum(irradiance, _DARK), temp_cell
    )
    light = light * (irradiance > 0)
    return np.stack([light + dark, np.log(dark * shunt / thermal), series, shunt, thermal])


def _cells(terms: Floats, current: Floats) -> tuple[Floats, Floats]:
    """Solve the single-diode equation for voltage, in a form that cannot overflow."""
    source, offset, series, shunt, thermal = terms
    argument = offset + (source - current) * shunt / thermal
    log_omega, omega = _wright_omega(argument)
    return thermal * (log_omega - offset) - current * series, -shunt / (1 + omega) - series


def _wright_omega(argument: Floats) -> tuple[Floats, Floats]:
    """Return ln ω and ω, where ω + ln ω = `argument`. SciPy's takes most of a solve, and underflows."""
    log_omega = np.minimum(argument, np.log(np.maximum(argument, 1.0)))
    for _ in range(3):  # Halley's method
        omega = np.exp(np.maximum(log_omega, -60.0))
        error, slope = omega + log_omega - argument, omega + 1
        log_omega -= error / (slope - error * omega / (2 * slope))
    return log_omega, omega


def _clamp(voltage: Floats, slope: Floats, floor: Floats | float) -> tuple[Floats, Floats]:
    return np.maximum(voltage, floor), slope * (voltage > floor)
