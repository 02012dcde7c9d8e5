"""The site's weather, and the irradiance on each asset's plane."""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine import AssetFrame, Day, cached_per_readings, cached_per_site
from pvsentry_analytics.nanops import (
    Floats,
    Indices,
    Mask,
    all_of,
    all_unknown,
    any_unknown,
    fillna,
    groups_of,
    median,
    unknown_throughout,
)
from pvsentry_analytics.plant import geometry, radiation
from pvsentry_analytics.plant.season import typical_temp_air
from pvsentry_analytics.plant.sun import Sun, elevation, sun
from pvsentry_analytics.scales import NIGHT

_SAME_PLANE_DEGREES = 8  # empirical


@dataclass(frozen=True)
class Exposure:
    """DC output per unit of rated power that the weather allows, as time × assets.

    `in_plane` is false for assets whose irradiance was measured on some other plane.
    """

    yield_: Floats
    in_plane: Mask


@cached_per_readings
def weather(day: Day, channel: str) -> Floats:
    """Return a channel's median over the site's weather stations, or else over its models."""
    assets = day["weather"]
    if len(assets.ids) == 1:
        return assets[channel][:, 0]
    if channel not in assets:
        return day.whole_site.unknown[:, 0]
    sensed = median(assets[channel][:, ~is_modelled(day)], axis=1)
    return fillna(sensed, median(assets[channel], axis=1))


@cached_per_site
def is_modelled(day: Day) -> Mask:
    """Return the weather assets that give satellite or model data."""
    return day["weather"].group.attribute("modelled") > 0


@cached_per_readings
def has_sensor(day: Day, channel: str) -> bool:
    """Tell whether a channel is measured at the plant today, and not modelled."""
    assets = day["weather"]
    return channel in assets and not all_of(unknown_throughout(assets[channel]) | is_modelled(day))


@cached_per_readings
def irradiance_level(day: Day) -> Floats:
    """Return measured irradiance in W/m², in the array's plane if possible; 0 at night."""
    if not has_irradiance(day):
        return day.whole_site.unknown[:, 0]
    measured = fillna(weather(day, "poa_global"), weather(day, "ghi"))
    return np.maximum(measured, 0) * ~(elevation(day) < NIGHT)


def has_irradiance(day: Day) -> bool:
    """Tell whether any irradiance, measured or modelled, was reported today."""
    return "poa_global" in day["weather"] or "ghi" in day["weather"]


@cached_per_readings
def exposure(day: Day, kind: str) -> Exposure:
    """Return the DC output that PVWatts predicts from the weather, for each asset of a kind."""
    assets = day[kind]
    yields, in_plane = assets.blank(np.nan), np.zeros(len(assets.ids), bool)
    if all_unknown(irradiance_level(day)):
        return Exposure(yields, in_plane)
    only_plane = len(same_planes(assets)) == 1
    for members, tilt, azimuth, gamma in _same_exposures(assets):
        allowed, in_plane[members] = _yield(day, tilt, azimuth, gamma, only_plane)
        yields[:, members] = allowed[:, None]
    return Exposure(yields, in_plane)


def plane_irradiance(day: Day, kind: str, weights: Floats) -> Floats:
    """Return the weighted mean irradiance [W/m²] on the assets' planes; NaN if one is unknown."""
    assets, weighted = day[kind], np.zeros(len(day.times), np.float32)
    for members, tilt, azimuth, _ in _same_exposures(assets):
        poa, in_plane = _poa(day, tilt, azimuth, len(same_planes(assets)) == 1)
        weighted += poa * (weights[members].sum() if in_plane else np.float32(np.nan))
    return np.asarray(weighted / weights.sum())


@cached_per_site
def same_planes(assets: AssetFrame) -> list[Indices]:
    """Return the columns of each set of assets with equal tilt and azimuth in the site file."""
    tilt, azimuth = (
        fillna(np.round(assets.group.attribute(one)), -1) for one in ("tilt", "azimuth")
    )
    return groups_of(tilt * 360 + np.where(tilt == 0, 0, azimuth))


@cached_per_site
def _same_exposures(assets: AssetFrame) -> list[tuple[Indices | slice, float, float, float]]:
    """Return each set of columns that share tilt, azimuth and temperature coefficient, with those."""
    tilt, azimuth = (assets.group.attribute(name).tolist() for name in ("tilt", "azimuth"))
    gamma, found = assets.group.threshold("temperature_coefficient"), []
    for plane in same_planes(assets):
        for members in (plane[alike] for alike in groups_of(gamma[plane])):
            columns = slice(None) if len(members) == len(assets.ids) else members
            found.append((columns, tilt[plane[0]], azimuth[plane[0]], float(gamma[members[0]])))
    return found


@cached_per_readings
def _yield(
    day: Day, tilt: float, azimuth: float, gamma: float, only_plane: bool
) -> tuple[Floats, bool]:
    poa, in_plane = _poa(day, tilt, azimuth, only_plane)
    return radiation.pvwatts_dc(poa, cell_temperature(day, poa), gamma), in_plane


@cached_per_site
def _in_plane(stations: AssetFrame, tilt: float, azimuth: float, only_plane: bool) -> Mask:
    """Return the stations that face this way, or may be taken to."""
    tilts, azimuths = stations.group.attribute("tilt"), stations.group.attribute("azimuth")
    apart = np.fmax(abs(tilts - tilt), abs((azimuths - azimuth + 180) % 360 - 180))
    return np.asarray((apart <= _SAME_PLANE_DEGREES) | (np.isnan(apart) & only_plane))


def _poa(day: Day, tilt: float, azimuth: float, only_plane: bool) -> tuple[Floats, bool]:
    stations = day["weather"]
    fitting = _in_plane(stations, tilt, azimuth, only_plane)
    measured = np.maximum(median(stations["poa_global"][:, fitting], axis=1), 0)
    if not all_unknown(measured):
        return measured, True
    ghi, position = weather(day, "ghi"), sun(day)
    if tilt == 0 and not all_unknown(ghi):
        return np.maximum(ghi, 0), True
    if position and not (np.isnan(tilt + azimuth) or all_unknown(ghi)):
        return _transpose(np.maximum(ghi, 0), position, day, tilt, azimuth), True
    return irradiance_level(day), False


def _transpose(ghi: Floats, position: Sun, day: Day, tilt: float, azimuth: float) -> Floats:
    zenith, day_of_year = 90 - position.elevation, day.day_of_year
    cos_aoi = geometry.aoi_projection(tilt, azimuth, zenith, position.azimuth)
    return radiation.poa_from_ghi(ghi, zenith, day_of_year, tilt, cos_aoi)


def cell_temperature(day: Day, poa: Floats) -> Floats:
    """Return the cell temperature [°C] under `poa` [W/m²].

    It comes from the module temperature, else the air temperature, else the season.
    """
    if any_unknown(module := weather(day, "temp_module")):
        air = fillna(weather(day, "temp_air"), typical_temp_air(day))
        wind = fillna(weather(day, "wind_speed"), radiation.TYPICAL_WIND_SPEED)
        module = fillna(module, radiation.faiman(poa, air, wind))
    return radiation.sapm_cell_from_module(module, poa)
