"""The shade map: the half hours in which an asset's sunny baseline lies far under the rest of it.

Against a reference in the same plane, the baseline of an unshaded asset is level all day. With
no such reference, shade shows only as a sharp edge in the asset's own best days, which no plane gives.
"""

import numpy as np

from pvsentry_analytics.engine import SLOTS, Day, by_step, cached_per_readings, rolled, state_array
from pvsentry_analytics.expected_power.baseline import Table
from pvsentry_analytics.expected_power.irradiance import by_irradiance
from pvsentry_analytics.expected_power.peers import by_peers, orientation_groups
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_of,
    all_unknown,
    any_of,
    anywhere,
    highest,
    quantile,
    total,
    where,
)
from pvsentry_analytics.plant.output import DAYS_WORKED, producers
from pvsentry_analytics.plant.planes import clear_sky_by_slot
from pvsentry_analytics.plant.review import reviewed
from pvsentry_analytics.plant.sky import slot_elevation, slot_hour_angle
from pvsentry_analytics.plant.sunshine import slot_clear_level, sunshine
from pvsentry_analytics.plant.trackers import ENVELOPE
from pvsentry_analytics.plant.weather import exposure
from pvsentry_analytics.scales import HIGH_SUN, LONG_SHADOWS, MANY, SIGMAS, UNSHADED

# All of these are empirical.
_SHADED, _DEEPLY_SHADED = 0.8, 0.55  # of the unshaded ratio
FIRM_LIGHT = 0.15  # of full sun; in less, the angle of the sun costs as much as shade
_KNOWN = 0.12  # σ of an entry
_LEAST_COST = 0.015  # of a clear day's energy
_HIGHEST = 0.9  # a rank among the half hours
_EDGE, _ENVELOPE_DAYS = 1.8, 8  # times the output, within an hour; and the days that it takes
_GROWTH, _FORGOTTEN = 6, 0.1  # degrees of elevation, the second at each review
_LEVEL_TOP = 0.12  # another plane gains at one end of the day, and shade never does

_REACH = state_array("shade.reach", "What `_shadows_reach` returns", 2, 2)


@reviewed(state_array("shade", "The share of output that shade leaves", SLOTS))
def shade_map(day: Day, kind: str) -> Floats:
    """Return the share of output that shade leaves in sunshine, as half hours × assets; else 1."""
    left = np.ones((SLOTS, len(day[kind].ids)), np.float32)
    compared = np.zeros(len(day[kind].ids), bool)
    if (peers := by_peers(day, kind)) and any_of(
        alike := (groups := orientation_groups(day, kind)).alike
    ):
        entries = peers.table.log_ratio[0]
        own = entries - quantile(where(entries, slot_clear_level(day) > FIRM_LIGHT), UNSHADED)
        left = np.fmin(
            left, where(_under_the_rest(day, peers.table, own - groups.typical(own)), alike)
        )
        compared |= alike
    if (sensed := by_irradiance(day, kind)) and any_of(in_plane := exposure(day, kind).in_plane):
        shade = _under_the_rest(day, sensed.table, sensed.table.log_ratio[0])
        left = np.fmin(left, where(shade, in_plane))
        compared |= in_plane
    if not all_of(compared) and day[kind] in producers(day)[:1]:
        left = np.fmin(left, where(_under_an_edge(day, kind), ~compared))
    return left


@cached_per_readings
def may_be_shaded(day: Day, kind: str) -> Mask:
    """Return the sunny steps × assets in which the sun is no higher than in an asset's known shade.

    Morning shade says nothing of the afternoon. A few degrees are added, since shadows move.
    """
    return _within_reach(day, kind, _shadows_reach(day, kind)[0])


def may_be_in_shadow(day: Day, kind: str) -> Mask:
    """Return the same under a low sun, by the shade of earlier seasons and of other assets too.

    Such a shadow can stop an asset before it is in that asset's shade map.
    """
    ever = _shadows_reach(day, kind)[1]
    of_others = np.minimum(highest(ever, axis=1), HIGH_SUN - _GROWTH)[:, None]
    return _within_reach(day, kind, np.fmax(ever, of_others))


def _within_reach(day: Day, kind: str, reach: Floats) -> Mask:
    if all_unknown(reach):
        return day[kind].nowhere
    near_shade = (
        slot_elevation(day) < np.where(slot_hour_angle(day) < 0, reach[0], reach[1]) + _GROWTH
    )
    return np.asarray(by_step(day, near_shade) & (sunshine(day) > 0))


@reviewed(_REACH)
def _shadows_reach(day: Day, kind: str) -> Floats:
    """Return the highest sun [°] at which each asset is shaded, before and after noon.

    The first row is that of the shade map. The second is of the low shadows in all that it has
    shown, which are forgotten only slowly since what casts them is still there next year.
    """
    height, morning = slot_elevation(day), slot_hour_angle(day) < 0
    now = highest(where(height, (shade_map(day, kind) < 1) & np.array([morning, ~morning])), 1)
    ever = np.fmax(now, day.recall(day[kind], _REACH)[1] - _FORGOTTEN)
    return np.array([now, where(np.minimum(ever, LONG_SHADOWS - _GROWTH), ever > 0)])


def _under_the_rest(day: Day, table: Table, log_ratio: Floats) -> Floats:
    """Return the share left in the half hours that are surely shaded, and NaN elsewhere."""
    clear, sigma = slot_clear_level(day), table.entry_sigma[0]
    entries = where(log_ratio, clear > FIRM_LIGHT / 2)
    firm = where(entries, (clear > FIRM_LIGHT) & (sigma < _KNOWN))
    unshaded = quantile(firm, UNSHADED, least=MANY)
    shaded = entries - unshaded < np.minimum(
        np.log(_SHADED), -SIGMAS * np.hypot(sigma, table.noise[0])
    )
    if not any_of(shaded):
        return where(entries, shaded)
    shaded &= rolled(shaded, 1) | rolled(shaded, -1)
    shaded &= quantile(firm, _HIGHEST) - unshaded < _LEVEL_TOP + table.noise[0]
    left = where(np.exp(entries - unshaded), shaded)
    return where(left, total((1 - left) * clear) > _LEAST_COST * total(clear))


def _under_an_edge(day: Day, kind: str) -> Floats:
    """Return the same from the most that each asset has lately given in each half hour."""
    model = clear_sky_by_slot(day, kind)
    ratio = where(day.recall(day[kind], ENVELOPE) / model, model > highest(model) / 3)
    left = ratio / quantile(ratio, UNSHADED)
    low = (left < _DEEPLY_SHADED) & (day.recall(day[kind], DAYS_WORKED) >= _ENVELOPE_DAYS)
    beside = np.fmax(rolled(left, 2), rolled(left, -2))
    sharp = anywhere(low & (beside > _EDGE * left) & (beside > _SHADED))
    return where(np.maximum(left, 0) + _LEAST_COST, low & sharp & (low.sum(axis=0) > 2))
