"""Moving the baselines on by a day: the update step of their Kalman filters.

A day's readings first correct the level that all entries share, and then each entry by what is
left. The sunny entries then move as the clear-sky model says that they should, and grow less certain
as the sun's path moves. Slow changes are therefore followed, and `losses.gradual` looks for them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from itertools import accumulate, pairwise

import numpy as np

from pvsentry_analytics.engine import SLOTS, AssetFrame, Day, rolled
from pvsentry_analytics.expected_power.baseline import (
    DIM_LIGHT,
    UNSEEN_LEVEL,
    UNSEEN_SIGMA,
    Table,
    noise_factor,
)
from pvsentry_analytics.expected_power.reference import Reference
from pvsentry_analytics.nanops import SIGMAS_PER_MEDIAN, Floats, Mask, any_of, fillna, middle, where
from pvsentry_analytics.plant.sky import declination_rate, slot_elevation
from pvsentry_analytics.plant.sunshine import slot_light

_SUNNY_ROW = 0  # on the first axis of a table; 1 is overcast

# The rest are empirical.
_DOUBTFUL_LEVEL = np.float32(4)  # after only one day, or against a faulty sensor
_TREND_DAYS = 4
_LEAST_RATIO = 0.02  # of the baseline, so that deep shade has a finite logarithm
_WHOLE_DAY = 8  # half hours that make a full measurement of the level
_OUTLIER = 2.5  # σ, at which a surprise is cut off
_LEAST_GAIN = 0.2  # the share of a day's surprise that the level always follows
_MEMORY = 0.04  # the weight of one new day in an established σ
_PLAIN_RISE = 0.2
_PRIOR_DAYS = 3  # that the first guess at σ is worth
_SUSPECT_SECONDS = 2 * 3600  # of evidence for a step, from which the level waits
_DOUBTED_DAYS = 10  # of low output with no incident, after which the baseline was wrong
_HEADROOM_DECAY, _FASTEST_DIRT, _MOST_HEADROOM = 0.99, 0.006, 0.18  # the first two a day
# Growth of σ by the day, and by the degree that the sun's path moves.
_LEVEL_DRIFT, _LEVEL_DRIFT_PER_DEGREE = 0.02, 0.1  # in day σ
_ENTRY_DRIFT, _ENTRY_DRIFT_PER_DEGREE = 0.001, 0.04  # the second with the sun on the horizon
_LONG_SHADOWS = 20  # degrees of elevation, by which that has fallen to 1/e


@dataclass(frozen=True)
class Lesson:
    """What one day shows of some assets beside a reference.

    Attributes:
        ratios: Half hours × assets: output over the reference, NaN unless it was healthy.
        sunshine: From 0 to 1 in each half hour.
        smallest: The fall of a whole day that may be the start of a fault.
        hold_level: A function from the assets that were that low today to those whose level must
            stay as it is, so that a fault does not become normal. They still learn their shape, so
            that new shade is learned meanwhile.
        doubtful: Whether the level is to be measured afresh tomorrow.
        share: For peers, the part of each correction that is applied. It is a half for two, since
            each is the other's reference and both are corrected.
        shift: A further change of the entries that is not the asset's own.
    """

    assets: AssetFrame
    reference: Reference
    ratios: Floats
    sunshine: Floats
    smallest: Floats
    hold_level: Callable[[Mask], Mask]
    doubtful: bool = False
    share: Floats | None = None
    shift: Floats | float = 0


def update_baselines(day: Day, lessons: Sequence[Lesson]) -> list[Mask]:
    """Store tomorrow's baselines, and return for each lesson the assets whose level was held.

    Their columns are updated side by side, which takes little longer than one lesson alone.
    """
    edges = [0, *accumulate(len(one.assets.ids) for one in lessons)]
    parts = [(one, slice(*ends)) for one, ends in zip(lessons, pairwise(edges), strict=True)]

    def joined(pick: Callable[[Lesson], Floats | float], *shape: int) -> Floats:
        values = np.empty((*shape, edges[-1]), np.float32)
        for one, columns in parts:
            values[..., columns] = pick(one)
        return values

    each = [vars(one.reference.table) for one in lessons]
    table = Table(*(np.concatenate([t[f.name] for t in each], -1) for f in fields(Table)))
    new, ratios = table.copy(), joined(lambda one: one.ratios, SLOTS)
    share = joined(lambda one: 1 if one.share is None else one.share)
    sunshine = joined(lambda one: one.sunshine, SLOTS)
    offset, coverage = _learn_shape(day, table, ratios, sunshine, share, new)

    history = joined(lambda one: one.reference.baseline.history(day, one.assets), 2)
    low_days, trend = fillna(history, 0)
    sigma = joined(lambda one: one.reference.table.level_sigma, 2)
    margin = np.maximum(_OUTLIER * sigma, table.headroom + sigma)
    margin = np.maximum(margin, joined(lambda one: one.smallest))
    low = (((offset + margin) * coverage).sum(axis=0) < 0) & (table.days.sum(axis=0) > 1)
    low |= joined(lambda one: day.evidence(one.assets, "underperformance")) > _SUSPECT_SECONDS
    low_days = np.where(coverage.sum(axis=0) > 1 / 2, (low_days + 1) * low, low_days)
    low &= low_days <= _DOUBTED_DAYS
    each_held = [one.hold_level(low[columns]) for one, columns in parts]
    held = np.concatenate(each_held)

    # A day on which a fault begins has a step in it, which is not the shape of other days.
    np.copyto(new.log_ratio, table.log_ratio, where=held & (low_days == 1))
    # The first low day may be chance, and so belongs in σ. The next are a fault's doing.
    _learn_day_sigma(new, offset, coverage * (~held | (low_days == 1)))
    least = joined(lambda one: one.reference.baseline.least_sigma)
    for errors in (new.noise, new.day_sigma):
        np.maximum(errors, least, out=errors)
    change = _learn_level(new, offset, coverage * ~held)
    # A plain rise that was not held is the asset's own, since no peer was low by it.
    is_own = (change > _PLAIN_RISE) & (table.days > _PRIOR_DAYS)
    new.log_ratio[:] += (change * np.where(is_own, np.float32(1), share))[:, None]
    for (one, columns), its_held in zip(parts, each_held, strict=True):
        if one.share is not None:
            _keep_in_step(one, its_held, new.log_ratio[..., columns])

    trend = _follow_trend(table, new, trend, change[_SUNNY_ROW], coverage[_SUNNY_ROW])
    doubtful = (joined(lambda one: one.doubtful) > 0) | (new.days.sum(axis=0) <= 1)
    new.level_error[:] = np.maximum(new.level_error, _DOUBTFUL_LEVEL * doubtful)
    _age(day, new, joined(lambda one: one.reference.seasonal_change, SLOTS))
    history = np.array([new.headroom * _HEADROOM_DECAY, low_days, trend])
    stored = (
        np.array([new.log_ratio, new.entry_sigma]),
        np.array([new.noise, new.day_sigma, new.level_error, new.days]),
        where(history, new.days.sum(axis=0) > 0),
    )
    for one, columns in parts:
        one.reference.baseline.store(day, one.assets, *(array[..., columns] for array in stored))
    return each_held


def _keep_in_step(lesson: Lesson, held: Mask, log_ratio: Floats) -> None:
    """Shift tomorrow's `log_ratio` of some peers, which fix only their ratios to each other.

    A level that is held must go along with what the others drift together, or the asset would seem
    to fall further each day.
    """
    log_ratio += lesson.shift
    if any_of(held):
        moved = where(log_ratio - lesson.reference.table.log_ratio, lesson.ratios > 0)
        moved = middle(moved, axis=1)
        drift = middle(where(moved, ~held), axis=1)[:, None] - moved
        log_ratio += (fillna(drift, 0) * held)[:, None]


def _follow_trend(table: Table, new: Table, trend: Floats, change: Floats, seen: Floats) -> Floats:
    """Return the daily change of the sunny level, and set the headroom and its error in `new`."""
    # The level of the first days says little of where the asset belongs.
    seen = seen * (table.days[_SUNNY_ROW] > _PRIOR_DAYS)
    trend = trend + seen * (change - trend) / _TREND_DAYS
    slow_rise = seen * np.minimum(trend, _FASTEST_DIRT)
    new.headroom[:] = (new.headroom + slow_rise).clip(0, _MOST_HEADROOM)
    # A level that keeps moving one way, as when shade grows in autumn, is known that much less.
    moving = _TREND_DAYS * abs(trend) / new.day_sigma[_SUNNY_ROW]
    new.level_error[_SUNNY_ROW] = np.maximum(new.level_error[_SUNNY_ROW], moving)
    return np.asarray(trend)


def _learn_shape(
    day: Day, table: Table, ratios: Floats, sunshine: Floats, share: Floats, new: Table
) -> tuple[Floats, Floats]:
    """Correct the entries and the noise in `new`, and return today's offset from the level.

    The offset is 2 × assets, and comes with how much of a whole day it rests on, from 0 to 1.
    """
    parts = np.array([sunshine, 1 - sunshine]) * np.exp(table.log_ratio)
    predicted = parts.sum(axis=0)
    skies, residual = parts / predicted, np.log(np.maximum(ratios / predicted, _LEAST_RATIO))
    variance = table.slot_variance(day, skies)
    skies, spread = fillna(skies, 0) * (residual == residual), _OUTLIER * np.sqrt(variance)

    # The offset is a weighted mean of the residuals, with outliers cut off about their median.
    typical = (skies > 1 / 2) & (slot_light(day)[0] > DIM_LIGHT)
    typical &= typical.sum(axis=1, keepdims=True) > 2  # or one wrong reading would be the median
    centre = fillna(middle(where(residual, typical), axis=1), middle(residual))[:, None]
    weights = fillna(skies**2 / variance, 0)
    about_centre = fillna(np.clip(residual - centre, -spread, spread), 0)
    offset = fillna(centre[:, 0] + (weights * about_centre).sum(axis=1) / weights.sum(axis=1), 0)
    coverage = np.minimum((skies**2 / noise_factor(day) ** 2).sum(axis=1) / _WHOLE_DAY, 1)

    # What the offset leaves unexplained corrects each entry, by its Kalman gain.
    surprise = fillna(residual - (skies * offset[:, None]).sum(axis=0), 0)
    gain = fillna(skies * table.entry_sigma**2 / variance, 0)
    new.log_ratio[:] += share * gain * fillna(np.clip(surprise, -spread, spread), 0)
    # A surprise beyond the errors may be new shade, so tomorrow's reading counts for more.
    unexplained = skies * np.fmax(abs(surprise) - spread, 0) / 2 / noise_factor(day) ** 2
    new.entry_sigma[:] = np.hypot(table.entry_sigma * np.sqrt(1 - gain * skies), unexplained)

    if any_of(first_day := table.days <= 1 / 2):
        # The first surprise is all shape. Only its second difference, of variance 6σ², is noise.
        rough = (2 * surprise - rolled(surprise, 2) - rolled(surprise, -2)) / 6**0.5
        surprise = np.where(first_day[:, None], rough, surprise)
    noise = SIGMAS_PER_MEDIAN * middle(where(abs(surprise), typical), axis=1)
    new.noise[:] += 2 * _learning_rate(table.days) * coverage * fillna(noise - table.noise, 0)
    return offset, coverage


def _learn_day_sigma(new: Table, offset: Floats, coverage: Floats) -> None:
    sigma, inflation = new.day_sigma, 1 + new.level_error**2
    squared = np.minimum(offset**2 / inflation, (_OUTLIER * sigma) ** 2)
    memory = _learning_rate(new.days) * coverage / inflation
    least = new.noise / np.sqrt(2 * _WHOLE_DAY)
    sigma[:] = np.maximum(np.sqrt(sigma**2 + memory * (squared - sigma**2)), least)
    new.days[:] += coverage


def _learn_level(new: Table, offset: Floats, coverage: Floats) -> Floats:
    """Return the change of the level under each sky, and correct its error in `new`."""
    sigma, error = new.day_sigma, new.level_error
    reach = _OUTLIER * sigma * np.hypot(1, error)
    gain = np.maximum(error**2 * coverage / (error**2 * coverage + 1), _LEAST_GAIN * coverage)
    change = gain * np.where(new.days <= 1, offset, np.clip(offset, -reach, reach))
    # No fault raises output, so a rise beyond the error is followed at once if it lasts.
    rise = coverage * np.maximum(offset - change - reach, 0)
    # Dirt moves the ratio under both skies, and the season under only one. So the level of a sky
    # that was not seen today is moved by half as much as the other's, or less if it is steadier.
    steadier = np.minimum(sigma / sigma[::-1], 1) ** 2
    carried_over = (1 - coverage) * steadier * change[::-1] / 2
    error[:] = np.hypot(error * np.sqrt(1 - gain), np.hypot(rise / 2, carried_over) / sigma)
    return np.asarray(change + carried_over)


def _age(day: Day, new: Table, seasonal_change: Floats) -> None:
    """Move the baselines in `new` on to tomorrow."""
    degrees, entry_sigma, error = abs(declination_rate(day)), new.entry_sigma, new.level_error
    shadows = np.exp(-np.maximum(slot_elevation(day), 0) / _LONG_SHADOWS)
    new.log_ratio[_SUNNY_ROW] += seasonal_change
    entry_sigma[_SUNNY_ROW] += (
        _ENTRY_DRIFT_PER_DEGREE * degrees * shadows + np.abs(seasonal_change) / 2
    )
    entry_sigma[:] = np.minimum(entry_sigma + _ENTRY_DRIFT, UNSEEN_SIGMA)
    error[_SUNNY_ROW] += _LEVEL_DRIFT_PER_DEGREE * degrees
    error[:] = np.minimum(error + _LEVEL_DRIFT, np.maximum(error, UNSEEN_LEVEL))


def _learning_rate(days: Floats) -> Floats:
    return np.maximum(1 / (days + _PRIOR_DAYS), _MEMORY)
