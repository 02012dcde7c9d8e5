"""The weather generator of the nuisance-fault study, for Windsor, Ontario (its Eq. 1 to 8).

Where its text is ambiguous: the sun follows its real path instead of Eq. 5 and 6, whose period is
half a day; Eq. 8 is capped at 100%; and the daily swing of Eq. 2 is coldest at 03:00, not midnight.
"""

import numpy as np
import pandas as pd

_RAINY_DAYS = 0.3
_SPELL_KELVIN = 7.0
_SPELL_DAYS = 2.5


def generated_year(rng: np.random.Generator) -> pd.DataFrame:
    """Return 8,760 hours of clearness, `temp_air`, `relative_humidity`, wind and precipitation."""
    day = np.arange(8760) / 24
    year, knots = 2 * np.pi * day / 365, np.arange(0, 366, 0.5)
    swing = -8.92 * np.cos(2 * np.pi * (day - 3 / 24))
    starts = np.flatnonzero(rng.random(365) < _RAINY_DAYS)
    raining = _bumps(day, starts + rng.random(len(starts)), rng.uniform(0.05, 0.25, len(starts)))
    cover = 0.2 * np.cos(year - 2 * np.pi * 35 / 365) + 0.5
    cover += np.interp(day, knots, rng.normal(-0.15, 0.25, len(knots)))
    cloud = 1 + 9 * np.clip(np.maximum(cover, raining), 0, 1)
    intensity = 0.4655 * cloud**3 - 7.8953 * cloud**2 + 26.596 * cloud + 78.139
    waves = _bumps(day, rng.uniform(160, 240, rng.integers(2, 4)), _SPELL_DAYS / 2)
    snaps = _bumps(day, rng.uniform(-20, 55, rng.integers(2, 4)) % 365, _SPELL_DAYS / 2)
    humidity = -4.16 * np.sin(year) + 81.16 - 1.5 * swing
    return pd.DataFrame({
        "clearness": np.minimum(intensity / 100, 1),
        "temp_air": -13.5 * np.cos(year) + 9.1 + swing + _SPELL_KELVIN * (waves - snaps) - 2 * raining,
        "relative_humidity": humidity + (99 - humidity) * raining,
        "wind_speed": np.interp(day, knots, 4.5 * rng.weibull(2, len(knots))),
        "precipitation": 3.0 * raining,
    })  # fmt: skip


def _bumps(day: np.ndarray, middles: np.ndarray, reach: np.ndarray | float) -> np.ndarray:
    """Return 1 around each of the `middles`, ramping to 0 at `reach` days from it."""
    return np.asarray(np.clip(2 - 2 * abs(day[:, None] - middles) / reach, 0, 1).max(axis=1))
