"""Differential voltmeters between neighbouring strings (Lu et al. 2024).

The whole array is classified at once: healthy, or one module that is shorted, that is shaded with
its bypass diode open, or that is shaded, in whole or in a few cells, with its diode sound.
"""

import numpy as np

from pvsentry_analytics.classifiers.common.wiring import Wiring
from pvsentry_analytics.nanops import Floats, Mask, highest, lowest, mean

FAULTS = ("module_short", "bypass_diode_open", "hot_spot")
_MISMATCH = 0.15  # of a module's voltage, which sound modules and meters stay within
_WEAK = 0.78  # likewise; a module keeps 0.7 with one of three diodes shorted


def labels(wiring: Wiring) -> list[str]:
    """Return `healthy`, then `fault string module` in the order of those three, counted from 1."""
    places = [(s + 1, m + 1) for s in range(wiring.strings) for m in range(wiring.modules)]
    return ["healthy", *(f"{fault} {s} {m}" for fault in FAULTS for s, m in places)]


def names(wiring: Wiring) -> list[str]:
    """Return the names of the features."""
    return [f"meter {number + 1}" for number in range(len(wiring.meters))]


def features(wiring: Wiring, readings: Floats, bus: Floats | None) -> Floats:
    """Return rows × meters over a module's voltage: its share of the `bus`, or its datasheet's."""
    if bus is None:
        return readings / (wiring.module.v_mp if wiring.module else np.nan)
    return readings * wiring.modules / bus[:, None]


def suspicious(wiring: Wiring, found: Floats) -> Mask:
    """Return the rows in which a meter or a module departs by more than mismatch accounts for."""
    weakest = [lowest(module_voltages(wiring, found, n), axis=1) for n in range(wiring.strings)]
    return (highest(abs(found), axis=1) > _MISMATCH) | (lowest(np.array(weakest)) < _WEAK)


def module_voltages(wiring: Wiring, found: Floats, string: int) -> Floats:
    """Return rows × modules of one string, where 1 is sound, if its neighbours are sound.

    A module that lacks a meter on either side is NaN.
    """
    nodes = np.zeros((len(found), wiring.modules + 1))
    for node in range(1, wiring.modules):
        signs = np.array([
            (one == string) - (against == string) if place == node else 0
            for one, against, place in wiring.meters
        ])  # fmt: skip
        nodes[:, node] = mean(found[:, signs != 0] * signs[signs != 0], axis=1)
    return 1 + np.diff(nodes, axis=1)
