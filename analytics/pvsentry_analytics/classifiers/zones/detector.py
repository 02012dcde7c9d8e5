"""Opens, shorts and hot spots, placed in a zone of a string by the voltage across each zone.

It assumes that at least one zone of a string is sound. A hot spot and a shorted bypass diode are
told apart as `look_alikes` describes, and the incident says where that fails.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pvsentry_analytics.classifiers.common.classifier import Classifier
from pvsentry_analytics.classifiers.common.inspection import Inspection, current_share, fit_to_judge
from pvsentry_analytics.classifiers.common.look_alikes import (
    LOOK_ALIKES,
    proven_fault,
    with_alternatives,
    with_proof,
)
from pvsentry_analytics.classifiers.common.voting import Decision, Opinion, consult, run_until
from pvsentry_analytics.classifiers.common.wiring import Array, Wiring, arrays
from pvsentry_analytics.classifiers.zones import features as zones
from pvsentry_analytics.classifiers.zones.trim import Trims
from pvsentry_analytics.engine import STRING_OUTPUT, Day, Detector, Finding, Verdict, sensor
from pvsentry_analytics.nanops import Floats, anywhere, fillna, median, where
from pvsentry_analytics.plant.output import dc_current, dc_voltage
from pvsentry_analytics.wording import amount

_FOUND = {
    "string_open": "is open",
    "module_short": "has a shorted module",
    "hot_spot": "has a hot spot, or shade that does not pass,",
}
_FAULTS = np.isin(zones.LABELS, [*_FOUND])
_SHADING = zones.LABELS.index("shading")
_PLAIN_SHADE = 0.8  # the probability at which a step is no evidence of a fault
_LOOK_ALIKE_CONFIDENCE = 0.7
_CONNECTED = 0.2  # of the zones' sum, which a voltmeter on the array's side of a break exceeds


def detect(day: Day) -> Iterator[Finding]:
    """Report each faulty zone. A last zone that has no asset is reported on its string."""
    if "dc_voltage" not in day["zone"] or not day["string"].ids:
        return
    listed, rest = Inspection(day, day["zone"], "zones"), Inspection(day, day["string"], "zones")
    places: dict[tuple[str, int], tuple[Array, int, int]] = {}
    free, trims = fit_to_judge(day), Trims(day)
    for array in arrays(day.layout):
        if (width := len(array.wiring.zones)) < 2:
            continue
        found = _features(day, array, trims.of(array))
        judged = free[:, array.strings, None] & np.isfinite(found).all(axis=-1)
        judged &= ~zones.dragged(found)
        asked = judged & zones.suspicious(found)
        trims.observe(array, _volts(day, array)[0], ~anywhere(asked | ~judged, -1))
        opinions = consult(
            partial(_model, array.wiring),
            found.reshape(len(found), -1, found.shape[-1]),
            asked.reshape(len(found), -1),
        )
        for string, zone in np.ndindex(len(array.strings), width):
            has_asset = zone < len(array.zones[string])
            inspection = listed if has_asset else rest
            column = array.zones[string][zone] if has_asset else array.strings[string]
            inspection.rule_out([column], (judged & ~asked)[:, string, [zone]])
            if opinion := opinions.get(string * width + zone):
                inspection.hear(column, _lasting(opinion))
                inspection.score[opinion.probabilities[:, _SHADING] >= _PLAIN_SHADE, column] = 0
                places[inspection.assets.kind, column] = array, string, zone
    trims.learn()
    for inspection in (listed, rest):
        yield from inspection.findings(partial(_describe, inspection, places), revise=LOOK_ALIKES)


def _lasting(opinion: Opinion) -> Opinion:
    """Rule shade out, as by the time that an incident opens the hours have done so."""
    chances = opinion.probabilities * (np.array(zones.LABELS) != "shading")
    return replace(opinion, probabilities=fillna(chances / chances.sum(axis=1)[:, None], 0))


def _model(wiring: Wiring) -> Classifier:
    from pvsentry_analytics.classifiers.zones.training import model

    return model(wiring)


def _volts(day: Day, array: Array) -> tuple[Floats, Floats]:
    """Return time × strings × zones, and each string's own voltage.

    One zone of a string may go without a voltmeter: it has what the others leave of the whole.
    """
    volts = np.full((len(day.times), len(array.strings), len(array.wiring.zones)), np.nan)
    volts[..., : len(array.zones[0])] = day["zone"]["dc_voltage"][:, array.zones]
    whole, unmetered = dc_voltage(day, "string")[:, array.strings], np.isnan(volts)
    left = where(whole - np.nansum(volts, axis=-1), unmetered.sum(axis=-1) == 1)
    volts = fillna(volts, left[..., None])
    sums = volts.sum(axis=-1)
    # A voltmeter on the modules' side of a break reads nothing, which is not the array's voltage.
    return volts, fillna(where(whole, whole > _CONNECTED * sums), median(sums, axis=1)[:, None])


def _features(day: Day, array: Array, trims: Floats) -> Floats:
    volts, whole = _volts(day, array)
    sizes = np.array(array.wiring.zones, float)
    diodes = array.wiring.module.bypass_diodes if array.wiring.module else zones.USUAL_DIODES
    return zones.features(volts / trims, sizes, current_share(day, array), whole, diodes)


def _decide(inspection: Inspection, row: int, column: int) -> Decision:
    """Name the typical step, as half a volt is lost in the noise of any single one."""
    decision, opinion = inspection.decide(row, column, _FAULTS), inspection.opinions[column]
    if decision.label not in LOOK_ALIKES:
        return decision
    typical = median(opinion.features[run_until(inspection.score[:, column], row)])[None]
    chances = opinion.model.probabilities(typical)
    named = _lasting(Opinion(opinion.model, typical, chances)).decide(np.array([0]), _FAULTS)
    if named.label in LOOK_ALIKES:
        decision = replace(named, row=decision.row, steps=decision.steps)
    return replace(decision, rival=None)


def _describe(
    inspection: Inspection,
    places: dict[tuple[str, int], tuple[Array, int, int]],
    row: int,
    column: int,
) -> Verdict:
    day, decision = inspection.day, _decide(inspection, row, column)
    array, string, zone = places[inspection.assets.kind, column]
    zone_volts, whole = _volts(day, array)
    steps = run_until(inspection.score[:, column], row)
    amps = dc_current(day, "string")[:, array.strings[string]]
    shown = steps[fillna(amps[steps], 0).argmax()]  # the last step may be at dusk
    volts, missing = zone_volts[shown, string], inspection.opinions[column].features[:, 0]
    # Behind a blocking diode, a zone with no voltmeter seems whole whenever no current flows.
    is_measured = zone < len(array.zones[string]) or not array.wiring.blocking_diodes
    proven = None
    if decision.label in LOOK_ALIKES and is_measured:
        proven = proven_fault(inspection, row, column, missing, whole[:, string])
        decision = replace(decision, label=proven or decision.label)
    name, last = day["string"].ids[array.strings[string]], sum(array.wiring.zones[: zone + 1])
    first = last - array.wiring.zones[zone] + 1
    modules = f"module {last}" if first == last else f"modules {first} to {last}"
    lead = (
        f"{name} {_FOUND[decision.label]} in zone {zone + 1} ({modules}): its zones read "
        f"{', '.join(amount(one, 'V') for one in volts)} at {amount(amps[shown], 'A')}"
    )
    facts = {"string": name, "zone": zone + 1, "zone_voltages": volts, "dc_current": amps[shown]}
    verdict = decision.verdict(lead, zones.WORDING, facts)
    if proven:
        return with_proof(verdict)
    if decision.label in LOOK_ALIKES:
        return with_alternatives(verdict, sorted(LOOK_ALIKES), _LOOK_ALIKE_CONFIDENCE)
    return verdict


_NEEDS = (sensor("zone", "dc_voltage"), STRING_OUTPUT)
DETECTOR = Detector(detect, {"hot_spot": _NEEDS, "module_short": _NEEDS})
