"""Clear-sky irradiance and output on each plane, at the site's given or learned position."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from pvsentry.thresholds import all_thresholds
from pvsentry.times import DAY, HOUR
from pvsentry_analytics.engine import (
    HISTORY_DAYS,
    SLOTS,
    Day,
    cached_per_day,
    cached_per_readings,
    push,
    state_array,
)
from pvsentry_analytics.engine.slots import slots
from pvsentry_analytics.nanops import Floats, highest, median
from pvsentry_analytics.plant import geometry, radiation
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.season import air_at, latitude, learn_day_length, rough_longitude
from pvsentry_analytics.plant.sun import cached_per_sun_path, sun
from pvsentry_analytics.scales import FAIR_LIGHT, YEAR_DAYS

Plane = tuple[float, float]
"""Tilt and azimuth in degrees."""
TRACKER: Plane = (-1.0, -1.0)
LEVEL: Plane = (0.0, 180.0)

_ANGLES = np.linspace(-180, 180, 97)  # hour angles, a quarter hour apart
_MIDSUMMER = 172  # physical: day of the year, north of the equator
_FASTEST_SEASON = 0.4  # physical: degrees of declination a day, at the equinoxes
_GAMMA = all_thresholds()["temperature_coefficient"].default
# The rest are empirical.
AUTUMN_FADING = 0.99  # per day: as fast as autumn dims a clear sky
_LIT = 0.02  # of the day's peak
_TRACKER_LIMIT = 55  # degrees of tilt
_GROUND_COVER = 0.35  # the ground coverage ratio of trackers
_BROAD_DAY = 1 / 3  # of the day's peak; readings that begin or end above it miss dawn or dusk

_LONGITUDE = state_array(
    "longitude", "Where the middle of each day's light puts the site", HISTORY_DAYS
)


@dataclass(frozen=True)
class ClearDay:
    """A cloudless day every quarter hour of solar time: angles in degrees, irradiance in W/m²."""

    zenith: Floats
    azimuth: Floats
    dni: Floats
    dhi: Floats
    ghi: Floats
    temp_air: float


@dataclass(frozen=True)
class Sky:
    """Today's clear day, and each step's `hour_angle` in it. Without coordinates both are rough."""

    latitude: float
    day_of_year: int
    hour_angle: Floats

    @property
    def clear(self) -> ClearDay:
        """The cloudless day."""
        return _clear_day(self.latitude, self.day_of_year)

    def planes(self, planes: tuple[Plane, ...]) -> Floats:
        """Return each plane's output per unit of rated power, as steps × planes."""
        values = _planes(self.latitude, self.day_of_year, planes).T
        place = (self.hour_angle + 180) / (_ANGLES[1] - _ANGLES[0])
        row = np.minimum(place.astype(np.intp), len(_ANGLES) - 2)
        share = (place - row)[:, None]
        return np.asarray(values[row] * (1 - share) + values[row + 1] * share, np.float32)


def _at(hour_angle: Floats, values: Floats) -> Floats:
    """Interpolate one of `ClearDay`'s arrays to some hour angles."""
    return np.asarray(np.interp(hour_angle, _ANGLES, values), np.float32)


@cached_per_sun_path
def on_plane(day: Day, plane: Plane) -> Floats:
    """Return a plane's clear-sky output per unit of rated power, as one column."""
    return sky(day).planes((plane,))


@cached_per_sun_path
def slot_on_plane(day: Day, plane: Plane, days_ahead: int = 0) -> Floats:
    """Return the same in the middle of each half hour, today or so many days later."""
    then = _planes(sky(day).latitude, sky(day).day_of_year + days_ahead, (plane,))
    return _at(slot_hour_angle(day), then[0])


@cached_per_sun_path
def slot_ghi(day: Day) -> Floats:
    """Return the clear sky's GHI [W/m²] in the middle of each half hour, as one column."""
    return _at(slot_hour_angle(day), sky(day).clear.ghi)


@cached_per_sun_path
def sky(day: Day) -> Sky:
    """Return today's clear sky, at the coordinates or else by the time zone and the plant's noon."""
    day_of_year = min(day.day_of_year, YEAR_DAYS)
    if position := sun(day):
        return Sky(latitude(day), day_of_year, position.hour_angle)
    east = learned_longitude(day)
    if np.isnan(east):
        east = _longitude_today(day)
    if np.isnan(east):
        east = rough_longitude(day.site)
    return Sky(latitude(day), day_of_year, (_greenwich_angle(day) + east + 180) % 360 - 180)


@cached_per_sun_path
def sun_height(day: Day) -> Floats:
    """Return the sun's likely elevation in degrees, even for a site without coordinates."""
    return 90 - _at(sky(day).hour_angle, sky(day).clear.zenith)


@cached_per_sun_path
def declination_rate(day: Day) -> float:
    """Return how many degrees a day the sun's path is moving north."""
    return -_FASTEST_SEASON * math.sin(
        2 * math.pi * (sky(day).day_of_year - _MIDSUMMER) / YEAR_DAYS
    )


@cached_per_sun_path
def slot_hour_angle(day: Day) -> Floats:
    """Return the sun's hour angle [°] in the middle of each half hour, as one column."""
    first = sky(day).hour_angle[0] - day.seconds / 480
    angles = first + 360 / SLOTS * (np.arange(SLOTS) - slots(day)[0] + 1 / 2)
    return np.asarray((angles[:, None] + 180) % 360 - 180, np.float32)


@cached_per_sun_path
def slot_elevation(day: Day) -> Floats:
    """Return the sun's likely elevation [°] in the middle of each half hour, as one column."""
    return 90 - _at(slot_hour_angle(day), sky(day).clear.zenith)


@cached_per_sun_path
def noon_height(day: Day, days_ago: int = 0) -> float:
    """Return the sun's highest elevation [°] today, or so many days ago."""
    lean = math.degrees(geometry.declination(sky(day).day_of_year - days_ago))
    return 90 - abs(sky(day).latitude - lean)


@cached_per_day
def learned_longitude(day: Day) -> float:
    """Return the longitude at which the plant's days are centred on noon; NaN at first."""
    return float(median(day.recall(day.whole_site, _LONGITUDE))[0])


def learn_position(day: Day) -> None:
    """Remember where today's light was centred and how long it lasted, without coordinates."""
    if not sun(day):
        history = day.recall(day.whole_site, _LONGITUDE)
        push(history, np.array([_longitude_today(day)], np.float32))
        dawn, dusk = _dawn_and_dusk(day)
        if dusk > dawn and highest(light(day).level) > FAIR_LIGHT:
            learn_day_length(day, dusk - dawn)


def _longitude_today(day: Day) -> float:
    """Return the longitude [°] that puts solar noon midway between today's first and last light.

    Those depend far less on an array's orientation than its peak does.
    """
    east, near = -sum(_dawn_and_dusk(day)) / 2, rough_longitude(day.site)
    return near + (east - near + 180) % 360 - 180


@cached_per_readings
def _dawn_and_dusk(day: Day) -> tuple[float, float]:
    """Return Greenwich's hour angle [°] at today's first and last light; NaN if one was missed."""
    level = light(day).level
    top, known = highest(level), np.flatnonzero(~np.isnan(level))
    if not top > 0 or max(level[known[0]], level[known[-1]]) > _BROAD_DAY * top:
        return np.nan, np.nan
    lit = _greenwich_angle(day)[level > _LIT * top]
    return float(lit[0]), float(lit[-1])


@cached_per_day
def _greenwich_angle(day: Day) -> Floats:
    hours = (day.times[0] % DAY + day.times - day.times[0] + day.time_index.step / 2) / HOUR
    return np.asarray(15 * (hours - 12) + geometry.equation_of_time(day.day_of_year))


@lru_cache(maxsize=4096)
def _clear_day(latitude: float, day_of_year: int) -> ClearDay:
    zenith, azimuth = geometry.zenith_and_azimuth(latitude, day_of_year, _ANGLES)
    air = air_at(latitude, date(2001, 1, 1) + timedelta(days=day_of_year - 1))
    return ClearDay(zenith, azimuth, *radiation.simplified_solis(zenith, day_of_year), air)


@lru_cache(maxsize=4096)
def _planes(latitude: float, day_of_year: int, planes: tuple[Plane, ...]) -> Floats:
    """Return output per unit of rated power, as planes × quarter hours."""
    clear = _clear_day(latitude, day_of_year)
    tilt, azimuth = (
        np.repeat(np.array(angles)[:, None], len(_ANGLES), axis=1)
        for angles in zip(*planes, strict=True)
    )
    if TRACKER in planes:
        row = planes.index(TRACKER)
        tilt[row], azimuth[row] = geometry.tracker_plane(
            clear.zenith, clear.azimuth, _TRACKER_LIMIT, _GROUND_COVER
        )
    cos_aoi = geometry.aoi_projection(tilt, azimuth, clear.zenith, clear.azimuth)
    diffuse = radiation.poa_diffuse(tilt, clear.dhi, clear.ghi, radiation.ALBEDO)
    poa = clear.dni * cos_aoi + diffuse
    absorbed = clear.dni * radiation.iam(cos_aoi) + diffuse
    module = radiation.faiman(poa, clear.temp_air, radiation.TYPICAL_WIND_SPEED)
    power = radiation.pvwatts_dc(absorbed, module, _GAMMA)
    return power.astype(np.float32)
