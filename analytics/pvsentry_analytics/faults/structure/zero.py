"""A rack's baseline: its first readings, kept until somebody re-zeroes it."""

from itertools import pairwise

import numpy as np

from pvsentry_analytics.engine import Day, state_array
from pvsentry_analytics.nanops import Floats, Mask, any_unknown, fillna, median, where
from pvsentry_analytics.scales import FEW, QUARTER_HOUR

# Empirical: the first readings of which the baseline is the median.
_SECONDS = QUARTER_HOUR

_ZERO = state_array("zero", "The baseline of a reading")


def from_zero(day: Day, name: str, values: Floats, usable: Mask) -> Floats:
    """Return `values` minus their baseline, which is remembered under `name`.

    The baseline never follows the readings, so creep adds up exactly as a step does. Until the
    first `usable` reading there is none, and the result is NaN.
    """
    assets = day["structure"]
    zero, rezeroed = day.recall(assets, _ZERO.of(name)), day.events(assets, "rezero")
    change = np.empty(assets.shape, np.float32)
    for first, stop in pairwise(sorted({0, *np.flatnonzero(rezeroed.any(axis=1)), len(values)})):
        zero, part = where(zero, ~rezeroed[first]), slice(first, stop)
        seen = np.cumsum(usable[part], axis=0)
        begun = (seen > 0) | ~np.isnan(zero)
        if any_unknown(zero):
            early = seen <= max(day.rows(_SECONDS), FEW)
            zero = fillna(zero, median(where(values[part], usable[part] & early)))
        change[part] = where(values[part] - zero, begun)
    day.remember(assets, _ZERO.of(name), zero)
    return change
