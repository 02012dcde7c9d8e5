"""Zone voltmeters and string ammeters (Alajmi et al.). Each zone is classified by itself."""

import numpy as np

from pvsentry_analytics.nanops import Floats, Mask, mean, where

LABELS = ("healthy", "string_open", "module_short", "hot_spot", "shading")
WORDING = {
    "missing_modules": "it lacks the voltage of {:.2f} modules compared with the string's best zones",
    "current_share": "the string carries {:z.0%} of its expected current",
    "voltage_share": "its voltage is {:z.0%} of the best zones', module for module",
    "zone_sum": "the zones add up to {:z.0%} of the array's voltage",
    "scatter": "the string's healthy zones differ by {:.1%}",
    "beyond_short": "it lacks {:+.1f} V beyond what a short would take",
}
USUAL_DIODES = 3
_ALIKE = 0.97  # of the best zone's voltage
_SOUND = 0.75  # likewise; a zone of a few modules with a fault in it has less
_LEAST_MISSING = 0.15  # modules: half of what one of three bypass diodes spans
_METER_TOLERANCE = 0.025
_GIVING_WAY = 0.7  # modules; mismatch takes less
_CONDUCTING, _FULL_CURRENT = 0.1, 0.93  # of the best string's current
_MOST_BEYOND = 3.0  # V


def features(
    volts: Floats, sizes: Floats, current_share: Floats, array_volts: Floats, diodes: int
) -> Floats:
    """Take `volts` as ... × zones, `sizes` in modules, and the next two once per string.

    A short takes the voltage of whole groups of cells, one for each of a module's `diodes`. A group
    that is bypassed around a hot spot takes the half volt across its diode as well.
    """
    per_module = volts / sizes
    alike = per_module >= _ALIKE * per_module.max(axis=-1, keepdims=True)
    sound = mean(where(per_module, alike), axis=-1)[..., None]
    share = per_module / sound
    missing = (1 - share) * sizes
    beyond = (missing - np.round(missing * diodes) / diodes) * sound
    columns = (
        missing,
        current_share.clip(-1.5, 1.5)[..., None],
        share.clip(-3, 1),
        (volts.sum(axis=-1) / array_volts)[..., None],
        # Mismatch spreads all the zones of a string, while a hot spot leaves the others alike.
        np.where(share > _SOUND, 1 - share, 0).max(axis=-1, keepdims=True),
        beyond.clip(-_MOST_BEYOND, _MOST_BEYOND),
    )
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def dragged(found: Floats) -> Mask:
    """Take time × strings × zones × features; return zones that another string's fault upsets.

    A tracker that lowers the voltage to suit that string drives the sound ones to their full
    current, and there the weakest module of each gives way.
    """
    missing, current = found[..., 0], found[..., 1]
    cause = ((missing > _GIVING_WAY) & (current > _CONDUCTING)).any(axis=(1, 2), keepdims=True)
    return np.asarray(cause & (missing <= _GIVING_WAY) & (current > _FULL_CURRENT))


def suspicious(found: Floats) -> Mask:
    """Return the zones that lack more voltage than meters and mismatch account for."""
    return (found[..., 0] > _LEAST_MISSING) & (found[..., 2] < 1 - _METER_TOLERANCE)
