"""The module whose bypass diode is shorted or open, from voltmeters between the strings.

It assumes one fault in an array at a time. An open diode is proven only where its shaded module is
driven backwards, which takes a long string: in a short one the other modules cannot make up its
voltage, no diode would conduct, and shade reads the same with the diode open or sound.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pvsentry_analytics.classifiers.common.classifier import Classifier
from pvsentry_analytics.classifiers.common.inspection import DATASHEET, Inspection, fit_to_judge
from pvsentry_analytics.classifiers.common.look_alikes import (
    LOOK_ALIKES,
    NAMES,
    proven_fault,
    with_alternatives,
    with_proof,
)
from pvsentry_analytics.classifiers.common.voting import Opinion, consult, run_until
from pvsentry_analytics.classifiers.diode_location import features as location
from pvsentry_analytics.classifiers.diode_location.voltmeters import (
    MeteredArray,
    measured_rows,
    metered_arrays,
)
from pvsentry_analytics.engine import (
    HISTORY_DAYS,
    Day,
    Detector,
    Finding,
    Need,
    Verdict,
    push,
    sensor,
    state_array,
)
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_unknown,
    fillna,
    latch,
    lowest,
    median,
    where,
)
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.output import dc_voltage
from pvsentry_analytics.wording import amount

_FOUND = {
    "module_short": "The bypass diode of module {module} in {string} is shorted",
    "bypass_diode_open": "The bypass diode of module {module} in {string} is open, with the module "
    "in shade",
    "hot_spot": "Module {module} in {string} has a hot spot, or shade that does not pass",
}
_CALM_WEIGHT = 1 / 40  # so that it takes some days of sun with no symptom to close
_LASTING_SHADE = 0.4  # its odds against a short that reads the same, once it has lasted hours
_NO_VOLTAGE = 0.1  # of a module's; a hot spot seldom takes all its groups of cells
_REVERSED = -0.2  # of a module's voltage; sound diodes hold it above -0.05, and meters err by 0.1
_LONG_STRING = 10  # modules; nine at open circuit, 1.15 times their working voltage, reverse it
_STOPPED_BY_SHORT = 7  # modules; from so many on, the others make up for a shorted one
# Real arrays' meters read a quarter of a module away from the circuit model, and so far apart are
# the faults of one module. The place is much surer than the name.
_UNPROVEN_CONFIDENCE = 0.6

_DIODE_DROP = 0.5  # V across a bypass diode that conducts; physical
_PART_OF_A_GROUP = 0.2  # by which the lost voltage must miss whole groups of cells to be no short
_USUAL_DIODES = 3
_LEARNING_SECONDS = 3600

_ZEROS = state_array("voltmeter_zeros", "Its median reading in healthy hours, by day", HISTORY_DAYS)
_DIODE_OPEN = state_array("diode_open", "1 while an open diode is known")


def detect(day: Day) -> Iterator[Finding]:
    """Report on the string, and name the module."""
    if "differential_voltage" not in day["zone"]:
        return
    inspection, homes = Inspection(day, day["string"], "location"), {}
    free, sound = fit_to_judge(day), day["zone"].blank(False)
    for array in metered_arrays(day.layout):
        columns = _columns(day, "string", array.strings)
        bus = _bus(day, array)
        found = location.features(array.wiring, _readings(day, array), bus)
        judged = free[:, columns].all(axis=1) & np.isfinite(found).all(axis=1)
        asked = judged & location.suspicious(array.wiring, found)
        inspection.rule_out(columns, (judged & ~asked)[:, None])
        sound[:, _columns(day, "zone", array.meters)] = (judged & ~asked)[:, None]
        obtain = partial(_model, day, array, with_bus=bus is not None)
        for opinion in consult(obtain, found[:, None], asked[:, None]).values():
            of_string = [_labels_of(array, string) for string in range(len(columns))]
            likeliest = (opinion.probabilities @ np.transpose(of_string)).argmax(axis=1)
            for string, column in enumerate(columns):
                # Doubt about the place is no reason to keep quiet about the fault.
                inspection.hear(column, opinion)
                inspection.score[
                    (inspection.score[:, column] > 0) & (likeliest != string), column
                ] = -1
                inspection.proven[:, column] = _open_diode(day, array, opinion, string)
                _discount_moving_shade(inspection, array, opinion, string, column)
                homes[column] = array
    _wait_for_shade(inspection)
    zeros, readings = day.recall(day["zone"], _ZEROS).copy(), day["zone"]["differential_voltage"]
    push(zeros, median(where(readings, sound), least=day.rows(_LEARNING_SECONDS)))
    day.remember(day["zone"], _ZEROS, zeros)
    yield from inspection.findings(partial(_describe, inspection, homes), revise=LOOK_ALIKES)


def _discount_moving_shade(
    inspection: Inspection, array: MeteredArray, opinion: Opinion, string: int, column: int
) -> None:
    """Count a symptom against the fault once it has moved to another module, as shade does."""
    if inspection.day.was_open(inspection.assets, inspection.fault, inspection.variant)[column]:
        return
    chances = opinion.probabilities[:, _labels_of(array, string)]
    modules = chances.reshape(len(chances), -1, array.wiring.modules).sum(axis=1).argmax(axis=1)
    odd = (inspection.score[:, column] > 0) & ~inspection.proven[:, column]
    so_far = np.cumsum(odd[:, None] & (modules[:, None] == np.arange(array.wiring.modules)), axis=0)
    inspection.score[odd & (modules != so_far.argmax(axis=1)), column] = -1


def _open_diode(day: Day, array: MeteredArray, opinion: Opinion, string: int) -> Mask:
    """Find a module that is driven backwards, or that reads like the site's own open diode."""
    chances = opinion.probabilities[:, _labels_of(array, string, "bypass_diode_open")].sum(axis=1)
    if _calibrated(day, array):
        return np.asarray(chances >= day.threshold("classifier_confidence"))
    volts = location.module_voltages(array.wiring, opinion.features, string)
    return np.asarray((lowest(volts, axis=1) < _REVERSED) & (chances > 0))


def _calibrated(day: Day, array: MeteredArray) -> bool:
    return bool(day.layout.inherited(array.strings[0], "diode_calibration"))


def _wait_for_shade(inspection: Inspection) -> None:
    """An open diode hides until its module is shaded again, so calm counts little against it."""
    day, assets, score = inspection.day, inspection.assets, inspection.score
    opened = inspection.proven & ~activity(day, "string").idle
    hidden = latch(opened, day.events(assets, "repair"), day.recall(assets, _DIODE_OPEN) > 0)
    current = opened.any(axis=0) | day.was_open(assets, inspection.fault, inspection.variant)
    day.remember(assets, _DIODE_OPEN, hidden[-1] & current)
    score[hidden & (score < 0)] = -_CALM_WEIGHT


def _model(day: Day, array: MeteredArray, *, with_bus: bool) -> Classifier:
    from pvsentry_analytics.classifiers.diode_location.training import model

    measured = tuple(
        (label, tuple(location.features(array.wiring, volts, None).tolist()))
        for label, volts in measured_rows(day.layout, array)
    )
    return model(array.wiring, measured, with_bus=with_bus)


def _columns(day: Day, kind: str, names: list[str]) -> list[int]:
    return [day[kind].group.column[name] for name in names]


def _readings(day: Day, array: MeteredArray) -> Floats:
    return day["zone"]["differential_voltage"][:, _columns(day, "zone", array.meters)]


def _bus(day: Day, array: MeteredArray) -> Floats | None:
    """Return the array's voltage, unless it is not measured or the site's own rows lack it."""
    volts = dc_voltage(day, "string")[:, _columns(day, "string", array.strings)]
    if all_unknown(volts) or _calibrated(day, array):
        return None
    return median(where(volts, volts > 1), axis=1)


def _labels_of(array: MeteredArray, string: int, *faults: str) -> Mask:
    """Mark a string's labels: those of some faults, or of all."""
    starts = tuple(f"{fault} {string + 1} " for fault in faults or location.FAULTS)
    return np.array([one.startswith(starts) for one in location.labels(array.wiring)])


def _describe(
    inspection: Inspection, homes: dict[int, MeteredArray], row: int, column: int
) -> Verdict:
    day, array, name = inspection.day, homes[column], inspection.assets.ids[column]
    string, proven = array.strings.index(name), inspection.proven[row, column]
    among = _labels_of(array, string, "bypass_diode_open").astype(float)
    if not proven:
        shorts = _labels_of(array, string, "module_short")
        among = np.where(shorts, 1, _LASTING_SHADE * _labels_of(array, string))
    decision = inspection.decide(row, column, among)
    fault, _, module = decision.label.split()
    stopped, is_shown = activity(day, "string").idle[decision.row, column], False
    possible: list[str] = []
    # With no current, a break reads just like these faults, and is the graver mistake to miss.
    if stopped and (fault != "module_short" or array.wiring.modules >= _STOPPED_BY_SHORT):
        fault, lead = "string_open", f"{name} is open at module {module}, or that module is dark"
    elif stopped and int(module) == array.wiring.modules:
        fault = "string_open"
        lead = f"{name} is open at its positive end, or module {module} is shorted"
    else:
        if not proven:
            fault, is_shown = _short_or_hot(inspection, array, row, column, fault, int(module))
        lead = _FOUND[fault].format(module=module, string=name)
        if not (proven or _calibrated(day, array)):
            possible = [fault] if is_shown else sorted(LOOK_ALIKES)
            if "hot_spot" in possible and array.wiring.modules < _LONG_STRING:
                possible.append("bypass_diode_open")
            if possible[1:]:
                lead = f"Module {module} in {name} lacks voltage, perhaps from {NAMES[fault]}"
    if decision.rival and (place := decision.rival.split()[2]) != module:
        lead += f"; it may instead be module {place}"
    volts = dict(zip(array.meters, _readings(day, array)[decision.row], strict=True))
    wording = {
        f"meter {number}": f"{meter} reads {amount(value, 'V')} where a healthy array gives about 0"
        for number, (meter, value) in enumerate(volts.items(), 1)
    }
    facts = {"string": name, "module": int(module), "voltages": volts}
    verdict = replace(decision, rival=None).verdict(lead, wording, facts, fault)
    verdict = with_proof(verdict) if is_shown else verdict
    return with_alternatives(verdict, possible, _UNPROVEN_CONFIDENCE) if possible[1:] else verdict


def _short_or_hot(
    inspection: Inspection, array: MeteredArray, row: int, column: int, guess: str, module: int
) -> tuple[str, bool]:
    """Return `module_short` or `hot_spot`, and whether the other has been ruled out.

    A short takes whole groups of cells, one for each bypass diode. `guess` is the classifier's name.
    """
    day, wiring, bus = inspection.day, array.wiring, _bus(inspection.day, array)
    zeros = median(day.recall(day["zone"], _ZEROS))[_columns(day, "zone", array.meters)]
    found = location.features(wiring, _readings(day, array) - fillna(zeros, 0), bus)
    string = array.strings.index(inspection.assets.ids[column])
    left = location.module_voltages(wiring, found, string)[:, module - 1]
    # The string's other modules have made up what this one lacks.
    missing = 1 - left * (wiring.modules - 1) / (wiring.modules - left)
    # Behind a blocking diode, the last module seems whole whenever no current flows.
    is_measured = module < wiring.modules or not wiring.blocking_diodes
    if (
        bus is not None
        and is_measured
        and (shown := proven_fault(inspection, row, column, missing, bus))
    ):
        return shown, True
    steps = run_until(inspection.score[:, column], row)
    if bus is None or wiring.modules < _STOPPED_BY_SHORT or _calibrated(day, array):
        is_short = guess == "module_short" or abs(float(np.median(left[steps]))) < _NO_VOLTAGE
    else:
        diodes = wiring.module.bypass_diodes if wiring.module else _USUAL_DIODES
        groups = diodes * float(np.median(missing[steps]))
        beyond = groups - max(round(groups), 1)
        drop = _DIODE_DROP * diodes * wiring.modules / float(np.median(bus[steps]))
        # A hot spot seldom takes more than one group.
        is_short = groups > 1.5 or -_PART_OF_A_GROUP < beyond < drop / 2
    return "module_short" if is_short else "hot_spot", False


_NEEDS = (
    sensor("zone", "differential_voltage"),
    Need(
        "against and position on each differential voltmeter in the site file",
        lambda have: any(asset.against for asset in have.site.assets.values()),
    ),
    DATASHEET | sensor("string", "dc_voltage") | sensor("inverter", "dc_voltage"),
)
_TELLING = Need(
    f"diode_calibration in the site file: in strings of under {_LONG_STRING} modules, an open "
    "bypass diode reads like shade",
    lambda have: any(
        asset.diode_calibration or (asset.kind == "string" and (asset.modules or 0) >= _LONG_STRING)
        for asset in have.site.assets.values()
    ),
)
DETECTOR = Detector(
    detect, {"bypass_diode_open": (*_NEEDS, _TELLING), "module_short": _NEEDS, "hot_spot": _NEEDS}
)
