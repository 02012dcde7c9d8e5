"""Extremes, medians and other ranks of what is known."""

from functools import lru_cache

import bottleneck as bn
import numpy as np

from pvsentry_analytics.nanops.cells import NAN, Floats, Indices, positions, where
from pvsentry_analytics.nanops.sums import count

SIGMAS_PER_MEDIAN = 1.48  # the standard deviation of normal errors over their median size


def highest(values: Floats, axis: int = 0) -> Floats:
    """Return the greatest known value; NaN where there is none."""
    return np.asarray(np.fmax.reduce(values, axis, initial=NAN))


def lowest(values: Floats, axis: int = 0) -> Floats:
    """Return the least known value; NaN where there is none."""
    return np.asarray(np.fmin.reduce(values, axis, initial=NAN))


def median(values: Floats, axis: int = 0, least: int = 1) -> Floats:
    """Return the upper median of the known values."""
    return quantile(values, 1 / 2, axis, least)


def middle(values: Floats, axis: int = 0, least: int = 1) -> Floats:
    """Return the ordinary median of the known values; NaN with fewer than `least` of them."""
    found = np.asarray(bn.nanmedian(values, axis), values.dtype)
    return found if least == 1 else where(found, count(values, axis) >= least)


def quantile(values: Floats, share: float, axis: int = 0, least: int = 1) -> Floats:
    """Return the known value at rank `share`, rounded upwards; NaN with fewer than `least`.

    Faults lower output, so between two candidates the higher is the likelier to be healthy.
    """
    size = values.shape[axis]
    if size < least:
        return highest(values, axis) * NAN
    if least == 1 and (size - 1) * share > size - 2:  # among so few it is the highest
        return highest(values, axis)
    ordered = values.copy("K")
    ordered.sort(axis)  # NaN sorts last, and too few values are sent there
    rank = _ranks(size, share, least)[count(ordered, axis)]
    cells = positions(rank.shape)
    return np.asarray(ordered[(*cells[:axis], rank, *cells[axis:])])


@lru_cache(maxsize=512)
def _ranks(size: int, share: float, least: int) -> Indices:
    """Return the place to pick by the number of known values."""
    known = np.arange(size + 1)
    return np.where(known < least, size - 1, np.ceil((known - 1) * share)).astype(np.intp)
