"""Irradiance and temperature of each module, string currents and the array's voltage.

These are the inputs of Colmenares-Quintero et al. (2021). The single-diode model turns them into
the voltage that each string should have at its current, and each string is classified by itself.
"""

from collections.abc import Sequence

import numpy as np

from pvsentry_analytics.nanops import Floats, Mask, quantile

LABELS = ("healthy", "module_short", "blocking_diode_short", "blocking_diode_open")
WORDING = {
    "voltage_deficit": "at its current it should have {:+.2f} modules' voltage more",
    "least_deficit": "allowing for the sensors' errors, {:+.2f} modules' voltage is still missing",
    "most_deficit": "at most {:+.2f} modules' voltage is missing",
    "beyond_siblings": "it lacks {:+.2f} modules' voltage more than the other strings do",
    "current_share": "it carries {:z.0%} of the current that its light allows",
}
LEAST_IRRADIANCE = 20.0  # W/m²; a short and a break differ only at dawn and dusk on some loads
_BLOCKING_DROP = 0.7  # V
_BYPASS_DROP = 0.5  # V
_CURRENT_ERROR = 0.06  # of an ammeter and a light sensor together
_SOUND_SHARE = 0.3  # the quantile of the strings that is taken to be sound
LEAST_DEFICIT = 0.1  # modules; three times the drop of a blocking diode


def features(
    curves: Sequence[Floats], sizes: Floats, bypass_diodes: int, amps: Floats, volts: Floats
) -> Floats:
    """Return rows × strings × features.

    `curves` are pvlib's five single-diode parameters as rows × strings × zones, for zones of
    `sizes` modules. `amps` are rows × strings, and `volts` one per row.
    """
    from pvlib import pvsystem  # slow to load, and few plants have these sensors

    allowed = curves[0].mean(axis=-1)
    open_circuit = pvsystem.v_from_i(0.0, *curves).mean(axis=-1)

    def deficit(error: float) -> Floats:
        each = pvsystem.v_from_i((amps + error * allowed)[..., None], *curves)
        expected_power = np.maximum(each, -_BYPASS_DROP * bypass_diodes) @ sizes - _BLOCKING_DROP
        return np.asarray((expected_power - volts[:, None]) / open_circuit)

    plain = deficit(0)
    usual = quantile(plain, _SOUND_SHARE, axis=1)[:, None]
    least, most = deficit(_CURRENT_ERROR), deficit(-_CURRENT_ERROR)
    return np.stack([plain, least, most, plain - usual, (amps / allowed).clip(-2, 2)], axis=-1)


def suspicious(found: Floats) -> Mask:
    """Return the strings that lack voltage both by the model and beside their peers."""
    return (found[..., 1] > LEAST_DEFICIT) & (found[..., 3] > LEAST_DEFICIT)
