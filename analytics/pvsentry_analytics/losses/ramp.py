"""Reading a series of the record for how its level has changed in recent months."""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.losses.record import ROW_DAYS
from pvsentry_analytics.nanops import (
    Floats,
    Indices,
    Mask,
    carried,
    fillna,
    highest,
    middle,
    total,
    where,
)

# All of these are empirical.
_GRADUAL = 0.7  # of a change, at most, between two rows
_DETOUR = 1.7  # times a change: the most that all the moves between rows may add up to
_UNCHANGED = 0.2  # of a change


@dataclass(frozen=True)
class Change:
    """Per asset: how far the level has fallen since an earlier row, and in what way.

    `fall` is negative for a rise, and NaN with too short a past. `days_ago` is when it began.
    `error` is how far a row typically strays from the line between its neighbours.
    """

    fall: Floats
    rows_ago: Indices
    days_ago: Floats
    is_gradual: Mask
    error: Floats

    def of(self, series: Floats) -> Floats:
        """Return the fall of another series over the same time."""
        earlier = where(carried(series), np.arange(len(series))[:, None] >= self.rows_ago)
        return np.asarray(middle(earlier) - series[0])


def find_change(series: Floats, direction: int = 1) -> Change:
    """Compare the first row of a series, of rows × assets, with the level at which a fall began.

    That is the median of the rows up to the second best, so a return from a peak is no fall. With a
    `direction` of -1 it looks for a rise instead.
    """
    back = np.argsort(fillna(direction * series[2:], -np.inf), axis=0)[-2] + 2
    rows = np.arange(len(series))[:, None]
    earlier, since = middle(where(series, rows >= back)), rows <= back
    fall, steps = earlier - series[0], where(abs(np.diff(carried(series), axis=0)), since[1:])
    unchanged = direction * (earlier - series) <= _UNCHANGED * abs(fall)
    days_ago = (unchanged.argmax(axis=0) + 1 / 2) * ROW_DAYS
    gradual = (highest(steps) < _GRADUAL * abs(fall)) & (total(steps) < _DETOUR * abs(fall))
    error = fillna(middle(abs(np.diff(series, 2, axis=0))) / 2, 0)
    return Change(where(fall, direction * fall > 0), back, days_ago, gradual, error)
