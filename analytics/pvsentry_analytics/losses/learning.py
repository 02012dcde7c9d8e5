"""What a day teaches the baselines, the record and the description of the plant.

It runs last, and learns from the cells in which nothing was found. An asset with an open
`underperformance` still teaches the shape of its day.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pvsentry_analytics.engine import (
    AssetFrame,
    Day,
    advance,
    cached_per_readings,
    slot_means,
    slot_ratios,
)
from pvsentry_analytics.expected_power.baseline_update import Lesson, update_baselines
from pvsentry_analytics.expected_power.clear_sky import (
    ALL_SUNSHINE,
    by_clear_sky,
    clear_periods,
    learn_clearness,
)
from pvsentry_analytics.expected_power.expected import in_watts, outside_references
from pvsentry_analytics.expected_power.irradiance import by_irradiance
from pvsentry_analytics.expected_power.known_loss import all_left, share_left
from pvsentry_analytics.expected_power.peers import by_peers, orientation_groups, voltage_by_peers
from pvsentry_analytics.expected_power.reference import Reference
from pvsentry_analytics.expected_power.shade import LONG_SHADOWS, shade_map
from pvsentry_analytics.expected_power.snow import snow_cover
from pvsentry_analytics.losses import degradation_rate, record
from pvsentry_analytics.losses.limit_signs import learn_temperature
from pvsentry_analytics.losses.scope import is_open_in_family
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_of,
    anywhere,
    count,
    fillna,
    middle,
    quantile,
    total,
    where,
)
from pvsentry_analytics.plant.activity import activity, running
from pvsentry_analytics.plant.export import export
from pvsentry_analytics.plant.light import learn_daytime, learn_peak_light
from pvsentry_analytics.plant.limits import clipped, has_clipped, learn_ceiling, ordered_down
from pvsentry_analytics.plant.output import (
    capacity,
    dc_voltage,
    is_young,
    learn_capacity,
    output,
    producers,
)
from pvsentry_analytics.plant.planes import clear_sky, learn_planes
from pvsentry_analytics.plant.sky import learn_position, sun_height
from pvsentry_analytics.plant.sunshine import learn_brightest, slot_light, slot_sunshine, was_wet
from pvsentry_analytics.plant.trackers import learn_envelope, learn_tracking
from pvsentry_analytics.plant.voltage import (
    WAITING,
    learn_working_voltage,
    standard_voltage,
    voltage_share,
)

# All of these are empirical.
_LEAST_LIGHT, _FIRM_LIGHT = 0.04, 0.15  # of full sun
_LEAST_SLOTS = 3  # for a day to have a level
_NEAR_NOON, _BEST = 0.7, 0.8  # of the clear sky's peak, and a rank among those half hours
_IN_STEP = np.float32(0.2)  # a day, of the gap between a group and the plant
_EVERY_DAYS = 5  # what a plant is changes slowly


def learn(day: Day) -> None:
    """Update the baselines and the record, and then what is known of the plant."""
    if lessons := [one for assets in producers(day) for one in _lessons(day, assets)]:
        for lesson, held in zip(lessons, update_baselines(day, lessons), strict=True):
            _record_levels(day, lesson, held)
    for assets in producers(day):
        _learn_assets(day, assets)
    if day["inverter"] in producers(day):
        learn_ceiling(day)
        learn_temperature(day)
    if producers(day) or day["weather"].channels:
        advance(day.recall(day.whole_site, record.WET), np.array([was_wet(day)], np.float32))
        learn_position(day)
        learn_brightest(day)
    learn_daytime(day)
    learn_peak_light(day)
    learn_capacity(day)


@dataclass(frozen=True)
class _Health:
    """What may be learned from today.

    Attributes:
        healthy: Time × assets: running freely, with nothing found but `underperformance`.
        usable: Those cells, and the ones in deep shade.
        faulty: Per asset: a fall is open on it, its inverter or one of its strings.
        lowered: The same, or a fall is open on the whole site.
    """

    healthy: Mask
    usable: Mask
    faulty: Mask
    lowered: Mask


@cached_per_readings
def _health(day: Day, kind: str) -> _Health:
    assets, limited = day[kind], clipped(day, kind) | ordered_down(day, kind)
    limited = limited | (snow_cover(day) | export(day).at_limit)[:, None]
    explained = day.explained(assets, ignoring={"underperformance"})
    healthy = ~(explained | limited | activity(day, kind).idle)
    usable = healthy | (_in_deep_shade(day, assets) & ~limited)
    faulty = is_open_in_family(day, assets, ["underperformance"], "")
    lowered = faulty | day.is_open(day.whole_site, "underperformance", "")
    return _Health(healthy, usable, faulty, lowered)


def _lessons(day: Day, assets: AssetFrame) -> Iterator[Lesson]:
    """Yield what today shows of the assets beside each of their references."""
    kind, health = assets.kind, _health(day, assets.kind)
    measured, light = np.maximum(output(day, kind).values, 0), slot_light(day)[0]
    smallest = assets.group.threshold("underperformance_model_loss") / 2

    def hold(low: Mask) -> Mask:
        return low | health.lowered

    def lesson(reference: Reference, values: Floats, cells: Mask) -> Lesson:
        ratios = where(slot_ratios(day, values, reference.signal, cells), light > _LEAST_LIGHT)
        return Lesson(assets, reference, ratios, slot_sunshine(day), smallest, hold)

    if peers := by_peers(day, kind):
        yield _among_peers(day, lesson(peers, measured, _in_company(health.usable)), 1 / 2)
        if kind == "string" and (voltage := voltage_by_peers(day)):
            volts = where(dc_voltage(day, kind), running(day, kind))
            yield _among_peers(day, lesson(voltage, volts, _in_company(health.healthy)), 1 / 4)
    for one in outside_references(day, kind):
        # A sensor that has drifted may be wiped at any time.
        yield replace(lesson(one, measured, health.usable), doubtful=day.has_any("sensor_drift"))
    if assets is producers(day)[0]:
        sky = by_clear_sky(day, kind)
        ratios = _clear_output(day, kind) / slot_means(day, sky.signal)
        yield Lesson(assets, sky, ratios, ALL_SUNSHINE, smallest, hold)


def _among_peers(day: Day, lesson: Lesson, of_smallest: float) -> Lesson:
    """Fit a lesson to peers, for a day to be low at a share of the smallest loss to report."""
    assets, reference = lesson.assets, lesson.reference
    groups, health = orientation_groups(day, assets.kind), _health(day, assets.kind)
    share = np.where(groups.size(anywhere(health.healthy)) == 2, np.float32(1 / 2), np.float32(1))
    smallest = of_smallest * assets.group.threshold("underperformance_loss")

    def hold(low: Mask) -> Mask:
        # Of two, the other cannot learn either: it would seem to have gained.
        held = low | health.faulty
        return held | (groups.size(~held) < 2)

    shift: Floats | float = 0
    if reference.plant_signal is not None:
        # Groups form and dissolve, so each group's baselines are kept in step with the plant's.
        apart = slot_means(day, np.log(reference.signal / reference.plant_signal))
        apart = groups.typical(where(apart, slot_light(day)[0] > _LEAST_LIGHT))
        skies = np.array([lesson.sunshine, 1 - lesson.sunshine])
        shift = fillna(_IN_STEP * skies * apart.clip(-1, 1), 0)
    return replace(lesson, smallest=smallest, hold_level=hold, share=share, shift=shift)


def _record_levels(day: Day, lesson: Lesson, held: Mask) -> None:
    """Add the day's levels in sunshine and overcast to the record, unless they were `held`."""
    assets, ratios, sunshine = lesson.assets, lesson.ratios, lesson.sunshine
    kind = assets.kind
    is_top, by_others = assets is producers(day)[0], lesson.reference is by_peers(day, kind)
    if is_top and lesson.reference is by_clear_sky(day, kind):
        _learn_clear_sky(day, assets, held)
    elif by_others or (is_top and lesson.reference is by_irradiance(day, kind)):
        sunny = (
            (sunshine > 1 / 2) & (shade_map(day, kind) == 1) & (slot_light(day)[0] > _FIRM_LIGHT)
        )
        logs = where(np.log(ratios), ratios > 0)
        if by_others:
            # Peers fix only their ratios to each other, so each half hour has a scale of its own.
            logs = logs - middle(logs - np.log(capacity(day, kind).values[-1]), axis=1)[:, None]
        logs = where(logs, np.array([sunny, (sunshine == 0) & (ratios > 0)]))
        levels = where(middle(logs, axis=1), (count(logs, axis=1) >= _LEAST_SLOTS) & ~held)
        advance(day.recall(assets, record.BY_PEERS if by_others else record.BY_WEATHER), levels)


def _learn_assets(day: Day, assets: AssetFrame) -> None:
    kind, state, health = assets.kind, activity(day, assets.kind), _health(day, assets.kind)
    measured = np.maximum(output(day, kind).values, 0)
    advance(
        day.recall(assets, record.VOLTAGE), _voltage(day, kind, health.healthy & ~health.faulty)
    )
    advance(
        day.recall(assets, record.ENERGY),
        total(in_watts(day, kind, measured)) * (day.seconds / 3600),
    )
    stalled = day.was_open(assets, "tracker_stall") | day.was_open(day.whole_site, "tracker_stall")
    learn_envelope(
        day, assets, slot_means(day, measured), anywhere(state.alive) & ~stalled & ~health.faulty
    )
    if not all_of(stalled) and (day.number % _EVERY_DAYS == 0 or is_young(day, assets)):
        learn_tracking(day, assets, has_clipped(day, kind))
    learn_working_voltage(day, kind)


def _in_company(cells: Mask) -> Mask:
    """Drop the steps at which only one asset is left, since it then has no sound peer."""
    return np.asarray(cells & (cells.sum(axis=1, keepdims=True) > 1))


@cached_per_readings
def _clear_output(day: Day, kind: str) -> Floats:
    """Return the mean healthy output in each half hour of a clear-sky period."""
    healthy = where(output(day, kind).values, _health(day, kind).healthy)
    return where(slot_means(day, healthy), clear_periods(day, kind))


def _learn_clear_sky(day: Day, assets: AssetFrame, held: Mask) -> None:
    kind, health = assets.kind, _health(day, assets.kind)
    clear, model = _clear_output(day, kind), slot_means(day, clear_sky(day, kind))
    learn_planes(day, assets, clear, (clear > 0) & ~held)
    learn_clearness(day, kind, health.healthy)
    near_noon = where(clear / model, model > _NEAR_NOON * np.nanmax(model, initial=0))
    best = np.log(quantile(near_noon, _BEST, least=_LEAST_SLOTS) / all_left(day, kind))
    advance(day.recall(assets, record.BY_CLEAR_SKY), best)
    degradation_rate.learn(day, assets, health.healthy & ~health.lowered, clear)


def _voltage(day: Day, kind: str, usable: Mask) -> Floats:
    """Return the log of each asset's working voltage. An inverter with none takes its strings'."""
    volts = np.log(standard_voltage(day, kind, usable))
    if kind == "inverter" and "dc_voltage" not in day[kind] and "dc_voltage" in day["string"]:
        below = np.log(
            standard_voltage(
                day, "string", running(day, "string") & (share_left(day, "string") == 1)
            )
        )
        sums, number = (
            day.over_descendants(one, day["string"], day[kind]) for one in (below, below * 0 + 1)
        )
        return np.asarray(sums / number)
    return volts


def _in_deep_shade(day: Day, assets: AssetFrame) -> Mask:
    """Return where a low sun has left an asset idle before its first or after its last output."""
    state = activity(day, assets.kind)
    idle = (
        state.idle & (sun_height(day) < LONG_SHADOWS)[:, None] & ~day.was_open(assets, "late_start")
    )
    has_run, will_run = (
        np.logical_or.accumulate(one, axis=0) for one in (state.alive, state.alive[::-1])
    )
    waiting = voltage_share(day, assets.kind) > WAITING
    return np.asarray(idle & (has_run != will_run[::-1]) & ~state.tripped & ~waiting)
