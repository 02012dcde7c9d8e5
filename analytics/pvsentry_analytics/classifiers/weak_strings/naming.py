"""A second opinion on a weak string, from its voltage and current, as a rule opens its incident."""

from dataclasses import replace

import numpy as np

from pvsentry_analytics.classifiers.common.voting import consult
from pvsentry_analytics.classifiers.common.wiring import USUAL_MODULES, Wiring
from pvsentry_analytics.classifiers.weak_strings import features as strings
from pvsentry_analytics.engine import Day, Verdict
from pvsentry_analytics.expected_power.expected import peer_ratio, voltage_ratio
from pvsentry_analytics.nanops import Mask, any_of

_NAMES = np.isin(strings.LABELS, ["module_short", "shading", "underperformance"])
_OVERRULES = 0.9  # the confidence that it takes to rename what the rule saw
_LOOKS_LIKE = {
    "module_short": "as with shorted modules",
    "shading": "as under partial shade",
    "underperformance": "as with dirt, age or a poor contact",
}


def name_weak_string(day: Day, column: int, shown: Mask, verdict: Verdict) -> Verdict:
    """Return a rule's verdict on a string, with the classifier's name for the steps `shown`.

    It comes back as it was if the string has no voltage of its own, or the classifier abstains.
    """
    assets = day["string"]
    volts = voltage_ratio(day)
    found = strings.features(volts[:, [column]], (peer_ratio(day, "string") / volts)[:, [column]])
    asked = (shown & ~np.isnan(assets["dc_voltage"][:, column]))[:, None] & np.isfinite(found).all(
        -1
    )
    if not any_of(asked):
        return verdict
    from pvsentry_analytics.classifiers.weak_strings.training import model

    modules, sheet = (
        day.layout.inherited(assets.ids[column], key) for key in ("modules", "module")
    )
    opinion = consult(lambda: model(Wiring(1, modules or USUAL_MODULES, sheet)), found, asked)[0]
    steps = np.flatnonzero(opinion.probabilities[:, _NAMES].sum(axis=1) > 0.5)
    if len(steps) <= asked.sum() / 2:
        return verdict
    decision = replace(opinion.decide(steps, _NAMES), rival=None)
    if decision.label != (verdict.fault or "underperformance") and decision.confidence < _OVERRULES:
        return verdict
    lead = f"{verdict.summary}, {_LOOKS_LIKE[decision.label]}"
    named = decision.verdict(lead, strings.WORDING, verdict.evidence)
    # Shade that lasted long enough for the rule costs as much as a fault, and is worth a visit.
    return replace(named, confidence=verdict.confidence, severity="warning")
