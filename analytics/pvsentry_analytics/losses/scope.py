"""Whose loss it is: a string's or its inverter's."""

from collections.abc import Iterable

import numpy as np

from pvsentry_analytics.engine import AssetFrame, Day
from pvsentry_analytics.nanops import Mask


def is_whole_inverter(day: Day, low: Mask, judged: Mask) -> Mask:
    """Return the inverters of which all `judged` strings, and at least two, are `low`.

    Such an inverter takes the incident for them. The last axis is strings, and then inverters.
    """
    some, of = (day.over_descendants(one, day["string"], day["inverter"]) for one in (low, judged))
    return np.asarray((some >= of) & (some > 1))


def is_open_in_family(
    day: Day, assets: AssetFrame, faults: Iterable[str], variant: str | None = None
) -> Mask:
    """Return the assets with one of the faults open on them, their inverter or one of their strings."""
    inverters, strings = day["inverter"], day["string"]
    found = np.zeros(len(assets.ids), bool)
    for fault in filter(day.has_any, faults):
        found |= day.is_open(assets, fault, variant)
        if assets is strings:
            found |= day.from_ancestor(day.is_open(inverters, fault, variant), inverters, strings)
        elif assets is inverters:
            found |= day.over_descendants(day.is_open(strings, fault, variant), strings, assets) > 0
    return found
