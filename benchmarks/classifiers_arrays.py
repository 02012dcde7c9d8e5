"""The methods that look inside an array, through `diagnose`, on rough simulated plants."""

from datetime import date, timedelta

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from pvsentry.assets import Datasheet
from pvsentry_analytics import diagnose
from pvsentry_analytics.classifiers.common.conditions import module_of, noisy
from pvsentry_simulator.circuit import Array
from pvsentry_simulator.faults import Faults
from pvsentry_simulator.injection import Injection
from pvsentry_simulator.plant import simulate
from pvsentry_simulator.scenario import Scenario
from tests.support import mismatch

# The paper gives v_oc and i_sc only; the maximum power point is that of a typical module.
ZONE_MODULE = Datasheet(v_oc=21.6, i_sc=7.34, v_mp=17.9, i_mp=6.9, cells=36, bypass_diodes=1)
PLANTS = ({"strings": 3, "modules": 8, "module": ZONE_MODULE}, {"strings": 4, "modules": 12})
TRIALS, FIRST_SEED = 6, 4000
# The fault to inject, the range of its size, and the incident that is due.
INSIDE = {
    "2.5 hours of daily shade": ("shadow", (0.3, 0.95), None),
    "open string": ("string_open", (1, 1), "string_open"),
    "shorted module": ("module_short", (1, 1), "module_short"),
    "one diode of three shorted": ("module_short", (1 / 3, 1 / 3), "module_short"),
    "hot spot": ("hot_spot", (0.6, 0.95), "hot_spot"),
}
UNDER_LOAD = {
    f"{case}, logged only under load": INSIDE[case]
    for case in ("hot spot", "shorted module", "one diode of three shorted")
}
OPEN_DIODE = {"open bypass diode": ("bypass_diode_open", (0.6, 0.95), "bypass_diode_open")}
LEAKS = {
    "2.5 hours of daily shade": INSIDE["2.5 hours of daily shade"],
    "ground fault": ("ground_fault", (1, 150), "ground_fault"),
    "line to line": ("line_to_line", (1, 50), "line_to_line"),
}


def zones():
    """Yield each fault as zone voltmeters see it, and the paper's recipe on single readings."""
    yield (
        "Zones (paper: 109 of 109)",
        _rows("zones", INSIDE) + _rows("zones", UNDER_LOAD, dawn=False),
    )
    yield "The paper's linear SVM, trained at 1,000 W/m² and 25 °C", _zone_recipe()


def differential():
    """Yield each fault as differential voltmeters see it."""
    rows = _rows("differential", INSIDE | OPEN_DIODE)
    yield "Differential voltmeters", rows + _rows("differential", UNDER_LOAD, dawn=False)


def both_ends():
    """Yield each fault as ammeters at both ends see it."""
    yield "Ammeters at both ends", _rows("both-ends", LEAKS)


def other_model():
    """Yield the same on curves from PVMismatch."""
    due = {"shorted module": "module_short", "shorted diode": "module_short"}
    due |= {"hot spot": "hot_spot", "open diodes": "bypass_diode_open"}
    rows = [
        {"sensors": sensors}
        | _row(case, due.get(case), [mismatch.incidents(case, sensors, 100 + n) for n in range(4)])
        for sensors in ("zones", "differential")
        for case in mismatch.CASES
    ]
    yield "Curves from PVMismatch, 3 × 10 modules", rows


def _rows(sensor, cases, dawn=True):
    return [
        _row(case, due, [_trial(sensor, fault, sizes, TRIALS * k + n, dawn) for n in range(TRIALS)])
        for k, (case, (fault, sizes, due)) in enumerate(cases.items())
    ]


def _trial(sensor, fault, sizes, number, dawn):
    """Run five days in a season and climate of their own. The fault begins on the third."""
    # Only the second has three diodes a module, and strings long enough to show an open one.
    either = fault != "bypass_diode_open" and sizes != INSIDE["one diode of three shorted"][1]
    rng, plant = np.random.default_rng(FIRST_SEED + number), PLANTS[number % 2 if either else 1]
    string, module = f"s{rng.integers(3) + 1}", int(rng.integers(1, plant["modules"]))
    one = Injection(fault, string, 2 + rng.random() / 2, size=rng.uniform(*sizes), module=module)
    scenario = Scenario(
        start=date(2025, 3, 1) + timedelta(days=int(rng.integers(210))),
        days=5,
        seed=FIRST_SEED + number,
        weather=("greensboro", "miami", "windsor")[number % 3],
        inverters=1,
        racks=0,
        sensors=(sensor,),
        injections=(one,),
        **plant,
    )
    run = simulate(scenario)
    # A hot spot brings zone voltmeters by itself, and they would answer for the sensor on trial.
    unasked = run.readings.filter(regex=r"z\d+\.dc_voltage").columns if sensor != "zones" else []
    readings = run.readings if dawn else run.readings[run.readings["inv1.ac_power"] > 0]
    return diagnose(readings.drop(columns=unasked), run.site), string


def _row(case, due, trials):
    """Count warnings and criticals. One on the right string or its zone has found the fault."""
    found = named = others = 0
    for incidents, string in trials:
        alarms = [one for one in incidents if one.severity != "info"]
        here = [
            one.fault
            for one in alarms
            if due and string in (one.asset.partition("z")[0], one.evidence.get("other_string"))
        ]
        found, named = found + bool(here), named + (due in here)
        others += len(alarms) - bool(here)
    return {"case": case, "plants": len(trials), "found": found, "named": named, "others": others}


def _zone_recipe():
    """One string's raw readings, with ±5% margins. Its 13 classes are a kind of fault and a zone."""
    rng, truth = np.random.default_rng(0), np.tile(range(13), 20)
    struck = np.zeros((len(truth), 3, 8), int)
    struck[range(len(truth)), 0, 2 * ((truth - 1) // 3 % 4)] = ((truth - 1) % 3 + 1) * (truth > 0)
    faults = Faults(module_open=struck == 1, module_short=struck == 2, shaded_cells=struck == 3)

    def read(light, heat):
        point = Array(module_of(ZONE_MODULE), 3, 8).solve(light, heat, faults)
        volts = point.module_voltage[:, 0].reshape(-1, 4, 2).sum(axis=2)
        return np.column_stack([volts, point.string_current[:, 0]])

    standard = read(np.full(len(truth), 1000.0), 25)
    svm = make_pipeline(StandardScaler(), SVC(kernel="linear", C=100))
    svm.fit(np.vstack([standard, standard * 0.95, standard * 1.05]), np.tile(truth, 3))
    field = read(rng.uniform(200, 1000, len(truth)), rng.uniform(0, 60, len(truth)))
    tests = {"the same": standard, "200-1,000 W/m², 0-60 °C, 1% noise": noisy(rng, field, 0.01)}
    return [
        {"tested at": case, "readings right %": 100 * np.mean(svm.predict(rows) == truth)}
        for case, rows in tests.items()
    ]
