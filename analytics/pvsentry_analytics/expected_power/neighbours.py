"""Nearby sites as a reference: the regional light, times each asset's usual ratio to it."""

from dataclasses import replace

import numpy as np

from pvsentry_analytics.engine.caching import cached_per_readings
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.slots import slot_means
from pvsentry_analytics.expected_power.baseline import Baseline
from pvsentry_analytics.expected_power.reference import Reference
from pvsentry_analytics.nanops import Floats, all_unknown, fillna, median, where
from pvsentry_analytics.plant.activity import running
from pvsentry_analytics.plant.neighbours import regional
from pvsentry_analytics.plant.output import capacity, output
from pvsentry_analytics.plant.sunshine import slot_sunshine, sunshine

# Both are empirical.
_FIRST_SIGMA = 0.04
_CALIBRATION_LIGHT = 0.2  # of full sun

_BASELINE = Baseline("neighbours")


@cached_per_readings
def by_neighbours(day: Day, kind: str) -> Reference | None:
    """Return the regional light as a reference for each asset's output, or None without any.

    Where the neighbours disagree, as under broken cloud, its error is that much larger.
    """
    if not (found := regional(day)) or all_unknown(found.light):
        return None
    signal = found.light[:, None]

    def first_ratio() -> Floats:
        bright = running(day, kind) & (signal > _CALIBRATION_LIGHT)
        fitted = median(where(output(day, kind).values / signal, bright))
        return fillna(fitted, capacity(day, kind).values[-1])

    table = _BASELINE.table(day, day[kind], _FIRST_SIGMA, first_ratio)
    expectation = table.expect(day, signal * table.ratio(day, sunshine(day)), slot_sunshine(day))
    spread = fillna(slot_means(day, found.spread[:, None]), 0)
    expectation = replace(expectation, slot_sigma=np.maximum(expectation.slot_sigma, spread))
    return Reference(_BASELINE, table, signal, expectation)
