"""Dust and snow on the modules, from pvlib's models."""

from functools import cache

import numpy as np
import pandas as pd
from pvlib import snow, soiling

from pvsentry_simulator.injection import RECIPES
from pvsentry_simulator.module import Floats
from pvsentry_simulator.timeline import Timeline
from pvsentry_simulator.weather import pvlib_file

_CLEANING_RAIN = 6.0  # mm in a day
_MOST_LOSS = 0.5
_SNOWFALL_HOURS = 4.0
_SNOW_EXTINCTION = 1.107  # per cm
_MELT_DAYS = 0.4
_THROUGH_SNOW = 0.02


def dust(line: Timeline, sky: pd.DataFrame, model: str, tilt: float) -> Floats:
    """Return the soiling ratio. The `hsu` model brings its own rain, which replaces the sky's."""
    ratio = np.ones(len(line.days))
    for one, active in line.each("soiling"):
        air = _recorded_air(line) if model == "hsu" else None
        if air is not None:
            sky["precipitation"] = air["rain"].to_numpy() * line.seconds / 3600
        if active.sum() < 2:
            continue
        wet = sky["precipitation"].to_numpy() + 2 * _CLEANING_RAIN * _wash_times(line)
        rain = pd.Series(wet, line.index)[active]
        if air is None:
            kept = 1 - soiling.kimber(rain, _CLEANING_RAIN, one.size, 0, _MOST_LOSS)
        else:
            dustiness = one.size / RECIPES["soiling"].size
            particles = (air[name].to_numpy()[active] * dustiness for name in ("PM2_5", "PM10"))
            kept = soiling.hsu(
                rain, _CLEANING_RAIN, tilt, *particles, rain_accum_period=pd.Timedelta(days=1)
            )
        ratio[active] *= kept.to_numpy()
    return ratio


def snow_cover(line: Timeline, sky: pd.DataFrame, tilt: float) -> tuple[Floats, Floats]:
    """Return the share of light that snow lets through, and its depth on the ground in cm."""
    fall, depth = np.zeros((2, len(line.days)))
    for one, active in line.each("snow"):
        falling = active & (line.days < one.start + _SNOWFALL_HOURS / 24)
        fallen = one.size * falling / max(falling.sum(), 1)
        fall += fallen
        melted = np.clip((line.days - one.end) / _MELT_DAYS, 0, 1)
        depth += np.cumsum(fallen) * (1 - melted)
    if not fall.any():
        return np.ones(len(fall)), depth
    inputs = (
        pd.Series(np.asarray(v), line.index) for v in (fall, sky["poa_global"], sky["temp_air"])
    )
    covered = snow.coverage_nrel(*inputs, tilt, threshold_snowfall=0.1).to_numpy()
    covered = covered * (1 - np.exp(-_SNOW_EXTINCTION * depth))
    return 1 - covered * (1 - _THROUGH_SNOW), depth


def _wash_times(line: Timeline) -> Floats:
    washing = line.during("wash")
    return np.asarray(washing & np.diff(washing, prepend=False), float)


def _recorded_air(line: Timeline) -> pd.DataFrame:
    hours = ((line.index[0].day_of_year - 1 + line.days) * 24 + 1e-6).astype(int)
    return _example_year().take(hours % len(_example_year()))


@cache
def _example_year() -> pd.DataFrame:
    return pd.read_csv(pvlib_file("soiling_hsu_example_inputs.csv"))
