"""Whose loss it is: a string's or its inverter's."""

import numpy as np

from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.nanops import Mask


def is_whole_inverter(day: Day, low: Mask, judged: Mask) -> Mask:
    """Return the inverters of which all `judged` strings, and at least two, are `low`.

    Such an inverter takes the incident for them. The last axis is strings, and then inverters.
    """
    some, of = (day.over_descendants(one, day["string"], day["inverter"]) for one in (low, judged))
    return np.asarray((some >= of) & (some > 1))
