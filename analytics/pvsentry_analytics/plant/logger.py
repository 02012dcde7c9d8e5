"""How a logger records: its interval, its deadband and the resolution of its energy counter."""

import numpy as np

from pvsentry_analytics.engine import AssetFrame, Day, cached_per_day, state_array
from pvsentry_analytics.nanops import (
    Floats,
    any_of,
    anywhere,
    carried,
    delayed,
    fillna,
    highest,
    lowest,
    median,
    middle,
    quantile,
    where,
)
from pvsentry_analytics.scales import ONE_HOUR

# All of these are empirical.
_STEPS_WH = (100, 1000, 10_000)  # the resolutions of coarse counters
_MOST_STEPS = 13  # in one reading; a finer counter does no harm
_ROUND = 0.02  # relative error within which a reading is a multiple of the resolution
_LEAST_JUMPS = 4
_AGREEMENT = 2.0  # the most that the median jump may be, in smallest jumps
_SMALLEST = 0.2  # the quantile that counts as the smallest jump

_COUNTER_STEP = state_array("counter_step", "The Wh by which the counter behind its power moves")
_DEADBAND = state_array("deadband", "The step by which a channel moves after standing still")


def deadband(day: Day, assets: AssetFrame, channel: str) -> Floats:
    """Return the step of a channel that moves only in steps; NaN for one that moves freely.

    Such a channel often repeats a value, and then leaves it by about the same amount each time.
    A frozen one does that once.
    """
    if channel not in assets:
        return np.full(len(assets.ids), np.nan, np.float32)
    values, today = assets[channel], np.full(len(assets.ids), np.nan, np.float32)
    read = assets.fresh(channel) & (values > 0)
    repeats = (read[1:] & (values[1:] == values[:-1])).sum(axis=0)
    if (columns := np.flatnonzero(repeats >= _LEAST_JUMPS)).size:
        fresh = where(values[:, columns], read[:, columns])
        change = abs(fresh - delayed(carried(fresh)))
        jumps = where(change, (change > 0) & (delayed(carried(change)) == 0))
        usual = median(jumps, least=_LEAST_JUMPS)
        today[columns] = where(usual, usual <= _AGREEMENT * quantile(jumps, _SMALLEST))
    found = fillna(today, day.recall(assets, _DEADBAND.of(channel)))
    day.remember(assets, _DEADBAND.of(channel), found)
    return found


@cached_per_day
def interval(day: Day, assets: AssetFrame, *channels: str) -> float:
    """Return the usual seconds between today's readings; NaN with fewer than two."""
    rows = anywhere(assets.any_fresh(channels), 1).nonzero()[0]
    return float(middle((rows[1:] - rows[:-1]).astype(np.float32))) * day.seconds


def span(day: Day, assets: AssetFrame, *channels: str) -> float:
    """Return the usual seconds between today's readings, or 0 if that is unknown."""
    every = interval(day, assets, *channels)
    return every if every > 0 else 0.0


def counter_step(day: Day, assets: AssetFrame, watts: Floats) -> Floats:
    """Return the resolution [Wh] of the coarse counter that power was derived from, or else NaN.

    Such power takes only a few values, which are all multiples of one round energy.
    """
    known = day.recall(assets, _COUNTER_STEP)
    least = lowest(where(watts, watts > 0))
    if not any_of(least * _MOST_STEPS > highest(watts)):
        return where(known, np.isnan(least))
    energy = least * interval(day, assets, "ac_power", "dc_power") / ONE_HOUR
    step = np.select([abs(energy / one - 1) < _ROUND for one in _STEPS_WH], _STEPS_WH, np.nan)
    multiples = watts / least
    whole = ~(abs(multiples - np.round(multiples)) > _ROUND * multiples).any(axis=0)
    found = where(fillna(step, known), whole | np.isnan(least))
    day.remember(assets, _COUNTER_STEP, found)
    return found
