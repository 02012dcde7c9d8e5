"""How much each time step says for or against a lasting fall of an asset's output.

A fault takes a steady share at every hour, while shade and passing cloud do so only at some. So a
time step in good light adds to the evidence if it is low by more than the reference's error, and takes
from it if it is not. Falls are of the natural logarithm of output.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvsentry_analytics.engine import AssetFrame, Day, by_step
from pvsentry_analytics.expected_power.expectation import Errors
from pvsentry_analytics.nanops import Floats, any_of, carried, fillna, running_range, where
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.scales import ONE_HOUR

# All of these are empirical.
OPENS, CLOSES = 0.8, 0.4  # of the smallest loss to report: where the evidence changes sign
DOUBTFUL = np.float32(0.3)  # weight of a low step for each other thing that may explain it
_DEEP, _DEEP_WEIGHT = 0.29, np.float32(3)
_STEADY, _LONG_SECONDS = 0.2, 9000  # the range of a fault's fall in an hour, and in this time
_MOST_AGAINST = -1.5  # a fault lowers every hour, so one normal step outweighs one low step
_TIGHT = 0.05  # day σ, beyond which the evidence adds up more slowly
_FADING = np.float32(0.01)  # so that a suspicion which nothing confirms is dropped
_LOOSE_HOURS, _CLOUDED_HOURS = 4, 1.5  # the most evidence that such a day gives


@dataclass(frozen=True)
class Against:
    """A kind of reference: its name in a summary, and the most evidence [h] that a day gives.

    The hours of one day share their error, so against a poor reference several days must agree.
    """

    words: str
    hours: float = 24


BY_PEERS = Against("usual, compared with its peers")
BY_IRRADIANCE = Against("expected from the irradiance")
BY_NEIGHBOURS = Against("nearby sites imply")
BY_CLEAR_SKY = Against("on earlier clear days", 2)


class Residual(NamedTuple):
    """Some assets' steps against one reference.

    Attributes:
        fall: Time × assets: the logarithm of expected over measured output; NaN if not judged.
        smallest: Per asset, the smallest loss that the site file wants reported.
        errors: Computes those of the reference.
        trust: Computes, from 0 to 1 for each cell, how surely a low step is not shade, snow or
            a limit.
    """

    assets: AssetFrame
    against: Against
    fall: Floats
    smallest: Floats | float
    errors: Callable[[], Errors]
    trust: Callable[[], Floats]


def weigh(day: Day, residual: Residual, known: Floats) -> Floats:
    """Return seconds of evidence per second: positive for a fall, and negative against one.

    A fall that is already `known` has recovered when less than half of it is left.
    """
    fall, errors, trust = residual.fall, residual.errors(), residual.trust()
    least, is_known = OPENS * residual.smallest, known > 0
    recovered = np.maximum(CLOSES * residual.smallest, known / 2)
    pivot = np.where(is_known, recovered, errors.margin(least))
    # A fall that is too small to be sure of, against a loose reference, is not evidence of none.
    denied = np.where(is_known, pivot, np.maximum(least, pivot / 2))
    beyond = fall - fall.clip(by_step(day, denied), by_step(day, pivot))
    score = beyond / by_step(day, np.maximum(pivot / 2, errors.slot_sigma))
    weight = np.minimum(pivot / errors.slot_sigma, 1) ** 2
    weight *= np.maximum(np.minimum(_TIGHT / errors.day_sigma, 1), is_known)
    score = fillna(score.clip(_MOST_AGAINST, 1) * by_step(day, weight), 0)
    if residual.against is BY_CLEAR_SKY:
        # Haze can lower a whole day, while nothing but health gives an hour of full output.
        score = np.where(score < 0, 2 * trust * score, score)
    if any_of(score > 0):
        swing = running_range(fall, day.rows(ONE_HOUR))
        deep = (fall > by_step(day, np.maximum(_DEEP, 2 * pivot))) & (swing < _STEADY)
        gains = score.clip(0) * np.where(deep & (trust == 1), _DEEP_WEIGHT, trust)
        gains *= (
            gains.cumsum(axis=0) * day.seconds
            <= _most_hours(day, residual, errors, trust) * ONE_HOUR
        )
        unsteady = swing > by_step(day, np.maximum(_STEADY, 4 * errors.slot_sigma))
        score = np.where(score > 0, gains, score) * np.where(unsteady, DOUBTFUL, np.float32(1))
    return np.asarray(score - _FADING * light(day).good[:, None] * ~is_known, np.float32)


def _most_hours(day: Day, residual: Residual, errors: Errors, trust: Floats) -> Floats:
    """Return the hours of evidence, so far that day, after which a step adds no more."""
    fall, most = residual.fall, residual.against.hours
    loose = by_step(day, errors.day_sigma) > _TIGHT
    hours = np.where(loose, min(most, _LOOSE_HOURS), most) * trust
    if residual.assets.kind == "string":
        return np.asarray(hours)
    # Fog can stand over one inverter's array and not the next, but it comes and goes.
    swing = running_range(carried(where(fall, trust == 1)), day.rows(_LONG_SECONDS))
    return np.where(swing < _STEADY * (1 + fall), hours, np.minimum(hours, _CLOUDED_HOURS))
