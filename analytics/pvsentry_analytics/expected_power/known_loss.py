"""The losses that have been found and still last.

`losses` writes them. The references read `STEPS`, and the loss figures also read `GRADUAL`. With
them, an asset that has lost a third of its output is still a usable reference for its peers, and a
second fault can be found on top of the first.
"""

import numpy as np

from pvsentry_analytics.engine import SITE, Day, cached_per_day, state_array
from pvsentry_analytics.nanops import Floats, any_of, fillna

STEPS = state_array("known_loss.steps", "Each open step down, as a fall of the logarithm", 3)
GRADUAL = state_array(
    "known_loss.gradual", "The share lost slowly, which the baseline has followed"
)


@cached_per_day
def share_left(day: Day, kind: str) -> Floats:
    """Return the share of each asset's output that the steps found on it leave; 1 with none."""
    return np.asarray(np.exp(-np.fmax(day.recall(day[kind], STEPS), 0).sum(axis=0)))


@cached_per_day
def own_left(day: Day, kind: str) -> Floats:
    """Return the same for the steps found on the asset and, for a string, on its inverter."""
    left = share_left(day, kind)
    if kind == "string" and any_of((above := share_left(day, "inverter")) < 1):
        return left * fillna(day.from_ancestor(above, day["inverter"], day[kind]), 1)
    return left


def all_left(day: Day, kind: str) -> Floats:
    """Return the same for the steps on the asset, its inverter and the whole site."""
    return own_left(day, kind) * share_left(day, SITE)
