"""A reading that stays exactly the same while the light changes.

It needs a reference of the light. A reading frozen at zero is an outage until another sensor disagrees.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pvsentry.channels import CHANNELS
from pvsentry_analytics.engine import (
    AssetFrame,
    Day,
    Detector,
    Finding,
    Verdict,
    cached_per_readings,
    evidence,
    grouped,
    state_array,
)
from pvsentry_analytics.nanops import (
    Floats,
    Indices,
    Mask,
    all_of,
    all_unknown,
    any_of,
    any_unknown,
    anywhere,
    at_rows,
    carried,
    count,
    delayed,
    fillna,
    last_true,
    latch,
    median,
    running_range,
    where,
)
from pvsentry_analytics.plant.light import PRODUCING
from pvsentry_analytics.plant.limits import clipped, ordered_down
from pvsentry_analytics.plant.logger import deadband
from pvsentry_analytics.plant.output import (
    OUTPUT_CHANNELS,
    PRODUCERS,
    capacity,
    load_factor,
    output,
    producers,
)
from pvsentry_analytics.plant.season import can_freeze
from pvsentry_analytics.plant.sky import sun_height
from pvsentry_analytics.plant.sun import elevation
from pvsentry_analytics.plant.weather import has_sensor, irradiance_level, is_modelled
from pvsentry_analytics.scales import (
    FAIR_LIGHT,
    FULL_SUN,
    HALF_HOUR,
    HIGH_SUN,
    LEAST_LIGHT,
    LIKELY,
    LOW_SUN,
    NEARLY_ALL,
    NIGHT,
    ONE_HOUR,
)
from pvsentry_analytics.wording import amount

_WATCHED = {"weather": ("poa_global", "ghi", "temp_module", "temp_air")} | dict.fromkeys(
    PRODUCERS, OUTPUT_CHANNELS
)
# The numbers here are empirical.
# Thermometers are coarse and slow: (seconds unchanged, change of light) before one is doubted.
_SLOW = {"temp_module": (3 * ONE_HOUR, 0.4), "temp_air": (18 * ONE_HOUR, 0.4)}
_ALL_DAY_SECONDS = 18 * ONE_HOUR
_REFERENCE_MOVES = 4  # changes that show a reading to be live
_SCREEN_SECONDS = HALF_HOUR
_STEPS = 5  # deadbands by which the value should have moved
_COARSE_HOLD = 4  # times `stuck_hold`, for a channel with a deadband
_NOTABLE_IRRADIANCE = 30  # W/m²
_LEAST_CHANGE, _CHANGE = 0.08, 0.2  # of full sun, and of the light at the start
_REACHABLE = 0.6  # an oversized array holds its limit in this share of the light

_STUCK_AT = state_array("stuck", "The value at which a channel is stuck")
_LIVELY = state_array("lively", "1 once a thermometer has been seen to move")


@dataclass(frozen=True)
class _Runs:
    """Where a channel is proven `stuck`, and the `whole` of each run of equal values that is."""

    stuck: Mask
    whole: Mask


def detect(day: Day) -> Iterator[Finding]:
    """Report one incident per asset, however many of its channels froze."""
    for kind, channels in _WATCHED.items():
        assets = day[kind]
        runs = {
            name: found
            for name in channels
            if name in assets and (found := _runs(day, assets, name))
        }
        if runs or (
            day.any_was_open("sensor_stuck")
            and any_of(
                day.was_open(assets, "sensor_stuck")
                | day.was_open(day.whole_site, "sensor_stuck")[0]
            )
        ):
            yield from grouped(day, _finding(assets, runs))


def _finding(assets: AssetFrame, runs: dict[str, _Runs]) -> Finding:
    stuck = np.any([assets.nowhere, *(found.stuck for found in runs.values())], axis=0)
    whole = np.any([assets.nowhere, *(found.whole for found in runs.values())], axis=0)
    readings = {name: assets[name] for name in runs}

    def describe(row: int, column: int) -> Verdict:
        frozen = {
            name: readings[name][row, column] for name in runs if runs[name].whole[row, column]
        }
        values = " and ".join(
            f"{name} at {amount(v, CHANNELS[assets.kind][name].unit)}" for name, v in frozen.items()
        )
        return Verdict(
            f"{assets.ids[column]} keeps reporting {values} while the light changes", LIKELY, frozen
        )

    return Finding(
        "sensor_stuck",
        assets,
        evidence(stuck, assets.reporting & ~whole, whole),
        0,
        0,
        describe,
        distrust=[(assets, name, found.whole) for name, found in runs.items()],
    )


def _runs(day: Day, assets: AssetFrame, channel: str) -> _Runs | None:
    before = day.recall(assets, _STUCK_AT.of(channel))
    same = _worth_a_look(day, assets, channel)
    if all_unknown(before) and not any_of(same):
        return None
    columns = np.flatnonzero(anywhere(same) | ~np.isnan(before))
    reported = assets[channel][:, columns]
    values = carried(reported, before[columns])
    changed = values != np.concatenate([before[None, columns], values[:-1]])
    began = np.maximum(last_true(changed), 0)
    score = (
        _is_proven(day, assets, channel, columns, began)
        & _is_notable(day, assets, channel)[:, columns]
    )
    # A logger that reports hourly holds each value for an hour: it takes three readings to tell.
    repeats = np.cumsum(assets.fresh(channel)[:, columns], axis=0)
    latched = latch(
        score & (repeats - at_rows(repeats, began) >= 2), changed, ~np.isnan(before[columns])
    )
    stuck, whole = assets.blank(False), assets.blank(False)
    stuck[:, columns] = latched & ~np.isnan(reported)
    whole[:, columns] = latch(latched[::-1], delayed(changed[::-1], 1, True))[::-1]
    after = np.full(len(assets.ids), np.nan, np.float32)
    after[columns] = where(values[-1], latched[-1])
    day.remember(assets, _STUCK_AT.of(channel), after)
    return _Runs(stuck, whole) if any_of(whole) else None


def _worth_a_look(day: Day, assets: AssetFrame, channel: str) -> Mask:
    values = assets[channel]
    same = (values == delayed(values)) & assets.fresh(channel)
    if channel in _SLOW:
        same &= _is_lively(day, channel)
    else:
        same &= values > 0
    if any_of(same):
        same &= values == delayed(values, day.rows(_SCREEN_SECONDS))
    return np.asarray(same & _is_notable(day, assets, channel) if any_of(same) else same)


def _is_notable(day: Day, assets: AssetFrame, channel: str) -> Mask:
    """Return where a constant reading would be suspect, unlike a sensor's offset in the dark."""
    if assets.kind != "weather":
        # On a first night with no size, standby is all that the asset has shown.
        if not all_of(sized := capacity(day, assets.kind).known):
            moved = abs(assets[channel] - delayed(assets[channel])) > 0
            sized = sized | np.logical_or.accumulate(moved, axis=0)
        return np.asarray(
            (assets[channel] > 0)
            & (load_factor(day, assets.kind) > LEAST_LIGHT)
            & sized
            & capacity(day, assets.kind).worked
        )
    if all_of(is_modelled(day)):
        return assets.nowhere
    if channel not in _SLOW:
        return (assets[channel] > _NOTABLE_IRRADIANCE) & ~is_modelled(day)
    # Melting snow holds a thermometer at freezing point, and some cannot show less.
    at_floor = (assets[channel] == 0) & can_freeze(day)
    return np.asarray(_is_lively(day, channel) & ~np.isnan(assets[channel]) & ~at_floor)


def _is_lively(day: Day, channel: str) -> Mask:
    """Return the thermometers that have been seen to change.

    One that never has is probably a fixed value that someone entered, and not a failed sensor.
    """
    assets = day["weather"]
    if all_of(earlier := day.recall(assets, _LIVELY.of(channel)) > 0):
        return earlier
    changes = np.cumsum(abs(assets[channel] - delayed(assets[channel])) > 0, axis=0)
    lively: Mask = (changes >= _REFERENCE_MOVES) | earlier
    day.remember(assets, _LIVELY.of(channel), lively[-1])
    return lively


def _is_proven(
    day: Day, assets: AssetFrame, channel: str, columns: Indices, began: Indices
) -> Mask:
    lasted = (np.arange(len(began))[:, None] - began) * day.seconds
    reference = _reference(day, assets, channel)[:, None]
    first = at_rows(fillna(reference, carried(reference[::-1])[::-1]), began)
    hold, change = _SLOW.get(
        channel,
        (assets.group.threshold("stuck_hold")[columns], np.maximum(_LEAST_CHANGE, _CHANGE * first)),
    )
    # Light moves all the time. A reference that jumped once was switched, not lit differently.
    moves = np.cumsum(abs(reference - delayed(carried(reference))) > 0, axis=0)
    moved = (abs(reference - first) > change) & (moves - at_rows(moves, began) >= _REFERENCE_MOVES)
    if channel in _SLOW:
        return np.asarray((lasted >= hold) & latch(moved, lasted == 0))
    if assets.kind != "weather":
        # A logger that waits for a step before it writes needs a change of several such steps.
        band = deadband(day, assets, channel)[columns]
        change_due = abs(reference / first - 1) * assets[channel][:, columns]
        moved &= ~(change_due < _STEPS * band)
        hold = np.where(band > 0, _COARSE_HOLD * hold, hold)
        moved &= ~_held_by_limit(day, assets, reference, first, columns)
    dark = (elevation(day) < NIGHT)[:, None]
    return np.asarray((lasted >= hold) & (moved | dark | (lasted >= _ALL_DAY_SECONDS)))


def _reference(day: Day, assets: AssetFrame, channel: str) -> Floats:
    """Return the light by sensors other than the one in doubt."""
    if assets.kind == "weather" and channel not in _SLOW:
        return _moving_output(day)
    sensed = irradiance_level(day) / FULL_SUN
    return fillna(sensed, _moving_output(day)) if any_unknown(sensed) else sensed


@cached_per_readings
def _moving_output(day: Day) -> Floats:
    """Return the load factor of the assets whose readings still change."""
    moving = [np.full((len(day.times), 1), np.nan, np.float32)]
    for producer in producers(day):
        factor = load_factor(day, producer.kind)
        stopped = ordered_down(day, producer.kind) | (
            (factor < PRODUCING) & (elevation(day) > LOW_SUN)[:, None]
        )
        moving.append(where(factor, ~_is_flat(day, producer) & ~stopped))
    return median(np.hstack(moving), axis=1)


def _is_flat(day: Day, assets: AssetFrame) -> Mask:
    values = output(day, assets.kind).values
    return np.asarray((values == delayed(values, day.rows(_SCREEN_SECONDS))) & (values > 0))


def _held_by_limit(
    day: Day, assets: AssetFrame, reference: Floats, first: Floats, columns: Indices
) -> Mask:
    """Find flat output that clipping or curtailment explains, given enough light to reach it."""
    flat = _is_flat(day, assets)
    all_flat = (flat.sum(axis=1) >= NEARLY_ALL * count(load_factor(day, assets.kind), axis=1))[
        :, None
    ]
    reachable = reference >= _REACHABLE * np.minimum(
        first, load_factor(day, assets.kind)[:, columns]
    )
    if not (has_sensor(day, "poa_global") or has_sensor(day, "ghi")):
        # Other roofs and satellites see other light.
        reachable |= clipped(day, assets.kind)[:, columns] & (sun_height(day) > HIGH_SUN)[:, None]
    loaded = (load_factor(day, assets.kind)[:, columns] > FAIR_LIGHT) & (assets.kind == "inverter")
    # The grid's voltage goes on moving under an inverter that is only held.
    volts = assets["ac_voltage"][:, columns]
    loaded &= ~latch(
        running_range(volts, day.rows(_SCREEN_SECONDS)) == 0, abs(volts - delayed(volts)) > 0
    )
    capped = (clipped(day, assets.kind)[:, columns] | all_flat | loaded) & reachable
    return np.asarray(capped | ordered_down(day, assets.kind)[:, columns])


DETECTOR = Detector(detect, {"sensor_stuck": ()})
