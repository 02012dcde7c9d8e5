"""How good the whole procedure is, on rows that had no part in choosing features or model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pvsentry_analytics.classifiers.any_table.noise import LEVELS, Noise
from pvsentry_analytics.classifiers.common.evaluation import folds
from pvsentry_analytics.classifiers.common.fitting import Examples
from pvsentry_analytics.nanops import Floats

FOLDS = 5
_LUCK = 0.01  # the chance of so many hits by guessing, below which a score means something

Predictor = Callable[[Floats], Floats]
"""From rows to the probability of each label."""


@dataclass(frozen=True)
class Trial:
    """Each row's `probabilities` from the fold that had not seen it, and the `scores` they add."""

    probabilities: Floats
    scores: dict[str, Any]


def cross_validate(
    examples: Examples, learn: Callable[[Examples], Predictor], noise: Noise
) -> Trial:
    """Learn anew for each fold, and test on its rows as they are and with growing noise."""
    from scipy.stats import binom

    truth, levels = examples.truth, (0, *LEVELS)
    tests = np.stack([noise.added(examples.rows, level, seed=100) for level in levels])
    found = np.zeros((len(levels), len(truth), len(examples.labels)))
    for known, unseen in folds(truth, examples.groups, FOLDS):
        rows = tests[:, unseen].reshape(-1, tests.shape[2])
        found[:, unseen] = learn(examples.take(known))(rows).reshape(len(levels), len(unseen), -1)
    answers = found.argmax(axis=2)
    hits = (answers == truth).sum(axis=1)
    shares, given = (
        np.bincount(one, minlength=len(examples.labels)) / len(truth) for one in (truth, answers[0])
    )
    scores = {
        "accuracy_with_noise": {
            f"{level:.0%}": float(right / len(truth))
            for level, right in zip(LEVELS, hits[1:], strict=True)
        },
        "chance": float(shares.max()),
        # Guessing each label as often as the model gives it would be right so often.
        "better_than_chance": bool(binom.sf(hits[0] - 1, len(truth), shares @ given) < _LUCK),
    }
    return Trial(found[0], scores)
