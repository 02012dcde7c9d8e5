"""Array operations that detectors share. Axis 0 is time; NaN means that nothing is known."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

Floats = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Indices = NDArray[np.integer[Any]]

NAN = np.float32(np.nan)  # single precision, so that it widens no array


def keep(values: ArrayLike, where: Mask) -> Floats:
    """Return `values` with NaN wherever `where` is false."""
    return np.where(where, values, NAN)


def otherwise(values: Floats, fallback: ArrayLike) -> Floats:
    """Return `values` with `fallback` in place of NaN."""
    return np.where(np.isnan(values), fallback, values)


def anywhere(mask: Mask, axis: int = 0) -> Mask:
    """Return where `mask` holds at all along an axis."""
    return np.asarray(mask.any(axis=axis))


def count(values: Floats, axis: int = 0) -> Indices:
    """Count the known values."""
    return np.asarray(values.shape[axis] - np.isnan(values).sum(axis=axis, dtype=np.int32))


def total(values: Floats, axis: int = 0) -> Floats:
    """Sum the known values; NaN where there are none."""
    unknown = np.isnan(values)
    return keep(
        np.add.reduce(values, axis=axis, where=~unknown), ~np.asarray(unknown.all(axis=axis))
    )


def mean(values: Floats, axis: int = 0) -> Floats:
    """Average the known values; NaN where there are none."""
    return (total(values, axis) / np.maximum(count(values, axis), 1)).astype(values.dtype)


def highest(values: Floats, axis: int = 0) -> Floats:
    """Return the greatest known value; NaN where there is none."""
    return np.asarray(np.fmax.reduce(values, axis=axis, initial=np.nan))


def lowest(values: Floats, axis: int = 0) -> Floats:
    """Return the least known value; NaN where there is none."""
    return np.asarray(np.fmin.reduce(values, axis=axis, initial=np.nan))


def quantile(values: Floats, share: float, axis: int = 0, least: int = 1) -> Floats:
    """Return the known value at rank `share`, rounded upwards; NaN with fewer than `least`.

    Faults lower output, so between two candidates the higher is the likelier to be healthy.
    """
    if values.shape[axis] == 0:
        return highest(values, axis)
    known = count(values, axis)
    rank = np.ceil(np.maximum(known - 1, 0) * share).astype(np.intp)
    found = np.take_along_axis(np.sort(values, axis=axis), np.expand_dims(rank, axis), axis)
    return keep(found.squeeze(axis), known >= least)


def median(values: Floats, axis: int = 0, least: int = 1) -> Floats:
    """Return the upper median of the known values."""
    return quantile(values, 0.5, axis, least)


def middle(values: Floats, axis: int = 0) -> Floats:
    """Return the ordinary median of the known values: the mean of the upper and the lower."""
    return (median(values, axis) - median(-values, axis)) / 2


def last_true(mask: Mask) -> Indices:
    """Return for each cell the latest row up to its own in which `mask` held, or -1."""
    rows = np.arange(len(mask), dtype=np.int32).reshape(-1, *[1] * (mask.ndim - 1))
    return np.maximum.accumulate(np.where(mask, rows, np.int32(-1)), axis=0)


def at_rows(values: NDArray[Any], rows: Indices, before: ArrayLike = NAN) -> NDArray[Any]:
    """Pick a row for each cell, as `last_true` gives them, with `before` for row -1."""
    picked = np.take_along_axis(np.broadcast_to(values, rows.shape), np.maximum(rows, 0), axis=0)
    return np.where(rows < 0, before, picked)


def carried(values: Floats, before: ArrayLike = NAN) -> Floats:
    """Carry each known value forward over the gaps after it."""
    return at_rows(values, last_true(~np.isnan(values)), before)


def delayed(values: NDArray[Any], rows: int = 1, before: Any = np.nan) -> NDArray[Any]:
    """Return the values of `rows` rows earlier."""
    shifted = np.full_like(values, before)
    shifted[rows:] = values[: max(len(values) - rows, 0)]
    return shifted


def latch(on: Mask, off: Mask, initially: ArrayLike = False) -> Mask:
    """Return a switch that `on` sets and `off` resets. `on` wins a tie."""
    return at_rows(on, last_true(on | off), initially)


def recently(mask: Mask, rows: int) -> Mask:
    """Return where `mask` held in this row or the `rows` before it."""
    latest = last_true(mask)
    return (latest >= 0) & (last_true(np.ones_like(mask)) - latest <= rows)


def throughout(mask: Mask, rows: int) -> Mask:
    """Return where `mask` held in this row and in all the `rows` before it."""
    return last_true(np.ones_like(mask)) - last_true(~mask) > rows


def running_range(values: Floats, rows: int) -> Floats:
    """Return the greatest minus the least of this row and the `rows` before; NaN if any is."""
    high, low, reach = values, values, 0
    while reach < rows:
        stride = min(reach + 1, rows - reach)
        high, low = np.maximum(high, delayed(high, stride)), np.minimum(low, delayed(low, stride))
        reach += stride
    return high - low


def cusum(gains: Floats, start: ArrayLike = 0.0) -> Floats:
    """Return the running sum of `gains` from `start`, never letting it fall below zero."""
    running = np.cumsum(gains, axis=0, dtype=np.float64) + np.asarray(start)
    return np.asarray(running - np.minimum(np.minimum.accumulate(running, axis=0), 0))


def sum_by(values: NDArray[Any], owners: Indices, size: int) -> Floats:
    """Sum columns into `size` columns, as `owners` assigns them. Owner -1 is left out."""
    if (owners < 0).all() or (values.dtype == bool and not values.any()):
        return np.zeros((len(values), size), np.float32)
    return np.ascontiguousarray(
        (_membership(owners.astype(np.intp).tobytes(), size) @ values.T.astype(np.float32)).T
    )


@lru_cache(maxsize=64)
def _membership(packed_owners: bytes, size: int) -> Any:
    owners = np.frombuffer(packed_owners, np.intp)
    members = np.flatnonzero(owners >= 0)
    return csr_array(
        (np.ones(len(members), np.float32), (owners[members], members)), (size, len(owners))
    )


def groups_of(labels: NDArray[Any]) -> list[Indices]:
    """Return the positions that share each label."""
    order = np.argsort(labels, kind="stable")
    _, firsts = np.unique(labels[order], return_index=True)
    return list(np.split(order, firsts[1:])) if len(labels) else []
