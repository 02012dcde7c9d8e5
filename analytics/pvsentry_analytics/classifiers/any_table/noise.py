"""Sensor noise for a table that may have none, as a share of each column's own spread."""

from dataclasses import dataclass, replace

import numpy as np

from pvsentry_analytics.classifiers.common.fitting import Examples
from pvsentry_analytics.nanops import Floats

LEVELS = (0.01, 0.03, 0.1, 0.3)  # at which accuracy is reported
_TRAINING = 0.08  # at most; it drowns rounding, and leaves what a sensor could plainly see
_ROUNDING = 1e-9  # of a column's range


@dataclass(frozen=True)
class Noise:
    """`mixing` is columns × features: how a column's error enters each feature made from it."""

    mixing: Floats

    @classmethod
    def of(cls, examples: Examples, sources: dict[str, list[str]]) -> "Noise":
        """Take each feature's columns: itself, or the two that it is the difference of."""
        columns = [name for name, parts in sources.items() if len(parts) == 1]
        mixing = np.zeros((len(columns), len(sources)))
        for feature, parts in enumerate(sources.values()):
            for name, sign in zip(parts, (1, -1), strict=False):
                spread = _spread(examples.rows[:, examples.features.index(name)])
                mixing[columns.index(name), feature] = sign * spread
        return cls(mixing)

    def added(self, rows: Floats, level: float | Floats, seed: int = 0) -> Floats:
        """Return rows with noise whose standard deviation is `level` times each column's spread."""
        errors = np.random.default_rng(seed).standard_normal((len(rows), len(self.mixing)))
        return np.asarray(rows + level * errors @ self.mixing)

    def roughened(self, examples: Examples, seed: int = 0) -> Examples:
        """Return examples to learn from: some nearly as they were, and some with more noise."""
        levels = _TRAINING * np.random.default_rng([seed, 1]).random((len(examples.rows), 1))
        return replace(examples, rows=self.added(examples.rows, levels, seed))


def _spread(values: Floats) -> float:
    """Return the typical distance from the median, among the values that are not at it."""
    apart = abs(values - np.median(values))
    return float(np.median(apart[apart > _ROUNDING * apart.max()])) if apart.any() else 0.0
