"""Diode location through `diagnose`, on the rows that Lu et al. measured."""

import numpy as np
import pandas as pd

from pvsentry_analytics import diagnose

RIG_MODULE = {
    "v_oc": 22.4,
    "i_sc": 1.19,
    "v_mp": 18.2,
    "i_mp": 1.1,
    "cells": 36,
    "bypass_diodes": 1,
}
METERS = {"v1": (2, 1), "v2": (2, 2), "v3": (3, 1), "v4": (3, 2)}  # string and node
FAULTS = ("module_short", "bypass_diode_open")
# V1 to V4 in volts: healthy, a short on modules 1 to 9 (Table 3), then an open on each (Table 2).
MEASURED = np.array([
    [0.5, 0.5, -0.1, -1.1],
    [16.1, 14.2, 0, -4], [-1.4, 14.2, 0, -4.2], [-0.6, -1.6, 0, -4.7],
    [-13.2, -5.6, 16.6, 6.2], [3.8, -6.6, -5.4, 6.2], [6.9, 12.5, -5.2, -15.8],
    [3.6, 8.9, -16.4, -10.6], [4.3, 8.8, 5.4, -10.8], [4.1, 8.5, 5.3, 11.2],
    [14.1, 9.1, -0.7, -2.4], [-5.3, 9.1, -0.8, -2.7], [-5.2, -10.8, -0.9, -2.8],
    [-12.6, -6.8, 13.5, 6.5], [5.8, -6.7, -5.4, 6.7], [5.6, 11.5, -5.5, -12.4],
    [0.9, 1.6, -14.2, -9], [0.9, 1.7, 4.5, -9], [0.8, 1.6, 4.5, 9.3],
])  # fmt: skip


def diode_location():
    """Yield what becomes of each row, held through a day with 0.5 V of noise."""
    rows = []
    for case, bus, blocking in (
        ("voltmeters alone", None, True),
        ("with the array at 54.6 V", 54.6, True),
        ("the same, no blocking diodes given", 54.6, False),
    ):
        found = [_incidents(row, bus, blocking) for row in range(len(MEASURED))]
        first = {row: some[0] for row, some in enumerate(found) if row and some}
        wrong = [one for row, one in first.items() if one.fault != FAULTS[(row - 1) // 9]]
        rows.append({
            "case": case,
            "raised, of 18": len(first),
            "module right": sum(_module(one) == (row - 1) % 9 + 1 for row, one in first.items()),
            "name right": len(first) - len(wrong),
            "or listed": sum(FAULTS[(row - 1) // 9] in one.evidence.get("also_possible", ())
                             for row, one in first.items()),
            "says what to measure": sum("open-circuit" in one.action and "junction box" in one.action
                                        for one in first.values()),
            "surest wrong name": max((one.confidence for one in wrong), default=np.nan),
            "on the healthy row": len(found[0]),
        })  # fmt: skip
    yield "Diode location, measured rows (paper: 100%, trained on the same rig)", rows


def _module(incident):
    return 3 * (int(incident.asset[1:]) - 1) + incident.evidence["module"]


def _incidents(row, bus, blocking):
    index = pd.date_range("2026-06-08", periods=576, freq="5min")
    rng, hours = np.random.default_rng(row), np.asarray(index.hour + index.minute / 60)
    sun = 950 * np.sin((hours - 6) * np.pi / 12).clip(0) * rng.normal(1, 0.005, len(index))
    volts = MEASURED[row * (index >= "2026-06-09")] + rng.normal(0, 0.5, (len(index), 4))
    frame = pd.DataFrame(volts * (sun > 0)[:, None], index, list(METERS))
    frame = frame.add_suffix(".differential_voltage").assign(**{"met.poa_global": sun})
    if bus:
        frame["inv.dc_voltage"] = bus * (sun > 0) * rng.normal(1, 0.002, len(index))
    assets = {
        "met": {"kind": "weather"},
        "inv": {"kind": "inverter", "module": RIG_MODULE, "blocking_diodes": blocking},
    }
    assets |= {f"s{n}": {"kind": "string", "parent": "inv", "modules": 3} for n in (1, 2, 3)}
    for name, (string, node) in METERS.items():
        between = {"parent": f"s{string}", "against": f"s{string - 1}", "position": node}
        assets[name] = {"kind": "zone"} | between
    return diagnose(frame, {"site": {"id": "rig", "timezone": "UTC"}, "assets": assets})
