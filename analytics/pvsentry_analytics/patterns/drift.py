"""Reading months of days for a slow change: blocks of ten days, and what the season explains."""

from datetime import timedelta

import numpy as np

from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.nanops import (
    Floats,
    Indices,
    Mask,
    count,
    highest,
    middle,
    quantile,
    where,
)
from pvsentry_analytics.plant.geometry import declination
from pvsentry_analytics.plant.season import typical_temp_air
from pvsentry_analytics.plant.sky import sky

BLOCK_DAYS = 10
LEAST_DAYS = 3  # in a block
EVERY_DAYS = 3  # what creeps needs no daily look
BY_VOLTAGE = 0.55  # of a loss, for it to lie in the modules
RECOVERED = 0.4  # of the change that is reported
UNMEASURED_WARMTH = 0.03  # of the voltage: a season 9 K warmer than was assumed
GRADUAL = 0.7  # of the change, at most, between two blocks
_MODEL_ERROR = 0.003  # per kelvin of the season: spectrum, angles and the temperature coefficient
_BLIND_ERROR = 0.0045  # the same with no thermometer
_UNCHANGED = 1 / 5  # of the change
_SAME_SUN = 3  # degrees


def blocks(days: Floats, rank: float | None = None) -> Floats:
    """Return each ten days' median, or another rank among them; the first row is the latest."""
    tens = days.reshape(-1, BLOCK_DAYS, days.shape[1])
    if rank:
        return quantile(tens, rank, axis=1, least=LEAST_DAYS)
    return where(middle(tens, axis=1), (~np.isnan(tens)).sum(axis=1) >= LEAST_DAYS)


def by_season(day: Day, blocks_ago: Indices, *, warming: bool) -> Floats:
    """Return how much of a change since then the season may account for, whatever the model says."""
    today = day.time_index.day
    then = [typical_temp_air(day.site, today - timedelta(int(n) * BLOCK_DAYS)) for n in blocks_ago]
    kelvin = np.maximum(
        (typical_temp_air(day.site, today) - np.array(then)) * (1 if warming else -1), 0
    )
    if "temp_module" in day["weather"] or "temp_air" in day["weather"]:
        return np.asarray(_MODEL_ERROR * kelvin)
    return np.asarray(UNMEASURED_WARMTH / 2 + _BLIND_ERROR * kelvin)


def sun_has_held(day: Day, blocks_ago: Indices) -> Mask:
    """Find where the sun stands about as high as it did then, so that shadows are no longer."""
    today = sky(day).day_of_year
    then = np.array([declination(today - int(n) * BLOCK_DAYS) for n in blocks_ago])
    return np.asarray(
        np.degrees(then - declination(today)) * np.sign(sky(day).latitude) < _SAME_SUN
    )


def at_block(levels: Floats, back: Indices) -> Floats:
    """Pick one block for each asset."""
    return np.asarray(levels[back, np.arange(len(back))])


def is_gradual(levels: Floats, back: Indices) -> Mask:
    """Find the assets whose change since block `back` came in more than one step."""
    within = np.arange(len(levels) - 1)[:, None] < back
    steps = where(abs(np.diff(levels, axis=0)), within)
    change = abs(levels[0] - at_block(levels, back))
    return np.asarray((highest(steps) < GRADUAL * change) & (count(steps) > 1))


def onset(levels: Floats, back: Indices) -> Floats:
    """Return how many days ago the change from block `back` first showed."""
    change = abs(np.log(levels / at_block(levels, back)))
    whole = (change < _UNCHANGED * change[0]) & (np.arange(len(levels))[:, None] <= back)
    return np.asarray((np.argmax(whole, axis=0) + 1 / 2) * BLOCK_DAYS)
