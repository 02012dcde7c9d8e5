"""The half hours of a day in which an asset gives less than it could, by more than the error."""

import math
from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine import SLOTS, AssetFrame, Day, by_step, slot_means
from pvsentry_analytics.expected_power.clear_sky import by_clear_sky, clear_periods
from pvsentry_analytics.expected_power.expected import expected
from pvsentry_analytics.expected_power.known_loss import all_left, own_left
from pvsentry_analytics.expected_power.shade import shade_map
from pvsentry_analytics.expected_power.snow import is_dark, may_be_covered, snow
from pvsentry_analytics.losses.limit_signs import is_flat, is_hot, lacks_outlet
from pvsentry_analytics.nanops import NAN, Floats, Mask, any_of, fillna, median, where, whole_runs
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.limits import clipped, ordered_down
from pvsentry_analytics.plant.output import capacity, output, producers
from pvsentry_analytics.plant.sky import sun_height
from pvsentry_analytics.scales import OUTLIER

# All of these are empirical.
_LEAST_FALL, _SURE_FALL = 0.1, 2.0  # of the logarithm; the second is beyond any error
_UNDER = 0.95  # of what is possible; a low stretch lasts for as long as output is under this
_LEAST_LOAD = 0.03  # of capacity, that must be possible


@dataclass(frozen=True)
class Deficit:
    """One day of one kind of asset. All but `could_give` and `free` are half hours × assets.

    Attributes:
        could_give: Time × assets: expected output, less any loss that is already known.
        free: Time × assets: the cells that nothing else accounts for.
        measured: The mean output in those.
        possible: The mean of `could_give` in those.
        sigma: Its error.
        by_clear_sky_only: Where it is only the clear sky's output, and the light is not known.
        low: Where output is surely under it.
        normal: Where it is not.
    """

    could_give: Floats
    free: Mask
    measured: Floats
    possible: Floats
    sigma: Floats
    by_clear_sky_only: Mask
    low: Mask
    normal: Mask

    def cells(self, day: Day, kind: str) -> Mask:
        """Return the `low` half hours as steps, each stretch from its first to its last low step."""
        under = self.free & (output(day, kind).values < _UNDER * self.could_give)
        under &= (sun_height(day) > 0)[:, None]
        return whole_runs(
            under & by_step(day, self.low | ~self.by_clear_sky_only), by_step(day, self.low)
        )


def unexplained(day: Day, assets: AssetFrame) -> Mask:
    """Return the cells in which an asset runs freely, and no finding accounts for its output."""
    kind = assets.kind
    limited = clipped(day, kind) | ordered_down(day, kind) | activity(day, kind).idle
    return ~(day.explained(assets) | limited)


def find_deficit(day: Day, assets: AssetFrame) -> Deficit | None:
    """Return the day's deficit, or None if the assets have no reference.

    An asset is compared with its best reference. It is compared with the weather, or else with the
    clear sky, where it has no other and where its peers are probably held down with it.
    """
    kind, found, free = assets.kind, expected(day, assets.kind), unexplained(day, assets)
    is_top, measured = assets is producers(day)[0], output(day, assets.kind)
    outside = (found.outside or by_clear_sky(day, kind).expectation(day)) if is_top else None
    if not (first := found.own or outside):
        return None
    size, hot = fillna(capacity(day, kind).values[-1], 1), is_hot(day, kind)
    could_give: Floats = first.values * own_left(day, kind)
    if any_of(snow(day).possible):
        buried = may_be_covered(day, kind) & activity(day, kind).idle & ~day.explained(assets)
        # An array that has never been seen bare is taken to have its nominal size.
        nominal = where(size * light(day).level[:, None], buried)
        free, could_give = free | buried, fillna(could_give, nominal)
    if any_of(hot):
        # An inverter that has derated from its first day has taught the baseline that as shade.
        could_give = could_give / by_step(day, np.where(hot, shade_map(day, kind), np.float32(1)))
    allowed = outside.values * all_left(day, kind) if outside else could_give
    free = free & (measured.values == measured.values) & ~(measured.step_wh > 0)
    steps = where(np.array([np.maximum(measured.values, 0).T, could_give.T, allowed.T]), free.T)
    means = slot_means(day, steps.reshape(-1, len(free)).T).reshape(SLOTS, len(steps), -1)
    given, possible, by_outside = means[:, 0], means[:, 1], means[:, 2]
    most = np.fmax(possible, by_outside)
    lit = most > _LEAST_LOAD * size
    low = lit & (given < math.exp(-_LEAST_FALL) * most)
    by_clear_sky_only = np.zeros_like(low)
    if not (any_of(low) and any_of(low.sum(axis=0) > 1)):
        normal = lit & ~low
        return Deficit(
            could_give, free, given, possible, most * NAN, by_clear_sky_only, low, normal
        )

    sigma, pinned = first.errors().sigma, lacks_outlet(day, kind)
    if outside:
        known = ~by_clear_sky_only if found.outside else _sky_is_known(day, kind)
        pinned, its_sigma = pinned | is_flat(day, kind, allowed), outside.errors().sigma
        all_low = known & (
            given < np.exp(-np.maximum(OUTLIER * its_sigma, _LEAST_FALL)) * by_outside
        )
        shared = median(where(all_low.astype(np.float32), given == given), axis=1) > 0
        instead = ~(possible >= by_outside) & (np.isnan(possible) | pinned | shared[:, None])
        by_clear_sky_only = (instead | (found.own is None)) & ~known
        could_give = np.where(by_step(day, instead), allowed, could_give)
        possible, sigma = np.where(instead, (by_outside, its_sigma), (possible, sigma))
    # Where another reading already shows a limit, less evidence of the loss will do.
    shown = pinned | hot
    least = np.fmin(np.maximum(OUTLIER * sigma * ~shown, _LEAST_FALL), _SURE_FALL)
    lit, under = possible > _LEAST_LOAD * size, given < np.exp(-least) * possible
    low, normal = lit & under & (shown | ~by_clear_sky_only), lit & ~under & (given >= 0)
    return Deficit(could_give, free, given, possible, sigma, by_clear_sky_only, low, normal)


def _sky_is_known(day: Day, kind: str) -> Mask:
    """Return the half hours in which no cloud explains a shortfall against the clear sky."""
    known = clear_periods(day, kind)
    if any_of(snow(day).possible):
        known = known | (slot_means(day, is_dark(day)[:, None]) > 0)
    return known
