"""From a classifier's opinion of each step to evidence over time, and to an incident's words."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pvsentry_analytics.classifiers.common.classifier import Classifier
from pvsentry_analytics.classifiers.common.explanation import Reason, explain, method_for
from pvsentry_analytics.engine import FAINT, Verdict
from pvsentry_analytics.nanops import Floats, Indices, Mask, columns_with, last_true

_DECISIVE = 0.8
_RIVAL = 0.2  # the probability at which another fault is worth a mention
_MOST_CONFIDENCE = 0.99  # the simulator is not the plant


def tally(probabilities: Floats) -> Floats:
    """Return each step's votes for each label. One decisive step outvotes many ambiguous ones."""
    return np.asarray(probabilities + 100 * np.maximum(probabilities - _DECISIVE, 0))


@dataclass(frozen=True)
class Decision:
    """The label that the steps agree on, the `rival` that they do not rule out, and why."""

    label: str
    confidence: float
    rival: str | None
    reasons: list[Reason]
    row: int
    steps: int
    method: str

    def verdict(
        self,
        lead: str,
        wording: Mapping[str, str],
        facts: Mapping[str, Any],
        fault: str | None = None,
    ) -> Verdict:
        """Word an incident: what was found, then the readings that decided it."""
        why = ", and ".join(wording[one.feature].format(one.value) for one in self.reasons[:2])
        summary = f"{lead}. The evidence is that {why}" if why else lead
        if self.rival:
            summary += f". These sensors do not rule out {self.rival.split()[0]}"
        account = {
            "label": self.label,
            "steps": self.steps,
            "explanation": self.method,
            "reasons": [vars(one) for one in self.reasons],
        }
        found = fault or self.label
        return Verdict(summary, self.confidence, {**facts, "classifier": account}, fault=found)


@dataclass(frozen=True)
class Opinion:
    """A model's view of one asset: time × features, and time × labels, 0 where it gave none."""

    model: Classifier
    features: Floats
    probabilities: Floats

    def decide(self, steps: Indices, among: Mask | Floats | None = None) -> Decision:
        """Name the fault that some steps show, out of all but the healthy label or those given.

        `among` may weigh the labels, as well as mark them.
        """
        found = self.probabilities[steps]
        allowed = np.arange(found.shape[1]) > 0 if among is None else among
        label = int(np.argmax(tally(found).sum(axis=0) * allowed))
        shares = np.average(found, axis=0, weights=tally(found).sum(axis=1))
        others = shares * allowed * (np.arange(len(shares)) != label)
        agreeing = steps[found[:, label] >= np.median(found[:, label])]
        return Decision(
            label=str(self.model.labels[label]),
            confidence=round(min(float(shares[label]), _MOST_CONFIDENCE), 2),
            rival=str(self.model.labels[others.argmax()]) if others.max() > _RIVAL else None,
            reasons=explain(self.model, self.features[agreeing[-1]], label),
            row=int(agreeing[-1]),
            steps=len(steps),
            method=method_for(self.model),
        )


def consult(obtain: Callable[[], Classifier], features: Floats, asked: Mask) -> dict[int, Opinion]:
    """Classify the `asked` cells of time × assets × features, and return the opinions by asset.

    Where nothing is asked, no model is loaded or trained.
    """
    if not asked.any():
        return {}
    model = obtain()
    found = np.zeros((*asked.shape, len(model.labels)), np.float32)
    found[asked] = model.predict(features[asked]).probabilities
    columns = columns_with(asked).tolist()
    return {column: Opinion(model, features[:, column], found[:, column]) for column in columns}


def votes(for_fault: Floats, answered: Mask, confidence: float | Floats) -> Floats:
    """Return evidence from a fault's probability: 1 if confident, -1 if confidently not, else 0."""
    against = answered & (for_fault <= 1 - confidence)
    return (for_fault >= confidence).astype(np.float32) - against


def run_until(score: Floats, row: int) -> Indices:
    """Return the steps that speak for a fault, from the last one against it up to `row`."""
    since = int(last_true(score[: row + 1] < 0)[-1]) + 1
    return np.flatnonzero(score[since : row + 1] > FAINT) + since
