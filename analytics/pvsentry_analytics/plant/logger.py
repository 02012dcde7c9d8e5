"""A logger's habits: how often it writes, and how far a value must move before it does."""

import numpy as np

from pvsentry_analytics.arrays import (
    Floats,
    any_of,
    anywhere,
    carried,
    delayed,
    highest,
    keep,
    lowest,
    median,
    otherwise,
    quantile,
)
from pvsentry_analytics.engine.caching import settled
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.memory import kept
from pvsentry_analytics.engine.panel import Panel

_STEPS_WH = (100, 1000, 10_000)
_MOST_STEPS = 13  # in one reading; a finer counter does no harm
_ROUND = 0.02
_LEAST_JUMPS = 4
_AGREEMENT = 2.0  # the usual jump over the smallest
_SMALLEST = 0.2  # the rank of the smallest jumps, past a few odd ones

_COUNTER_STEP = kept("counter_step", "The Wh by which the counter behind its power moves")
_DEADBAND = kept("deadband", "The step by which a channel moves after standing still")


def deadband(day: Day, panel: Panel, channel: str) -> Floats:
    """Return the step of a channel that moves only in steps; NaN for one that moves freely.

    Such a channel often repeats a value, and then leaves it by about the same amount each time.
    A frozen one does that once.
    """
    if channel not in panel:
        return np.full(len(panel.ids), np.nan, np.float32)
    values, today = panel[channel], np.full(len(panel.ids), np.nan, np.float32)
    read = panel.fresh(channel) & (values > 0)
    repeats = (read[1:] & (values[1:] == values[:-1])).sum(axis=0)
    if (columns := np.flatnonzero(repeats >= _LEAST_JUMPS)).size:
        fresh = keep(values[:, columns], read[:, columns])
        change = abs(fresh - delayed(carried(fresh)))
        jumps = keep(change, (change > 0) & (delayed(carried(change)) == 0))
        usual = median(jumps, least=_LEAST_JUMPS)
        today[columns] = keep(usual, usual <= _AGREEMENT * quantile(jumps, _SMALLEST))
    found = otherwise(today, day.recall(panel, _DEADBAND.of(channel)))
    day.remember(panel, _DEADBAND.of(channel), found)
    return found


@settled
def interval(day: Day, panel: Panel, *channels: str) -> float:
    """Return the usual seconds between today's readings; NaN with fewer than two."""
    rows = anywhere(panel.any_fresh(channels), 1).nonzero()[0]
    return float(median((rows[1:] - rows[:-1]).astype(np.float32))) * day.seconds


def span(day: Day, panel: Panel, *channels: str) -> float:
    """Return `interval`, or 0 where it is unknown."""
    every = interval(day, panel, *channels)
    return every if every > 0 else 0.0


def counter_step(day: Day, panel: Panel, watts: Floats) -> Floats:
    """Return the Wh in which power comes that was worked out from a coarse counter; else NaN.

    All its readings are then multiples of one round energy, of which a day has only dozens.
    """
    known = day.recall(panel, _COUNTER_STEP)
    least = lowest(keep(watts, watts > 0))
    if not any_of(least * _MOST_STEPS > highest(watts)):
        return keep(known, np.isnan(least))
    energy = least * interval(day, panel, "ac_power", "dc_power") / 3600
    step = np.select([abs(energy / one - 1) < _ROUND for one in _STEPS_WH], _STEPS_WH, np.nan)
    multiples = watts / least
    whole = ~(abs(multiples - np.round(multiples)) > _ROUND * multiples).any(axis=0)
    found = keep(otherwise(step, known), whole | np.isnan(least))
    day.remember(panel, _COUNTER_STEP, found)
    return found
