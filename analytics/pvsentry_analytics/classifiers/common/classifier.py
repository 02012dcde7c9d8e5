"""A trained model with all that is needed to apply it, and to know when not to."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pvsentry_analytics.nanops import Floats, Indices, Mask

Label = str | int | float
_FEW_COMPARISONS = 1_000_000
_LEAST_PROBABILITY = 1e-3  # trees say exactly 0, which no calibration could move


@dataclass(frozen=True)
class Stage:
    """A fitted estimator whose classes are 0, 1, ..., and the feature columns that it reads."""

    estimator: Any
    columns: list[int]

    def probabilities(self, rows: Floats) -> Floats:
        """Return rows × classes."""
        return np.asarray(self.estimator.predict_proba(rows[:, self.columns]), np.float64)


@dataclass(frozen=True)
class Domain:
    """Where a model was trained: within `radius` of an example, counted in each feature's `span`."""

    examples: Floats
    span: Floats
    radius: float

    def distance(self, rows: Floats) -> Floats:
        """Return how far each row is from the nearest example, by its worst feature."""
        if rows.size * len(self.examples) <= _FEW_COMPARISONS:  # fewer than loading SciPy is worth
            apart = abs((rows / self.span).T[..., None] - (self.examples / self.span).T[:, None])
            return np.asarray(apart.max(axis=0).min(axis=1))
        from scipy.spatial import KDTree

        tree = KDTree(self.examples / self.span)
        return np.asarray(tree.query(rows / self.span, p=np.inf)[0])

    def contains(self, rows: Floats) -> Mask:
        """Return the rows that are complete, and like the training data."""
        inside = np.asarray((abs(rows) < np.finfo(np.float32).max).all(axis=1))
        inside[inside] = self.distance(rows[inside]) <= self.radius
        return inside


@dataclass(frozen=True)
class Predictions:
    """Calibrated probabilities, as rows × labels. They are all 0 where the model abstains."""

    probabilities: Floats

    @property
    def confidence(self) -> Floats:
        """The probability of each row's likeliest label."""
        return np.asarray(self.probabilities.max(axis=1))

    @property
    def classes(self) -> Indices:
        """Each row's position in the labels, or -1 where the model abstains."""
        return np.where(self.confidence > 0, self.probabilities.argmax(axis=1), -1)


@dataclass(frozen=True)
class Classifier:
    """One stage for all labels, or two: is it the first label (normal), and if not, which other.

    Attributes:
        features: The names of the columns of the rows that it takes.
        background: Typical rows, normal ones if there is such a label, to explain against.
        sharpness: The power that calibrates the estimators' probabilities.
        scores: How it did on data that it was not fitted on.
        notes: Plain JSON for whoever trained it.
        scale: If given, the stages and the domain see rows as `departures` on this scale.
    """

    features: list[str]
    labels: list[Label]
    stages: list[Stage]
    domain: Domain
    background: Floats
    sharpness: float = 1.0
    scores: dict[str, Any] = field(default_factory=dict)
    notes: dict[str, Any] = field(default_factory=dict)
    scale: Floats | None = None

    def probabilities(self, rows: Floats) -> Floats:
        """Return rows × labels, without ever abstaining."""
        rows = departures(rows, self.scale)
        return calibrated(chained([s.probabilities(rows) for s in self.stages]), self.sharpness)

    def predict(self, rows: Floats) -> Predictions:
        """Classify rows, abstaining on those that are incomplete or unlike the training data."""
        rows = np.asarray(rows, np.float64)
        found = np.zeros((len(rows), len(self.labels)))
        if (familiar := self.domain.contains(departures(rows, self.scale))).any():
            found[familiar] = self.probabilities(rows[familiar])
        return Predictions(found)


def departures(rows: Floats, scale: Floats | None) -> Floats:
    """Return distances from `scale[0]` in units of `scale[1]`, compressed like a logarithm.

    A tree then splits near the normal rows instead of halfway to the faults, and so also catches
    faults that are milder than those it has seen.
    """
    return rows if scale is None else np.asarray(np.arcsinh((rows - scale[0]) / scale[1]))


def chained(stages: list[Floats]) -> Floats:
    """Join the probabilities of a detecting and a diagnosing stage; return one stage's as they are."""
    if len(stages) == 1:
        return stages[0]
    detected, diagnosed = stages
    return np.hstack([detected[:, :1], detected[:, 1:] * diagnosed])


def calibrated(probabilities: Floats, sharpness: float) -> Floats:
    """Apply temperature scaling, which changes confidence but never the likeliest label."""
    raised = (probabilities + _LEAST_PROBABILITY) ** sharpness
    return np.asarray(raised / raised.sum(axis=1, keepdims=True))
