"""Roots and maxima of many one-dimensional functions at once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pvsentry_simulator.module import Floats

Rows = NDArray[np.intp]
_GOLDEN = (np.sqrt(5) - 1) / 2
_MAX_STEPS = 80


def falling_root(
    function: Callable[[Floats, Rows], tuple[Floats, Floats]],
    low: Floats,
    high: Floats,
    start: Floats,
    tolerance: float,
) -> Floats:
    """Find where each falling function crosses zero; `low` where it is negative throughout.

    `function(x, rows)` gives values and slopes for the rows still unsolved. Newton's method does
    the work, and bisection takes over at the kinks that diodes put in a curve.
    """
    root = np.clip(start, low, high)
    rows = np.arange(len(root))
    x, stride = root.copy(), 2 * (high - low)
    floor_untried = np.ones(len(root), dtype=bool)
    for _ in range(_MAX_STEPS):
        value, slope = function(x, rows)
        root[rows] = x
        floor_untried &= (value < 0) & (x > low)
        low, high = np.where(value > 0, x, low), np.where(value > 0, high, x)
        newton = x - value / np.minimum(slope, -1e-12)
        trusted = (newton > low) & (newton < high) & (np.abs(newton - x) < 0.7 * stride)
        following = np.where(trusted, newton, (low + high) / 2)
        following = np.where(floor_untried & (newton <= low), low, following)
        going = (np.abs(value) > tolerance) & (high - low > 1e-13)
        if not going.any():
            break
        stride = np.where(trusted, np.abs(following - x), high - low)[going]
        x, rows, low, high = following[going], rows[going], low[going], high[going]
        floor_untried = floor_untried[going]
    return root


def highest_point(function: Callable[[Floats], Floats], high: Floats, points: int) -> Floats:
    """Find each function's global maximum between 0 and `high`: a scan, then golden sections."""
    spacing = high / points
    scan = np.array([function(spacing * step) for step in range(1, points)])
    best = spacing * (scan.argmax(axis=0) + 1)
    best_value, low, high = scan.max(axis=0), best - spacing, best + spacing
    for _ in range(13):
        upwards = high - best > best - low
        trial = best + (1 - _GOLDEN) * (np.where(upwards, high, low) - best)
        value = function(trial)
        better = value > best_value
        loser = np.where(better, best, trial)
        low, high = (
            np.where(better == upwards, loser, low),
            np.where(better == upwards, high, loser),
        )
        best, best_value = np.where(better, trial, best), np.maximum(value, best_value)
    result: Floats = best
    return result
