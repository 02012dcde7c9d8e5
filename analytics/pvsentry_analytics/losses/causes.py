"""The causes of a loss, the signs that speak for and against each, and the choice among them.

A sign runs from -1 (plainly absent) to 1 (plainly there). It is 0 when no sensor can show it, so a
missing sensor favours no cause. A cause's score is its `prior` plus its weights times the signs.
The weights are empirical, and can be read as logarithms of odds.

`signs` computes and defines the signs of a day, and `gradual` those of a change over weeks. To add
a cause, give it a row here and a fault code in `pvsentry.faults`. A cause of a day also needs its
hours and report in `intermittent`, and its wording in `summaries`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pvsentry_analytics.engine import Verdict
from pvsentry_analytics.nanops import Floats, Mask, fillna

Weights = Mapping[str, Mapping[str, int]]
Signs = dict[str, Floats | Mask | float]
UNKNOWN = "unknown"  # cloud that the reference did not see, the season, or nothing that we know

# fmt: off
OF_A_DAY: Weights = {
    UNKNOWN: {"prior": 1, "loose_reference": 3, "deep": -1},
    "underperformance": {"follows_light": 2, "steady_share": 2, "all_day": 2, "deep": -1},
    "shading": {
        "prior": -1, "low_sun": 2, "sunshine": 1, "brightest_hours": -1, "all_day": -1, "deep": 1,
        "voltage_raised": -2, "known_shade": 4,
    },
    "snow": {
        "prior": -6, "may_be_covered": 6, "deep": 3, "all_day": 2, "normal_before": -1,
        "snow_seen": 4, "snowfall": 2, "warm_modules": -10, "shared": 2, "flat": -3,
        "brightest_hours": -1, "low_sun": -1, "loose_reference": -1, "twilight": -8,
        "mild_season": -4,
    },
    "curtailment": {
        "prior": -3, "follows_light": -3, "flat": 5, "brightest_hours": 1, "normal_before": 1,
        "normal_after": 1, "low_sun": -1, "loose_reference": -2, "voltage_raised": 2, "shared": 2,
        "deep": 2, "no_outlet": 11, "limit_is_higher": -9, "snow_seen": -2, "curtailed_lately": 2,
        "one_string": -9, "twilight": -2,
    },
    "thermal_derating": {
        "prior": -6, "follows_light": -3, "flat": 4, "brightest_hours": 1, "normal_before": 1,
        "normal_after": 1, "low_sun": -1, "loose_reference": -2, "voltage_raised": 2, "shared": -2,
        "deep": 2, "hot_inverter": 13, "warm_air": 2, "no_outlet": -4, "derated_lately": 2,
    },
    "grid_overvoltage": {
        "prior": -7, "follows_light": -2, "flat": 4, "brightest_hours": 1, "normal_before": 1,
        "normal_after": 1, "low_sun": -1, "loose_reference": -2, "voltage_raised": 2,
        "high_grid_voltage": 11,
    },
    "tracker_stall": {"prior": -9, "fixed_array_shape": 20},
}

OF_WEEKS: Weights = {
    UNKNOWN: {
        "prior": 1, "gradual": -3, "in_overcast": -3, "low_sun": 12, "loose_reference": 10,
        "sensor_moved": -2,
    },
    "underperformance": {
        "from_start": 6, "in_overcast": 2, "one_string": 4, "in_voltage": -3, "rise": -9,
    },
    "soiling": {"prior": 1, "gradual": 1, "in_voltage": -2, "rained_on": -2, "rise": -9},
    "degradation": {
        "prior": -1, "gradual": 2, "in_voltage": 5, "rained_on": 2, "in_overcast": 1, "rise": -9,
    },
    "sensor_drift": {"prior": -5, "gradual": 3, "sensor_moved": 5, "rise": 3, "in_voltage": -3},
}
# fmt: on

_CLOSE = 2  # a runner-up within this of the best score is named too
_WORDS = {
    "soiling": "dirt",
    "sensor_drift": "a drifting sensor",
    "underperformance": "an electrical fault",
}


@dataclass(frozen=True)
class Ranking:
    """The scores of some `causes`, as causes × assets."""

    causes: list[str]
    scores: Floats

    def won_by(self, cause: str) -> Mask:
        """Return the assets whose loss that cause fits best."""
        return np.asarray(self.scores.argmax(axis=0) == self.causes.index(cause))

    def best(self, column: int) -> str:
        """Return the cause that fits an asset's loss best."""
        return self.causes[self.scores[:, column].argmax()]

    def qualify(self, verdict: Verdict, column: int) -> Verdict:
        """Give a verdict the best cause's share of the odds, and name a close runner-up."""
        scores = self.scores[:, column]
        first, second = np.argsort(-scores, kind="stable")[:2]
        share = float(1 / np.exp(scores - scores[first]).sum())
        verdict = replace(verdict, confidence=round(min(verdict.confidence, share), 2))
        if scores[first] - scores[second] > _CLOSE or (other := self.causes[second]) == UNKNOWN:
            return verdict
        summary = (
            f"{verdict.summary}. It could also be {_WORDS.get(other, other.replace('_', ' '))}"
        )
        return replace(verdict, summary=summary, evidence={**verdict.evidence, "runner_up": other})


def rank(weights: Weights, signs: Mapping[str, Floats | Mask | float], assets: int) -> Ranking:
    """Score every cause on the signs of each of so many assets. Signs that are not given are 0."""
    names, causes = ["prior", *signs], sorted(weights)
    values = np.ones((len(names), assets), np.float32)
    for row, sign in enumerate(signs.values(), 1):
        values[row] = sign
    table = np.array([[weights[cause].get(name, 0) for name in names] for cause in causes])
    return Ranking(causes, table @ fillna(values, 0).clip(-1, 1))


def signed(present: Mask, absent: Mask) -> Floats:
    """Return 1 where a sign is present, -1 where it is absent, and 0 where neither is known."""
    return np.subtract(present, absent, dtype=np.float32)
