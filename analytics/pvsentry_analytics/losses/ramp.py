"""Reading a series of days for its present level, and for how that has changed in recent months.

A series is days × assets of logarithms, with yesterday first.
"""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.losses.record import BLOCK_DAYS, blocks
from pvsentry_analytics.nanops import (
    SIGMAS_PER_MEDIAN,
    Floats,
    Indices,
    Mask,
    carried,
    count,
    fillna,
    highest,
    mean,
    median,
    middle,
    total,
    where,
)
from pvsentry_analytics.scales import FEW, MANY

# All of these are empirical.
_PRECISE = 0.008  # an error that more days would not usefully shrink
_LEAST_SCATTER = 0.005
_GRADUAL = 0.7  # of a change, at most, between two blocks of days
_DETOUR = 1.7  # times a change: the most that all the moves between blocks may add up to
_UNCHANGED = 0.2  # of a change


@dataclass(frozen=True)
class Change:
    """Per asset: how far the level has fallen since an earlier block of days, and in what way.

    `fall` is negative for a rise, and NaN with too short a past. `days_ago` is when it began.
    """

    fall: Floats
    blocks_ago: Indices
    days_ago: Floats
    is_gradual: Mask

    def of(self, days: Floats) -> Floats:
        """Return the fall of another series over the same time."""
        levels = blocks(days)
        earlier = fillna(_at(levels, self.blocks_ago), _at(levels, self.blocks_ago - 1))
        return np.asarray(earlier - levels[0])


def recent_level(days: Floats, most: int) -> tuple[Floats, Floats]:
    """Return the mean of as few recent days as give a precise level, up to `most`, and its error."""
    known = days == days
    spread = SIGMAS_PER_MEDIAN * median(abs(days[1:] - days[:-1])) / np.sqrt(2)
    # A few days say little of one asset's scatter, but the whole plant's days do.
    scatter = np.fmax(np.fmax(spread, median(spread)), _LEAST_SCATTER)
    wanted = np.minimum(np.maximum((scatter / _PRECISE) ** 2, MANY), most)
    chosen = where(
        days,
        (known.cumsum(axis=0) <= wanted) & (np.arange(len(days))[:, None] < 2 * most + BLOCK_DAYS),
    )
    centre, number = middle(chosen), count(chosen)
    level = mean(chosen.clip(centre - 2 * scatter, centre + 2 * scatter))
    return where(level, number >= FEW), scatter / np.sqrt(np.maximum(number - 2, 1))


def find_change(days: Floats, level: Floats, direction: int = 1) -> Change:
    """Compare the present `level` with the second best of the earlier blocks of days.

    The best one is so partly by luck. With a `direction` of -1 it is the second worst.
    """
    levels = blocks(days)
    levels[0] = level
    back = np.argsort(fillna(direction * levels[2:], -np.inf), axis=0)[-2] + 2
    earlier, since = _at(levels, back), np.arange(len(levels))[:, None] <= back
    fall, steps = earlier - level, where(abs(np.diff(carried(levels), axis=0)), since[1:])
    unchanged = (abs(levels - earlier) <= _UNCHANGED * abs(fall)) & since
    days_ago = (unchanged.argmax(axis=0) + 1 / 2) * BLOCK_DAYS
    gradual = (highest(steps) < _GRADUAL * abs(fall)) & (total(steps) < _DETOUR * abs(fall))
    return Change(where(fall, direction * fall > 0), back, days_ago, gradual)


def _at(levels: Floats, rows: Indices) -> Floats:
    return np.asarray(levels[rows, np.arange(len(rows))])
