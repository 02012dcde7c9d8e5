"""Which assets face the same way, by the site file and by the shape of their days."""

import numpy as np

from pvsentry_analytics.engine.caching import cached_per_readings
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.memory import HISTORY_DAYS, push, state_array
from pvsentry_analytics.nanops import (
    Floats,
    Indices,
    Mask,
    any_of,
    any_unknown,
    count,
    fillna,
    highest,
    lowest,
    mean,
    median,
    middle,
    where,
)
from pvsentry_analytics.plant.activity import running
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.limits import clipped
from pvsentry_analytics.plant.output import load_factor
from pvsentry_analytics.plant.weather import same_planes

# In the log of afternoon over morning output. 10° of azimuth makes about 0.07 on a clear day,
# and clouds that cross a large plant make up to 0.15 on any one day.
_SETTLED_GAP = 0.07
_ONE_DAY_GAP = 0.2
_ALONE = 2.5  # times the gap
_MORNING, _AFTERNOON = (0.12, 0.42), (0.58, 0.88)  # shares of the day's energy
_SUNSHINE, _SUNNY_SECONDS = 0.4, 3 * 3600

_FACING = state_array("facing", "Log of afternoon over morning share, by sunny day", HISTORY_DAYS)


@cached_per_readings
def orientation_groups_of(day: Day, kind: str) -> list[Indices]:
    """Group assets by the plane in the site file, then by whether they favour the afternoon."""
    if len(day[kind].ids) == 1:
        return [np.arange(1)]
    history = day.recall(day[kind], _FACING)
    facing = middle(history)
    if any_unknown(facing):
        facing = fillna(facing, _facing_today(day, kind, running(day, kind) & ~clipped(day, kind)))
    spread = highest(facing) - lowest(facing)
    if not facing.size or spread <= _SETTLED_GAP:
        return same_planes(day[kind])
    days = float(middle(count(history).astype(np.float32)))
    gap = max(_SETTLED_GAP, _ONE_DAY_GAP / max(days, 1) ** 0.5)
    if spread <= gap:
        return same_planes(day[kind])
    orientation_groups = []
    for plane in same_planes(day[kind]):
        leaning = fillna(facing[plane], fillna(median(facing[plane]), 0))
        order = np.argsort(leaning, kind="stable")
        orientation_groups += np.split(plane[order], _breaks(np.diff(leaning[order]), gap))
    return orientation_groups


def _breaks(steps: Floats, gap: float) -> Indices:
    """Cut at each wide step. It takes a wider one to leave an asset alone, since shade leans too."""
    cuts = np.flatnonzero(steps > gap) + 1
    sizes = np.diff(cuts, prepend=0, append=len(steps) + 1)
    lonely = (sizes[:-1] == 1) | (sizes[1:] == 1)
    return np.asarray(cuts[~lonely | (steps[cuts - 1] > _ALONE * gap)])


def learn_facing(day: Day, kind: str, healthy: Mask) -> None:
    """Remember the shape of each asset's day."""
    if len(day[kind].ids) < 2:
        return
    history = day.recall(day[kind], _FACING)
    # A steady loss leaves the shape as it was, and the asset must stay with its family.
    steady = day.was_open(day[kind], "underperformance") | np.isnan(history[0])
    push(
        history,
        _facing_today(day, kind, (healthy | steady) & running(day, kind) & ~clipped(day, kind)),
    )


def _facing_today(day: Day, kind: str, usable: Mask) -> Floats:
    """Return the log of each asset's afternoon share over its morning share, on a sunny day.

    The first and last of the day's energy are left out, because shade falls there.
    """
    factor = load_factor(day, kind)
    if np.count_nonzero(light(day).level > _SUNSHINE) * day.seconds < _SUNNY_SECONDS:
        return np.full(factor.shape[1], np.nan, np.float32)
    site = fillna(mean(where(factor, running(day, kind)), axis=1), 0)
    done = site.cumsum() / site.sum()
    halves = [(done > first) & (done < last) for first, last in (_MORNING, _AFTERNOON)]
    if not all(any_of(half) for half in halves):
        return np.full(factor.shape[1], np.nan, np.float32)
    shares = where(factor / site[:, None], usable)
    morning, afternoon = (
        median(shares[half], least=int(np.count_nonzero(half)) // 2 + 1) for half in halves
    )
    return np.log(afternoon / morning)
