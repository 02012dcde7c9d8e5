"""Opens, shorts, hot spots and shadows in the zones of an array, up to three at once."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pvsentry_analytics.classifiers.common.cache import cached
from pvsentry_analytics.classifiers.common.classifier import Classifier
from pvsentry_analytics.classifiers.common.conditions import (
    Batch,
    gather,
    mismatched,
    near_best,
    noisy,
    weather,
)
from pvsentry_analytics.classifiers.common.fitting import Examples, fit, forest
from pvsentry_analytics.classifiers.common.wiring import Wiring
from pvsentry_analytics.classifiers.zones import features as zones
from pvsentry_analytics.nanops import Floats, Indices
from pvsentry_simulator.circuit import Array, OperatingPoint
from pvsentry_simulator.faults import Faults

_OPEN, _SHORT, _HOT, _SHADE = 1, 2, 3, 4
_SOFT_CELLS, _SOFT_LOSS = 0.3, (0.15, 0.28)  # of the hot spots; of their module's voltage
_MISMATCH = 0.02
_MOST_ERROR = 0.015  # of a meter; most of a voltmeter's is trimmed away
_MOST_STRINGS = 4  # more add time, and nothing new


def random_faults(rng: Generator, wiring: Wiring, count: int) -> Indices:
    """Return a label for each of conditions × strings × zones."""
    truth = np.zeros((count, wiring.strings, len(wiring.zones)), int)
    for _ in range(3):
        string, zone = (rng.integers(size, size=count) for size in truth.shape[1:])
        kind = rng.integers(5, size=count)
        taken = truth[range(count), string]
        # No current, no hot spot: an open string gets no second fault. One zone stays sound.
        fits = ~(taken == _OPEN).any(axis=1) & ((kind != _OPEN) | ~taken.any(axis=1))
        fits &= (kind > 0) & ((taken == 0).sum(axis=1) > 1)
        truth[fits, string[fits], zone[fits]] = kind[fits]
    truth[(truth == _OPEN).any(axis=2).all(axis=1) & (wiring.strings > 1), 0] = 0
    return truth


def inject(rng: Generator, wiring: Wiring, truth: Indices) -> tuple[Faults, Floats]:
    """Put each zone's fault on one of its modules; return also the share of light that each keeps.

    A short takes one bypass diode, the module or the whole zone.
    """
    zone_of = np.repeat(range(len(wiring.zones)), wiring.zones)
    starts = np.cumsum(wiring.zones) - wiring.zones
    picked = (starts + rng.integers(wiring.zones, size=truth.shape))[..., zone_of]
    kind, one = truth[..., zone_of], picked == np.arange(wiring.modules)
    extent = rng.choice(3, truth.shape, p=[0.6, 0.25, 0.15])[..., zone_of]
    struck = one | (extent == 2)
    # Cells that break down at a few volts take that much, and never reach their bypass diode.
    soft = (kind == _HOT) & one & (rng.random((len(truth), 1, 1)) < _SOFT_CELLS)
    taken = soft * rng.uniform(*_SOFT_LOSS, (len(truth), 1, 1))
    faults = Faults(
        module_open=(kind == _OPEN) & one,
        module_short=((kind == _SHORT) & struck & (extent > 0)) + taken,
        bypass_short=(kind == _SHORT) & one,
        shaded_cells=((kind == _HOT) & one & ~soft) * rng.integers(1, 3, (len(truth), 1, 1)),
        cell_shade=rng.uniform(0.4, 0.95, (len(truth), 1, 1)),
    )
    return faults, 1 - ((kind == _SHADE) & struck) * rng.uniform(0.1, 0.9, (len(truth), 1, 1))


def measure(
    rng: Generator,
    wiring: Wiring,
    point: OperatingPoint,
    expected_power: Floats,
    noise: float | Floats,
) -> Floats:
    """Return the features that the meters give. `due` is a lone string's healthy current."""
    starts = np.cumsum(wiring.zones) - wiring.zones
    error = np.reshape(noise, (-1, 1))
    volts = noisy(rng, np.add.reduceat(point.module_voltage, starts, axis=2), error[..., None])
    amps = noisy(rng, point.string_current, error)
    amps = amps + 0.3 * error * expected_power[:, None] * rng.standard_normal(amps.shape)
    sound = amps.max(axis=1) if wiring.strings > 1 else expected_power
    bus = noisy(rng, point.voltage[:, None], error)
    diodes = wiring.module.bypass_diodes if wiring.module else zones.USUAL_DIODES
    return zones.features(volts, np.array(wiring.zones, float), amps / sound[:, None], bus, diodes)


def examples(wiring: Wiring, seed: int = 0, conditions: int = 3000) -> Examples:
    """Return the zones that look suspicious, faulty or not."""
    rng = np.random.default_rng(seed)
    wiring = replace(wiring, strings=min(wiring.strings, _MOST_STRINGS))

    def simulate(array: Array, count: int) -> Batch:
        truth, (light, heat) = random_faults(rng, wiring, count), weather(rng, count)
        faults, kept = inject(rng, wiring, truth)
        point = near_best(rng, array, mismatched(rng, array, light, _MISMATCH) * kept, heat, faults)
        expected_power = array.module.rating["i_mp"] * light / 1000
        return measure(
            rng, wiring, point, expected_power, _MOST_ERROR * rng.random(count) ** 2
        ), truth

    found = gather(wiring, simulate, conditions, list(zones.WORDING), zones.LABELS)
    return found.take(zones.suspicious(found.rows) | (rng.random(len(found.truth)) < 0.1))


@cached
def model(wiring: Wiring) -> Classifier:
    """Return the classifier of one zone."""
    scale = np.array([[1, 1, 0, 1, 0, 0], [0.1, 0.05, 1, 0.05, 0.01, 0.5]])
    return fit(examples(wiring), forest(), reach=0.2, scale=scale)
