"""Where the sun is."""

from dataclasses import dataclass

import numpy as np

from pvsentry.times import DAY, HOUR
from pvsentry_analytics.engine import Day, cached_per_day, cached_per_readings
from pvsentry_analytics.nanops import Floats, any_of
from pvsentry_analytics.plant.geometry import equation_of_time, zenith_and_azimuth

NIGHT_DEGREES = -2  # of elevation, under which twilight powers nothing; empirical


@dataclass(frozen=True)
class Sun:
    """The sun in the middle of each step, in degrees. `hour_angle` is 0 at solar noon."""

    elevation: Floats
    azimuth: Floats
    hour_angle: Floats


@cached_per_day
def sun_by_clock(day: Day) -> Sun | None:
    """Return where the timestamps put the sun, or None for a site without coordinates.

    Spencer's series are good to a fraction of a degree, at a hundredth of the cost of NREL's SPA.
    """
    latitude, longitude = day.site.info.latitude, day.site.info.longitude
    if latitude is None or longitude is None:
        return None
    day_of_year = day.time_index.day.timetuple().tm_yday
    hours = (day.times + day.time_index.step / 2) % DAY / HOUR
    hour_angle = (15 * (hours - 12) + longitude + equation_of_time(day_of_year) + 180) % 360 - 180
    zenith, azimuth = zenith_and_azimuth(latitude, day_of_year, hour_angle)
    return Sun(90 - zenith, azimuth, hour_angle)


@cached_per_readings
def sun(day: Day) -> Sun | None:
    """Return the sun, or None if there are no coordinates or the clock is in doubt."""
    return None if any_of(day.claimed(day.whole_site, "clock_shift")) else sun_by_clock(day)


@cached_per_readings
def elevation(day: Day) -> Floats:
    """Return the sun's elevation in degrees; NaN when it is not known."""
    position = sun(day)
    return position.elevation if position else np.full(len(day.times), np.nan)
