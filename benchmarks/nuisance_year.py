"""Years of weather, power and nuisance alarms, after the study of a farm in Windsor, Ontario."""

from datetime import timedelta

import numpy as np
import pandas as pd

from pvsentry_analytics.classifiers.common.conditions import noisy
from pvsentry_analytics.classifiers.weather_trips.conditions import SUDDEN_CLOUD, light_lost
from pvsentry_analytics.nanops import Floats, cusum, throughout
from pvsentry_simulator.light import on_the_array
from pvsentry_simulator.timeline import Timeline
from pvsentry_simulator.weather import PLACES
from pvsentry_simulator.weather import weather as sky_of

LABELS = ("healthy", "snow", "humidity", "cloud", "soiling", "high_temperature")
LEAST_IRRADIANCE = 50.0  # W/m²
HEAT_LIMIT, DAMP_LIMIT = 31.0, 90.0  # °C, %
TRIP_CHANCE = {"cloud": 0.5, "high_temperature": 0.4, "humidity": 0.2}
_TILT = 30.0
_RATED_WATTS = 305.0
_TEMPERATURE_COEFFICIENT = -0.0038
_SNOW_EXTINCTION = 1.107061  # per unit of snowfall, as in the study
_RINSING_RAIN = 2.5  # mm/h
_RESET = -1e6


def year(seed: int, step: timedelta) -> pd.DataFrame:
    """Return the six inputs as sensors read them, and each step's position in the labels.

    As in the study, a trip is a coin toss in the weather that causes it, and changes no input.
    """
    rng, place, seconds = np.random.default_rng(seed), PLACES["windsor"], step.total_seconds()
    index = pd.date_range("2025", "2026", freq=step, tz=place.timezone, inclusive="left")
    line = Timeline(index, step, seed, [])
    sky = sky_of(line, place, fair=False)
    sky["poa_global"] = on_the_array(line, sky, _TILT, "")[0]
    air, damp, light, rain = (
        sky[name].to_numpy()
        for name in ("temp_air", "relative_humidity", "poa_global", "precipitation")
    )
    thawed = throughout(air > 0, round(3600 / seconds))
    through_snow = np.exp(-_SNOW_EXTINCTION * cusum(np.where(thawed, _RESET, rain * (air < 0))))
    rinsed = rain * 3600 / seconds > _RINSING_RAIN
    dust = cusum(np.where(rinsed, _RESET, rng.uniform(0.002, 0.008) * seconds / 86400)).clip(0, 0.3)
    power = _allowed_watts(light, air) * through_snow * (1 - dust)
    volts = np.where(power > 1, 1.7537 * np.log(np.maximum(power, 1)) + 45.339, 0)
    risky = {
        "cloud": light_lost(light, seconds) > SUDDEN_CLOUD,
        "high_temperature": air > HEAT_LIMIT,
        "humidity": damp > DAMP_LIMIT,
    }
    trips = {name: risky[name] & (rng.random(len(air)) < TRIP_CHANCE[name]) for name in risky}
    causes = {"snow": through_snow < 0.8, **trips, "soiling": dust > 0.05}
    label = np.select(list(causes.values()), [LABELS.index(name) for name in causes])
    readings = {
        "temp_air": air + rng.normal(0, 0.1, len(air)),
        "relative_humidity": damp + rng.normal(0, 0.3, len(air)),
        "poa_global": noisy(rng, light, 0.005),
        "dc_voltage": noisy(rng, volts, 0.002),
        "dc_current": noisy(rng, power / np.maximum(volts, 1), 0.005),
    }
    readings["dc_power"] = readings["dc_voltage"] * readings["dc_current"]
    return pd.DataFrame(readings | {"label": label * (light >= LEAST_IRRADIANCE)}, index)


def _allowed_watts(irradiance: Floats, temp_air: Floats) -> Floats:
    temp_cell = temp_air + irradiance / 32
    return _RATED_WATTS * irradiance / 1000 * (1 + _TEMPERATURE_COEFFICIENT * (temp_cell - 25))
