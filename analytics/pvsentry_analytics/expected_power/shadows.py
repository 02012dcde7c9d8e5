"""Where a shadow may fall that the references have not seen yet.

Shadows are long under a low sun, and grow as the days shorten. One from something new and tall, in
a high sun, is not foreseen.
"""

import numpy as np

from pvsentry_analytics.engine.caching import cached_per_readings
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.slots import SLOTS, by_step, slots
from pvsentry_analytics.expected_power.expectation import Baseline
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    any_of,
    fillna,
    highest,
)
from pvsentry_analytics.plant.sky import is_sinking, sky, sun_height
from pvsentry_analytics.plant.sunshine import OVERCAST, SUNNY, clear_sky_index

SHADOW_DEGREES = 35  # of the sun's elevation, above which shadows are short and slow to change
_NOON = 15  # degrees of hour angle
_GROWTH_IN_AUTUMN, _GROWTH_IN_SPRING = 8, 2  # degrees, in three weeks
_SLOT_DEGREES = 360 / SLOTS


@cached_per_readings
def sun_weight(day: Day) -> Floats:
    """Return one column that is 1 in sunshine and 0 under an overcast sky."""
    weight = ((clear_sky_index(day) - OVERCAST) / (SUNNY - OVERCAST)).clip(0, 1)
    return fillna(weight, 1).astype(np.float32)[:, None]


def within_shade(day: Day, usual: Baseline) -> Mask:
    """Find where the sun is no higher than it is in an asset's known shade, or soon will be.

    It is one column if no asset has any. Morning shade says nothing of the afternoon, and shadows
    grow only while the days shorten.
    """
    growth = _GROWTH_IN_AUTUMN if is_sinking(day) else _GROWTH_IN_SPRING
    if not any_of(usual.dim):
        return sun_height(day)[:, None] < growth
    heights, sides = _slot_sun(day)
    reach = highest(highest(usual.dim * heights, axis=1)[:, None] * sides) + growth
    return np.asarray(sun_height(day)[:, None] < by_step(day, reach))


def may_be_shaded(day: Day, usual: Baseline) -> Mask:
    """Find the sunny steps in which the usual ratio may no longer hold."""
    sunny, low = _sunshine(day)
    unsure: Mask = low & (by_step(day, usual.seen[0] == 0) | within_shade(day, usual))
    return unsure | (sunny & by_step(day, usual.outdated)) if any_of(usual.outdated) else unsure


@cached_per_readings
def _sunshine(day: Day) -> tuple[Mask, Mask]:
    """Return, as one column each, where the sun is out, and where it is out and low."""
    sunny = sun_weight(day) > 0
    return sunny, sunny & (sun_height(day)[:, None] < SHADOW_DEGREES)


@cached_per_readings
def _slot_sun(day: Day) -> tuple[Floats, Mask]:
    """Return [morning, afternoon] × slots × 1: the sun's elevation or 0, and where shade may reach."""
    angle = (
        sky(day).hour_angle[0] + _SLOT_DEGREES * (np.arange(SLOTS) - slots(day)[0] + 1 / 2) + 180
    ) % 360 - 180
    height = 90 - sky(day).at_angles(angle, sky(day).clear.zenith)
    halves, sides = np.array([[angle < 0, angle >= 0], [angle < _NOON, angle > -_NOON]])[..., None]
    return height[:, None] * halves, sides
