"""Shorted bypass diodes, and shorted or open blocking diodes, on a resistor or a tracker."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pvsentry_analytics.classifiers.common.cache import cached
from pvsentry_analytics.classifiers.common.classifier import Classifier
from pvsentry_analytics.classifiers.common.conditions import Batch, gather, noisy
from pvsentry_analytics.classifiers.common.fitting import Examples, fit, forest
from pvsentry_analytics.classifiers.common.wiring import Wiring
from pvsentry_analytics.classifiers.diodes import features as diodes
from pvsentry_analytics.nanops import Floats, Indices
from pvsentry_simulator.circuit import Array
from pvsentry_simulator.faults import Faults

_MOST_STRINGS = 4  # more add time, and nothing new
_MOST_ERROR = 0.03
_WORN = 0.03  # of the strings


def inject(truth: Indices, module: Indices, modules: int) -> Faults:
    """Take a label for each of conditions × strings, and the module whose bypass diode it means."""
    return Faults(
        bypass_short=(truth == 1)[..., None] & (np.arange(modules) == module[:, None, None]),
        blocking_short=truth == 2,
        blocking_open=truth == 3,
    )


def examples(wiring: Wiring, seed: int = 0, conditions: int = 6000) -> Examples:
    """Return strings with at most one fault in their array. Sensors range from exact to 3% off."""
    rng = np.random.default_rng(seed)
    wiring = replace(wiring, strings=min(wiring.strings, _MOST_STRINGS))
    zone_of = np.repeat(range(len(wiring.zones)), wiring.zones)

    def simulate(array: Array, count: int) -> Batch:
        truth = np.zeros((count, array.strings), int)
        truth[range(count), rng.integers(array.strings, size=count)] = rng.integers(1, 4, count)
        faults = inject(truth, rng.integers(array.modules, size=count), array.modules)
        light, heat = _weather(rng, (count, array.strings, len(wiring.zones)))
        # Dirt and age lower a string's current without any diode being at fault.
        worn = (rng.random(truth.shape) < _WORN) * rng.uniform(0, 0.3, truth.shape)
        rating = array.module.rating
        matched = rating["v_mp"] * array.modules / (rating["i_mp"] * array.strings)
        load = matched * 1000 / light.mean(axis=(1, 2)) * np.exp(rng.uniform(-2, 3.5, count))
        point = array.solve(
            (light * (1 - worn[..., None]))[..., zone_of],
            heat[..., zone_of],
            faults,
            load_resistance=load,
        )
        error = _MOST_ERROR * rng.uniform(-0.5, 1, (count, 1, 1)).clip(0) ** 2
        read = noisy(rng, light, error), heat + 60 * error * rng.standard_normal(heat.shape)
        amps = noisy(rng, point.string_current, error[..., 0] / 2)
        amps += (
            error[..., 0]
            / 4
            * rating["i_mp"]
            * rng.standard_normal(amps.shape)
            * light[..., 0]
            / 1000
        )
        found = diodes.features(
            array.module.parameters(*np.array(read, float)),
            np.array(wiring.zones, float),
            array.module.bypass_diodes,
            amps,
            noisy(rng, point.voltage, error[:, 0, 0] / 4),
        )
        return found, truth

    found = gather(wiring, simulate, conditions, list(diodes.WORDING), diodes.LABELS)
    return found.take((found.truth > 0) | (rng.random(len(found.truth)) < 1 / wiring.strings))


@cached
def model(wiring: Wiring) -> Classifier:
    """Return the classifier of one string: is there a fault, and then which."""
    width = [
        0.01,
        0.05,
        0.05,
        0.01,
        0.02,
    ]  # a blocking diode's drop is a few hundredths of a module
    scale = np.array([np.zeros(len(width)), width])
    return fit(examples(wiring), forest(30), two_phases=True, scale=scale)


def _weather(rng: Generator, shape: tuple[int, int, int]) -> tuple[Floats, Floats]:
    """Return W/m² and °C for each zone, from uniform to very uneven."""
    each = (shape[0], 1, 1)
    uneven = rng.uniform(-0.3, 1.3, each).clip(0.02, 1)
    level = np.exp(rng.uniform(np.log(diodes.LEAST_IRRADIANCE), np.log(1200), each))
    light = level * (1 + uneven * rng.uniform(-0.4, 0.4, shape))
    return light, rng.uniform(0, 60, each) + uneven * rng.uniform(-15, 15, shape)
