"""Aluminium racks that the sun warms, and that the wind cools and shakes."""

import pandas as pd

from pvsentry_simulator.module import Floats
from pvsentry_simulator.timeline import Timeline

_EXPANSION = 23.1  # µm/m/K
_SUN_HEATING = (20.0, 30.0)  # K at 1,000 W/m² in still air, by how exposed the gauge is
_SKY_COOLING = 1.5  # K lost by radiation in still air
_HALVING_WIND = 5.0  # m/s at which the metal is half as far from the air's temperature
_LAG_SECONDS = (600, 1800)
_SHAKE = 0.002  # g per (m/s)² of wind
_WIND_STRAIN = 0.08  # µm/m per (m/s)²
_TILT_DRIFT = 0.004  # °/K
_RATTLING = 0.6  # of the readings, for a loose rack


def rack(line: Timeline, name: str, sky: pd.DataFrame, tilt: float) -> dict[str, Floats]:
    """Return one rack's channels. Its gauges were mounted with offsets of their own."""
    rng, air = line.random(name), sky["temp_air"].to_numpy()
    pressure = sky["wind_speed"].to_numpy() ** 2 * rng.uniform(0.8, 1.2)
    radiated = rng.uniform(*_SUN_HEATING) * sky["poa_global"].to_numpy() / 1000 - _SKY_COOLING
    radiated -= line.size("frost")
    heated = air + radiated / (1 + sky["wind_speed"].to_numpy() / _HALVING_WIND)
    warming = line.lagged(heated - heated[0], rng.uniform(*_LAG_SECONDS))
    gusts, rattles = rng.lognormal(0, 0.2, (2, len(air)))
    loose = line.size("loose_fastener", name) * rattles * (rng.random(len(air)) < _RATTLING)
    strain = rng.normal(0, 200) + _EXPANSION * warming + _WIND_STRAIN * pressure
    return {
        "tilt_x": rng.normal(0, 0.3) + _TILT_DRIFT * warming,
        "tilt_y": rng.normal(tilt, 0.3)
        + _TILT_DRIFT * warming
        + line.size("foundation_shift", name),
        "vibration": (0.02 + _SHAKE * pressure + line.size("earthquake")) * gusts + loose,
        "strain": strain + line.size("frame_deformation", name),
        "temp_air": air,
    }
