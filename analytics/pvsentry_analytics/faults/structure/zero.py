"""A rack's baseline: its first readings, kept until somebody re-zeroes it."""

from itertools import pairwise

import numpy as np

from pvsentry_analytics.arrays import Floats, Mask, any_unknown, keep, median, otherwise
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.memory import kept

_SECONDS = 900
_LEAST_READINGS = 3

_ZERO = kept("zero", "The baseline of a reading")


def from_zero(day: Day, name: str, values: Floats, usable: Mask) -> Floats:
    """Return `values` minus their baseline, which is remembered under `name`.

    The baseline never follows the readings, so creep adds up exactly as a step does. Until the
    first `usable` reading there is none, and the result is NaN.
    """
    panel = day["structure"]
    zero, rezeroed = day.recall(panel, _ZERO.of(name)), day.events(panel, "rezero")
    change = np.empty(panel.shape, np.float32)
    for first, stop in pairwise(sorted({0, *np.flatnonzero(rezeroed.any(axis=1)), len(values)})):
        zero, part = keep(zero, ~rezeroed[first]), slice(first, stop)
        seen = np.cumsum(usable[part], axis=0)
        begun = (seen > 0) | ~np.isnan(zero)
        if any_unknown(zero):
            early = seen <= max(day.rows(_SECONDS), _LEAST_READINGS)
            zero = otherwise(zero, median(keep(values[part], usable[part] & early)))
        change[part] = keep(values[part] - zero, begun)
    day.remember(panel, _ZERO.of(name), zero)
    return change
