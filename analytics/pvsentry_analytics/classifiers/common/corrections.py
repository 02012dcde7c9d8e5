"""Learning from operators' corrections: one small classifier for each fault that is misnamed."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from pvsentry.faults import FAULTS, SEVERITIES, Fault
from pvsentry.incident import Incident
from pvsentry.review import corrected, overruled
from pvsentry_analytics.classifiers.common.classifier import Classifier, Domain, Label
from pvsentry_analytics.classifiers.common.fitting import Examples, fit_stage, forest
from pvsentry_analytics.nanops import Floats

FALSE = "false"
"""The label of an incident in which nothing was wrong."""
MODEL = "learned model"
LEAST_CORRECTIONS = 3
_LEAST_CONFIDENCE = 0.7
_ASSETS_TO_GENERALISE = 3
_REACH = 0.5  # of a feature's span
_OVERRUN = 1.5  # times the longest corrected incident, before a quieter cause expires
# A handful of examples spans too little of these to tell what counts as near.
_LEAST_SPANS = {"hour": 12, "temp_air": 20, "relative_humidity": 20, "poa_global": 1000}


@dataclass(frozen=True)
class Case:
    """An incident as detected, what was known at that moment, and how long it has lasted.

    A fact named like `error_code=7` is a category: 1 where it holds, and absent elsewhere.
    `faults` is the site's catalogue, with the causes that it declares.
    """

    incident: Incident
    day: date
    facts: Mapping[str, float]
    hours: float
    faults: Mapping[str, Fault] = field(default_factory=lambda: FAULTS)


@dataclass(frozen=True)
class Score:
    """Of `cases`, how many were named `right`, and how many right verdicts were `spoilt`."""

    cases: int
    right: int
    spoilt: int

    def beats(self, other: "Score") -> bool:
        """Tell whether this names more rightly without spoiling more."""
        return self.right > other.right and self.spoilt <= other.spoilt


def is_protected(fault: str) -> bool:
    """Return whether only a person may overrule a fault, as it may endanger people or a structure.

    What a site's own rule, detector or model has raised may do so too.
    """
    return fault == "custom_rule" or fault not in FAULTS or FAULTS[fault].is_danger


def learn(labelled: Sequence[tuple[Case, str]]) -> Classifier | None:
    """Fit on cases of one detected fault. None if no correction was repeated often enough."""
    counts = Counter(label for case, label in labelled if label != case.incident.fault)
    if max(counts.values(), default=0) < LEAST_CORRECTIONS:
        return None
    known = [set(case.facts) for case, _ in labelled]
    names = sorted(set.intersection(*known) | {n for facts in known for n in facts if "=" in n})
    assets = {case.incident.asset for case, label in labelled if label in counts}
    if len(assets) < _ASSETS_TO_GENERALISE:
        names += [f"asset={asset}" for asset in sorted(assets)]
    labels: list[Label] = [*sorted({label for _, label in labelled})]
    rows = np.vstack([_row(case, names) for case, _ in labelled])
    examples = Examples(names, labels, rows, np.array([labels.index(y) for _, y in labelled]))
    least = [_LEAST_SPANS.get(n, size) for n, size in zip(names, abs(rows).max(0), strict=True)]
    span = np.maximum(np.ptp(rows, axis=0), least)
    notes = {
        "counts": dict(counts),
        "hours": {y: max(case.hours for case, label in labelled if label == y) for y in counts},
    }
    domain = Domain(rows, np.where(span > 0, span, 1), _REACH)
    return Classifier(names, labels, [fit_stage(forest(), examples)], domain, rows[:1], notes=notes)


def suggest_label(model: Classifier | None, case: Case) -> tuple[str, float]:
    """Return the label for a case and its confidence: the detector's, unless the model knows better."""
    incident = case.incident
    unchanged = incident.fault, incident.confidence
    if model is None or is_protected(incident.fault) or "rule" in incident.evidence:
        return unchanged
    found = model.predict(_row(case, model.features))
    label, confidence = str(model.labels[found.classes[0]]), float(found.confidence[0])
    count = model.notes["counts"].get(label, 0)
    if count < LEAST_CORRECTIONS or confidence < _LEAST_CONFIDENCE:
        return unchanged
    if label != FALSE and label not in case.faults:  # the site no longer declares it
        return unchanged
    severity = "info" if label == FALSE else case.faults[label].severity
    quieter = SEVERITIES.index(severity) > SEVERITIES.index(incident.severity)
    if quieter and case.hours > _OVERRUN * model.notes["hours"][label]:
        return unchanged
    # The rule of succession: three like corrections are no certainty, however the trees vote.
    return label, round(min(confidence, (count + 1) / (count + 2)), 2)


def relabelled(model: Classifier, case: Case) -> Incident:
    """Return a case's incident as the model would have it."""
    label, confidence = suggest_label(model, case)
    if label != FALSE:
        return corrected(case.incident, label, MODEL, confidence, case.faults)
    advice = "Probably nothing, since incidents like this one were marked as false"
    return overruled(case.incident, MODEL, severity="info", action=advice, confidence=confidence)


def score(model: Classifier | None, labelled: Sequence[tuple[Case, str]]) -> Score:
    """Score a model, or with None the detector alone, exactly as it would be applied."""
    verdicts = [(suggest_label(model, case)[0], y, case.incident.fault) for case, y in labelled]
    return Score(
        len(verdicts),
        sum(given == truth for given, truth, _ in verdicts),
        sum(given != truth == detected for given, truth, detected in verdicts),
    )


def _row(case: Case, names: Sequence[str]) -> Floats:
    facts = {**case.facts, f"asset={case.incident.asset}": 1.0}
    return np.array([[facts.get(n, 0.0 if "=" in n else np.nan) for n in names]])
