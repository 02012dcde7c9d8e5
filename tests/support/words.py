"""Holds the figures and times in an incident's summary to what the simulator put in and logged."""

import re

import numpy as np
import pandas as pd
import pytest

# For each code, a pattern for each figure in the summary that is a reading, and its column.
_READINGS = {
    "array_circuit_open": {r"only (\S+) V": "mppt.dc_voltage", r"(\S+) W/m²": "met.poa_global"},
    "mppt_fault": {r"array at (\S+) V": "mppt.dc_voltage", r"battery, at (\S+) V": "battery.dc_voltage"},
    "battery_fault": {r"is at (\S+) V": "battery.dc_voltage"},
    "ground_fault": {r"(\S+) A at its pos": "{}.dc_current", r"(\S+) A at its neg": "{}.return_current"},
    "blocking_diode_open": {r"carries (\S+) A": "{}.dc_current", r"at (\S+) V": "{}.dc_voltage"},
    "humidity": {r"at (\S+) °C": "met.temp_air", r"(\S+)% humidity": "met.relative_humidity"},
}  # fmt: skip
_READINGS |= {"line_to_line": _READINGS["ground_fault"]}
_READINGS |= dict.fromkeys(("high_temperature", "cloud"), _READINGS["humidity"])
_SUDDEN = {*_READINGS, "foundation_shift", "loose_fastener", "hot_spot"} - {"cloud"}
_NEAR = pd.Timedelta(minutes=20)


def check_words(incident, truth, run):
    """Asserts for the faults of racks, batteries, dust and diodes; passes over the others."""
    start, end = (truth[key] and pd.Timestamp(truth[key]) for key in ("start", "end"))

    def figure(pattern):
        return float(re.search(pattern, incident.summary)[1].replace(",", ""))

    if incident.fault in _SUDDEN:
        assert abs(incident.start - start) <= _NEAR
        assert (incident.end is None) if end is None else abs(incident.end - end) <= _NEAR
    for pattern, column in _READINGS.get(incident.fault, {}).items():
        logged = run.readings.loc[start:end, column.format(incident.asset)]
        assert np.isclose(logged, figure(pattern), rtol=0.01).any(), (pattern, incident.summary)
    _check_sizes(incident, truth, run, figure)


def _check_sizes(incident, truth, run, figure):
    late = abs(incident.start - pd.Timestamp(truth["start"]))
    match incident.fault:
        case "foundation_shift":
            assert figure(r"moved by (\S+)°") == pytest.approx(abs(truth["size"]), abs=0.2)
        case "loose_fastener":
            assert figure(r"peaks of (\S+) g") == pytest.approx(truth["size"], rel=0.2)
        case "frame_deformation":
            error = figure(r"give or take (\d+)") + 0.1 * truth["size"]
            assert figure(r"(\S+) µm/m") == pytest.approx(truth["size"], abs=error)
        case "bypass_diode_open":
            assert figure(r"module (\d+)") == truth["module"]
        case "module_short":
            modules = run.site["assets"][incident.asset]["modules"]
            assert figure(r"of its (\d+) modules") == modules
            assert figure(r"about (\S+) of its") == pytest.approx(truth["size"], abs=0.1)
            assert late <= _NEAR
            lost = 100 * truth["size"] / modules
            assert figure(r"lost (\S+)% of its voltage") == pytest.approx(lost, abs=0.5)
        case "soiling":
            deepest = 100 * (1 - min(run.truth["soiling_ratio"].values()))
            assert figure(r"costs (\d+)%") == pytest.approx(deepest, abs=1.5)
            assert figure(r"grows by (\S+)%") == pytest.approx(100 * truth["size"], rel=0.1)
            assert late <= pd.Timedelta(days=1)
        case "hot_spot":
            assert figure(r"modules (\d+) to") <= truth["module"] <= figure(r"to (\d+)\)")
