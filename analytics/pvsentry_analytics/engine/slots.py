"""The day as 48 half hours of UTC, on which baselines are learned whatever the step or zone."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvsentry.times import DAY, MINUTE
from pvsentry_analytics.engine.caching import cached_per_day
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.nanops import (
    FEW_COLUMNS,
    Floats,
    Indices,
    Mask,
    in_periods,
    mean,
    ratio_of_sums,
)
from pvsentry_analytics.scales import HALF_HOUR

SLOTS = 48
SLOT_SECONDS = HALF_HOUR
_SLOT = 30 * MINUTE


@cached_per_day
def slots(day: Day) -> Indices:
    """Return the half hour of each step."""
    return _slots(day.time_index.start % DAY // _SLOT, len(day.times), day.rows(SLOT_SECONDS))


@lru_cache(maxsize=64)
def _slots(first: int, steps: int, each: int) -> Indices:
    return (first + np.arange(steps) // each) % SLOTS


def by_step(day: Day, table: NDArray[Any]) -> NDArray[Any]:
    """Turn slots × assets into time × assets, laid out as an asset frame is."""
    if table.shape[1] > FEW_COLUMNS:
        return table.take(slots(day), 0)
    return table.T.take(slots(day), 1).T


def rolled(table: NDArray[Any], by: int, axis: int = 0) -> NDArray[Any]:
    """Give each slot the value of the one `by` slots before it, round the clock."""
    return table.take(_before(by), axis)


@lru_cache(maxsize=SLOTS)
def _before(by: int) -> Indices:
    return (np.arange(SLOTS) - by) % SLOTS


def slot_means(day: Day, values: Floats | Mask) -> Floats:
    """Average time × assets into slots × assets; NaN where nothing is known."""
    return mean(_by_slot(day, values.astype(np.float32, copy=False)), 1).take(_order(day), 0)


def slot_ratios(day: Day, above: Floats, below: Floats) -> Floats:
    """Divide the sums of the steps that both know in each slot; NaN unless they are half of it."""
    steps = _by_slot(day, above), _by_slot(day, below)
    return ratio_of_sums(*steps, day.rows(SLOT_SECONDS) / 2, axis=1).take(_order(day), 0)


def _by_slot(day: Day, values: Floats) -> NDArray[Any]:
    """Return half hours from the start of the day × their steps × assets."""
    return in_periods(values, SLOTS, day.rows(SLOT_SECONDS), np.nan)


@cached_per_day
def _order(day: Day) -> Indices:
    return _before(day.time_index.start % DAY // _SLOT)
