"""Where the sun is."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pvsentry.times import DAY, HOUR
from pvsentry_analytics.engine import (
    Day,
    cached_in,
    cached_per_day,
    cached_per_readings,
    cached_per_site,
)
from pvsentry_analytics.nanops import Floats, any_of
from pvsentry_analytics.plant.geometry import equation_of_time, zenith_and_azimuth


@dataclass(frozen=True)
class Sun:
    """The sun in the middle of each step, in degrees. `hour_angle` is 0 at solar noon.

    `cache` holds what follows from this path alone, and serves again on the same day next year.
    """

    elevation: Floats
    azimuth: Floats
    hour_angle: Floats
    cache: dict[Hashable, Any] = field(default_factory=dict)


@cached_per_day
def sun_by_clock(day: Day) -> Sun | None:
    """Return where the timestamps put the sun, or None for a site without coordinates.

    Spencer's series are good to a fraction of a degree, at a hundredth of the cost of NREL's SPA.
    """
    return _path(day, day.day_of_year, day.time_index.start % DAY, len(day.times))


@cached_per_site
def _path(day: Day, day_of_year: int, start: int, rows: int) -> Sun | None:
    latitude, longitude = day.site.info.latitude, day.site.info.longitude
    if latitude is None or longitude is None:
        return None
    hours = (start + (np.arange(rows) + 1 / 2) * day.time_index.step) / HOUR
    hour_angle = (15 * (hours - 12) + longitude + equation_of_time(day_of_year) + 180) % 360 - 180
    zenith, azimuth = zenith_and_azimuth(latitude, day_of_year, hour_angle)
    return Sun(90 - zenith, azimuth, hour_angle)


@cached_per_readings
def sun(day: Day) -> Sun | None:
    """Return the sun, or None if there are no coordinates or the clock is in doubt."""
    return None if any_of(day.claimed(day.whole_site, "clock_shift")) else sun_by_clock(day)


cached_per_sun_path = cached_in(lambda day: one.cache if (one := sun(day)) else day.readings_cache)
"""Cache a function of a day that depends only on where the sun is."""


@cached_per_readings
def elevation(day: Day) -> Floats:
    """Return the sun's elevation in degrees; NaN when it is not known."""
    position = sun(day)
    return position.elevation if position else np.full(len(day.times), np.nan)
