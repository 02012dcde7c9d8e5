"""The baseline: the usual ratio of an asset's output to a reference, and how well it is known.

The ratio depends on where the sun is and on whether it is out, because of the orientation of the
array and of any shade on it. So it is kept for each half hour of the day, once for sunshine and once
for overcast weather. Each entry is a Kalman filter on the logarithm of the ratio.

The *level* is what all entries of one sky have in common, and the *shape* is how they differ. Only
their sum is stored. `baseline_update` moves both on from one day to the next.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from pvsentry_analytics.engine import (
    SLOTS,
    AssetFrame,
    Day,
    by_step,
    cached_per_readings,
    state_array,
)
from pvsentry_analytics.expected_power.expectation import Expectation
from pvsentry_analytics.nanops import Floats, any_of, fillna
from pvsentry_analytics.plant.sunshine import slot_light

# All of these are empirical.
UNSEEN_SIGMA = 0.3  # of an entry that has never been measured
UNSEEN_LEVEL = 10  # the same for the level under one kind of sky, in day σ
DIM_LIGHT = 0.1  # of full sun; in less, the ratio is noisier in proportion
_LEAST_SIGMA = 0.008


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
        noise = self.noise[:, None] * noise_factor(day)
        return np.asarray(((skies * self.entry_sigma) ** 2 + skies * noise**2).sum(axis=0))


class Baseline:
    """The stored baselines of all assets against one reference."""

    def __init__(self, name: str, least_sigma: float = _LEAST_SIGMA) -> None:
        self.least_sigma = least_sigma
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
            first = np.array([2 * sigma, sigma, UNSEEN_LEVEL, 0], np.float32)[:, None, None]
            log_ratio = np.where(new, np.log(first_ratio()), log_ratio).astype(np.float32)
            entry_sigma = np.where(new, np.float32(UNSEEN_SIGMA), entry_sigma)
            errors, headroom = np.where(new, first, errors), np.where(new, np.float32(0), headroom)
        noise, day_sigma, level_error, days = errors
        return Table(log_ratio, entry_sigma, noise, day_sigma, level_error, days, headroom)

    def history(self, day: Day, assets: AssetFrame) -> Floats:
        """Return the low days in a row, and the trend of the sunny level, as 2 × assets."""
        return day.recall(assets, self._history)[1:]

    def store(
        self, day: Day, assets: AssetFrame, entries: Floats, errors: Floats, history: Floats
    ) -> None:
        """Remember tomorrow's baselines, as the arrays that `table` and `history` read."""
        day.remember(assets, self._entries, entries)
        day.remember(assets, self._errors, errors)
        day.remember(assets, self._history, history)


@cached_per_readings
def noise_factor(day: Day) -> Floats:
    """Return how many times noisier each half hour is for its dim light, as one column."""
    return np.hypot(1, fillna(DIM_LIGHT / np.maximum(slot_light(day)[0], DIM_LIGHT**2), 1))
