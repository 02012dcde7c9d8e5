"""Where the site roughly is, and what the season is there, even without coordinates."""

import math
from datetime import date, datetime, timedelta
from functools import cache, lru_cache
from importlib.resources import files

from pvsentry_analytics.plant.geometry import sunset_angle
from pvsentry_site.site import Site

# All of these are empirical.
_SNOWLESS_LATITUDE = 37  # nearer the equator, snow is too rare to assume without a thermometer
_FROSTLESS_LATITUDE = 23
_MIDSUMMER_WEEKS = 8
_MIDWINTER_NORTH, _MIDWINTER_SOUTH = 15, 197  # the coldest day of the year
_SNOW_DAYS = 20  # either side of midwinter, plus one for each degree of latitude
_TROPICAL_AIR, _AIR_AT_EQUATOR, _COOLING = 28, 30, 1 / 3  # °C, and K per degree of latitude
_SWING, _MOST_SWING = 0.22, 11  # K per degree of latitude, and K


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


def is_snow_season(site: Site, day: date, margin_days: int = 0) -> bool:
    """Tell whether snow is plausible by the date and latitude alone."""
    latitude = rough_latitude(site) or 0
    # From mid-November to mid-March at 40°, and a month longer for every 15° beyond.
    return abs(latitude) >= _SNOWLESS_LATITUDE and _from_midwinter(
        latitude, day
    ) <= _SNOW_DAYS + margin_days + abs(latitude)


def can_freeze(site: Site, day: date) -> bool:
    """Tell whether a thermometer that shows frost is to be believed, as it is not at midsummer."""
    latitude = rough_latitude(site)
    if latitude is None:
        return True
    summer = _from_midwinter(latitude, day) > 365 / 2 - 7 * _MIDSUMMER_WEEKS
    return abs(latitude) > _FROSTLESS_LATITUDE and not summer


def typical_temp_air(site: Site, day: date) -> float:
    """Return the air temperature in °C of an ordinary day at this latitude and season."""
    return air_at(rough_latitude(site) or 0, day)


@lru_cache(maxsize=256)
def air_at(latitude: float, day: date) -> float:
    """Return the typical air temperature [°C]: 28 in the tropics, 17 ± 9 at 40°, 10 ± 11 at 60°."""
    swing = min(_SWING * abs(latitude), _MOST_SWING)
    coldness = math.cos(2 * math.pi * _from_midwinter(latitude, day) / 365)
    return min(_AIR_AT_EQUATOR - _COOLING * abs(latitude), _TROPICAL_AIR) - swing * coldness


def daylight_hours(latitude: float, day: date) -> float:
    """Return the hours from sunrise to sunset."""
    return sunset_angle(latitude, day.timetuple().tm_yday) * 24 / math.pi


@lru_cache(maxsize=256)
def _from_midwinter(latitude: float, day: date) -> int:
    midwinter = _MIDWINTER_NORTH if latitude > 0 else _MIDWINTER_SOUTH
    return abs((day.timetuple().tm_yday - midwinter + 182) % 365 - 182)


@cache
def _zone_cities() -> dict[str, tuple[int, int]]:
    """Return the place, in whole degrees, of the city that each time zone is named after."""
    lines = files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8").splitlines()
    places = {}
    for row in (line.split("\t") for line in lines if not line.startswith("#")):
        split = max(row[1].rfind("+"), row[1].rfind("-"))
        places[row[2]] = int(row[1][:3]), int(row[1][split : split + 4])
    return places
