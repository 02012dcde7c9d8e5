"""A string on a tracker of its own, beside a sound one: shorted, open, shaded or weak."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pvsentry_analytics.classifiers.common.cache import cached
from pvsentry_analytics.classifiers.common.classifier import Classifier
from pvsentry_analytics.classifiers.common.conditions import Batch, gather, noisy, weather
from pvsentry_analytics.classifiers.common.fitting import Examples, fit, forest
from pvsentry_analytics.classifiers.common.wiring import Wiring
from pvsentry_analytics.classifiers.weak_strings import features as strings
from pvsentry_analytics.nanops import Floats, Indices
from pvsentry_simulator.circuit import Array
from pvsentry_simulator.faults import Faults

_SHORT, _OPEN, _SHADE, _WEAK = 1, 2, 3, 4
_HEATING = 0.03  # K per W/m²: a shaded module runs cooler, and so at a higher voltage


def examples(wiring: Wiring, seed: int = 0, conditions: int = 3000) -> Examples:
    """Return as many of each label, with the scatter that sound strings show between them."""
    rng = np.random.default_rng(seed)
    wiring = replace(wiring, strings=1, modules=max(wiring.modules, 2), blocking_diodes=False)

    def simulate(array: Array, count: int) -> Batch:
        truth, (level, heat) = rng.integers(5, size=count), weather(rng, count)
        sound = array.solve(level, heat)
        volts, amps = _steady(rng, array, truth, level, heat, sound.voltage / sound.current)
        shade, broken = truth == _SHADE, truth == _OPEN
        volts[shade], amps[shade] = _shaded(
            rng, array, level[shade], heat[shade], sound.voltage[shade]
        )
        volts, amps = volts / sound.voltage, amps / sound.current
        # An open string reads nothing, the bus or its open-circuit voltage, by where the meter is.
        volts[broken] = (rng.choice([0.0, 1.0, 1.2], count) + rng.uniform(0, 0.05, count))[broken]
        amps[broken] = rng.uniform(-0.01, 0.02, count)[broken]
        found = strings.features(noisy(rng, volts, 0.015), noisy(rng, amps, 0.02))
        # A loss that is within the scatter is no fault.
        return np.where((truth > 0) & (volts * amps > 0.95), np.nan, found.T).T, truth

    return gather(wiring, simulate, conditions, list(strings.WORDING), strings.LABELS)


@cached
def model(wiring: Wiring) -> Classifier:
    """Return the classifier of one string."""
    scale = np.array([[1, 0], [0.2, 0.1]])
    return fit(examples(wiring), forest(25, 80), reach=0.1, scale=scale)


def _steady(
    rng: Generator, array: Array, truth: Indices, level: Floats, heat: Floats, ohms: Floats
) -> tuple[Floats, Floats]:
    """Return voltage and current with modules shorted, evenly dimmed or in series with corrosion."""
    kind, each = truth[:, None, None], (len(truth), 1, 1)
    struck = np.arange(array.modules) < rng.integers(1, array.modules // 2 + 1, each)
    corroded = (kind == _WEAK) & (rng.random(each) < 0.2)
    dimmed = ((kind == _WEAK) & ~corroded) * rng.uniform(0.08, 0.8, each)
    dimmed += (kind == _SHORT) * rng.exponential(0.02, each)  # a shorted string may be dirty too
    extra = corroded * ohms[:, None, None] / array.modules * rng.uniform(0.05, 0.2, each)
    faults = Faults(module_short=(kind == _SHORT) & struck, series_resistance=extra)
    point = array.solve(level[:, None, None] * (1 - dimmed), heat, faults)
    return point.voltage, point.current


def _shaded(
    rng: Generator, array: Array, level: Floats, heat: Floats, usual: Floats
) -> tuple[Floats, Floats]:
    """Return voltage and current under uneven shade, on the peak nearest to where the tracker was."""
    each, shape = (len(level), 1, 1), (len(level), 1, array.modules)
    reach = np.arange(array.modules) < rng.integers(1, array.modules + 1, each)
    depth = rng.uniform(0.1, 0.99, each) * (1 - rng.random(each) * rng.random(shape))
    light = level[:, None, None] * (1 - reach * depth)
    heat = heat[:, None, None] - _HEATING * (level[:, None, None] - light)
    window = np.linspace(0, 0.35, 10) + rng.choice([1.0, 0.85], (len(level), 1), p=[0.7, 0.3])
    volts, twins = usual[:, None] * window, np.repeat(range(len(level)), window.shape[1])
    amps = array.solve(light[twins], heat[twins], voltage=volts.ravel()).current.reshape(
        volts.shape
    )
    peak = np.arange(len(level)), (volts * amps).argmax(axis=1)
    return volts[peak], amps[peak]
