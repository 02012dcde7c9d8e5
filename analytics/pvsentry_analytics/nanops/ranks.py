"""Extremes, medians and other ranks of what is known."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import bottleneck as bn
import numpy as np

from pvsentry_analytics.nanops.cells import (
    LARGE,
    MANY_CELLS,
    NAN,
    Floats,
    Indices,
    all_of,
    any_unknown,
    anywhere,
    fillna,
    positions,
    unknown_throughout,
)
from pvsentry_analytics.nanops.sums import count

SIGMAS_PER_MEDIAN = 1.48  # the standard deviation of normal errors over their median size
_NETWORKS = {5: ((0, 1), (3, 4), (2, 4), (2, 3), (0, 3), (0, 2), (1, 4), (1, 3), (1, 2))}


def highest(values: Floats, axis: int = 0) -> Floats:
    """Return the greatest known value; NaN where there is none."""
    if 0 < values.size < MANY_CELLS:
        return np.asarray(bn.nanmax(values, axis), values.dtype)
    return np.asarray(np.fmax.reduce(values, axis, initial=np.nan))


def lowest(values: Floats, axis: int = 0) -> Floats:
    """Return the least known value; NaN where there is none."""
    if 0 < values.size < MANY_CELLS:
        return np.asarray(bn.nanmin(values, axis), values.dtype)
    return np.asarray(np.fmin.reduce(values, axis, initial=np.nan))


def median(values: Floats, axis: int = 0, least: int = 1) -> Floats:
    """Return the upper median of the known values."""
    return quantile(values, 0.5, axis, least)


def middle(values: Floats, axis: int = 0) -> Floats:
    """Return the ordinary median of the known values: the mean of the upper and the lower."""
    if values.size < MANY_CELLS:
        return np.asarray(bn.nanmedian(values, axis), values.dtype)
    if values.size >= LARGE and (found := _by_daylight(middle, values, axis)) is not None:
        return found
    ordered, known = _sorted(values, axis), count(values, axis)
    return np.asarray(
        (_pick(ordered, known // 2) + _pick(ordered, np.maximum(known - 1, 0) // 2)) / 2
    )


def quantile(values: Floats, share: float, axis: int = 0, least: int = 1) -> Floats:
    """Return the known value at rank `share`, rounded upwards; NaN with fewer than `least`.

    Faults lower output, so between two candidates the higher is the likelier to be healthy.
    """
    size = values.shape[axis]
    if size < least:
        return highest(values, axis) * NAN
    if size <= 2 and least == 1 and share:
        return highest(values, axis)
    if size == 3 and axis == 1 and share == 1 / 2 and least == 1:
        return _median_of_three(values[:, 0], values[:, 1], values[:, 2])
    if (
        values.size >= LARGE
        and (found := _by_daylight(quantile, values, axis, share=share, least=least)) is not None
    ):
        return found
    # NaN sorts last, and the table sends too few values there.
    ordered, ranks = _sorted(values, axis), _ranks(size, share, least)
    if ordered.size == size:
        column = ordered.ravel()
        return column[ranks[column.searchsorted(NAN)], ...].reshape(ordered.shape[1:])
    if not any_unknown(ordered[-1]):
        return np.asarray(ordered[ranks[0]])
    return _pick(ordered, ranks[_first_unknown(ordered)])


def _by_daylight(
    reduce: Callable[..., Floats], values: Floats, axis: int, **how: Any
) -> Floats | None:
    """Reduce only the rows in which anything is known, as half of a day is night. None if all are."""
    if values.ndim == 1 or (axis and values.ndim > 2):
        return None
    rows = ~unknown_throughout(values, -1)
    if all_of(rows := anywhere(rows) if values.ndim > 2 else rows):
        return None
    if values.ndim == 2 and not axis:
        return reduce(values[rows], **how)
    found = np.full(rows.shape if axis else values.shape[1:], np.nan, values.dtype)
    known = (
        values[rows]
        if axis
        else values.reshape(len(values), rows.size, -1).compress(rows.ravel(), 1)
    )
    found[rows] = reduce(known, axis=axis, **how)
    return found


def _sorted(values: Floats, axis: int) -> Floats:
    """Return the values in order along the first axis, to which `axis` is moved. NaN comes last."""
    if axis:
        values = values.swapaxes(0, 1) if axis == 1 else np.moveaxis(values, axis, 0)
    if len(values) not in _NETWORKS or values.size < MANY_CELLS:
        ordered = values.copy("K")
        ordered.sort(0)
        return ordered
    # Many short rows are sorted several times quicker all at once.
    ordered = values.copy()
    for low, high in _NETWORKS[len(values)]:
        ordered[low], ordered[high] = (
            np.fmin(ordered[low], ordered[high]),
            np.maximum(ordered[low], ordered[high]),
        )
    return ordered


def _first_unknown(ordered: Floats) -> Indices:
    """Return the number of known values, or 0 for all of them: of none, any pick is as good."""
    if ordered.size < MANY_CELLS:
        return np.asarray((ordered != ordered).argmax(0))
    return count(ordered)


def _pick(ordered: Floats, rank: Indices) -> Floats:
    if ordered.size >= MANY_CELLS and ordered.flags.c_contiguous:
        return np.asarray(ordered.take(rank * rank.size + _cells(rank.shape)))
    return np.asarray(ordered[(rank, *positions(rank.shape))])


@lru_cache(maxsize=512)
def _cells(shape: tuple[int, ...]) -> Indices:
    return np.arange(math.prod(shape)).reshape(shape)


def _median_of_three(first: Floats, second: Floats, third: Floats) -> Floats:
    """Several times quicker than sorting many short rows. Of two known values it is the upper."""
    high = np.fmax(first, second)
    middle_ = np.maximum(np.minimum(first, second), np.minimum(high, third))
    return fillna(middle_, np.fmax(high, third))


@lru_cache(maxsize=512)
def _ranks(size: int, share: float, least: int) -> Indices:
    """Return the row to pick by the number of known values, with 0 standing for all."""
    known = np.array([size, *range(1, size + 1)])
    return np.where(known < least, size - 1, np.ceil((known - 1) * share)).astype(np.intp)
