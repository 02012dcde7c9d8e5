"""The times of day at which a shadow falls on an asset.

At any one moment a shaded module can read just like a shorted one. But a shadow passes and comes
back at the same hour, and a fault stays.
"""

import numpy as np

from pvsentry.times import DAY, MINUTE
from pvsentry_analytics.engine import AssetFrame, Day, state_array
from pvsentry_analytics.nanops import Mask, fillna, sum_by

_SLOT = 30 * MINUTE
_SLOTS = DAY // _SLOT
_PASSED_SECONDS = 3600  # of sound readings on the same day
# Overcast days cast no shadow, so it takes a week of days without one to forget it.
_FADING, _FORGOTTEN = 0.8, 0.2

_SHADOWS = state_array("shadows", "1 if a shadow fell in a half hour, fading by the day", _SLOTS)


def usual_shadows(day: Day, assets: AssetFrame, method: str, odd: Mask, sound: Mask) -> Mask:
    """Return the cells that lately looked `odd` on a day with `sound` hours, and learn today's."""
    memory, slots = _SHADOWS.of(method), day.times % DAY // _SLOT
    earlier = fillna(day.recall(assets, memory), 0)
    looked_odd, looked_sound = (sum_by(mask.T, slots, _SLOTS).T > 0 for mask in (odd, sound))
    passed = sound.sum(axis=0) >= day.rows(_PASSED_SECONDS)
    faded = np.where(looked_odd | looked_sound, _FADING * earlier, earlier)
    day.remember(assets, memory, np.where(looked_odd & passed, 1, faded))
    return np.asarray(earlier[slots] > _FORGOTTEN)
