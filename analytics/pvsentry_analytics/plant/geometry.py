"""The angles between the sun and a plane, in degrees, with azimuths clockwise from north.

Here and in `radiation` the published equations are written out, and tested against pvlib. Importing
any part of pvlib loads all of it, with pandas and SciPy, which takes longer than diagnosing a week.
"""

import math
from functools import cache

import numpy as np

from pvsentry_analytics.nanops import Floats

# Spencer (1971): a constant, then the cosine's and the sine's share in each harmonic of the year.
_DECLINATION = (0.006918, (-0.399912, 0.070257), (-0.006758, 0.000907), (-0.002697, 0.00148))
_EQUATION_OF_TIME = (0.0000075, (0.001868, -0.032077), (-0.014615, -0.040849))
_NEARNESS = (1.00011, (0.034221, 0.00128), (0.000719, 0.000077))


def equation_of_time(day_of_year: int) -> float:
    """Return the equation of time: the hour angle of the sun at mean noon."""
    return math.degrees(_yearly(day_of_year, *_EQUATION_OF_TIME))


def nearness(day_of_year: int) -> float:
    """Return the square of the sun's mean distance over today's."""
    return _yearly(day_of_year, *_NEARNESS)


def declination(day_of_year: int) -> float:
    """Return how far north of the equator the sun stands, in radians."""
    return _yearly(day_of_year, *_DECLINATION)


def sunset_angle(latitude: float, day_of_year: int) -> float:
    """Return the hour angle at which the sun sets, in radians: 0 in polar night, and π in polar day."""
    cosine = -math.tan(math.radians(latitude)) * math.tan(declination(day_of_year))
    return math.acos(min(max(cosine, -1), 1))


def zenith_and_azimuth(
    latitude: float, day_of_year: int, hour_angle: Floats
) -> tuple[Floats, Floats]:
    """Return where the sun is, without refraction."""
    lean, turn = declination(day_of_year), np.radians(hour_angle)
    sine, cosine = math.sin(math.radians(latitude)), math.cos(math.radians(latitude))
    polar, meridian = math.sin(lean), math.cos(lean) * np.cos(turn)
    east = -math.cos(lean) * np.sin(turn)
    north, up = polar * cosine - meridian * sine, polar * sine + meridian * cosine
    return np.degrees(np.arccos(up.clip(-1, 1))), np.degrees(np.arctan2(east, north)) % 360


def facing(tilt: Floats | float, aspect: Floats | float, zenith: Floats, azimuth: Floats) -> Floats:
    """Return the cosine of the sun's angle to a plane that faces `aspect`; 0 from behind."""
    tilt, zenith = np.radians(tilt), np.radians(zenith)
    sideways = np.sin(tilt) * np.sin(zenith) * np.cos(np.radians(azimuth - aspect))
    return np.asarray(np.clip(np.cos(tilt) * np.cos(zenith) + sideways, 0, 1))


def tracker_plane(
    zenith: Floats, azimuth: Floats, limit: float, ground_cover: float
) -> tuple[Floats, Floats]:
    """Return the tilt and azimuth of rows on level north-south axes, which lie flat at night.

    They turn back from a low sun just enough not to shade each other (Lorenzo et al., 2011).
    """
    east = np.sin(np.radians(zenith)) * np.sin(np.radians(azimuth))
    to_sun = np.arctan2(abs(east), np.cos(np.radians(zenith)))
    back = np.arccos(np.clip(np.cos(to_sun) / ground_cover, 0, 1))
    tilt = np.minimum(np.degrees(to_sun - back), limit)
    return np.where(zenith < 90, tilt, 0), np.where(east > 0, 90.0, 270.0)


@cache
def _yearly(day_of_year: int, mean: float, *harmonics: tuple[float, float]) -> float:
    angle = math.tau * (day_of_year - 1) / 365
    return mean + sum(
        even * math.cos(n * angle) + odd * math.sin(n * angle)
        for n, (even, odd) in enumerate(harmonics, 1)
    )
