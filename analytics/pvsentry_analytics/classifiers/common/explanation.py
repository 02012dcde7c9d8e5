"""Which features decided one prediction: SHAP values for trees, a LIME-style fit for the others."""

from dataclasses import dataclass
from math import factorial
from typing import Literal

import numpy as np

from pvsentry_analytics.classifiers.common.classifier import Classifier
from pvsentry_analytics.classifiers.common.trees import Trees
from pvsentry_analytics.nanops import Floats, Mask

Method = Literal["shap", "lime"]
_MOST_EXACT_FEATURES = 9
_ORDERS = 24
_NEIGHBOURS = 400
_LEAST_SHARE = 0.1  # of the strongest reason's weight


@dataclass(frozen=True)
class Reason:
    """A feature, its value, its usual value, and what it adds to the label's probability."""

    feature: str
    value: float
    usual: float
    weight: float


def method_for(model: Classifier) -> Method:
    """Return `shap` for tree models and `lime` for any other."""
    trees = all(
        isinstance(stage.estimator, Trees) or hasattr(stage.estimator, "feature_importances_")
        for stage in model.stages
    )
    return "shap" if trees else "lime"


def explain(
    model: Classifier, row: Floats, label: int, method: Method | None = None, most: int = 3
) -> list[Reason]:
    """Return the features that speak most for a label, strongest first."""
    row = np.asarray(row, np.float64)
    weights = (shap_values if (method or method_for(model)) == "shap" else lime_weights)(
        model, row, label
    )
    usual = np.median(model.background, axis=0)
    return [
        Reason(model.features[i], float(row[i]), float(usual[i]), float(weights[i]))
        for i in np.argsort(-weights, kind="stable")[:most]
        if weights[i] > max(_LEAST_SHARE * weights.max(), 1e-6)
    ]


def shap_values(model: Classifier, row: Floats, label: int) -> Floats:
    """Return each feature's share of a probability, beyond that of the background rows.

    These are interventional SHAP values of the whole model, both stages and calibration included.
    They are exact up to nine features, and beyond that averaged over seeded orders of features.
    """
    size = len(row)
    if size > _MOST_EXACT_FEATURES:
        forward = np.random.default_rng(0).permuted(np.tile(range(size), (_ORDERS // 2, 1)), axis=1)
        ranks = np.vstack([forward, size - 1 - forward])
        known = ranks[:, None, :] < np.arange(size + 1)[:, None]
        worth = _worth(model, row, label, known.reshape(-1, size)).reshape(_ORDERS, -1)
        return np.asarray(np.take_along_axis(np.diff(worth), ranks, axis=1).mean(axis=0))
    subsets, bits = np.arange(2**size)[:, None], 1 << np.arange(size)
    known = subsets & bits > 0
    worth = _worth(model, row, label, known)
    orders = [factorial(n) * factorial(size - n - 1) / factorial(size) for n in range(size)]
    share = np.array([*orders, 0])[known.sum(axis=1)]
    return np.asarray(share @ (worth[subsets | bits] - worth[:, None]))


def lime_weights(model: Classifier, row: Floats, label: int) -> Floats:
    """Fit a line to the probability as features are swapped for usual values, near ones first."""
    known = np.random.default_rng(0).random((_NEIGHBOURS, len(row))) < 0.65
    nearness = np.exp(-(((~known).mean(axis=1) / 0.75) ** 2))[:, None]
    design = np.hstack([known, np.ones((_NEIGHBOURS, 1))]) * nearness
    worth = _worth(model, row, label, known) * nearness[:, 0]
    return np.asarray(np.linalg.lstsq(design, worth)[0][:-1])


def _worth(model: Classifier, row: Floats, label: int, known: Mask) -> Floats:
    """Return the mean probability when only the `known` features are the row's own."""
    mixed = np.where(known[:, None, :], row, model.background)
    found = model.probabilities(mixed.reshape(-1, len(row)))[:, label]
    return np.asarray(found.reshape(len(known), -1).mean(axis=1))
