"""Weighing output that is lower than it should be, by how sure the reference is."""

import numpy as np

from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.expected_power.snow import snow
from pvsentry_analytics.nanops import Floats, Mask, fillna, running_range
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.limits import clipped, ordered_down
from pvsentry_analytics.plant.logger import span
from pvsentry_analytics.plant.output import OUTPUT_CHANNELS, producers

CLEAR_SECONDS = 4 * 3600.0
DEEP_LOSS = 0.25
DEEP_WEIGHT = np.float32(3)
OPENING, _CLOSING = 0.8, 0.4  # of the smallest loss to report: where evidence changes sign
_MOST_AGAINST = -1.5  # a fault lowers every hour, so one whole step outweighs one low one
_STEP_SIGMAS, _DAY_SIGMAS = 1.5, 3
_STEADY_SECONDS = 2700
_STEADY_RANGE = 0.15


def weigh(loss: Floats, smallest: Floats | float, is_open: Mask) -> Floats:
    """Turn a fractional loss into evidence. An open incident is held to half the threshold."""
    pivot = np.where(is_open, np.float32(_CLOSING), np.float32(OPENING)) * smallest
    return fillna((loss / pivot - 1).clip(_MOST_AGAINST, 1), np.float32(0))


def sureness(loss: Floats, smallest: Floats | float, error: Floats, scatter: Floats) -> Floats:
    """Return from 0 to 1 how much a step counts, as the information in it falls with the variance.

    So on a noisy plant the same loss is reported, only later, and a deep one is hardly delayed.
    """
    size = np.fmax(loss - _DAY_SIGMAS * scatter, smallest)
    noise = np.maximum(_STEP_SIGMAS * error, _DAY_SIGMAS * scatter)
    return fillna(np.minimum(size / noise, 1) ** 2, np.float32(0))


def unexplained(day: Day, assets: AssetFrame) -> Mask:
    """Find the cells whose output nothing else accounts for."""
    kind = assets.kind
    busy: Mask = (
        day.explained(assets)
        | clipped(day, kind)
        | ordered_down(day, kind)
        | snow(day).sign[:, None]
    )
    return ~(busy | activity(day, kind).idle)


def holds_steady(day: Day, ratio: Floats) -> Mask:
    """Find where a ratio has stood still, as under a fault and not under a passing shadow."""
    every = span(day, producers(day)[0], *OUTPUT_CHANNELS)
    return running_range(ratio, day.rows(max(_STEADY_SECONDS, 2 * every))) < _STEADY_RANGE
