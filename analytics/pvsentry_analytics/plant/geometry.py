"""The angles between the sun and a plane, in degrees, with azimuths clockwise from north.

Here and in `radiation` the published equations are written out, and tested against pvlib. Importing
any part of pvlib loads all of it, with pandas and SciPy, which takes longer than diagnosing a week.
"""

import math
from functools import cache

import numpy as np

from pvsentry_analytics.nanops import Floats

# Cited from Spencer (1971): a constant, then the cosine and sine coefficients of each harmonic.
_DECLINATION = (0.006918, (-0.399912, 0.070257), (-0.006758, 0.000907), (-0.002697, 0.00148))
_EQUATION_OF_TIME = (0.0000075, (0.001868, -0.032077), (-0.014615, -0.040849))
_INVERSE_SQUARE_DISTANCE = (1.00011, (0.034221, 0.00128), (0.000719, 0.000077))


def equation_of_time(day_of_year: int) -> float:
    """Return the equation of time as an angle [°]: the sun's hour angle at mean noon."""
    return math.degrees(_yearly(day_of_year, *_EQUATION_OF_TIME))


def inverse_square_distance(day_of_year: int) -> float:
    """Return the square of the sun's mean distance over today's."""
    return _yearly(day_of_year, *_INVERSE_SQUARE_DISTANCE)


def declination(day_of_year: int) -> float:
    """Return the sun's declination [rad], positive north of the equator."""
    return _yearly(day_of_year, *_DECLINATION)


def sunset_angle(latitude: float, day_of_year: int) -> float:
    """Return the hour angle at which the sun sets, in radians: 0 in polar night, and π in polar day."""
    cosine = -math.tan(math.radians(latitude)) * math.tan(declination(day_of_year))
    return math.acos(min(max(cosine, -1), 1))


def zenith_and_azimuth(
    latitude: float, day_of_year: int, hour_angle: Floats
) -> tuple[Floats, Floats]:
    """Return the solar zenith and azimuth [°] at each `hour_angle` [°], without refraction."""
    lean, turn = declination(day_of_year), np.radians(hour_angle)
    sine, cosine = math.sin(math.radians(latitude)), math.cos(math.radians(latitude))
    polar, meridian = math.sin(lean), math.cos(lean) * np.cos(turn)
    east = -math.cos(lean) * np.sin(turn)
    north, up = polar * cosine - meridian * sine, polar * sine + meridian * cosine
    return np.degrees(np.arccos(up.clip(-1, 1))), np.degrees(np.arctan2(east, north)) % 360


def aoi_projection(
    surface_tilt: Floats | float, surface_azimuth: Floats | float, zenith: Floats, azimuth: Floats
) -> Floats:
    """Return the cosine of the angle of incidence on a plane, or 0 if the sun is behind it."""
    tilt, zenith = np.radians(surface_tilt), np.radians(zenith)
    sideways = np.sin(tilt) * np.sin(zenith) * np.cos(np.radians(azimuth - surface_azimuth))
    return np.asarray(np.clip(np.cos(tilt) * np.cos(zenith) + sideways, 0, 1))


def tracker_plane(
    zenith: Floats, azimuth: Floats, limit: float, ground_cover: float
) -> tuple[Floats, Floats]:
    """Return the tilt and azimuth [°] of single-axis trackers on level north-south axes.

    They backtrack just enough not to shade each other (Lorenzo et al., 2011), and lie flat at
    night. `limit` is their greatest tilt [°], and `ground_cover` the ground coverage ratio.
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
