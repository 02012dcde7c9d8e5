"""Scores of a classifier on data that it was not fitted on."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pvsentry_analytics.classifiers.common.classifier import Label, Predictions
from pvsentry_analytics.nanops import Floats, Indices

_CONFIDENCE_BINS = 10


def score(truth: Indices, found: Predictions, labels: Sequence[Label]) -> dict[str, Any]:
    """Return accuracy, macro-F1, recall by label, calibration error and the confusion matrix.

    An abstention counts as a miss. The matrix has a row per true label and a column per predicted
    one. `false_alarms` is the share of the first label's rows that were given another.
    """
    classes, size = found.classes, len(labels)
    answered = classes >= 0
    confusion = np.zeros((size, size), int)
    np.add.at(confusion, (truth[answered], classes[answered]), 1)
    actual, hits = np.bincount(truth, minlength=size), confusion.diagonal()
    present = np.flatnonzero(actual)
    return {
        "rows": len(truth),
        "accuracy": float(hits.sum() / len(truth)),
        "macro_f1": float(np.mean(2 * hits[present] / (actual + confusion.sum(axis=0))[present])),
        "recall": {str(labels[i]): float(hits[i] / actual[i]) for i in present.tolist()},
        "false_alarms": float(confusion[0, 1:].sum() / max(actual[0], 1)),
        "abstained": float(1 - answered.mean()),
        "calibration_error": _calibration_error(
            found.confidence[answered], (classes == truth)[answered].astype(float)
        ),
        "confusion": confusion.tolist(),
    }


def folds(truth: Indices, groups: Indices | None, count: int) -> list[tuple[Indices, Indices]]:
    """Return the rows to fit on and to test on, for each fold.

    Neighbouring rows are often near copies, so rows are never shuffled: a fold is whole groups,
    or without groups a consecutive share of each class.
    """
    from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold

    splitter = StratifiedKFold(count) if groups is None else StratifiedGroupKFold(count)
    return [pair for pair in splitter.split(truth, truth, groups) if len(pair[1])]


def _calibration_error(confidence: Floats, right: Floats) -> float:
    """Return the mean gap between confidence and accuracy, over bins of confidence."""
    bins = np.minimum(confidence * _CONFIDENCE_BINS, _CONFIDENCE_BINS - 1).astype(int)
    return float(abs(np.bincount(bins, confidence - right)).sum() / max(len(bins), 1))
