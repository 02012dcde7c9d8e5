"""Which way each array faces: as the site file says, or fitted on clear days."""

from collections.abc import Callable
from functools import cache, partial
from typing import cast

import numpy as np

from pvsentry_analytics.engine import (
    AssetFrame,
    Day,
    cached_per_day,
    cached_per_readings,
    cached_per_site,
    slot_means,
    state_array,
)
from pvsentry_analytics.nanops import (
    Floats,
    Indices,
    Mask,
    all_of,
    anywhere,
    count,
    fillna,
    last_true,
)
from pvsentry_analytics.plant.output import OUTPUT_CHANNELS
from pvsentry_analytics.plant.review import REVIEW_DAYS, reviewed
from pvsentry_analytics.plant.season import latitude
from pvsentry_analytics.plant.sky import LEVEL, TRACKER, Plane, on_plane, sky, slot_on_plane
from pvsentry_analytics.plant.sun import cached_per_sun_path
from pvsentry_analytics.plant.trackers import surely_tracks
from pvsentry_analytics.scales import FEW

# All of these are empirical.
_TILTS = (10, 20, 30, 40, 55)
_TURNS = (-90, -60, -40, -25, -12, 0, 12, 25, 40, 60, 90)  # degrees from the equator
_CANDIDATES = 2 + len(_TILTS) * len(_TURNS)
_FORGETTING = 0.985  # per clear day, so that about a year of them counts
_LEAST_SLOTS = 6  # clear half hours, for a day to count
_WORST_MISFIT = 0.1**2  # beyond it a half hour is shaded or hazy, whatever the plane
_PRIOR_COST = 1e-6  # penalty per square degree from the commonest plane, which so wins a tie
_COMMON_TILT = 30
_WIDEST_FIT = 300  # assets of one kind, above which no planes are fitted
_TWILIGHT = np.float32(0.03)  # of rated power, added so that a ratio stays finite at night
_LEAST_MODEL = 0.01  # of full sun, so that the logarithm is finite

_FIT = state_array(
    "plane_fit",
    "For each candidate plane: clear days, and sums of their misfit, log level and its square",
    4,
    _CANDIDATES,
)


@cached_per_day
def planes(day: Day, kind: str) -> list[Plane]:
    """Return each asset's plane. Until it is known, that is the commonest one."""
    given = _given_planes(day[kind])
    if None not in given:
        return cast(list[Plane], given)
    options = candidates(day)
    return [one or options[int(n)] for one, n in zip(given, _best_fit(day, kind), strict=True)]


@cached_per_site
def _given_planes(assets: AssetFrame) -> list[Plane | None]:
    given = (assets.group.attribute(name).tolist() for name in ("tilt", "azimuth", "tracking"))
    return [
        TRACKER
        if tracks == 1
        else (tilt, azimuth)
        if tilt + azimuth >= 0
        else LEVEL
        if tilt == 0
        else None
        for tilt, azimuth, tracks in zip(*given, strict=True)
    ]


@cached_per_site
def is_given(assets: AssetFrame) -> Mask:
    """Return the assets whose plane the site file gives."""
    tilt, azimuth, tracking = map(assets.group.attribute, ("tilt", "azimuth", "tracking"))
    return np.asarray((tilt + azimuth >= 0) | (tilt == 0) | (tracking == 1))


def is_fitted(day: Day, assets: AssetFrame) -> Mask:
    """Return the assets that have had enough clear days for their fitted plane to be told."""
    if len(assets.ids) > _WIDEST_FIT:
        return surely_tracks(day, assets)
    return np.asarray((day.recall(assets, _FIT)[0, 0] >= FEW) | surely_tracks(day, assets))


@cached_per_readings
def clear_sky(day: Day, kind: str) -> Floats:
    """Return clear-sky output as a share of rated power."""
    return as_logged(day, day[kind], _of_each(day, kind, partial(on_plane, day)))


def clear_sky_by_slot(day: Day, kind: str, days_ahead: int = 0) -> Floats:
    """Return the same as half hours × assets, today or so many days later."""
    return _of_each(day, kind, lambda plane: slot_on_plane(day, plane, days_ahead))


def _of_each(day: Day, kind: str, column: Callable[[Plane], Floats]) -> Floats:
    number = {one: index for index, one in enumerate(set(planes(day, kind)))}
    each = np.concatenate([column(one) for one in number], axis=1)
    return day[kind].spread(each, [number[one] for one in planes(day, kind)])


def sunny_ratio(day: Day, kind: str, other: Plane, days_ahead: int = 0) -> Floats:
    """Return clear-sky output on each asset's plane over that on another, as half hours × assets."""
    own = clear_sky_by_slot(day, kind, days_ahead)
    return (own + _TWILIGHT) / (slot_on_plane(day, other, days_ahead) + _TWILIGHT)


def seasonal_change(day: Day, kind: str, other: Plane) -> Floats:
    """Return by how much a day the logarithm of `sunny_ratio` changes in the next days."""
    later = sunny_ratio(day, kind, other, REVIEW_DAYS)
    return np.asarray(np.log(later / sunny_ratio(day, kind, other)) / REVIEW_DAYS)


def as_logged(day: Day, assets: AssetFrame, values: Floats) -> Floats:
    """Hold a smooth curve from each reading to the next, as the readings are held."""
    rows = _reading_rows(day, assets.kind)
    return values if rows is None else values.take(rows, 0)


def candidates(day: Day) -> tuple[Plane, ...]:
    """Return the planes among which one is fitted."""
    return _candidates(180 if latitude(day) >= 0 else 0)


@cached_per_sun_path
def common_plane(day: Day) -> Plane:
    """Return the plane that most arrays are near: a moderate tilt, facing the equator."""
    return candidates(day)[int(_prior_cost(candidates(day)).argmin())]


def learn_planes(day: Day, assets: AssetFrame, output: Floats) -> None:
    """Score each candidate plane on today's clear half hours.

    `output` is half hours × assets, and NaN unless the sky was clear.
    Each day's mean level is removed, so the fit depends on the day's shape and on how steady the
    level stays through the seasons. With shade, two roofs or a single season, the best plane
    behaves like the array but may not be its true orientation.
    """
    columns = ((count(output) >= _LEAST_SLOTS) & ~is_given(assets)).nonzero()[0]
    if not columns.size or len(assets.ids) > _WIDEST_FIT:
        return
    models, clear = sky(day).planes(candidates(day)), output > 0
    logs = np.log(np.maximum(slot_means(day, as_logged(day, assets, models)), _LEAST_MODEL))
    fit = day.recall(assets, _FIT)
    for column in columns:
        off = np.log(output[clear[:, column], column, None]) - logs[clear[:, column]]
        level = off.mean(axis=0)
        misfit = np.minimum((off - level) ** 2, _WORST_MISFIT).mean(axis=0)
        today = np.stack([np.ones_like(level), misfit, level, level**2])
        fit[..., column] = fillna(fit[..., column], 0) * _FORGETTING + today


@reviewed(state_array("best_plane", "The number of the candidate plane that fits best"))
def _best_fit(day: Day, kind: str) -> Floats:
    assets, prior_cost = day[kind], _prior_cost(candidates(day))[:, None]
    if len(assets.ids) > _WIDEST_FIT:
        return np.where(surely_tracks(day, assets), 0, prior_cost.argmin())
    days, misfit, level, square = day.recall(assets, _FIT)
    unsteady = square - level**2 / days
    cost = fillna(misfit + unsteady / 2, 0) + prior_cost
    cost[0, assets.group.attribute("tracking") == 0] = np.inf
    # A tracker that clips for most of a clear day leaves nothing to fit.
    return np.where(surely_tracks(day, assets) & ~(days[0] >= FEW), 0, cost.argmin(axis=0))


@cache
def _candidates(equator: int) -> tuple[Plane, ...]:
    fixed = [(float(tilt), float((equator + turn) % 360)) for tilt in _TILTS for turn in _TURNS]
    return (TRACKER, LEVEL, *fixed)


@cache
def _prior_cost(options: tuple[Plane, ...]) -> Floats:
    turns = np.array([0, 0, *(turn for _ in _TILTS for turn in _TURNS)])
    tilts = np.array([tilt for tilt, _ in options])
    return np.asarray(_PRIOR_COST * ((tilts - _COMMON_TILT) ** 2 + turns**2 / 2))


@cached_per_readings
def _reading_rows(day: Day, kind: str) -> Indices | None:
    fresh = anywhere(day[kind].any_fresh(OUTPUT_CHANNELS), 1)
    return None if all_of(fresh) else np.maximum(last_true(fresh), 0)
