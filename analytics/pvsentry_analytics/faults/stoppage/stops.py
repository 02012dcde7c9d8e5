"""Assigning a stop to the whole plant, one inverter or one string."""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine import FAINT, AssetFrame, Day, cached_per_readings
from pvsentry_analytics.expected_power.expected import shortfall_watts
from pvsentry_analytics.expected_power.stoppage import stoppage
from pvsentry_analytics.nanops import (
    RESET,
    Floats,
    Mask,
    any_of,
    anywhere,
    cusum,
    latch,
    total,
    where,
)
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.grid import grid_state
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import output, producers

PATTERNS = ("recurring_outage", "late_start", "grid_overvoltage")
_WEAK = 0.4  # of full sun, under which a ground fault can take all output; empirical
_WEATHER_TRIPS = ("high_temperature", "humidity", "cloud")


@dataclass(frozen=True)
class Stops:
    """Evidence of stops for the `top` kind of producer, as `Finding.evidence` takes it.

    `shared` is the site's, as one column. `news` is each asset's, without those that had already
    failed by themselves. `own` is each asset's, without the part that the site's finding takes.
    """

    top: AssetFrame
    shared: Floats
    news: Floats
    own: Floats


@cached_per_readings
def plant_stops(day: Day) -> Stops:
    """Split the stops of the top producers into those that all share, and the rest."""
    top = producers(day)[0]
    score = stoppage(day, top.kind)
    if not any_of(score > 0):
        return Stops(top, score.min(axis=1, keepdims=True), score, score)
    score = np.where(day.claimed(day.whole_site, *_WEATHER_TRIPS), np.minimum(score, 0), score)
    score = np.where(_drained(day, top), np.minimum(score, 0), score)
    score = np.where(_controller_failed(day, top), np.minimum(score, 0), score)
    earlier = _failed_before(day, top, score)
    news = np.where(earlier, np.minimum(score, 0), score)
    together = _all_stopped(day, top, news, earlier)
    strongest = np.clip(news.max(axis=1), 0, np.where(together, np.inf, FAINT))
    shared = np.where((news < 0).any(axis=1), -1, strongest).astype(np.float32)[:, None]
    return Stops(top, shared, news, np.where(together[:, None], score - np.maximum(news, 0), score))


def shared_watts(day: Day) -> Floats:
    """Return the power [W] lost to a stop of the whole plant, as one column."""
    found = plant_stops(day)
    lost = where(shortfall_watts(day, found.top.kind), (found.news > 0) & (found.shared > 0))
    return total(lost, axis=1)[:, None]


def string_stops(day: Day) -> Floats:
    """Return the evidence against strings that stopped by themselves, for no cause already named."""
    score = stoppage(day, "string")
    if not any_of(score > 0):
        return score
    assets, inverters, state = day["string"], day["inverter"], activity(day, "string")
    above = activity(day, "inverter")
    running = above.alive | (day.over_descendants(state.alive, assets, inverters) > 0)
    shared = (day.over_descendants(assets.reporting, assets, inverters) > 1) | above.idle
    other_cause = (
        (day.explained(assets) & ~day.claimed(assets, *PATTERNS))
        | day.from_ancestor(shared & ~running, inverters, assets)
        | day.from_ancestor(state.idle, assets, assets)
    )
    return np.where(other_cause, np.minimum(score, 0), score)


def unless_usual(day: Day, assets: AssetFrame, score: Floats) -> Floats:
    """Return `score` with the stops that fit a known pattern reduced to `FAINT`.

    Such a stop opens no outage, but dates the start of one if it outlasts the pattern.
    """
    usual = day.claimed(assets, *PATTERNS)
    return np.where(usual, np.minimum(score, FAINT), score) if any_of(usual) else score


def _drained(day: Day, top: AssetFrame) -> Mask:
    """Find where a known leak can take all that an array gives, as it can in weak light."""
    strings = day["string"]
    if top is strings or not any_of(leaking := day.claimed(strings, "ground_fault")):
        return top.nowhere
    return (day.over_descendants(leaking, strings, top) > 0) & (light(day).level < _WEAK)[:, None]


def _controller_failed(day: Day, top: AssetFrame) -> Mask:
    """Find the strings whose stop is already their charge controller's incident."""
    if not (controllers := day["controller"]).ids:
        return top.nowhere
    failed = day.claimed(controllers, "array_circuit_open", "mppt_fault")
    return day.from_ancestor(failed, controllers, top)


def _failed_before(day: Day, assets: AssetFrame, score: Floats) -> Mask:
    """Find the assets that stopped while others ran, and so have a fault of their own."""
    state, was_open = activity(day, assets.kind), day.was_open(assets, "inverter_outage")
    alone = (score > FAINT) & anywhere(state.alive, 1)[:, None]
    lasted = cusum(np.where(state.alive, RESET, alone * day.seconds)) > day.threshold("outage_hold")
    return latch(lasted, state.alive, was_open)


def _all_stopped(day: Day, assets: AssetFrame, news: Floats, earlier: Mask) -> Mask:
    """Find where everything that was still running has stopped: several assets, or with the grid."""
    alive, stopped = anywhere(activity(day, assets.kind).alive, 1), news > FAINT
    judged = ~np.isnan(output(day, assets.kind).values) & ~earlier
    none_left = anywhere(stopped, 1) & ~alive & ~anywhere(judged & ~(news > 0), 1)
    # Where only strings produce, an inverter stands alone and its AC voltage is no grid's.
    gone = grid_state(day).gone & (assets.kind == "inverter")
    shared = none_left & ((stopped.sum(axis=1) > 1) | gone)
    return latch(shared, alive, day.was_open(day.whole_site, "grid_outage")[0])
