"""What a day teaches the baselines, the record and the description of the plant.

It runs last, and learns from the cells in which nothing was found. An asset with an open
`underperformance` still teaches the shape of its day.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.engine import AssetFrame, Day, advance, by_step, slot_means
from pvsentry_analytics.expected_power.baseline_update import Lesson, update_baselines
from pvsentry_analytics.expected_power.clear_sky import by_clear_sky, clear_periods, learn_clearness
from pvsentry_analytics.expected_power.expected import in_watts, outside_references
from pvsentry_analytics.expected_power.peers import by_peers, orientation_groups, voltage_by_peers
from pvsentry_analytics.expected_power.snow import snow_cover
from pvsentry_analytics.losses import degradation_rate, record
from pvsentry_analytics.losses.limit_signs import learn_temperature
from pvsentry_analytics.losses.scope import is_open_in_family
from pvsentry_analytics.nanops import Mask, all_of, any_of, anywhere, total, where
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.grid import learn_grid_voltage
from pvsentry_analytics.plant.light import learn_daytime, learn_peak_light, light
from pvsentry_analytics.plant.limits import has_clipped, is_limited, learn_ceiling
from pvsentry_analytics.plant.output import dc_voltage, learn_capacity, output, producers
from pvsentry_analytics.plant.planes import learn_planes
from pvsentry_analytics.plant.review import is_review_day
from pvsentry_analytics.plant.sky import learn_position, sun_height
from pvsentry_analytics.plant.sunshine import learn_brightest, was_wet
from pvsentry_analytics.plant.trackers import learn_envelope, learn_tracking
from pvsentry_analytics.plant.voltage import WAITING, learn_working_voltage, voltage_share
from pvsentry_analytics.scales import LEAST_LIGHT, LONG_SHADOWS


def learn(day: Day) -> None:
    """Update the baselines and the record, and then what is known of the plant."""
    if lessons := [one for assets in producers(day) for one in _learn_assets(day, assets)]:
        for lesson, (ratios, held) in zip(lessons, update_baselines(day, lessons), strict=True):
            record.add_day(day, lesson, ratios, held)
    if day["inverter"] in producers(day):
        learn_ceiling(day)
        learn_temperature(day)
        learn_grid_voltage(day)
    if producers(day) or day["weather"].channels:
        advance(day.recall(day.whole_site, record.WET), was_wet(day))
        learn_position(day)
        learn_brightest(day)
    learn_daytime(day)
    learn_peak_light(day)
    learn_capacity(day)


def _learn_assets(day: Day, assets: AssetFrame) -> Iterator[Lesson]:
    """Learn what is particular to each asset, and yield what it shows beside each reference."""
    kind, state = assets.kind, activity(day, assets.kind)
    measured, setting = np.maximum(output(day, kind).values, 0), assets.group.threshold
    limited = is_limited(day, kind) | snow_cover(day)[:, None]
    healthy = ~(day.explained(assets, ignoring={"underperformance"}) | limited | state.idle)
    usable = healthy | (_in_deep_shade(day, assets) & ~limited)
    faulty = is_open_in_family(day, assets, ["underperformance"], "")
    lowered = faulty | day.is_open(day.whole_site, "underperformance", "")

    if peers := by_peers(day, kind):
        groups, smallest = orientation_groups(day, kind), setting("underperformance_loss") / 2
        yield Lesson(assets, peers, where(measured, _in_company(usable)), smallest, faulty, groups)
        if kind == "string" and (voltage := voltage_by_peers(day)):
            volts = where(dc_voltage(day, kind), _in_company(healthy))
            yield Lesson(assets, voltage, volts, smallest / 2, faulty, groups)
    smallest = setting("underperformance_model_loss") / 2
    for one in outside_references(day, kind):
        yield Lesson(assets, one, where(measured, usable), smallest, lowered)
    if assets is producers(day)[0]:
        sky, clear, ratios, means = by_clear_sky(day, kind), assets.unknown, None, None
        if any_of(cloudless := clear_periods(day, kind)):
            clear = where(measured, healthy & by_step(day, cloudless))
            means = slot_means(day, clear)
            ratios = where(means / slot_means(day, sky.signal), ~lowered)
            suspect = lowered | (day.evidence(assets, "underperformance") > 0)
            learn_planes(day, assets, where(means, ~suspect))
        record.add_clear_day(day, assets, means)
        yield Lesson(assets, sky, clear, smallest, lowered)
        learn_clearness(day, kind, healthy)
        degradation_rate.learn(day, assets, healthy & ~lowered, ratios)

    advance(day.recall(assets, record.ENERGY), total(in_watts(day, kind, measured)) * day.hours)
    stalled = day.was_open(assets, "tracker_stall") | day.was_open(day.whole_site, "tracker_stall")
    learn_envelope(
        day, assets, slot_means(day, measured), anywhere(state.alive) & ~stalled & ~faulty
    )
    if not all_of(stalled) and is_review_day(day, kind):
        learn_tracking(day, assets, has_clipped(day, kind))
    learn_working_voltage(day, kind)
    record.add_voltage(day, assets, faulty)


def _in_company(cells: Mask) -> Mask:
    """Drop the steps at which only one asset is left, since it then has no sound peer."""
    return np.asarray(cells & (cells.sum(axis=1, keepdims=True) > 1))


def _in_deep_shade(day: Day, assets: AssetFrame) -> Mask:
    """Return where a low sun has left an asset idle before its first or after its last output."""
    state = activity(day, assets.kind)
    if not any_of(idle := state.idle & (light(day).level > LEAST_LIGHT)[:, None]):
        return idle
    idle &= (sun_height(day) < LONG_SHADOWS)[:, None] & ~day.was_open(assets, "late_start")
    has_run, will_run = (
        np.logical_or.accumulate(one, axis=0) for one in (state.alive, state.alive[::-1])
    )
    waiting = voltage_share(day, assets.kind) > WAITING
    return np.asarray(idle & (has_run != will_run[::-1]) & ~state.tripped & ~waiting)
