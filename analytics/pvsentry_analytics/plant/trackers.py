"""Recognising single-axis trackers by their broad, flat-topped daily output.

Clipping also flattens a fixed array's day, so an array that clips needs a broader top. East and
west roofs on one inverter may pass for a tracker, and a tracker that clips all winter is recognised
only from spring on.
"""

import numpy as np

from pvsentry_analytics.engine import (
    SLOTS,
    AssetFrame,
    Day,
    cached_per_day,
    cached_per_site,
    state_array,
)
from pvsentry_analytics.nanops import Floats, Mask, highest
from pvsentry_analytics.plant.sky import AUTUMN_FADING

# All of these are empirical.
_LIT, _SHOULDER = 0.03, 0.75  # of the peak
_WIDE, _SQUARE = 0.56, 0.75  # share of the day above the shoulder
_LEAST_SLOTS = 16
_FADING = 0.9991  # a day, so that a summer's evidence lasts through the winter


ENVELOPE = state_array("envelope", "The highest output lately seen in each half hour", SLOTS)
_SQUARENESS = state_array("squareness", "The widest day lately seen, fading")
_MAY_TRACK = state_array("may_track", "1 while its days are wider than a fixed array's")


def learn_envelope(day: Day, assets: AssetFrame, today: Floats, fades: Mask) -> None:
    """Raise each asset's envelope to today's half hours, after letting it fade where it `fades`."""
    envelope = day.recall(assets, ENVELOPE)
    envelope[:] = np.fmax(
        envelope * np.where(fades, np.float32(AUTUMN_FADING), np.float32(1)), today
    )


def learn_tracking(day: Day, assets: AssetFrame, clips: Mask) -> None:
    """Remember what share of each asset's best days is spent near the peak."""
    envelope = day.recall(assets, ENVELOPE)
    top = highest(envelope)
    lit = (envelope > _LIT * top).sum(axis=0)
    width = (envelope > _SHOULDER * top).sum(axis=0) / np.maximum(lit, _LEAST_SLOTS)
    squareness = np.fmax(day.recall(assets, _SQUARENESS) * _FADING, width * (lit >= _LEAST_SLOTS))
    day.remember(assets, _SQUARENESS, squareness)
    day.remember(assets, _MAY_TRACK, (squareness >= _SQUARE) | ((width >= _WIDE) & ~clips))


def surely_tracks(day: Day, assets: AssetFrame) -> Mask:
    """Return the assets whose days are too broad for a fixed array, unless listed as fixed."""
    return (day.recall(assets, _SQUARENESS) >= _SQUARE) & ~_is_fixed(assets)


@cached_per_day
def may_track(day: Day, kind: str) -> Mask:
    """Return the assets that are listed as trackers or look like one, or whose peers mostly do."""
    assets = day[kind]
    wide = day.recall(assets, _MAY_TRACK) > 0
    wide |= 2 * np.count_nonzero(wide) > len(wide)
    return np.asarray((wide & ~_is_fixed(assets)) | (assets.group.attribute("tracking") > 0))


@cached_per_site
def _is_fixed(assets: AssetFrame) -> Mask:
    tracking, tilt = map(assets.group.attribute, ("tracking", "tilt"))
    return np.asarray((tracking == 0) | (tilt > 0))
