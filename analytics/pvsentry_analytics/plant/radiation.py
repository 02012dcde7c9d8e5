"""From the sky's light to a module's output. Irradiance is in W/m², and angles in degrees."""

import numpy as np

from pvsentry_analytics.nanops import Floats
from pvsentry_analytics.plant.geometry import nearness

TYPICAL_WIND_SPEED = 1.0  # m/s

_SOLAR_CONSTANT = 1366.1
# Ineichen's (2008) simplified Solis model at sea level, with an aerosol depth of 0.1 and 1 cm of
# water: the gain on the light above the air, and each part's optical depth and exponent.
_SOLIS_GAIN = 1.1782
_SOLIS = ((0.512, 0.498705), (2.514609, 0.17563), (0.394, 0.405181))
_ERBS = (12.336, -16.638, 4.388, -0.1604, 0.9511)
_LOWEST_BEAM = 87  # zenith; beyond it, dividing by the cosine only magnifies errors
_LEAST_COSINE = 0.065
_ALBEDO = 0.25
_GLASS = 0.05
_STILL_COOLING, _WIND_COOLING = 25.0, 6.84  # W/m²/K, and that for each m/s
_CELL_RISE = 0.003  # K over the module's back, per W/m²


def clear_light(zenith: Floats, day_of_year: int) -> tuple[Floats, Floats, Floats]:
    """Return a cloudless sky's direct normal, diffuse and global horizontal irradiance."""
    height = np.maximum(np.cos(np.radians(zenith)), 1e-30)
    top = _SOLIS_GAIN * _dni_extra(day_of_year)
    direct, diffuse, whole = (top * np.exp(-depth / height**power) for depth, power in _SOLIS)
    return direct, diffuse, whole * height


def transposed(
    ghi: Floats, zenith: Floats, day_of_year: int, tilt: float, facing: Floats
) -> Floats:
    """Return the irradiance on a plane, whose cosine to the sun is `facing` (Hay and Davies, 1980).

    The clearer the sky, the more of its diffuse light comes from around the sun, as the beam does.
    """
    dni, dhi = _split(ghi, zenith, day_of_year)
    circumsolar = dhi * dni / _dni_extra(day_of_year)
    beam = (dni + circumsolar / np.cos(np.radians(zenith))) * facing
    return np.asarray(beam + scattered(tilt, np.maximum(dhi - circumsolar, 0), ghi, _ALBEDO))


def scattered(tilt: Floats | float, dhi: Floats, ghi: Floats, albedo: float) -> Floats:
    """Return what a plane gets from an evenly bright sky and from the ground."""
    sky_view = (1 + np.cos(np.radians(tilt))) / 2
    return np.asarray(dhi * sky_view + albedo * ghi * (1 - sky_view))


def iam(facing: Floats) -> Floats:
    """Return the share of the beam that reaches the cells, given its cosine (ASHRAE)."""
    return np.maximum(facing - _GLASS * (1 - facing), 0)


def module_temperature(poa: Floats, air: Floats | float, wind: Floats | float) -> Floats:
    """Return °C at the back of a module, in air of °C and a wind of m/s (Faiman, 2008)."""
    return np.asarray(air + poa / (_STILL_COOLING + _WIND_COOLING * wind))


def in_the_cell(module: Floats, poa: Floats) -> Floats:
    """Return a cell's °C from that of its module's back (King et al., 2004)."""
    return module + _CELL_RISE * poa


def relative_power(poa: Floats, cell: Floats, gamma: Floats | float) -> Floats:
    """Return DC output per unit of rated power at a cell's °C, with `gamma` in 1/K (PVWatts)."""
    return poa / 1000 * (1 + gamma * (cell - 25))


def _split(ghi: Floats, zenith: Floats, day_of_year: int) -> tuple[Floats, Floats]:
    """Return the direct normal and diffuse parts of global irradiance (Erbs et al., 1982)."""
    height = np.cos(np.radians(zenith))
    clearness = ghi / (_dni_extra(day_of_year) * np.maximum(height, _LEAST_COSINE))
    share = np.select(
        [zenith > _LOWEST_BEAM, clearness <= 0.22, clearness <= 0.8],
        [1, 1 - 0.09 * clearness, np.polyval(_ERBS, clearness)],
        0.165,
    )
    return ghi * (1 - share) / height, ghi * share


def _dni_extra(day_of_year: int) -> float:
    return _SOLAR_CONSTANT * nearness(day_of_year)
