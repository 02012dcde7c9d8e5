"""Hybrid inverters, whose AC power follows the house's demand because a battery is behind them."""

import numpy as np

from pvsentry.times import HOUR
from pvsentry_analytics.engine import Day
from pvsentry_analytics.nanops import Floats, Mask, any_of, delayed, highest
from pvsentry_analytics.plant.season import daylight_hours, rough_latitude
from pvsentry_analytics.plant.sun import elevation
from pvsentry_analytics.plant.weather import irradiance_level
from pvsentry_analytics.scales import HALF_HOUR

# All of these are empirical.
_LEAST_WATTS = 60.0  # above any standby reading, and below a sleeping house
_LEAST_SHARE = 0.01  # of the day's peak
_NO_INPUT = 0.25  # of the AC power
_LOAD_MOVES = 0.15  # of the AC power, from one reading to the next
_SECONDS = HALF_HOUR
_ZONE_DEGREES = 10  # of latitude, from the city that a time zone is named after
_TWILIGHT_HOURS = 1.5  # with the hour that a slow logger adds
_DARK = 5.0  # W/m²
_NIGHT_HOURS = (20, 5)
_LONGEST_DAY_HOURS = 20.5  # south of the polar circle


def is_listed(day: Day) -> Mask:
    """Return the inverters under which the site file lists a battery."""
    return np.isin(np.arange(len(day["inverter"].ids)), day["battery"].group.ancestor("inverter"))


def shows_battery(day: Day, pv_input: Floats) -> Mask:
    """Find the inverters that today's readings show to have a battery.

    Only a battery gives AC power in the dark with nothing coming from the array. With no DC
    reading a wrong clock would look the same, so the output must then outlast the daylight.
    A stand-alone inverter, which has `load_on`, is judged by its load instead.
    """
    ac = day["inverter"]["ac_power"]
    giving = ac > np.maximum(_LEAST_WATTS, _LEAST_SHARE * highest(ac))
    outlasts = giving.sum(axis=0) > _most_daylight_hours(day) / day.hours
    unfed = giving & (abs(pv_input) < _NO_INPUT * ac)
    if not (any_of(unfed) or any_of(outlasts)):
        return np.asarray(outlasts)
    dark = _is_dark(day)[:, None]
    change = ac - delayed(ac)
    moves = dark & giving & (abs(change) > 0)
    by_dc = ((unfed & dark).sum(axis=0) * day.seconds >= _SECONDS) & moves.any(axis=0)
    # A gap that someone has filled in runs one way, and a meter's offset only flickers. A house's
    # load goes up and down.
    moves &= abs(change) > _LOAD_MOVES * ac
    both_ways = (moves & (change > 0)).any(axis=0) & (moves & (change < 0)).any(axis=0)
    return np.asarray(by_dc | (outlasts & both_ways))


def _most_daylight_hours(day: Day) -> float:
    if (latitude := rough_latitude(day.site)) is None:
        return _LONGEST_DAY_HOURS
    doubt = _ZONE_DEGREES * (day.site.info.latitude is None)
    hours = max(
        daylight_hours(one, day.time_index.day) for one in {latitude - doubt, latitude + doubt}
    )
    return hours + _TWILIGHT_HOURS


def _is_dark(day: Day) -> Mask:
    sensed, height = irradiance_level(day), elevation(day)
    hour = (day.times - day.time_index.start) / HOUR
    by_clock = (hour >= _NIGHT_HOURS[0]) | (hour < _NIGHT_HOURS[1])
    by_sun = np.where(np.isnan(height), by_clock, height < 0)
    return np.where(np.isnan(sensed), by_sun, sensed < _DARK)
