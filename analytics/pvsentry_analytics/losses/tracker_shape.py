"""Whether a tracking array's day has the shape of a fixed one.

The sunny half hours are compared with the clear-sky ratio of a row that is stuck at each angle to
one that tracks. That is tried against the array's own recent best days as well as against its
references, because the irradiance sensor may ride on a stalled row.
"""

from dataclasses import dataclass, replace

import numpy as np

from pvsentry_analytics.engine import (
    FAINT,
    HISTORY_DAYS,
    AssetFrame,
    Day,
    Need,
    by_step,
    is_following_for_all,
    push,
    slot_means,
    state_array,
)
from pvsentry_analytics.expected_power.expected import expected
from pvsentry_analytics.losses.deficit import Deficit
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_unknown,
    any_of,
    count,
    highest,
    mean,
    median,
    where,
)
from pvsentry_analytics.plant.activity import running
from pvsentry_analytics.plant.output import output
from pvsentry_analytics.plant.planes import as_logged, is_fitted, planes
from pvsentry_analytics.plant.sky import TRACKER, on_plane, sky
from pvsentry_analytics.plant.sunshine import SUNNY, slot_light
from pvsentry_analytics.plant.trackers import ENVELOPE, may_track, surely_tracks
from pvsentry_analytics.plant.weather import weather
from pvsentry_analytics.scales import FAIR_LIGHT

_ANGLES = np.arange(-60, 61, 10)  # degrees; east is negative
_STUCK = tuple((float(abs(angle)), 90.0 if angle < 0 else 270.0) for angle in _ANGLES)
# The rest are empirical.
_SCALES = np.array(
    [0.93, 1, 1.1, 1.2, 1.35], np.float32
)  # haze takes some, and clipping hides some
_LEAST_SLOTS = 10
_LEAST_LOSS = 0.07
_MOST_MISFIT = 0.07
_CLOUDLESS_MISFIT = 0.045  # against its own best days, where a cloudy afternoon can look alike
_BETTER = 0.55  # than a steady loss explains it
_SAME_ANGLE = 15
_CALM = 8.0  # m/s, under which no tracker stows

_ANGLE = state_array("stall_angle", "The angle that the last stalled day fitted")
_WIND = state_array("tracked_wind", "Mean wind of the days on which it tracked", HISTORY_DAYS)


@dataclass(frozen=True)
class Stall:
    """What today's shape says of each asset.

    Attributes:
        stalled: Per asset: the day fits a row that is stuck.
        angle: Per asset: at which angle [°].
        moved: Per asset: it is another angle than on the last such day, so it was not stuck there.
        stowed: Whether the wind is strong enough for the rows to have been parked on purpose.
        tracking: Time × assets: where the day plainly has a tracker's shape.
        high_sun: Time × assets: where the sun is high enough to judge.
        could_give: Time × assets: a stalled asset's output if it had tracked.
    """

    stalled: Mask
    angle: Floats
    moved: Mask
    stowed: bool
    tracking: Mask
    high_sun: Mask
    could_give: Floats

    def as_deficit(self, day: Day, found: Deficit) -> Deficit:
        """Return the deficit with the whole day of each stalled asset counted as low."""
        return replace(
            found,
            could_give=np.where(self.stalled, self.could_give, found.could_give),
            by_clear_sky_only=found.by_clear_sky_only & ~self.stalled,
            low=np.where(self.stalled, slot_means(day, self.high_sun) > 0, found.low),
        )

    def weigh(self, evidence: Floats) -> Floats:
        """Count all of a stalled asset's hours of high sun, since at some it loses nothing."""
        stuck = self.stalled & (not self.stowed)
        evidence = np.where(stuck & self.high_sun, np.float32(1), np.minimum(evidence, FAINT))
        evidence[0, self.moved] = -1
        return evidence


def fit_stall(day: Day, assets: AssetFrame) -> Stall | None:
    """Fit a stuck row to each asset's day. Returns None if none of them may be a tracker."""
    if not (any_of(tracks := may_track(day, assets.kind)) or day.has_any("tracker_stall")):
        return None
    # Wide days are not enough once clear days have shown a fixed plane, since limits widen them too.
    fixed = is_fitted(day, assets) & np.array([one != TRACKER for one in planes(day, assets.kind)])
    sure = surely_tracks(day, assets) | (assets.group.attribute("tracking") > 0)
    tracks = tracks & (~fixed | sure)
    free = running(day, assets.kind) & ~day.explained(assets)
    ideal = on_plane(day, TRACKER)
    high_sun, ideal = free & (ideal > FAIR_LIGHT), slot_means(day, as_logged(day, assets, ideal))
    measured = where(
        slot_means(day, where(output(day, assets.kind).values, free)), ideal > FAIR_LIGHT
    )
    found, sunny = expected(day, assets.kind), slot_light(day)[1] >= SUNNY
    envelope = day.recall(assets, ENVELOPE)
    # A sensor that stalls with the rows finds them normal, and so do peers that all stall.
    is_common = len(assets.ids) == 1 or is_following_for_all(day, assets, "tracker_stall")
    # Its own best days can be wide for other reasons, such as a limit or the season.
    references = [(by_step(day, envelope), measured / envelope, _CLOUDLESS_MISFIT, True, sure)] + [
        (
            values,
            where(measured / slot_means(day, values), sunny),
            _MOST_MISFIT,
            not is_common,
            tracks,
        )
        for values in (found.by_weather, found.by_peers)
        if not all_unknown(values)
    ]
    # A later reference that fits replaces an earlier one, since it knows today's light.
    angle, moving = np.full(len(tracks), np.nan), np.zeros(len(tracks), bool)
    could_give = assets.blank(np.nan)
    for values, ratio, most, can_clear, may_stall in references:
        judged, whole = count(ratio) >= _LEAST_SLOTS, mean(ratio) > 1 - _LEAST_LOSS
        steady = mean(abs(ratio - median(ratio)))
        moving |= can_clear & judged & (whole | (steady < _MOST_MISFIT / 2))
        for column in np.flatnonzero(judged & ~whole & may_stall):
            shapes = slot_means(day, as_logged(day, assets, sky(day).planes(_STUCK))) / ideal
            rows = ~np.isnan(ratio[:, column])
            guesses = np.minimum(shapes[rows, :, None] * _SCALES, 1)
            misfit = abs(guesses - ratio[rows, column, None, None]).mean(axis=0).min(axis=1)
            if misfit.min() < min(most, _BETTER * steady[column]):
                angle[column], could_give[:, column] = _ANGLES[misfit.argmin()], values[:, column]
    stalled, before = angle == angle, day.recall(assets, _ANGLE)
    day.remember(assets, _ANGLE, np.where(stalled, angle, before))
    moved = (abs(angle - before) > _SAME_ANGLE) & (not day.any_was_open("tracker_stall"))
    stowed = any_of(_is_windy(day, assets, high_sun, moving & ~stalled) & stalled)
    return Stall(stalled, angle, moved, stowed, high_sun & moving & ~stalled, high_sun, could_give)


def _is_windy(day: Day, assets: AssetFrame, high_sun: Mask, tracking: Mask) -> Mask:
    """Return the assets on which it blows harder than on any recent day on which they tracked."""
    wind = mean(where(weather(day, "wind_speed")[:, None], high_sun))
    history = day.recall(assets, _WIND).copy()
    windy = wind > np.fmax(highest(history), _CALM)
    push(history, where(wind, tracking))
    day.remember(assets, _WIND, history)
    return np.asarray(windy)


TRACKERS = Need(
    "a tracking array (learned from its days, or tracking = true in the site file)",
    lambda have: (
        not all(
            one.tracking is False or one.tilt is not None
            for one in have.site.assets.values()
            if one.kind == "inverter"
        )
    ),
)
