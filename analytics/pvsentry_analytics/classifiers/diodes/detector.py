"""Failed bypass and blocking diodes, from each module's light and heat and each string's current.

It assumes that the datasheet is true of the modules, and that each sensor sees its zone's light.
Only what a string lacks beside its peers counts, so a fault of most strings at once is missed.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pvsentry_analytics.classifiers.common.classifier import Classifier
from pvsentry_analytics.classifiers.common.inspection import DATASHEET, Inspection, claim
from pvsentry_analytics.classifiers.common.voting import consult
from pvsentry_analytics.classifiers.common.wiring import Array, Wiring, arrays
from pvsentry_analytics.classifiers.diodes import features as diodes
from pvsentry_analytics.engine import (
    STRING_OUTPUT,
    Day,
    Detector,
    Finding,
    Need,
    Verdict,
    evidence,
    sensor,
)
from pvsentry_analytics.expected_power.snow import snow_cover
from pvsentry_analytics.nanops import Floats, Mask, any_of, highest, lowest, median, where
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.output import dc_current, dc_voltage
from pvsentry_analytics.wording import amount

# The classifier also knows a shorted blocking diode, by the 0.7 V that it no longer drops. Field
# sensors drift by more than that, so an incident takes current that really flows backwards.
_REPORTED = np.isin(diodes.LABELS, ["module_short", "blocking_diode_open"])
_SHORT = np.array(diodes.LABELS) == "module_short"
_BACKWARD_SHARE = 0.03  # of the highest current in the array so far that day
_BACKWARD_AMPS = 0.1  # above an ammeter's offset
_BACKWARD_HOLD = 900.0  # s
_BACKWARD_CLEAR = 60 * 3600.0  # a week of forward current, as back-feed needs uneven light
_CONDUCTING = 0.1  # of the current that its light allows
_UNBROKEN_HOLD = 1800.0  # s
_ZONE_CHANNELS = ("poa_global", "temp_module")
_EVEN_LIGHT, _EVEN_KELVIN = 0.85, 8.0
_FOUND = {
    "module_short": "has a shorted bypass diode",
    "blocking_diode_open": "is cut off, by its blocking diode or else a fuse or connector",
}


def detect(day: Day) -> Iterator[Finding]:
    """Look only at arrays that the site file says have blocking diodes."""
    guarded = [array for array in arrays(day.layout) if array.wiring.blocking_diodes]
    if not guarded:
        return
    inspection = Inspection(day, day["string"], "diodes")
    free = ~day.explained(day["string"])
    backward = _backward_finding(day, guarded, free)
    free = free & ~snow_cover(day)[:, None] & (backward.evidence <= 0)
    lit_so = np.zeros(free.shape, bool)
    for array in guarded:
        if (found := _features(day, array)) is None:
            continue
        judged = free[:, array.strings] & np.isfinite(found).all(axis=-1)
        asked = judged & diodes.suspicious(found)
        # A string that is blocked, or whose voltage hardly matters, shows nothing either way.
        alike = (found[..., 3] < diodes.LEAST_DEFICIT) & (found[..., 4] > _CONDUCTING)
        inspection.rule_out(array.strings, judged & alike)
        lit_so[:, array.strings] = (found[..., 1] <= diodes.LEAST_DEFICIT) & _uneven(day, array)
        for index, opinion in consult(partial(_model, array.wiring), found, asked).items():
            inspection.hear(array.strings[index], opinion, _REPORTED)
    yield backward
    yield claim(backward.fault, backward.assets, backward.evidence > 0, "seen")
    unbroken = _unbroken(inspection, guarded)
    describe = partial(_describe, inspection, unbroken)
    yield from inspection.findings(describe, revise=any_of(unbroken))
    # The rules compare strings as if they had one light. These give all that their own allows.
    yield claim("shading", inspection.assets, lit_so, "measured")


def _unbroken(inspection: Inspection, guarded: list[Array]) -> Mask:
    """Find the faulty strings from when they have carried current for a while today.

    A short stops its string too, while the others hold the voltage high. Only this tells it from a
    break, and it may come days after the incident opened.
    """
    day, flowing = inspection.day, np.zeros(inspection.assets.shape, bool)
    for array in guarded:
        if sheet := array.wiring.module:
            amps = dc_current(day, "string")[:, array.strings]
            flowing[:, array.strings] = amps > _CONDUCTING * sheet.i_sc
    return np.cumsum(flowing & (inspection.score > 0), axis=0) * day.seconds >= _UNBROKEN_HOLD


def _uneven(day: Day, array: Array) -> Mask:
    """Find the steps in which an array's zones differ in light or heat by more than sensors do."""
    light, heat = (day["zone"][name][:, np.ravel(array.zones)] for name in _ZONE_CHANNELS)
    dimmest, coolest = lowest(light, axis=1), lowest(heat, axis=1)
    apart = (dimmest < _EVEN_LIGHT * highest(light, axis=1)) | (
        highest(heat, axis=1) - coolest > _EVEN_KELVIN
    )
    return apart[:, None]


def _model(wiring: Wiring) -> Classifier:
    from pvsentry_analytics.classifiers.diodes.training import model

    return model(wiring)


def _features(day: Day, array: Array) -> Floats | None:
    sheet, sizes, zones = array.wiring.module, array.wiring.zones, day["zone"]
    if not (sheet and len(array.zones[0]) == len(sizes) > 0 and len(array.strings) > 1):
        return None
    light, heat = (zones[name][:, array.zones] for name in _ZONE_CHANNELS)
    volts = median(dc_voltage(day, "string")[:, array.strings], axis=1)
    amps = dc_current(day, "string")[:, array.strings]
    usable = ((light >= diodes.LEAST_IRRADIANCE) & ~np.isnan(heat)).all(axis=(1, 2))
    if not any_of(usable := usable & (volts > 1) & (highest(amps, axis=1) > 0)):
        return None
    from pvsentry_analytics.classifiers.common.conditions import curves

    found = np.full((*amps.shape, len(diodes.WORDING)), np.nan)
    found[usable] = diodes.features(
        curves(sheet, light[usable], heat[usable]),
        np.array(sizes, float),
        sheet.bypass_diodes,
        amps[usable],
        volts[usable],
    )
    return found


def _describe(inspection: Inspection, unbroken: Mask, row: int, column: int) -> Verdict:
    day = inspection.day
    decision = inspection.decide(row, column, _SHORT if unbroken[row, column] else _REPORTED)
    amps, volts = (read(day, "string")[decision.row, column] for read in (dc_current, dc_voltage))
    lead = (
        f"{inspection.assets.ids[column]} {_FOUND[decision.label]}: "
        f"it carries {amount(amps, 'A')} at {amount(volts, 'V')}"
    )
    return decision.verdict(lead, diodes.WORDING, {"dc_current": amps, "dc_voltage": volts})


def _backward_finding(day: Day, guarded: list[Array], free: Mask) -> Finding:
    assets, amps = day["string"], dc_current(day, "string")
    best = np.full(assets.shape, np.nan, np.float32)
    for array in guarded:
        best[:, array.strings] = highest(amps[:, array.strings], axis=1)[:, None]
    least = np.maximum(_BACKWARD_SHARE * np.fmax.accumulate(best), _BACKWARD_AMPS)
    # With no peer to feed it, a negative reading is the ammeter's offset.
    present = free & (amps < -least) & (best > least)

    def describe(row: int, column: int) -> Verdict:
        summary = (
            f"{assets.ids[column]} takes {amount(-amps[row, column], 'A')} backwards through its "
            f"blocking diode, while another string gives {amount(best[row, column], 'A')}"
        )
        return Verdict(summary, 0.9, {"dc_current": amps[row, column]})

    return Finding(
        "blocking_diode_short",
        assets,
        evidence(present, activity(day, "string").alive),
        _BACKWARD_HOLD,
        _BACKWARD_CLEAR,
        describe,
        loss=where(-amps * dc_voltage(day, "string"), present),
        explains=False,
    )


_DIODES = Need(
    "blocking_diodes = true in the site file, if the strings have them",
    lambda have: any(asset.blocking_diodes for asset in have.site.assets.values()),
)
DETECTOR = Detector(
    detect,
    {
        "blocking_diode_short": (_DIODES, sensor("string", "dc_current", assets=2)),
        "blocking_diode_open": (
            _DIODES,
            DATASHEET,
            STRING_OUTPUT,
            sensor("zone", "poa_global"),
            sensor("zone", "temp_module"),
        ),
    },
)
