"""Nearby sites as a reference: the regional light, times each asset's usual ratio to it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pvsentry_analytics.engine import Day, cached_per_readings, slot_means
from pvsentry_analytics.expected_power.baseline import Baseline, Table
from pvsentry_analytics.expected_power.reference import Reference
from pvsentry_analytics.nanops import Floats, all_unknown, fillna, median, where
from pvsentry_analytics.plant.activity import running
from pvsentry_analytics.plant.neighbours import regional
from pvsentry_analytics.plant.output import capacity, output
from pvsentry_analytics.plant.sunshine import slot_sunshine, sunshine

# All of these are empirical.
_FIRST_SIGMA = 0.04
_CALIBRATION_LIGHT = 0.2  # of full sun
_SETTLED_DAYS, _OF_DAY_SIGMA, _OF_LEVEL_ERROR = 10, 0.65, 1 / 3

_BASELINE = Baseline("neighbours")


class _Table(Table):
    """A baseline with a narrower σ, once it has settled.

    Most of a day's learned σ comes from the few days on which a cloud stays over one site.
    `losses.steps` discounts those, and the other days agree more closely.
    """

    @cached_property
    def level_sigma(self) -> Floats:
        settled = _OF_DAY_SIGMA * np.hypot(1, _OF_LEVEL_ERROR * self.level_error)
        is_settled = self.days.sum(axis=0) > _SETTLED_DAYS
        return self.day_sigma * np.where(is_settled, settled, np.hypot(1, self.level_error))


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
    # The regional light is that of a typical neighbour, so it is as likely clean as dirty.
    table = _Table(**vars(table) | {"headroom": table.headroom * 0})
    expectation = table.expect(day, signal * table.ratio(day, sunshine(day)), slot_sunshine(day))
    spread = fillna(slot_means(day, found.spread[:, None]), 0)
    expectation = replace(expectation, slot_sigma=np.maximum(expectation.slot_sigma, spread))
    return Reference(_BASELINE, table, signal, expectation)
