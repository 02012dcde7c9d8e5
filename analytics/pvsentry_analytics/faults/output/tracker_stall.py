"""A tracking array whose day has the shape of a fixed one.

The sunny half hours are held against pvlib's ratio of a row stuck at each angle to one that tracks.
That is tried with the siblings, the irradiance and the array's own recent best, since the sensor
may ride on a stalled row. It needs sunshine, and a past or a sibling that tracked.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.arrays import (
    Floats,
    Mask,
    all_unknown,
    any_of,
    anywhere,
    count,
    highest,
    keep,
    mean,
    median,
    otherwise,
)
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict, evidence
from pvsentry_analytics.engine.grouping import grouped, is_following_for_all
from pvsentry_analytics.engine.memory import HISTORY_DAYS, kept, push
from pvsentry_analytics.engine.needs import INVERTER_POWER, STRING_OUTPUT, Need
from pvsentry_analytics.engine.panel import Panel
from pvsentry_analytics.engine.slots import by_step, slot_means
from pvsentry_analytics.plant.activity import running
from pvsentry_analytics.plant.output import output, producers
from pvsentry_analytics.plant.planes import as_logged
from pvsentry_analytics.plant.sky import TRACKER, sky
from pvsentry_analytics.plant.sunshine import SUNNY, slot_light
from pvsentry_analytics.plant.trackers import may_track
from pvsentry_analytics.plant.weather import weather
from pvsentry_analytics.yardsticks.clear import ENVELOPE
from pvsentry_analytics.yardsticks.expected import expected, in_watts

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

_ANGLE = kept("stall_angle", "The angle that the last stalled day fitted")
_TRACKED_WIND = kept("tracked_wind", "Mean wind of the days on which it tracked", HISTORY_DAYS)


@dataclass(frozen=True)
class _Fit:
    """Per asset: whether the day fits a stall, or plainly does not; and at which angle."""

    stalled: Mask
    moving: Mask
    angle: Floats
    due: Floats


def detect(day: Day) -> Iterator[Finding]:
    """Report rows first, then inverters, and the site if nearly all have stopped."""
    for panel in reversed(producers(day)):
        if any_of(may_track(day, panel.kind)) or day.has_any("tracker_stall"):
            yield from _findings(day, panel)


def _findings(day: Day, panel: Panel) -> Iterator[Finding]:
    free = running(day, panel.kind) & ~day.explained(panel)
    made, fit = output(day, panel.kind).values, _best_fit(day, panel, free)
    stalled = fit.stalled & may_track(day, panel.kind) & ~_with_whole_inverter(day, panel, fit)
    high = (sky(day).plane(TRACKER) > _HIGH_SUN)[:, None] & free
    if _is_windy(day, panel, high, fit):
        day.claim("tracker_stall", panel, free & stalled)
        stalled &= False

    def describe(_: int, column: int) -> Verdict:
        angle = float(fit.angle[column])
        lying = f"{abs(angle):.0f}° to the {'east' if angle < 0 else 'west'}" if angle else "flat"
        summary = f"{panel.ids[column]} has the day of a fixed array, as if its rows lay {lying}"
        return Verdict(summary, 0.85, {"angle": angle})

    proof = evidence(high & stalled, high & fit.moving, free & stalled)
    # A stalled row stays where it is, so a day that fits another angle begins the count anew.
    before = day.recall(panel, _ANGLE)
    proof[
        0, stalled & (abs(fit.angle - before) > _SAME_ANGLE) & ~day.was_open(panel, "tracker_stall")
    ] = -1
    day.remember(panel, _ANGLE, np.where(stalled, fit.angle, before))
    due = otherwise(fit.due, expected(day, panel.kind).best)
    loss = keep(in_watts(day, panel.kind, np.maximum(due - made, 0)), free & ~fit.moving)
    yield from grouped(
        day, Finding("tracker_stall", panel, proof, _HOLD, _CLEAR, describe, loss=loss)
    )


def _best_fit(day: Day, panel: Panel, free: Mask) -> _Fit:
    made = slot_means(day, keep(output(day, panel.kind).values, free))
    tracking = slot_means(day, as_logged(day, panel, sky(day).plane(TRACKER)[:, None]))
    made = keep(made, tracking > _HIGH_SUN)
    found, sunny = expected(day, panel.kind), slot_light(day)[1] >= SUNNY
    envelope = day.recall(panel, ENVELOPE)
    witnesses: list[tuple[Floats, Floats]] = [(by_step(day, envelope), made / envelope)]
    for due in (found.by_weather, found.by_siblings):
        if not all_unknown(due):
            witnesses.append((due, keep(made / slot_means(day, due), sunny)))
    size = len(panel.ids)
    stalled, moving = np.zeros(size, bool), np.zeros(size, bool)
    angle, due = np.zeros(size), panel.blank(np.nan)
    for values, ratio in witnesses:
        judged, whole = count(ratio) >= _LEAST_SLOTS, mean(ratio) > 1 - _LEAST_LOSS
        steady = mean(abs(ratio - median(ratio)))
        # A sensor that stalls with the rows finds them whole, and so do siblings that all stall.
        if values is witnesses[0][0] or not _is_common(day, panel):
            moving |= judged & (whole | (steady < _MOST_MISFIT / 2))
        for column in np.flatnonzero(judged & ~whole):
            shapes = slot_means(day, as_logged(day, panel, sky(day).planes(_STUCK))) / tracking
            rows = ~np.isnan(ratio[:, column])
            guesses = np.minimum(shapes[rows, :, None] * _HEADROOM, 1)
            misfit = abs(guesses - ratio[rows, column, None, None]).mean(axis=0).min(axis=1)
            most = _CLOUDLESS_MISFIT if values is witnesses[0][0] else _MOST_MISFIT
            if misfit.min() < min(most, _BETTER * steady[column]):
                stalled[column], angle[column] = True, _ANGLES[misfit.argmin()]
                due[:, column] = values[:, column]
    return _Fit(stalled, moving & ~stalled, angle, due)


def _is_common(day: Day, panel: Panel) -> bool:
    """Tell whether a stall in view may be shared by whatever the asset is held against."""
    return len(panel.ids) == 1 or is_following_for_all(day, panel, "tracker_stall")


def _with_whole_inverter(day: Day, panel: Panel, fit: _Fit) -> Mask:
    """Find the rows that have stalled with all the others of their inverter."""
    inverters = day["inverter"]
    if panel is inverters or inverters not in producers(day) or not any_of(fit.stalled):
        return np.zeros(len(panel.ids), bool)
    stalled, rows = (
        day.over_descendants(mask[None], panel, inverters)[0]
        for mask in (fit.stalled, anywhere(panel.reporting))
    )
    return day.from_ancestor((stalled == rows) & (rows > 1), inverters, panel)


def _is_windy(day: Day, panel: Panel, high: Mask, fit: _Fit) -> bool:
    """Tell whether it blows harder than on any recent day on which the rows kept tracking."""
    if "wind_speed" not in day["weather"]:
        return False
    wind = mean(keep(weather(day, "wind_speed")[:, None], high))
    history = day.recall(panel, _TRACKED_WIND).copy()
    windy = wind > np.fmax(highest(history), _CALM)
    push(history, keep(wind, fit.moving))
    day.remember(panel, _TRACKED_WIND, history)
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
