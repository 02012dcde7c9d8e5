"""Limiting how long one reading counts, so that a slow logger's outlier opens no incident."""

from pvsentry_analytics.engine import AssetFrame, Day
from pvsentry_analytics.nanops import Mask, recently

_READING_SECONDS = 300  # empirical


def just_read(day: Day, assets: AssetFrame, *channels: str) -> Mask:
    """Return the steps within five minutes of a reading on any of the channels."""
    fresh = assets.nowhere
    for channel in channels:
        fresh = fresh | assets.fresh(channel)
    return recently(fresh, day.rows(_READING_SECONDS) - 1)
