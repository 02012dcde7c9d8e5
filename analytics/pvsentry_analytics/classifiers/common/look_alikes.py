"""Telling a hot spot from a shorted bypass diode. Under load both lose a group of cells' voltage.

A short never gives that voltage back. A hot spot does whenever little current flows, as before the
inverter starts at dawn. Under load it also takes the half volt across the conducting bypass diode,
which is near the least that field voltmeters resolve.
"""

from dataclasses import replace

import numpy as np

from pvsentry_analytics.classifiers.common.inspection import Inspection
from pvsentry_analytics.engine import Verdict, state_note
from pvsentry_analytics.nanops import Floats

LOOK_ALIKES = frozenset({"module_short", "hot_spot"})
NAMES = {
    "module_short": "a shorted bypass diode",
    "hot_spot": "a hot spot",
    "bypass_diode_open": "an open bypass diode under lasting shade",
}
_MEASUREMENT = (
    "Measure the module's open-circuit voltage: a short lowers it, and a hot spot does not. "
    "Under load, a thermal camera shows a hot spot as one hot cell"
)
_OPEN_DIODE_MEASUREMENT = "To rule out an open bypass diode, test the diodes in the junction box"
# All are empirical.
_LIVE = 0.8  # of the array's working voltage
_RETURNED, _STILL_MISSING = 0.4, 0.7  # of the voltage that is missing under load
_TELLING_SECONDS = 600
_PROVEN_CONFIDENCE = 0.9
_PROOFS = {
    "hot_spot": "Its voltage recovers at times, which rules out a short",
    "module_short": "Its voltage stays low with no load, which rules out a hot spot",
}

_PROVEN = state_note("look_alike", "Which of the two an open incident has been shown to be")


def proven_fault(
    inspection: Inspection, row: int, column: int, missing: Floats, array_volts: Floats
) -> str | None:
    """Return `hot_spot` if the lost voltage has come back, `module_short` if it would have by now.

    Args:
        row: A step with evidence of the fault. Only earlier steps count, so a repair does not.
        missing: For each step, the share of its voltage that the faulty part lacks.
        array_volts: The array's voltage at each step, in V.
    """
    day, assets, faulty = inspection.day, inspection.assets, inspection.score[: row + 1, column] > 0
    was_open = day.was_open(assets, inspection.fault, inspection.variant)[column]
    share, volts = (
        one[: row + 1] / np.median(one[: row + 1][faulty]) for one in (missing, array_volts)
    )
    live = (volts > _LIVE) & (was_open | np.logical_or.accumulate(faulty))
    inverters = day["inverter"]
    unloaded = day.from_ancestor(inverters["ac_power"] <= 0, inverters, assets)[: row + 1, column]
    known, key = day.note(_PROVEN), f"{inspection.variant}/{assets.ids[column]}"
    if not was_open:
        known.pop(key, None)
    if (live & (share < _RETURNED)).sum() >= day.rows(_TELLING_SECONDS):
        known[key] = "hot_spot"
    elif (live & unloaded & (share > _STILL_MISSING)).sum() >= day.rows(_TELLING_SECONDS):
        known.setdefault(key, "module_short")
    return known.get(key)


def with_proof(verdict: Verdict) -> Verdict:
    """Add to a verdict what `proven_fault` has seen."""
    summary = f"{verdict.summary}. {_PROOFS[verdict.fault or '']}"
    return replace(verdict, summary=summary, confidence=_PROVEN_CONFIDENCE)


def with_alternatives(verdict: Verdict, faults: list[str], most_confidence: float) -> Verdict:
    """Add the other faults that read the same, and the measurement that tells them apart."""
    others = [fault for fault in faults if fault != verdict.fault]
    steps = [_MEASUREMENT] * set(faults).issuperset(LOOK_ALIKES)
    steps += [_OPEN_DIODE_MEASUREMENT] * ("bypass_diode_open" in others)
    listed = " or ".join(NAMES[fault] for fault in others)
    return replace(
        verdict,
        summary=f"{verdict.summary}. These sensors do not rule out {listed}",
        confidence=min(verdict.confidence, most_confidence),
        evidence={**verdict.evidence, "also_possible": others},
        action=". ".join(steps),
    )
