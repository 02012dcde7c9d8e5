"""Random modules, weather and sensor errors that the array methods share."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.random import Generator

from pvsentry.assets import Datasheet
from pvsentry_analytics.classifiers.common.fitting import Examples
from pvsentry_analytics.classifiers.common.wiring import Wiring
from pvsentry_analytics.nanops import Floats, Indices
from pvsentry_simulator.circuit import Array, OperatingPoint
from pvsentry_simulator.faults import Faults
from pvsentry_simulator.module import Module

# v_oc, i_sc, v_mp, i_mp, cells, bypass diodes
_COMMON_MODULES = (
    (22.0, 5.8, 18.0, 5.4, 36, 1),
    (38.0, 9.1, 30.8, 8.5, 60, 3),
    (49.0, 10.4, 40.6, 9.8, 72, 3),
)

Batch = tuple[Floats, Indices]
"""Features as conditions × ... × features, and each one's position in the labels."""


@cache
def module_of(sheet: Datasheet) -> Module:
    """Return the single-diode model of a datasheet."""
    return Module.from_datasheet(**sheet.model_dump())


def curves(sheet: Datasheet, irradiance: Floats, temp_cell: Floats) -> tuple[Floats, ...]:
    """Return pvlib's five single-diode parameters, given W/m² and °C."""
    return module_of(sheet).parameters(irradiance.astype(float), temp_cell.astype(float))


def gather(
    wiring: Wiring,
    simulate: Callable[[Array, int], Batch],
    conditions: int,
    features: Sequence[str],
    labels: Sequence[str],
) -> Examples:
    """Simulate the wiring with its module, or with each common type. A condition is a group."""
    sheets = [wiring.module] if wiring.module else map(_datasheet, _COMMON_MODULES)
    arrays = [
        Array(module_of(sheet), wiring.strings, wiring.modules, wiring.blocking_diodes)
        for sheet in sheets
    ]
    with np.errstate(all="ignore"):
        batches = [simulate(array, conditions // len(arrays)) for array in arrays]
    rows, truth = (np.concatenate(part) for part in zip(*batches, strict=True))
    groups = np.repeat(np.arange(len(truth)), truth[0].size)
    found = Examples(
        list(features), list(labels), rows.reshape(truth.size, -1), truth.ravel(), groups
    )
    return found.take(np.isfinite(found.rows).all(axis=1))


def weather(rng: Generator, count: int) -> tuple[Floats, Floats]:
    """Return irradiance (W/m²) and cell temperature (°C) over all that a working array meets."""
    return rng.uniform(70, 1200, count), rng.uniform(-10, 75, count)


def mismatched(rng: Generator, array: Array, irradiance: Floats, spread: float) -> Floats:
    """Give each module its own irradiance, which also stands for its own quality."""
    shape = (len(irradiance), array.strings, array.modules)
    width = spread * rng.random((len(irradiance), 1, 1))
    return np.asarray(irradiance[:, None, None] * (1 + width * rng.standard_normal(shape)))


def noisy(rng: Generator, values: Floats, share: float | Floats) -> Floats:
    """Add a sensor's error, whose standard deviation is a share of the reading."""
    return np.asarray(values * (1 + share * rng.standard_normal(values.shape)))


def near_best(
    rng: Generator, array: Array, irradiance: Floats, temp_cell: Floats, faults: Faults
) -> OperatingPoint:
    """Solve at the maximum power point, give or take a tracker that hunts, lags or curtails."""
    best = array.solve(irradiance, temp_cell, faults).voltage
    off = rng.triangular(-0.05, 0, 0.1, len(best)) * (rng.random(len(best)) < 0.4)
    return array.solve(irradiance, temp_cell, faults, voltage=best * (1 + off))


def _datasheet(values: Sequence[float]) -> Datasheet:
    return Datasheet.model_validate(dict(zip(Datasheet.model_fields, values, strict=True)))
