"""From labelled rows to a calibrated classifier that knows its own domain. All of it is seeded."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pvsentry_analytics.classifiers.common.classifier import (
    Classifier,
    Domain,
    Label,
    Predictions,
    Stage,
    calibrated,
    chained,
    departures,
)
from pvsentry_analytics.classifiers.common.evaluation import score
from pvsentry_analytics.nanops import Floats, Indices

_DOMAIN_EXAMPLES = 3000
_BACKGROUND_ROWS = 12
_HELD_OUT = 4  # one group in so many


@dataclass(frozen=True)
class Examples:
    """Labelled rows. `truth` indexes `labels`, and the first label is the normal one.

    Rows of one of the `groups`, such as a day or a simulated array, are never split between
    fitting and testing.
    """

    features: list[str]
    labels: list[Label]
    rows: Floats
    truth: Indices
    groups: Indices | None = None

    def narrowed(self, columns: Sequence[int]) -> "Examples":
        """Return only some of the features."""
        names = [self.features[column] for column in columns]
        return replace(self, features=names, rows=self.rows[:, columns])

    def take(self, chosen: Any) -> "Examples":
        """Return the rows that a mask or an index array picks."""
        groups = None if self.groups is None else self.groups[chosen]
        return replace(self, rows=self.rows[chosen], truth=self.truth[chosen], groups=groups)

    def phases(self) -> list["Examples"]:
        """Return the examples for detection (normal or not) and for diagnosis (which fault)."""
        faulty = self.take(self.truth > 0)
        return [
            replace(self, labels=[self.labels[0], "fault"], truth=np.minimum(self.truth, 1)),
            replace(faulty, labels=self.labels[1:], truth=faulty.truth - 1),
        ]


def forest(trees: int = 40, leaves: int = 400) -> Any:
    """Return the Extra Trees estimator that serves unless a method has reason to differ."""
    from sklearn.ensemble import ExtraTreesClassifier

    return ExtraTreesClassifier(trees, max_features=0.7, max_leaf_nodes=leaves, random_state=0)


def fit_stage(estimator: Any, examples: Examples, columns: Sequence[int] | None = None) -> Stage:
    """Fit a copy of an estimator on some columns, or on all."""
    from sklearn.base import clone

    used = list(range(len(examples.features)) if columns is None else columns)
    return Stage(clone(estimator).fit(examples.rows[:, used], examples.truth), used)


def fit(
    examples: Examples,
    estimator: Any,
    *,
    two_phases: bool = False,
    reach: float = 0.15,
    scale: Floats | None = None,
) -> Classifier:
    """Fit on three quarters of the groups, and calibrate and score on the rest.

    Every label must occur in the three quarters. `reach` is the least distance, in each feature's
    range, at which a row still counts as like the training data. `scale` is for `departures`.
    """
    groups = examples.groups
    if groups is None:
        groups = np.arange(len(examples.truth)) * 10 * _HELD_OUT // len(examples.truth)
    held = np.unique(groups, return_inverse=True)[1] % _HELD_OUT == _HELD_OUT - 1
    known, unseen = examples.take(~held), examples.take(held)
    scaled = replace(known, rows=departures(known.rows, scale))
    stages = [fit_stage(estimator, part) for part in (scaled.phases() if two_phases else [scaled])]
    raw = chained([stage.probabilities(departures(unseen.rows, scale)) for stage in stages])
    return assemble(known, stages, unseen.truth, raw, reach, scale)


def assemble(
    examples: Examples,
    stages: list[Stage],
    truth: Indices,
    raw: Floats,
    reach: float,
    scale: Floats | None = None,
) -> Classifier:
    """Make a classifier of fitted stages, given their `raw` probabilities for unseen rows."""
    sharpness = _sharpness(truth, raw)
    normal = examples.rows[examples.truth == 0]
    return Classifier(
        examples.features,
        examples.labels,
        stages,
        _domain(departures(examples.rows, scale), reach),
        normal[spread(len(normal), _BACKGROUND_ROWS)],
        sharpness,
        score(truth, Predictions(calibrated(raw, sharpness)), examples.labels),
        scale=scale,
    )


def spread(size: int, most: int) -> Indices:
    """Return a seeded choice of at most `most` positions out of `size`, in order."""
    return np.sort(np.random.default_rng(0).permutation(size)[:most])


def _sharpness(truth: Indices, raw: Floats) -> float:
    """Minimise the log loss. Targets are smoothed, as a finite test never proves certainty."""
    from scipy.optimize import minimize_scalar

    targets = np.full(raw.shape, 1 / (len(truth) + raw.shape[1]))
    targets[np.arange(len(truth)), truth] *= len(truth) + 1

    def loss(sharpness: float) -> float:
        return float(-(targets * np.log(calibrated(raw, sharpness))).sum())

    return float(minimize_scalar(loss, bounds=(0.05, 6), method="bounded").x)


def _domain(rows: Floats, reach: float) -> Domain:
    """Keep a sample of the rows, and reach well beyond the gaps between them."""
    span = np.ptp(rows, axis=0)
    span = np.where(span > 0, span, np.maximum(abs(rows[0]), 1))
    sample = rows[spread(len(rows), _DOMAIN_EXAMPLES)]
    gaps = Domain(sample[::2], span, 0).distance(sample[1::2])
    extremes = rows[np.union1d(rows.argmin(axis=0), rows.argmax(axis=0))]
    radius = max(1.5 * float(np.quantile(gaps, 0.995)), reach)
    return Domain(np.vstack([sample, extremes]), span, radius)
