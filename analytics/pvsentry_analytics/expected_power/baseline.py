"""The baseline: the usual ratio of an asset's output to a reference, and how well it is known.

The ratio depends on where the sun is and on whether it is out, because of the orientation of the
array and of any shade on it. So it is kept for each half hour of the day, once for sunshine and once
for overcast weather. Each entry is a Kalman filter on the logarithm of the ratio.

The *level* is what all entries of one sky have in common, and the *shape* is how they differ. Only
their sum is stored. From one day to the next, the sunny entries move as the clear-sky model says
that they should, and grow less certain as the sun's path moves. A day's readings first correct the
level that all entries share, and then each entry by what is left. Slow changes are therefore
followed, and `losses.gradual` looks for them separately.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.caching import cached_per_readings
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.memory import state_array
from pvsentry_analytics.engine.slots import SLOTS, by_step, rolled
from pvsentry_analytics.expected_power.expectation import Expectation
from pvsentry_analytics.nanops import (
    SIGMAS_PER_MEDIAN,
    Floats,
    Mask,
    all_unknown,
    any_of,
    fillna,
    middle,
    where,
)
from pvsentry_analytics.plant.sky import declination_rate, slot_elevation
from pvsentry_analytics.plant.sunshine import slot_light

_SUNNY_ROW = 0  # on the first axis of a table; 1 is overcast

# The rest are empirical.
_UNSEEN_SIGMA = 0.3  # of an entry that has never been measured
_UNSEEN_LEVEL = 10  # the same for the level under one kind of sky, in day σ
_DOUBTFUL_LEVEL = np.float32(4)  # after only one day, or against a faulty sensor
_TREND_DAYS = 4
_LEAST_SIGMA = 0.008
_LEAST_RATIO = 0.02  # of the baseline, so that deep shade has a finite logarithm
_DIM_LIGHT = 0.1  # of full sun; in less, the ratio is noisier in proportion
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
class Table:
    """A baseline as it stands today. The first axis is sunshine, then overcast; the last is assets.

    Attributes:
        log_ratio: 2 × half hours × assets.
        entry_sigma: The error of each of those.
        noise: σ of one half hour about its day.
        day_sigma: σ of a whole day about a well-known level.
        level_error: The error of the level itself, in units of `day_sigma`.
        days: How many days the two σ rest on.
        headroom: Per asset, as in `Expectation`.
    """

    log_ratio: Floats
    entry_sigma: Floats
    noise: Floats
    day_sigma: Floats
    level_error: Floats
    days: Floats
    headroom: Floats

    @cached_property
    def level_sigma(self) -> Floats:
        """σ of a whole day, with the error of the level included."""
        return self.day_sigma * np.hypot(1, self.level_error)

    def copy(self) -> "Table":
        """Return a copy whose arrays may be changed."""
        return Table(*(getattr(self, one.name).copy() for one in fields(self)))

    def ratio(self, day: Day, sunshine: Floats) -> Floats:
        """Return the ratio as time × assets. `sunshine` runs from 0 (overcast) to 1 at each step."""
        sunny, overcast = np.exp(self.log_ratio)
        return np.asarray(by_step(day, overcast) + sunshine * by_step(day, sunny - overcast))

    def expect(self, day: Day, values: Floats, sunshine: Floats) -> Expectation:
        """Add their errors to expected `values`, given the sunshine in each half hour."""
        skies = np.array([sunshine, 1 - sunshine])
        return Expectation(
            values,
            (skies * self.level_sigma[:, None]).sum(axis=0),
            np.sqrt(self.slot_variance(day, skies)),
            np.broadcast_to(self.headroom, self.log_ratio.shape[1:]),
        )

    def slot_variance(self, day: Day, skies: Floats) -> Floats:
        """Return the variance of each half hour, given the share of each kind of sky in it."""
        noise = self.noise[:, None] * _noise_factor(day)
        return np.asarray(((skies * self.entry_sigma) ** 2 + skies * noise**2).sum(axis=0))


@dataclass(frozen=True)
class Lesson:
    """What one day shows of the assets beside a reference.

    Attributes:
        ratios: Half hours × assets: output over the reference, NaN unless it was healthy.
        sunshine: From 0 to 1 in each half hour.
        smallest: The fall of a whole day that may be the start of a fault.
        hold_level: A function from the assets that were that low today to those whose level must
            stay as it is, so that a fault does not become normal. They still learn their shape, so
            that new shade is learned meanwhile.
        doubtful: Whether the level is to be measured afresh tomorrow.
        seasonal_change: What the clear-sky model adds to the sunny entries by tomorrow.
        share: The part of each correction that is applied. It is a half for two peers, since each
            is the other's reference and both are corrected.
        shift: A further change of the entries that is not the asset's own.
        is_relative: Whether the reference is made of the assets themselves.
    """

    ratios: Floats
    sunshine: Floats
    smallest: Floats
    hold_level: Callable[[Mask], Mask]
    doubtful: bool
    seasonal_change: Floats | float
    share: Floats | float = 1
    shift: Floats | float = 0
    is_relative: bool = False


class Baseline:
    """The stored baselines of all assets against one reference."""

    def __init__(self, name: str, least_sigma: float = _LEAST_SIGMA) -> None:
        self._least_sigma = least_sigma
        self._entries = state_array(f"{name}.entries", "Log ratio and its σ", 2, 2, SLOTS)
        self._errors = state_array(f"{name}.errors", "Noise, day σ, level error and days", 4, 2)
        self._history = state_array(f"{name}.history", "Headroom, low days in a row, and trend", 3)

    def table(
        self, day: Day, assets: AssetFrame, sigma: float, first_ratio: Callable[[], Floats]
    ) -> Table:
        """Return today's baselines.

        An asset that has none, or that the site file changes today, starts from `first_ratio`,
        which broadcasts to 2 × half hours × assets, and from a day σ of `sigma`.
        """
        log_ratio, entry_sigma = day.recall(assets, self._entries)
        errors, headroom = day.recall(assets, self._errors), day.recall(assets, self._history)[0]
        if any_of(new := np.isnan(headroom) | day.changed(assets, identity=False)):
            first = np.array([2 * sigma, sigma, _UNSEEN_LEVEL, 0], np.float32)[:, None, None]
            log_ratio = np.where(new, np.log(first_ratio()), log_ratio).astype(np.float32)
            entry_sigma = np.where(new, np.float32(_UNSEEN_SIGMA), entry_sigma)
            errors, headroom = np.where(new, first, errors), np.where(new, np.float32(0), headroom)
        noise, day_sigma, level_error, days = errors
        return Table(log_ratio, entry_sigma, noise, day_sigma, level_error, days, headroom)

    def learn(self, day: Day, assets: AssetFrame, table: Table, lesson: Lesson) -> Mask:
        """Store tomorrow's baselines, and return the assets whose level was held."""
        _, low_days, trend = fillna(day.recall(assets, self._history), 0)
        new, held = table.copy(), np.zeros(len(trend), bool)
        if not all_unknown(lesson.ratios):
            offset, coverage = _learn_shape(day, table, lesson, new)
            sigma = table.level_sigma
            margin = np.maximum(_OUTLIER * sigma, table.headroom + sigma).clip(lesson.smallest)
            low = (((offset + margin) * coverage).sum(axis=0) < 0) & (table.days.sum(axis=0) > 1)
            low |= day.evidence(assets, "underperformance") > _SUSPECT_SECONDS
            low_days = np.where(coverage.sum(axis=0) > 1 / 2, (low_days + 1) * low, low_days)
            held = lesson.hold_level(low & (low_days <= _DOUBTED_DAYS))
            # A day on which a fault begins has a step in it, which is not the shape of other days.
            np.copyto(new.log_ratio, table.log_ratio, where=held & (low_days == 1))
            # The first low day may be chance, and so belongs in σ. The next are a fault's doing.
            _learn_day_sigma(new, offset, coverage * (~held | (low_days == 1)))
            for one in (new.noise, new.day_sigma):
                one.clip(self._least_sigma, None, out=one)
            change = _learn_level(new, offset, coverage * ~held)
            # A plain rise that was not held is the asset's own, since no peer was low by it.
            is_own = (change > _PLAIN_RISE) & (table.days > _PRIOR_DAYS)
            change_made = change * np.where(is_own, np.float32(1), lesson.share)
            new.log_ratio[:] += change_made[:, None] + lesson.shift
            if lesson.is_relative and any_of(held):
                # Peers fix only their ratios to each other. A level that is held must go along
                # with what the others drift together, or it would seem to fall further each day.
                moved = middle(where(new.log_ratio - table.log_ratio, lesson.ratios > 0), axis=1)
                drift = middle(where(moved, ~held), axis=1)[:, None] - moved
                new.log_ratio[:] += (fillna(drift, 0) * held)[:, None]
            # The level of the first days says little of where the asset belongs.
            seen = coverage[_SUNNY_ROW] * (table.days[_SUNNY_ROW] > _PRIOR_DAYS)
            trend = trend + seen * (change[_SUNNY_ROW] - trend) / _TREND_DAYS
            slow_rise = seen * np.minimum(trend, _FASTEST_DIRT)
            new.headroom[:] = np.clip(new.headroom + slow_rise, 0, _MOST_HEADROOM)
        # A level that keeps moving one way, as when shade grows in autumn, is known that much less.
        moving = _TREND_DAYS * abs(trend) / new.day_sigma[_SUNNY_ROW]
        new.level_error[_SUNNY_ROW] = np.maximum(new.level_error[_SUNNY_ROW], moving)
        doubtful = lesson.doubtful | (new.days.sum(axis=0) <= 1)
        new.level_error[:] = np.maximum(new.level_error, _DOUBTFUL_LEVEL * doubtful)
        _age(day, new, lesson.seasonal_change)
        errors = np.array([new.noise, new.day_sigma, new.level_error, new.days])
        history = np.array([new.headroom * _HEADROOM_DECAY, low_days, trend])
        day.remember(assets, self._entries, np.array([new.log_ratio, new.entry_sigma]))
        day.remember(assets, self._errors, errors)
        day.remember(assets, self._history, where(history, new.days.sum(axis=0) > 0))
        return held


def _learn_shape(day: Day, table: Table, lesson: Lesson, new: Table) -> tuple[Floats, Floats]:
    """Correct the entries and the noise in `new`, and return today's offset from the level.

    The offset is 2 × assets, and comes with how much of a whole day it rests on, from 0 to 1.
    """
    ratios, sunshine = lesson.ratios, lesson.sunshine
    parts = np.array([sunshine, 1 - sunshine]) * np.exp(table.log_ratio)
    predicted = parts.sum(axis=0)
    skies, residual = parts / predicted, np.log(np.maximum(ratios / predicted, _LEAST_RATIO))
    variance = table.slot_variance(day, skies)
    skies, spread = fillna(skies, 0) * (residual == residual), _OUTLIER * np.sqrt(variance)

    # The offset is a weighted mean of the residuals, with outliers cut off about their median.
    typical = (skies > 1 / 2) & (slot_light(day)[0] > _DIM_LIGHT)
    typical &= typical.sum(axis=1, keepdims=True) > 2  # or one wrong reading would be the median
    centre = fillna(middle(where(residual, typical), axis=1), middle(residual))[:, None]
    weights = fillna(skies**2 / variance, 0)
    about_centre = fillna(np.clip(residual - centre, -spread, spread), 0)
    offset = fillna(centre[:, 0] + (weights * about_centre).sum(axis=1) / weights.sum(axis=1), 0)
    coverage = np.minimum((skies**2 / _noise_factor(day) ** 2).sum(axis=1) / _WHOLE_DAY, 1)

    # What the offset leaves unexplained corrects each entry, by its Kalman gain.
    surprise = fillna(residual - (skies * offset[:, None]).sum(axis=0), 0)
    gain = fillna(skies * table.entry_sigma**2 / variance, 0)
    new.log_ratio[:] += lesson.share * gain * fillna(np.clip(surprise, -spread, spread), 0)
    # A surprise beyond the errors may be new shade, so tomorrow's reading counts for more.
    unexplained = skies * np.fmax(abs(surprise) - spread, 0) / 2 / _noise_factor(day) ** 2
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


def _age(day: Day, new: Table, seasonal_change: Floats | float) -> None:
    """Move the baselines in `new` on to tomorrow."""
    degrees, entry_sigma, error = abs(declination_rate(day)), new.entry_sigma, new.level_error
    shadows = np.exp(-np.maximum(slot_elevation(day), 0) / _LONG_SHADOWS)
    new.log_ratio[_SUNNY_ROW] += seasonal_change
    entry_sigma[_SUNNY_ROW] += (
        _ENTRY_DRIFT_PER_DEGREE * degrees * shadows + np.abs(seasonal_change) / 2
    )
    entry_sigma[:] = np.minimum(entry_sigma + _ENTRY_DRIFT, _UNSEEN_SIGMA)
    error[_SUNNY_ROW] += _LEVEL_DRIFT_PER_DEGREE * degrees
    error[:] = np.minimum(error + _LEVEL_DRIFT, np.maximum(error, _UNSEEN_LEVEL))


def _learning_rate(days: Floats) -> Floats:
    return np.maximum(1 / (days + _PRIOR_DAYS), _MEMORY)


@cached_per_readings
def _noise_factor(day: Day) -> Floats:
    return np.hypot(1, fillna(_DIM_LIGHT / np.maximum(slot_light(day)[0], _DIM_LIGHT**2), 1))
