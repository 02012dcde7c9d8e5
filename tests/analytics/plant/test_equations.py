"""The equations of sun and light, against pvlib's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pvlib import clearsky, iam, irradiance, pvsystem, solarposition, temperature, tracking

from pvsentry_analytics.plant import geometry, radiation

HOUR_ANGLES = np.linspace(-179, 179, 180)
pytestmark = pytest.mark.parametrize(
    ("latitude", "day"),
    [(40.4, 172), (-37.8, 200), (5.0, 150), (0.0, 80), (70.0, 355), (70.0, 172)],
)


@pytest.fixture
def sun(latitude, day):
    return geometry.zenith_and_azimuth(latitude, day, HOUR_ANGLES)


def test_the_suns_path(latitude, day, sun):
    place = np.radians(latitude), np.radians(HOUR_ANGLES), solarposition.declination_spencer71(day)
    zenith = solarposition.solar_zenith_analytical(*place)
    assert_allclose(
        sun, np.degrees([zenith, solarposition.solar_azimuth_analytical(*place, zenith)])
    )
    assert_allclose(
        4 * geometry.equation_of_time(day), solarposition.equation_of_time_spencer71(day)
    )


def test_clear_sky(day, sun):
    theirs = clearsky.simplified_solis(90 - sun[0], dni_extra=irradiance.get_extra_radiation(day))
    wanted = [theirs[part] for part in ("dni", "dhi", "ghi")]
    assert_allclose(radiation.simplified_solis(sun[0], day), wanted, atol=1e-6)


def test_a_tracker_backtracks_and_stops_at_its_limit(sun):
    theirs = tracking.singleaxis(*sun, max_angle=55, gcr=0.35)
    tilt, azimuth = geometry.tracker_plane(*sun, 55, 0.35)
    assert_allclose(tilt, np.nan_to_num(theirs["surface_tilt"]), atol=1e-6)
    assert_allclose(azimuth[tilt > 0], theirs["surface_azimuth"][tilt > 0])


@pytest.mark.parametrize("plane", [(30, 155), (90, 0)])
def test_global_irradiance_on_a_plane_under_any_sky(day, sun, plane):
    ghi = radiation.simplified_solis(sun[0], day)[2] * np.resize([0.1, 0.5, 1, 1.4], 180) + 2
    ghi[::7] = np.nan
    parts = irradiance.erbs(ghi, sun[0], day)
    light = parts["dni"], ghi, parts["dhi"], irradiance.get_extra_radiation(day)
    theirs = irradiance.get_total_irradiance(*plane, *sun, *light, model="haydavies")
    ours = radiation.poa_from_ghi(ghi, sun[0], day, plane[0], geometry.aoi_projection(*plane, *sun))
    assert_allclose(ours, theirs["poa_global"])


def test_a_modules_reflection_heat_and_power(sun):
    cos_aoi = geometry.aoi_projection(30, 200, *sun)
    passed = cos_aoi * iam.ashrae(irradiance.aoi(30, 200, *sun))
    assert_allclose(radiation.iam(cos_aoi), passed, atol=1e-12)
    poa = 1000 * cos_aoi
    cell = temperature.sapm_cell_from_module(temperature.faiman(poa, 12, 3), poa, deltaT=3)
    assert_allclose(radiation.sapm_cell_from_module(radiation.faiman(poa, 12, 3), poa), cell)
    power = pvsystem.pvwatts_dc(poa, cell, 1, -0.004)
    assert_allclose(radiation.pvwatts_dc(poa, cell, -0.004), power)
