"""Whether each asset is producing at all."""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine import Day, cached_per_readings
from pvsentry_analytics.nanops import (
    RESET,
    Floats,
    Indices,
    Mask,
    any_of,
    columns_with,
    cusum,
    delayed,
    fillna,
    latch,
    recently,
    throughout,
)
from pvsentry_analytics.plant.export import export
from pvsentry_analytics.plant.light import PRODUCING, light
from pvsentry_analytics.plant.limits import ordered_down
from pvsentry_analytics.plant.logger import span
from pvsentry_analytics.plant.output import (
    HOLE_SECONDS,
    OUTPUT_CHANNELS,
    capacity,
    load_factor,
    output,
)
from pvsentry_analytics.plant.voltage import OPEN_CIRCUIT, voltage_share
from pvsentry_analytics.scales import LEAST_LIGHT

# All of these are empirical. A load factor is output as a share of capacity.
TRICKLE = 0.004  # load factor that snow or the darkest sky still lets through
OUTAGES = ("inverter_outage", "grid_outage", "string_open")
_IDLE = 0.03  # of what the irradiance allows; deep shade leaves twice that
_ALIVE = 0.1  # of the same
_SUDDEN_SECONDS = 600  # within which a fall to nothing counts as a trip
_STRONG = 0.15  # load factor from which no cloud takes output to nothing in minutes
_HIGH = 0.5  # load factor
_TICKS = 2  # steps of a coarse energy counter that must be overdue


@dataclass(frozen=True)
class Activity:
    """Time × assets. A trickle is neither `idle` nor `alive`, and neither is a missing reading.

    Attributes:
        idle: Produces next to nothing, and was not ordered to.
        alive: Clearly produces.
        tripped: Has been idle since a fall from healthy output that was too sudden for weather.
    """

    idle: Mask
    alive: Mask
    tripped: Mask


@cached_per_readings
def activity(day: Day, kind: str) -> Activity:
    """Return whether each asset is idle, producing or tripped, from its output and the light."""
    assets, factor = day[kind], load_factor(day, kind)
    level = fillna(light(day).level, np.float32(0))[:, None]
    idle = (factor <= np.maximum(_IDLE * level, PRODUCING)) & ~ordered_down(day, kind)
    alive = factor > np.maximum(_ALIVE * level, 2 * PRODUCING)
    if any_of(no_outlet := export(day).no_outlet):
        # It then gives only what the house uses, which may be very little.
        supplying = no_outlet[:, None] & (factor > TRICKLE)
        idle &= ~supplying
    coarse = output(day, kind).step_wh > 0
    if any_of(coarse):
        idle &= ~coarse | _ticks_are_overdue(day, kind, idle, level)
    tripped = assets.nowhere
    if (columns := columns_with(idle & light(day).daytime[:, None])).size:
        tripped = assets.blank(False)
        before = np.zeros(len(assets.ids), bool)
        for fault in filter(day.has_any, OUTAGES):
            before |= day.was_open(assets, fault) | day.was_open(day.whole_site, fault)
        fell = idle[:, columns] & _falls_at_once(day, kind, columns)
        tripped[:, columns] = latch(fell, alive[:, columns], before[columns]) & idle[:, columns]
    return Activity(idle, alive, tripped)


@cached_per_readings
def running(day: Day, kind: str) -> Mask:
    """Return where an asset produces freely enough to be compared with others."""
    working: Mask = (output(day, kind).values > 0) & capacity(day, kind).worked[-1]
    return working & ~activity(day, kind).idle & ~ordered_down(day, kind)


def was_cut_off(day: Day, kind: str) -> Mask:
    """Return where an asset has tripped, or has gone from modest output to none faster than by snow."""
    state, factor = activity(day, kind), load_factor(day, kind)
    cut = (factor < TRICKLE) & (delayed(factor) > LEAST_LIGHT)
    is_brisk = span(day, day[kind], *OUTPUT_CHANNELS) <= HOLE_SECONDS
    return state.tripped | (latch(cut & is_brisk, ~(factor < TRICKLE)) & (kind == "inverter"))


def _ticks_are_overdue(day: Day, kind: str, idle: Mask, level: Floats) -> Mask:
    """Return where a coarse energy counter should have moved by now, even under an overcast sky."""
    watts = (
        np.maximum(level, LEAST_LIGHT * light(day).daytime[:, None]) * capacity(day, kind).values
    )
    due = cusum(np.where(idle, watts * day.hours, RESET))
    return np.asarray(due > _TICKS * output(day, kind).step_wh)


def _falls_at_once(day: Day, kind: str, columns: Indices) -> Mask:
    """Return the steps just after output so strong that only a trip could have ended it."""
    factor, rows = load_factor(day, kind)[:, columns], day.rows(_SUDDEN_SECONDS)
    level = fillna(light(day).level, np.float32(0))[:, None]
    strong = (factor > np.maximum(level / 2, _STRONG)) & light(day).good[:, None]
    # With no reference of the light, a storm could also take modest output to a trickle.
    credible = (level > 0) | (factor < TRICKLE) | recently(factor > _HIGH, rows)
    if (every := span(day, day[kind], *OUTPUT_CHANNELS)) > _SUDDEN_SECONDS * 2:
        # Half an hour is time enough for a storm, and a first overcast day can pass for strong output.
        credible &= (level > 0) | capacity(day, kind).known[columns]
        strong &= factor > 2 * _STRONG
    # A missed poll or two hides nothing, and a trip often takes the logger down for as long.
    read = ~np.isnan(factor)
    strong = latch(strong, read) & recently(read, day.rows(HOLE_SECONDS))
    # The reading in which it trips is a mean of both sides.
    steady, further = throughout(strong, rows), rows + day.rows(min(every, HOLE_SECONDS))
    from_high = recently(steady & (factor > _HIGH), further) & (factor < TRICKLE)
    at_once = (recently(steady, rows) | from_high) & credible
    # A lit array that nothing draws from rises to its open-circuit voltage.
    unloaded = voltage_share(day, kind)[:, columns] > OPEN_CIRCUIT
    return np.asarray(at_once | (unloaded & recently(factor > _STRONG / 2, rows)))
