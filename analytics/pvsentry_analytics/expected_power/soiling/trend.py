"""Soiling from the daily performance index: a Kalman filter, and a smoother for earlier days.

In logarithms the index is `clean + dirt`. `clean` wanders slowly with the seasons. `dirt` takes
another `rate` of the clean output on each dry day, and returns to zero with a cleaning. Dust is
gradual, so a sudden fall is a fault and goes to `clean`; the rise at its repair is then no cleaning.

The filter lags behind a new dry period, and cannot know how dirty the first day was until a
cleaning shows it. So each day's index also corrects the dirt of the days before it.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from pvsentry_analytics.expected_power.soiling.sensor import UNEVEN_DUST
from pvsentry_analytics.nanops import Floats
from pvsentry_analytics.scales import FEW, SIGMAS

_CLEAN, _SOILING, _RATE = range(3)
# All of these are empirical. Levels and errors are of the natural logarithm of the index.
_DAILY_WANDER = np.array([0.0007, 0.0007, 0.00012])  # σ of the process noise of each state
_USUAL_RATE_SPREAD = 0.003  # σ of the soiling rate a day, before any is measured
_FASTEST_RATE = 0.012  # a day; the dustiest deserts reach 1%
_MOST_UNSEEN_DAYS = 7  # without an index, after which no more dust is assumed to settle
_LEAST_FAULT = 0.035  # the smallest sudden fall that is taken for a fault
_LEAST_NOISE = 0.003  # σ of a day's index
_MOST_NOISE = 0.035  # an index this erratic, as from satellite data, also drifts with the seasons
_NOISE_MEMORY = 0.07  # the least weight of one day in the estimate of that σ
_STUCK_SOILING = 0.15  # share of the soiling that a cleaning may leave
_NEW_SPELL_SPREAD = _USUAL_RATE_SPREAD / 4  # σ of the rate's change from one dry period to the next
_MOST_RINSED = 0.7  # share of the soiling that a rain too light to clean may remove
_FIRST_SOILING = 0.1  # σ of the soiling on a plant's first day
_SENSOR_ERROR = 0.03  # the largest error of a healthy dust sensor's ratio
_WILDEST = 8  # σ, the most that one outlier counts for in the estimate of the noise
_REPAIR_ERROR, _CLEANING_ERROR = 0.2, 0.3  # σ, as a share of the jump
_FAULT_SIGMAS = 4  # of the noise, which a fall must also exceed to be a fault
_UNRECORDED_RAIN = 0.05  # the chance of a cleaning on any day, where no gauge would show it


@dataclass
class Trend:
    """The filter's state. All of it but `past` is plain JSON.

    Attributes:
        mean: The estimates of `clean`, `dirt` and `rate`; empty until the first index.
        covariance: Their covariance matrix.
        wet: Whether the latest day had a wash or a cleaning rain.
        past: A row for each earlier day: its dirt, and that dirt's covariance with the state.
        was_cleaned: Whether a cleaning has been seen. Until then dirt counts from the first day.
        has_sensor: Whether a dust sensor gave a ratio today.
        noise: Standard deviation of one day's index.
        doubted: The last residual, if it was large enough to need a second day's confirmation.
        dropped: The sum of the sudden falls that no rise has yet reversed.
        unseen_days: Days since the last index. Dust is not assumed to settle for long unseen.
        days: How many days the noise rests on.
        dry_days: Days in the latest dry period, from which the rate comes.
    """

    mean: list[float] = field(default_factory=list)
    covariance: list[list[float]] = field(default_factory=list)
    noise: float = 0.012
    doubted: float = 0.0
    dropped: float = 0.0
    dry_days: int = 0
    wet: bool = False
    days: int = 0
    unseen_days: int = 0
    was_cleaned: bool = False
    has_sensor: bool = False
    past: Floats = field(default_factory=lambda: np.empty((0, 4)))

    @property
    def ratio(self) -> float:
        """Output as a share of what clean modules would give; NaN if the index cannot tell."""
        if not self.mean or self.noise > _MOST_NOISE:
            return math.nan
        return math.exp(min(self.mean[_SOILING], 0))

    @property
    def foreseen(self) -> float:
        """The `ratio` after one more dry day."""
        settles = self.unseen_days < _MOST_UNSEEN_DAYS and not self.wet
        return self.ratio - self.rate * settles

    @property
    def rate(self) -> float:
        """The share of clean output lost on each dry day."""
        return math.nan if math.isnan(self.ratio) else max(self.mean[_RATE], 0)

    @property
    def clean_error(self) -> float:
        """The standard deviation of a clean day's index about its forecast, as a share."""
        return math.sqrt(self.covariance[_CLEAN][_CLEAN] + self.noise**2) if self.mean else math.nan

    @property
    def past_ratios(self) -> Floats:
        """The soiling ratio of each day of `past`."""
        return np.exp(np.minimum(self.past[:, 0], 0))

    @property
    def today(self) -> Floats:
        """The present day as a row of `past`."""
        return np.array([self.mean[_SOILING], *self.covariance[_SOILING]])

    def pass_day(self, rain: float) -> None:
        """Move on by a day. `rain` is 1 for a wash or cleaning rain, and a fraction for less."""
        if not self.mean:
            return
        mean, covariance = np.array(self.mean), np.array(self.covariance)
        motion = np.eye(3)
        wander = _DAILY_WANDER**2
        if rain >= 1:
            motion[_SOILING] = 0
            # Some dirt may have stuck, and the next event may be dustier than the last.
            wander += (
                np.array([0, _STUCK_SOILING * mean[_SOILING], 0 if self.wet else _NEW_SPELL_SPREAD])
                ** 2
            )
        else:
            self.unseen_days += 1
            # The day after a cleaning is still clean, as the dust sensor's calibration takes it.
            if self.unseen_days <= _MOST_UNSEEN_DAYS and not self.wet:
                motion[_SOILING, _RATE] = -math.exp(min(-mean[_SOILING], 1))
            wander[_SOILING] += (min(2 * rain, _MOST_RINSED) * mean[_SOILING]) ** 2
            self.dry_days = 1 if self.wet else self.dry_days + 1
        self.wet = rain >= 1
        self.past = self.past.copy()
        self.past[:, 1:] = self.past[:, 1:] @ motion.T
        self._set(motion @ mean, motion @ covariance @ motion.T + np.diag(wander))

    def doubt_first_day(self) -> None:
        """At the first cleaning, widen the error of `clean`, since the first day may have been dirty."""
        if self.mean and not self.was_cleaned:
            self.past = self.past - [0, _FIRST_SOILING**2, 0, 0]
            self._set(np.array(self.mean), self.covariance + np.diag([_FIRST_SOILING**2, 0, 0]))
        self.was_cleaned = True

    def sense(self, ratio: float) -> None:
        """Follow a dust sensor's soiling ratio where it plainly differs, as after a dust storm.

        The sensor only says that the change is dust. The index then measures it.
        """
        gap = math.log(ratio) - self.mean[_SOILING]
        if abs(gap) > _SENSOR_ERROR + UNEVEN_DUST * (1 - ratio):
            if gap > 0:
                self.doubt_first_day()
            covariance = self.covariance + np.diag([0, gap, gap / 4]) ** 2
            self._set(np.add(self.mean, [0, gap, 0]), covariance)

    def observe(self, index: float, dimness: float = 1.0, *, gauged: bool = False) -> None:
        """Update the state with a dry day's index, whose noise is `dimness` times the usual.

        Unless rain is `gauged`, the day may have been wet after all. Both cases are then followed
        and weighed, or frequent showers would pass for noise and hide the dust between them.
        """
        level, noise = math.log(index), self.noise * dimness
        if gauged or not self.mean or self.dropped:
            self._update(level, noise)
            return
        rinsed = replace(self)
        rinsed.pass_day(1)
        chance = self._chance_of(rinsed, level, noise)
        self._update(level, noise)
        if chance:
            rinsed._update(level, noise)
            self._blend(rinsed, chance)

    def _surprise(self, level: float, noise: float) -> tuple[float, float]:
        """Return how far a log index is from the forecast, and that gap's standard deviation."""
        variance = np.array(self.covariance)[:2, :2].sum() + noise**2
        return level - self.mean[_CLEAN] - self.mean[_SOILING], math.sqrt(variance)

    def _chance_of(self, rinsed: "Trend", level: float, noise: float) -> float:
        """Return the chance that the modules were rinsed; 0 for a jump, which takes two days."""
        (dry, dry_spread), (wet, wet_spread) = (t._surprise(level, noise) for t in (self, rinsed))
        if abs(dry) > SIGMAS * dry_spread:
            return 0.0
        odds = (1 - _UNRECORDED_RAIN) ** -min(max(self.unseen_days, 1), _MOST_UNSEEN_DAYS) - 1
        odds *= math.exp(((dry / dry_spread) ** 2 - (wet / wet_spread) ** 2) / 2)
        odds *= dry_spread / wet_spread
        return odds / (1 + odds)

    def _blend(self, other: "Trend", chance: float) -> None:
        """Merge with another state, whose probability is `chance`, by matching mean and covariance."""
        apart = np.subtract(other.mean, self.mean)
        within = (1 - chance) * np.array(self.covariance) + chance * np.array(other.covariance)
        between = chance * (1 - chance) * np.outer(apart, apart)
        past_apart = other.past - self.past
        self.past = self.past + chance * past_apart
        self.past[:, 1:] += chance * (1 - chance) * np.outer(past_apart[:, 0], apart)
        self._set(self.mean + chance * apart, within + between)
        self.noise += chance * (other.noise - self.noise)
        if chance > 0.5:
            self.dry_days, self.was_cleaned = 1, True

    def _update(self, level: float, noise: float) -> None:
        self.unseen_days = 0
        if not self.mean:
            self._set(np.array([level, 0, 0]), np.diag([noise, 0, _USUAL_RATE_SPREAD]) ** 2)
            self.dry_days = 1
            return
        mean, covariance = np.array(self.mean), np.array(self.covariance)
        surprise, spread = self._surprise(level, noise)
        if abs(surprise) > SIGMAS * spread:
            if surprise * self.doubted <= 0:
                # One surprise may be the start of a step. Two that disagree are plain noise.
                self._learn_noise(min(abs(surprise) / spread, _WILDEST) if self.doubted else SIGMAS)
                self.doubted = surprise
                return
            self._jump(mean, covariance, min(surprise, self.doubted, key=abs))
            surprise = level - mean[_CLEAN] - mean[_SOILING]
        else:
            self._learn_noise(surprise / spread)
        self.doubted = 0.0
        shared = covariance[:, :2].sum(axis=1)
        variance = shared[:2].sum() + noise**2
        gain, past_gain = shared / variance, self.past[:, 1:3].sum(axis=1) / variance
        self.past = self.past + np.outer(past_gain, [surprise, *-shared])
        change = gain * surprise
        # What falls faster than dust can settle is something else, unless a sensor sees it too.
        fastest = math.inf if self.has_sensor else _FASTEST_RATE
        excess = min(change[_SOILING] + fastest, 0)
        change[:2] += excess, -excess
        change[_RATE] = 0 if excess else min(change[_RATE], fastest - mean[_RATE])
        self._set(mean + change, covariance - np.outer(gain, shared))

    def _jump(self, mean: np.ndarray, covariance: np.ndarray, change: float) -> None:
        """Account for a change that two days in a row have shown."""
        if change > 0:
            repair = min(change, self.dropped)
            cleaning = min(change - repair, -mean[_SOILING])
            self.dropped -= repair
            if cleaning > _LEAST_FAULT and not self.was_cleaned:
                first = min(change - repair - cleaning, 2 * _FIRST_SOILING)
                self.past, self.was_cleaned = self.past - [first, 0, 0, 0], True
            mean[:2] += change - cleaning, cleaning
            covariance += (
                np.diag([_REPAIR_ERROR * (change - cleaning), _CLEANING_ERROR * cleaning, 0]) ** 2
            )
            self.dry_days = 1
        elif -change > max(_LEAST_FAULT, _FAULT_SIGMAS * self.noise):
            self.dropped -= change
            mean[_CLEAN] += change
            covariance[_CLEAN, _CLEAN] += (change / 2) ** 2
        else:
            covariance += np.diag([0, change, change / 4]) ** 2

    def _learn_noise(self, deviations: float) -> None:
        self.days += 1
        growth = math.sqrt(1 + max(1 / (self.days + FEW), _NOISE_MEMORY) * (deviations**2 - 1))
        self.noise = max(self.noise * growth, _LEAST_NOISE)

    def _set(self, mean: np.ndarray, covariance: np.ndarray) -> None:
        # The soiling ratio cannot exceed 1, so any further gain is put down to the season.
        excess = mean[_SOILING] if self.noise > _MOST_NOISE else max(mean[_SOILING], 0)
        mean[:2] += excess, -excess
        self.mean, self.covariance = mean.tolist(), covariance.tolist()
