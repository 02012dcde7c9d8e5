"""Models of irradiance, temperature and DC power, under pvlib's names and tested against it.

Irradiance is in W/m², angles are in degrees and temperatures in °C.
"""

import numpy as np

from pvsentry_analytics.nanops import Floats
from pvsentry_analytics.plant.geometry import inverse_square_distance

STC_TEMPERATURE = 25  # °C, of the cells at standard test conditions
# These are cited: they are pvlib's defaults for each model, or follow from them.
TYPICAL_WIND_SPEED = 1.0  # m/s
_SOLAR_CONSTANT = 1366.1  # W/m²
# Simplified Solis at sea level, with an aerosol optical depth of 0.1 and 1 cm of precipitable water:
# the factor on extraterrestrial irradiance, and the optical depth and exponent of DNI, DHI and GHI.
_SOLIS_GAIN = 1.1782
_SOLIS = ((0.512, 0.498705), (2.514609, 0.17563), (0.394, 0.405181))
_ERBS = (12.336, -16.638, 4.388, -0.1604, 0.9511)  # diffuse fraction by the clearness index
_MAX_ZENITH = 87  # beyond it, dividing by the cosine only magnifies errors
_MIN_COS_ZENITH = 0.065
ALBEDO = 0.25
_ASHRAE_B = 0.05
_U0, _U1 = 25.0, 6.84  # Faiman's heat-loss factors, in W/m²/K and W·s/m³/K
_CELL_RISE = 0.003  # K over the module's back per W/m², on an open rack (King et al., 2004)


def simplified_solis(zenith: Floats, day_of_year: int) -> tuple[Floats, Floats, Floats]:
    """Return the clear-sky DNI, DHI and GHI [W/m²] at each solar zenith (Ineichen, 2008)."""
    height = np.maximum(np.cos(np.radians(zenith)), 1e-30)
    top = _SOLIS_GAIN * _dni_extra(day_of_year)
    direct, diffuse, whole = (top * np.exp(-depth / height**power) for depth, power in _SOLIS)
    return direct, diffuse, whole * height


def poa_from_ghi(
    ghi: Floats, zenith: Floats, day_of_year: int, surface_tilt: float, aoi_projection: Floats
) -> Floats:
    """Return plane-of-array irradiance [W/m²], by the Erbs and Hay-Davies (1980) models.

    Args:
        ghi: Global horizontal irradiance [W/m²].
        zenith: The solar zenith [°].
        day_of_year: From 1.
        surface_tilt: From the horizontal [°].
        aoi_projection: The cosine of the angle of incidence on the plane.
    """
    dni, dhi = _erbs(ghi, zenith, day_of_year)
    circumsolar = dhi * dni / _dni_extra(day_of_year)
    beam = (dni + circumsolar / np.cos(np.radians(zenith))) * aoi_projection
    isotropic = np.maximum(dhi - circumsolar, 0)
    return np.asarray(beam + poa_diffuse(surface_tilt, isotropic, ghi, ALBEDO))


def poa_diffuse(surface_tilt: Floats | float, dhi: Floats, ghi: Floats, albedo: float) -> Floats:
    """Return the irradiance [W/m²] on a plane from an isotropic sky and from the ground."""
    sky_view = (1 + np.cos(np.radians(surface_tilt))) / 2
    return np.asarray(dhi * sky_view + albedo * ghi * (1 - sky_view))


def iam(aoi_projection: Floats) -> Floats:
    """Return the share of DNI that reaches the cells: the cosine of incidence times ASHRAE's IAM."""
    return np.maximum(aoi_projection - _ASHRAE_B * (1 - aoi_projection), 0)


def faiman(poa_global: Floats, temp_air: Floats | float, wind_speed: Floats | float) -> Floats:
    """Return the module temperature [°C], with `wind_speed` in m/s (Faiman, 2008)."""
    return np.asarray(temp_air + poa_global / (_U0 + _U1 * wind_speed))


def sapm_cell_from_module(temp_module: Floats, poa_global: Floats) -> Floats:
    """Return the cell temperature [°C] from that of the module's back (King et al., 2004)."""
    return temp_module + _CELL_RISE * poa_global


def pvwatts_dc(poa_global: Floats, temp_cell: Floats, gamma_pdc: Floats | float) -> Floats:
    """Return DC power as a share of rated power, with the temperature coefficient in 1/K."""
    return poa_global / 1000 * (1 + gamma_pdc * (temp_cell - STC_TEMPERATURE))


def _erbs(ghi: Floats, zenith: Floats, day_of_year: int) -> tuple[Floats, Floats]:
    """Return the DNI and DHI [W/m²] that make up a GHI (Erbs et al., 1982)."""
    height = np.cos(np.radians(zenith))
    clearness = ghi / (_dni_extra(day_of_year) * np.maximum(height, _MIN_COS_ZENITH))
    share = np.select(
        [zenith > _MAX_ZENITH, clearness <= 0.22, clearness <= 0.8],
        [1, 1 - 0.09 * clearness, np.polyval(_ERBS, clearness)],
        0.165,
    )
    return ghi * (1 - share) / height, ghi * share


def _dni_extra(day_of_year: int) -> float:
    return _SOLAR_CONSTANT * inverse_square_distance(day_of_year)
