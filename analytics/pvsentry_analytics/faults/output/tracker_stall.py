"""A tracking array whose day has the shape of a fixed one.

The sunny half hours are held against pvlib's ratio of a row stuck at each angle to one that tracks.
That is tried with the peers, the irradiance and the array's own recent best, since the sensor
may ride on a stalled row. It needs sunshine, and a past or a peer that tracked.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict, evidence
from pvsentry_analytics.engine.grouping import grouped, is_following_for_all
from pvsentry_analytics.engine.memory import HISTORY_DAYS, push, state_array
from pvsentry_analytics.engine.needs import INVERTER_POWER, STRING_OUTPUT, Need
from pvsentry_analytics.engine.slots import by_step, slot_means
from pvsentry_analytics.expected_power.clear import ENVELOPE
from pvsentry_analytics.expected_power.expected import expected, in_watts
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_unknown,
    any_of,
    anywhere,
    count,
    fillna,
    highest,
    mean,
    median,
    where,
)
from pvsentry_analytics.plant.activity import running
from pvsentry_analytics.plant.output import output, producers
from pvsentry_analytics.plant.planes import as_logged
from pvsentry_analytics.plant.sky import TRACKER, sky
from pvsentry_analytics.plant.sunshine import SUNNY, slot_light
from pvsentry_analytics.plant.trackers import may_track
from pvsentry_analytics.plant.weather import weather

_ANGLES = np.arange(-60, 61, 10)  # degrees; east is negative
_STUCK = tuple((float(abs(angle)), 90.0 if angle < 0 else 270.0) for angle in _ANGLES)
_HEADROOM = np.array(
    [0.93, 1, 1.1, 1.2, 1.35], np.float32
)  # haze takes some, and clipping hides some
_HIGH_SUN = 0.3  # of rated power, for a tracker under a clear sky
_LEAST_SLOTS = 10
_LEAST_LOSS = 0.07
_MOST_MISFIT = 0.07
_CLOUDLESS_MISFIT = 0.045  # against its own best, where a cloudy afternoon can look alike
_SAME_ANGLE = 15
_BETTER = 0.55  # than a steady loss explains it
_CALM = 8.0  # m/s, under which no tracker stows
_HOLD = 12 * 3600.0
_CLEAR = 4 * 3600.0

_ANGLE = state_array("stall_angle", "The angle that the last stalled day fitted")
_TRACKED_WIND = state_array(
    "tracked_wind", "Mean wind of the days on which it tracked", HISTORY_DAYS
)


@dataclass(frozen=True)
class _Fit:
    """Per asset: whether the day fits a stall, or plainly does not; and at which angle."""

    stalled: Mask
    moving: Mask
    angle: Floats
    expected_power: Floats


def detect(day: Day) -> Iterator[Finding]:
    """Report rows first, then inverters, and the site if nearly all have stopped."""
    for assets in reversed(producers(day)):
        if any_of(may_track(day, assets.kind)) or day.has_any("tracker_stall"):
            yield from _findings(day, assets)


def _findings(day: Day, assets: AssetFrame) -> Iterator[Finding]:
    free = running(day, assets.kind) & ~day.explained(assets)
    measured, fit = output(day, assets.kind).values, _best_fit(day, assets, free)
    stalled = fit.stalled & may_track(day, assets.kind) & ~_with_whole_inverter(day, assets, fit)
    high = (sky(day).plane(TRACKER) > _HIGH_SUN)[:, None] & free
    if _is_windy(day, assets, high, fit):
        day.claim("tracker_stall", assets, free & stalled)
        stalled &= False

    def describe(_: int, column: int) -> Verdict:
        angle = float(fit.angle[column])
        lying = f"{abs(angle):.0f}° to the {'east' if angle < 0 else 'west'}" if angle else "flat"
        summary = f"{assets.ids[column]} has the day of a fixed array, as if its rows lay {lying}"
        return Verdict(summary, 0.85, {"angle": angle})

    score = evidence(high & stalled, high & fit.moving, free & stalled)
    # A stalled row stays where it is, so a day that fits another angle begins the count anew.
    before = day.recall(assets, _ANGLE)
    score[
        0,
        stalled & (abs(fit.angle - before) > _SAME_ANGLE) & ~day.was_open(assets, "tracker_stall"),
    ] = -1
    day.remember(assets, _ANGLE, np.where(stalled, fit.angle, before))
    expected_power = fillna(fit.expected_power, expected(day, assets.kind).best)
    loss = where(
        in_watts(day, assets.kind, np.maximum(expected_power - measured, 0)), free & ~fit.moving
    )
    yield from grouped(
        day, Finding("tracker_stall", assets, score, _HOLD, _CLEAR, describe, loss=loss)
    )


def _best_fit(day: Day, assets: AssetFrame, free: Mask) -> _Fit:
    measured = slot_means(day, where(output(day, assets.kind).values, free))
    tracking = slot_means(day, as_logged(day, assets, sky(day).plane(TRACKER)[:, None]))
    measured = where(measured, tracking > _HIGH_SUN)
    found, sunny = expected(day, assets.kind), slot_light(day)[1] >= SUNNY
    envelope = day.recall(assets, ENVELOPE)
    references: list[tuple[Floats, Floats]] = [(by_step(day, envelope), measured / envelope)]
    for expected_power in (found.by_weather, found.by_peers):
        if not all_unknown(expected_power):
            references.append(
                (expected_power, where(measured / slot_means(day, expected_power), sunny))
            )
    size = len(assets.ids)
    stalled, moving = np.zeros(size, bool), np.zeros(size, bool)
    angle, expected_power = np.zeros(size), assets.blank(np.nan)
    for values, ratio in references:
        judged, whole = count(ratio) >= _LEAST_SLOTS, mean(ratio) > 1 - _LEAST_LOSS
        steady = mean(abs(ratio - median(ratio)))
        # A sensor that stalls with the rows finds them whole, and so do peers that all stall.
        if values is references[0][0] or not _is_common(day, assets):
            moving |= judged & (whole | (steady < _MOST_MISFIT / 2))
        for column in np.flatnonzero(judged & ~whole):
            shapes = slot_means(day, as_logged(day, assets, sky(day).planes(_STUCK))) / tracking
            rows = ~np.isnan(ratio[:, column])
            guesses = np.minimum(shapes[rows, :, None] * _HEADROOM, 1)
            misfit = abs(guesses - ratio[rows, column, None, None]).mean(axis=0).min(axis=1)
            most = _CLOUDLESS_MISFIT if values is references[0][0] else _MOST_MISFIT
            if misfit.min() < min(most, _BETTER * steady[column]):
                stalled[column], angle[column] = True, _ANGLES[misfit.argmin()]
                expected_power[:, column] = values[:, column]
    return _Fit(stalled, moving & ~stalled, angle, expected_power)


def _is_common(day: Day, assets: AssetFrame) -> bool:
    """Tell whether a stall in view may be shared by whatever the asset is held against."""
    return len(assets.ids) == 1 or is_following_for_all(day, assets, "tracker_stall")


def _with_whole_inverter(day: Day, assets: AssetFrame, fit: _Fit) -> Mask:
    """Find the rows that have stalled with all the others of their inverter."""
    inverters = day["inverter"]
    if assets is inverters or inverters not in producers(day) or not any_of(fit.stalled):
        return np.zeros(len(assets.ids), bool)
    stalled, rows = (
        day.over_descendants(mask[None], assets, inverters)[0]
        for mask in (fit.stalled, anywhere(assets.reporting))
    )
    return day.from_ancestor((stalled == rows) & (rows > 1), inverters, assets)


def _is_windy(day: Day, assets: AssetFrame, high: Mask, fit: _Fit) -> bool:
    """Tell whether it blows harder than on any recent day on which the rows kept tracking."""
    if "wind_speed" not in day["weather"]:
        return False
    wind = mean(where(weather(day, "wind_speed")[:, None], high))
    history = day.recall(assets, _TRACKED_WIND).copy()
    windy = wind > np.fmax(highest(history), _CALM)
    push(history, where(wind, fit.moving))
    day.remember(assets, _TRACKED_WIND, history)
    return any_of(windy & fit.stalled)


_TRACKERS = Need(
    "a tracking array (learned from its days, or tracking = true in the site file)",
    lambda have: (
        not all(
            one.tracking is False or one.tilt is not None
            for one in have.site.assets.values()
            if one.kind == "inverter"
        )
    ),
)
DETECTOR = Detector(detect, {"tracker_stall": (INVERTER_POWER | STRING_OUTPUT, _TRACKERS)})
