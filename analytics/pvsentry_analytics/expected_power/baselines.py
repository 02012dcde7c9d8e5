"""Teaches the references today's cells in which no detector found anything."""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.caching import cached_per_day
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.grouping import was_open_for_all
from pvsentry_analytics.expected_power.clear import (
    ENVELOPE,
    ClearDay,
    clear_day,
    learn_clear_sky,
    learn_envelope,
)
from pvsentry_analytics.expected_power.expectation import DayLevel
from pvsentry_analytics.expected_power.expected import PEERS, WEATHER, by_peers, by_weather
from pvsentry_analytics.expected_power.peers import forget_scales, learn_peers, misled
from pvsentry_analytics.expected_power.power_limited import learn_power_limit
from pvsentry_analytics.expected_power.snow import learn_snow, snow
from pvsentry_analytics.nanops import Mask, all_of, any_of, highest
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.export import export
from pvsentry_analytics.plant.light import learn_daytime, learn_peak_light
from pvsentry_analytics.plant.limits import clipped, has_clipped, learn_ceiling, ordered_down
from pvsentry_analytics.plant.orientation_groups import learn_facing
from pvsentry_analytics.plant.output import (
    PEAK,
    PRODUCERS,
    is_young,
    learn_capacity,
    output,
    producers,
)
from pvsentry_analytics.plant.sky import learn_noon, sun_height
from pvsentry_analytics.plant.sunshine import learn_brightest
from pvsentry_analytics.plant.trackers import learn_tracking
from pvsentry_analytics.plant.voltage import WAITING, learn_working_voltage, voltage_share

_SHADOW_DEGREES = 30
_FEW = 3  # assets, among which one that was wrong has misled the others
_EVERY_DAYS = 5  # what a plant is changes slowly
_NEW_PEAK = 1.5


@dataclass(frozen=True)
class Lesson:
    """What one kind of asset showed today by each reference that it has, and in which cells."""

    sound: Mask
    by_peers: DayLevel | None
    by_weather: DayLevel | None
    clear: ClearDay | None


def learn(day: Day) -> None:
    """Update the references, and then what is known of the plant."""
    for assets in producers(day):
        lesson(day, assets.kind)
    if day["inverter"] in producers(day):
        learn_power_limit(day)
        learn_ceiling(day)
    learn_snow(day)
    if producers(day) or day["weather"].channels:
        learn_noon(day)
        learn_brightest(day)
    learn_daytime(day)
    learn_peak_light(day)
    learn_capacity(day)


@cached_per_day
def lesson(day: Day, kind: str) -> Lesson:
    """Learn from a kind's assets, once. Only members of the learning stage may ask for it."""
    assets, state, measured = (
        day[kind],
        activity(day, kind),
        np.maximum(output(day, kind).values, 0),
    )
    limited = (
        clipped(day, kind)
        | ordered_down(day, kind)
        | (snow(day).sign | export(day).at_limit)[:, None]
    )
    free = ~(day.explained(assets, ignoring={"underperformance"}) | limited | state.idle)
    usable, faulty = free | (_in_deep_shade(day, assets) & ~limited), _is_weak(day, assets)
    siblings = weather = clear = None
    if found := by_peers(day, kind):
        material = assets.group.threshold("underperformance_loss")
        witnessed = ~misled(day, kind)
        siblings = PEERS.learn(day, assets, measured, found, usable & witnessed, faulty, material)
        sound = free & ~day.explained(assets) & ~faulty & witnessed
        PEERS.rescale(day, assets, learn_peers(day, kind, sound))
        # Unless it beats its own past as well, it is its reference that has fallen.
        if any_of(
            risen := siblings.risen & ~(highest(measured) < _NEW_PEAK * day.recall(assets, PEAK))
        ):
            few = len(assets.ids) <= _FEW
            PEERS.forget(day, assets, risen | few)
            if few:
                forget_scales(day, kind)
        learn_facing(day, kind, free)
    if found := by_weather(day, kind):
        material = assets.group.threshold("underperformance_model_loss")
        if any_of(day.was_open(day["weather"], "sensor_drift")):
            material = material + np.inf  # a fall is then the sensor being wiped
        weather = WEATHER.learn(day, assets, measured, found, usable, faulty, material)
    if weather and any_of(weather.risen):
        WEATHER.forget(day, assets, weather.risen)
    if assets is producers(day)[0]:
        clear = clear_day(day, kind, free)
        learn_clear_sky(day, kind, free, clear, faulty, wintry=any_of(snow(day).possible))
    stalled = day.was_open(assets, "tracker_stall") | day.was_open(day.whole_site, "tracker_stall")
    learn_envelope(day, kind, state.alive.any(axis=0) & ~stalled & ~faulty)
    if not all_of(stalled) and (day.number % _EVERY_DAYS == 0 or is_young(day, assets)):
        learn_tracking(day, assets, day.recall(assets, ENVELOPE), has_clipped(day, kind))
    learn_working_voltage(day, kind)
    return Lesson(free & ~faulty, siblings, weather, clear)


def _is_weak(day: Day, assets: AssetFrame) -> Mask:
    """Find the assets that an open incident, on them or above or below them, has lowered at once."""
    weak = day.was_open(assets, "underperformance", "")
    if not day.any_was_open("underperformance"):
        return weak
    weak |= day.was_open(day.whole_site, "underperformance", "weather")
    for kind in PRODUCERS:
        weak |= was_open_for_all(day, day[kind], "underperformance", "clear_sky")
    weak |= day.was_open(assets, "underperformance", "clear_sky")
    inverters, strings = day["inverter"], day["string"]
    if assets is strings and any_of(above := day.was_open(inverters, "underperformance", "")):
        weak |= day.from_ancestor(above, inverters, strings)
    return weak


def _in_deep_shade(day: Day, assets: AssetFrame) -> Mask:
    """Find where a low sun has left an asset idle before its first or after its last output."""
    state = activity(day, assets.kind)
    if all_of(day.was_open(assets, "late_start")):
        return assets.nowhere
    ran, rows = state.alive, np.arange(len(day.times), dtype=np.int16)[:, None]
    first, last = (one.argmax(axis=0).astype(np.int16) for one in (ran, ran[::-1]))
    waiting = voltage_share(day, assets.kind) > WAITING
    outside = np.less(rows, first, order=assets.order) | np.less(
        rows[::-1], last, order=assets.order
    )
    ends = state.idle & outside & ~state.tripped & ~waiting
    low = (sun_height(day) < _SHADOW_DEGREES)[:, None]
    return np.asarray(ends & low & ~day.was_open(assets, "late_start"))
