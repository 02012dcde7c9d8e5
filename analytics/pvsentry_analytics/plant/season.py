"""Where the site roughly is, and what the season is there, even without coordinates."""

import math
from datetime import date, datetime, timedelta
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np

from pvsentry_analytics.engine import Day, cached_per_day, state_array
from pvsentry_analytics.nanops import fillna
from pvsentry_analytics.plant.geometry import declination, sunset_angle
from pvsentry_analytics.scales import YEAR_DAYS
from pvsentry_site.site import Site

# All of these are empirical.
_SNOWLESS_LATITUDE = 37  # nearer the equator, snow is too rare to assume without a thermometer
_FROSTLESS_LATITUDE = 23
_MIDSUMMER_WEEKS = 8
_MIDWINTER_NORTH, _MIDWINTER_SOUTH = 15, 197  # the coldest day of the year
_SNOW_DAYS = 20  # either side of midwinter, plus one for each degree of latitude
_TROPICAL_AIR, _AIR_AT_EQUATOR, _COOLING = 28, 30, 1 / 3  # °C, and K per degree of latitude
_SWING, _MOST_SWING = 0.22, 11  # K per degree of latitude, and K
_SEEN_SWING = 0.75  # of the change in day length, as summer dawns are behind most arrays
_TWILIGHT, _TWILIGHT_DAYS = 0.13, 30  # the intercept for an hour a day, and the days it is worth
_FIT_DEGREES = 7  # by which a fitted latitude may be off
_PRIOR_SLOPE, _PRIOR_WEIGHT = 0.9, 0.1  # tan 42°, worth about one day near a solstice

_DAY_LENGTH = state_array("day_length", "Days, and the sums for fitting a line to their length", 5)


def rough_latitude(site: Site) -> float | None:
    """Return the site's latitude, or that of its time zone's city; None for a zone such as UTC."""
    if site.info.latitude is not None:
        return site.info.latitude
    city = _zone_cities().get(site.info.timezone)
    return city and city[0]


def rough_longitude(site: Site) -> float:
    """Return the site's longitude, or that of its time zone's city or meridian."""
    if site.info.longitude is not None:
        return site.info.longitude
    if city := _zone_cities().get(site.info.timezone):
        return city[1]
    offset = datetime(2000, 1, 1, tzinfo=site.zone).utcoffset() or timedelta()
    return offset / timedelta(hours=1) * 15


@cached_per_day
def latitude(day: Day) -> float:
    """Return `rough_latitude` [°], or else the one that the length of the plant's days suggests.

    By the sunrise equation, the cosine of the hour angle at sunset is -tan(latitude) times
    tan(declination). That is fitted as a straight line, whose intercept takes up the twilight in
    which an array gives nothing. It starts from the northern mid-latitudes, where most plants are.
    """
    if (known := rough_latitude(day.site)) is not None:
        return round(known, 1)
    days, x, xx, y, xy = day.recall(day.whole_site, _DAY_LENGTH)[:, 0].tolist()
    if not days > 0:
        return 0
    days, y = days + _TWILIGHT_DAYS, y + _TWILIGHT_DAYS * _TWILIGHT
    slope = (xy - x * y / days + _PRIOR_WEIGHT * _PRIOR_SLOPE) / (xx - x * x / days + _PRIOR_WEIGHT)
    return round(math.degrees(math.atan(slope)))


def learn_day_length(day: Day, degrees: float) -> None:
    """Remember through how many degrees of hour angle the plant had light today."""
    x = -_SEEN_SWING * math.tan(declination(day.day_of_year))
    y, sums = math.cos(math.radians(degrees / 2)), day.recall(day.whole_site, _DAY_LENGTH)
    day.remember(day.whole_site, _DAY_LENGTH, fillna(sums, 0) + np.c_[[1, x, x * x, y, x * y]])


def is_snow_season(day: Day, margin_days: int = 0, days_ago: int = 0) -> bool:
    """Tell whether snow is plausible by the date and latitude alone."""
    degrees = abs(latitude(day))
    since = _from_midwinter(latitude(day), day.time_index.day - timedelta(days_ago))
    # From mid-November to mid-March at 40°, and a month longer for every 15° beyond.
    doubt = _FIT_DEGREES * (rough_latitude(day.site) is None)
    return degrees + doubt >= _SNOWLESS_LATITUDE and since <= _SNOW_DAYS + margin_days + degrees


def can_freeze(day: Day) -> bool:
    """Tell whether a thermometer that shows frost is to be believed, as it is not at midsummer."""
    if (known := rough_latitude(day.site)) is None:
        return True
    summer = _from_midwinter(known, day.time_index.day) > YEAR_DAYS / 2 - 7 * _MIDSUMMER_WEEKS
    return abs(known) > _FROSTLESS_LATITUDE and not summer


def typical_temp_air(day: Day, days_ago: int = 0) -> float:
    """Return the air temperature in °C of an ordinary day at this latitude and season."""
    return air_at(latitude(day), day.time_index.day - timedelta(days_ago))


@lru_cache(maxsize=256)
def air_at(latitude: float, day: date) -> float:
    """Return the typical air temperature [°C]: 28 in the tropics, 17 ± 9 at 40°, 10 ± 11 at 60°."""
    swing = min(_SWING * abs(latitude), _MOST_SWING)
    coldness = math.cos(2 * math.pi * _from_midwinter(latitude, day) / YEAR_DAYS)
    return min(_AIR_AT_EQUATOR - _COOLING * abs(latitude), _TROPICAL_AIR) - swing * coldness


def daylight_hours(latitude: float, day: date) -> float:
    """Return the hours from sunrise to sunset."""
    return sunset_angle(latitude, day.timetuple().tm_yday) * 24 / math.pi


@lru_cache(maxsize=256)
def _from_midwinter(latitude: float, day: date) -> int:
    midwinter = _MIDWINTER_NORTH if latitude > 0 else _MIDWINTER_SOUTH
    return abs((day.timetuple().tm_yday - midwinter + 182) % YEAR_DAYS - 182)


@cache
def _zone_cities() -> dict[str, tuple[int, int]]:
    """Return the place, in whole degrees, of the city that each time zone is named after."""
    lines = files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8").splitlines()
    places = {}
    for row in (line.split("\t") for line in lines if not line.startswith("#")):
        split = max(row[1].rfind("+"), row[1].rfind("-"))
        places[row[2]] = int(row[1][:3]), int(row[1][split : split + 4])
    return places
