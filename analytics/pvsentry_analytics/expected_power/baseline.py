"""The baseline: the usual ratio of an asset's output to a reference, and how well it is known.

The ratio depends on where the sun is and on whether it is out, because of the orientation of the
array and of any shade on it. So it is kept for each half hour of the day, once for sunshine and once
for overcast weather. Each entry is a Kalman filter on the logarithm of the ratio.

The *level* is what all entries of one sky have in common, and the *shape* is how they differ. Only
their sum is stored. `baseline_update` moves both on from one day to the next.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from pvsentry_analytics.engine import (
    SLOTS,
    AssetFrame,
    Day,
    StateArray,
    by_step,
    cached_per_readings,
    state_array,
)
from pvsentry_analytics.expected_power.expectation import Errors, Expectation
from pvsentry_analytics.nanops import Floats, any_unknown, fillna
from pvsentry_analytics.plant.sunshine import slot_light, sunshine
from pvsentry_analytics.scales import DIM_LIGHT

# All of these are empirical.
UNSEEN_SIGMA = 0.3  # of an entry that has never been measured
UNSEEN_LEVEL = 10  # the same for the level under one kind of sky, in day σ
_ERRORS, _HISTORY = 4, 3  # rows of a table's state: for each sky, and for both


@dataclass(frozen=True)
class Source:
    """A kind of reference.

    Attributes:
        name: Under which its baselines are stored.
        least_sigma: The least error that it is ever given.
        gathers_dirt: Whether it can get dirty by itself, which gives the assets `headroom`.
    """

    name: str
    least_sigma: float = 0.008
    gathers_dirt: bool = True


_TABLES = state_array("baseline", "The rows of a `Table`", 2 * (2 * SLOTS + _ERRORS) + _HISTORY)


class Table:
    """Some assets' baselines, as views of one `state` array whose last axis is the assets.

    The first axis of all but the last three is sunshine, then overcast.

    Attributes:
        log_ratio: 2 × half hours × assets.
        entry_sigma: The error of each of those.
        noise: σ of one half hour about its day.
        day_sigma: σ of a whole day about a well-known level.
        level_error: The error of the level itself, in units of `day_sigma`.
        days: How many days the two σ rest on.
        headroom: As in `Errors`.
        low_days: How many days in a row have been low.
        trend: The recent daily change of the sunny level.
    """

    def __init__(self, state: Floats) -> None:
        self.state = state
        rows = state[:-_HISTORY].reshape(2, 2 * SLOTS + _ERRORS, -1)
        self.log_ratio, self.entry_sigma = rows[:, :SLOTS], rows[:, SLOTS:-_ERRORS]
        self.noise, self.day_sigma = rows[:, -_ERRORS], rows[:, 1 - _ERRORS]
        self.level_error, self.days = rows[:, -2], rows[:, -1]
        self.headroom, self.low_days, self.trend = state[-_HISTORY], state[-2], state[-1]

    def level_sigma(self) -> Floats:
        """Return σ of a whole day, with the error of the level included."""
        return self.day_sigma * np.hypot(1, self.level_error)

    def ratio(self, day: Day) -> Floats:
        """Return the ratio under today's sky, as time × assets."""
        ratios = np.exp(self.log_ratio)
        return np.asarray(
            by_step(day, ratios[1]) + sunshine(day) * by_step(day, ratios[0] - ratios[1])
        )

    def slot_variance(self, day: Day, skies: Floats) -> Floats:
        """Return the variance of each half hour, given the share of each kind of sky in it."""
        noise = self.noise[:, None] * noise_factor(day)
        sunny, overcast = (skies * self.entry_sigma) ** 2 + skies * noise**2
        return np.asarray(sunny + overcast)


@dataclass(frozen=True)
class Reference:
    """A measure of the light, and the baselines that turn it into the output of some assets.

    Attributes:
        signal: What it measures, as time × assets or as one column, in a unit of its own.
        values: The output that it implies.
        skies: The share of sunshine and of overcast in each half hour, as 2 × half hours × 1.
        seasonal_change: What geometry adds to the log of the sunny ratios by tomorrow.
        plant_signal: For peers: the signal by all assets, where `signal` is by one's own group.
    """

    source: Source
    table: Table
    signal: Floats
    values: Floats
    skies: Floats
    seasonal_change: Floats | None = None
    plant_signal: Floats | None = None

    def expectation(self, day: Day) -> Expectation:
        """Return `values` with their errors."""
        return Expectation(self.values, partial(self._errors, day))

    def _errors(self, day: Day) -> Errors:
        day_sigma = self.skies[..., 0].T @ self.table.level_sigma()
        slot_sigma = np.sqrt(self.table.slot_variance(day, self.skies))
        return Errors(day_sigma, slot_sigma, self.table.headroom + 0 * day_sigma)


@cache
def stored_table(source: Source) -> StateArray:
    """Return the array in which a source's baselines are remembered."""
    return _TABLES.of(source.name)


def table_of(
    day: Day, assets: AssetFrame, source: Source, sigma: float, first_ratio: Callable[[], Floats]
) -> Table:
    """Return today's baselines against a source.

    An asset that has none, or that the site file changes today, starts from `first_ratio`, which
    broadcasts to 2 × half hours × assets, and from a day σ of `sigma`.
    """
    state = day.recall(assets, stored_table(source))
    if day.changes.resized or any_unknown(state[-1]):
        first = Table(np.zeros_like(state))
        first.log_ratio[:], first.entry_sigma[:] = np.log(first_ratio()), UNSEEN_SIGMA
        first.noise[:], first.day_sigma[:], first.level_error[:] = 2 * sigma, sigma, UNSEEN_LEVEL
        new = np.isnan(state[-1]) | day.changed(assets, identity=False)
        state = np.where(new, first.state, state)
    return Table(state)


@cached_per_readings
def noise_factor(day: Day) -> Floats:
    """Return how many times noisier each half hour is for its dim light, as one column."""
    return np.hypot(1, fillna(DIM_LIGHT / np.maximum(slot_light(day)[0], DIM_LIGHT**2), 1))
