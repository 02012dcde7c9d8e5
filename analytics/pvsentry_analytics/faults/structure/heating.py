"""How much warmer than the air the sun may have made a rack."""

import numpy as np

from pvsentry.times import HOUR
from pvsentry_analytics.engine import Day
from pvsentry_analytics.nanops import Floats, delayed, fillna
from pvsentry_analytics.plant.sun import elevation
from pvsentry_analytics.plant.weather import irradiance_level
from pvsentry_analytics.scales import LOW_SUN, ONE_HOUR

# All of these are empirical.
_MOST_KELVIN = 35.0  # dark metal under a module, in full sun and still air
_FULL_HEATING = 500.0  # W/m² on the sensor; a rail that faces a low sun gets twice as much
_SENSOR_OFFSET = 5.0  # W/m² that a pyranometer may read in the dark
_COOLING_SECONDS = 2 * ONE_HOUR  # three or four time constants of a heavy section
_MAYBE_LIGHT = (4, 21)  # hours by the clock, for a site with neither coordinates nor irradiance


def most_heating(day: Day) -> Floats:
    """Return an upper bound [K] for each step, which is 0 once the metal has had time to cool.

    The heating itself is not measured, and depends on wind, the sun's direction and shadows. So the
    sun counts as shining whenever it is up, since an irradiance sensor may be under snow, and
    whenever that sensor sees light, since the clock may be wrong.
    """
    sensed = (irradiance_level(day) - _SENSOR_OFFSET) / _FULL_HEATING
    hours = (day.times - day.time_index.start) / HOUR
    by_clock = (hours >= _MAYBE_LIGHT[0]) & (hours < _MAYBE_LIGHT[1])
    sun = fillna(np.fmax(sensed, elevation(day) / LOW_SUN), by_clock).clip(0, 1)
    lately = [delayed(sun, lag, 0) for lag in range(day.rows(_COOLING_SECONDS) + 1)]
    return np.asarray(_MOST_KELVIN * np.max(lately, axis=0), np.float32)
