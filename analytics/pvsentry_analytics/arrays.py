"""Array operations that detectors share. Axis 0 is time; NaN means that nothing is known.

A house's day is thousands of calls on tiny arrays, so what a call costs matters more than what a
cell does. Bottleneck's reductions cost a tenth of NumPy's there, and skip NaN by themselves.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import bottleneck as bn
import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Indices = NDArray[np.integer[Any]]

NAN = np.array(np.nan, np.float32)  # single precision, so that it widens no array
SIGMAS_PER_MEDIAN = 1.48  # the standard deviation of normal errors over their median size
RESET = -1e12  # a gain that empties any `cusum`
_FEW_COLUMNS = 32
_MANY_CELLS = 4000  # from which NumPy's vector instructions win
_ONE = np.array(1, np.float32)
_NO_COLUMNS = np.empty(0, np.intp)
_NETWORKS = {5: ((0, 1), (3, 4), (2, 4), (2, 3), (0, 3), (0, 2), (1, 4), (1, 3), (1, 2))}

all_unknown: Callable[[ArrayLike], bool] = bn.allnan
any_unknown: Callable[[ArrayLike], bool] = bn.anynan


def any_of(mask: ArrayLike) -> bool:
    """Tell whether `mask` holds anywhere, in a third of the time that `mask.any()` takes."""
    return bool(np.count_nonzero(mask))


def all_of(mask: Mask) -> bool:
    """Tell whether `mask` holds everywhere."""
    return bool(np.count_nonzero(mask) == mask.size)


def keep(values: ArrayLike, where: Mask) -> Floats:
    """Return `values` with NaN wherever `where` is false."""
    return np.where(where, values, NAN)


def otherwise(values: Floats, fallback: ArrayLike) -> Floats:
    """Return a copy of `values` with `fallback` in place of NaN."""
    if isinstance(fallback, (int, float, np.float32)) and values.ndim:
        filled = values.copy("K")
        bn.replace(filled, np.nan, fallback)
        return filled
    return np.where(values == values, values, fallback)


def anywhere(mask: Mask, axis: int = 0) -> Mask:
    """Return where `mask` holds at all along an axis."""
    return np.asarray(np.logical_or.reduce(mask, axis))


def columns_with(mask: Mask) -> Indices:
    """Return the columns in which `mask` holds at all."""
    return anywhere(mask).nonzero()[0] if any_of(mask) else _NO_COLUMNS


def unknown_throughout(values: Floats, axis: int = 0) -> Mask:
    """Return where there is no known value along an axis."""
    return np.asarray(bn.allnan(values, axis))


def count(values: Floats, axis: int = 0) -> Indices:
    """Count the known values."""
    known: Indices = np.add.reduce(values == values, axis, np.intp)
    return known


def total(values: Floats, axis: int = 0) -> Floats:
    """Sum the known values; NaN where there are none."""
    sums = np.asarray(bn.nansum(values, axis), values.dtype)
    sums[bn.allnan(values, axis)] = np.nan
    return sums


def mean(values: Floats, axis: int = 0) -> Floats:
    """Average the known values; NaN where there are none."""
    return np.asarray(bn.nanmean(values, axis), values.dtype)


def ratio_of_sums(
    above: Floats, below: Floats, usable: Mask, least: float, axis: int = 0
) -> Floats:
    """Divide the sums of the `usable` cells that both know; NaN with fewer than `least` of them."""
    ones = keep(_ONE, usable & np.isfinite(above + below))
    ratios = np.asarray(bn.nansum(above * ones, axis) / bn.nansum(below * ones, axis), np.float32)
    ratios[(bn.nansum(ones, axis) < least) | np.isinf(ratios)] = np.nan
    return ratios


def highest(values: Floats, axis: int = 0) -> Floats:
    """Return the greatest known value; NaN where there is none."""
    if 0 < values.size < _MANY_CELLS:
        return np.asarray(bn.nanmax(values, axis), values.dtype)
    return np.asarray(np.fmax.reduce(values, axis, initial=np.nan))


def lowest(values: Floats, axis: int = 0) -> Floats:
    """Return the least known value; NaN where there is none."""
    if 0 < values.size < _MANY_CELLS:
        return np.asarray(bn.nanmin(values, axis), values.dtype)
    return np.asarray(np.fmin.reduce(values, axis, initial=np.nan))


def quantile(values: Floats, share: float, axis: int = 0, least: int = 1) -> Floats:
    """Return the known value at rank `share`, rounded upwards; NaN with fewer than `least`.

    Faults lower output, so between two candidates the higher is the likelier to be healthy.
    """
    size = values.shape[axis]
    if size < least:
        return highest(values, axis) * NAN
    if size <= 2 and least == 1 and share:
        return highest(values, axis)
    if size == 3 and axis and share == 1 / 2 and least == 1:
        return _median_of_three(*values.swapaxes(axis, -1).T).T
    # NaN sorts last, and the table sends too few values there.
    ordered, ranks = _sorted(values, axis), _ranks(size, share, least)
    if ordered.size == size:
        column = ordered.ravel()
        return column[ranks[column.searchsorted(NAN)], ...].reshape(ordered.shape[1:])
    if not any_unknown(ordered[-1]):
        return np.asarray(ordered[ranks[0]])
    return _pick(ordered, ranks[_first_unknown(ordered)])


def _sorted(values: Floats, axis: int) -> Floats:
    """Return the values in order along the first axis, to which `axis` is moved. NaN comes last."""
    if axis:
        values = values.swapaxes(0, 1) if axis == 1 else np.moveaxis(values, axis, 0)
    if len(values) not in _NETWORKS or values.size < _MANY_CELLS:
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
    if ordered.size < _MANY_CELLS:
        return np.asarray((ordered != ordered).argmax(0))
    return count(ordered)


def _pick(ordered: Floats, rank: Indices) -> Floats:
    if ordered.size >= _MANY_CELLS and ordered.flags.c_contiguous:
        return np.asarray(ordered.take(rank * rank.size + _cells(rank.shape)))
    return np.asarray(ordered[(rank, *_positions(rank.shape))])


@lru_cache(maxsize=512)
def _cells(shape: tuple[int, ...]) -> Indices:
    return np.arange(math.prod(shape)).reshape(shape)


def _median_of_three(first: Floats, second: Floats, third: Floats) -> Floats:
    """Several times quicker than sorting many short rows. Of two known values it is the upper."""
    high = np.fmax(first, second)
    middle_ = np.maximum(np.minimum(first, second), np.minimum(high, third))
    return otherwise(middle_, np.fmax(high, third))


@lru_cache(maxsize=512)
def _ranks(size: int, share: float, least: int) -> Indices:
    """Return the row to pick by the number of known values, with 0 standing for all."""
    known = np.array([size, *range(1, size + 1)])
    return np.where(known < least, size - 1, np.ceil((known - 1) * share)).astype(np.intp)


@lru_cache(maxsize=512)
def _positions(shape: tuple[int, ...]) -> tuple[Indices, ...]:
    return tuple(np.indices(shape, sparse=True))


def median(values: Floats, axis: int = 0, least: int = 1) -> Floats:
    """Return the upper median of the known values."""
    return quantile(values, 0.5, axis, least)


def middle(values: Floats, axis: int = 0) -> Floats:
    """Return the ordinary median of the known values: the mean of the upper and the lower."""
    if values.size < _MANY_CELLS:
        return np.asarray(bn.nanmedian(values, axis), values.dtype)
    ordered, known = _sorted(values, axis), count(values, axis)
    return np.asarray(
        (_pick(ordered, known // 2) + _pick(ordered, np.maximum(known - 1, 0) // 2)) / 2
    )


def last_true(mask: Mask) -> Indices:
    """Return for each cell the latest row up to its own in which `mask` held, or -1."""
    return np.maximum.accumulate(np.where(mask, _rows(mask.shape), np.int32(-1)), axis=0)


@lru_cache(maxsize=512)
def _rows(shape: tuple[int, ...]) -> Indices:
    return np.arange(shape[0], dtype=np.int32).reshape(-1, *[1] * (len(shape) - 1))


def at_rows(values: NDArray[Any], rows: Indices, before: ArrayLike = NAN) -> NDArray[Any]:
    """Pick a row for each cell, as `last_true` gives them, with `before` for row -1."""
    if values.shape[1:] != rows.shape[1:]:
        values = np.broadcast_to(values, rows.shape)
    picked = values[(rows, *_positions(rows.shape)[1:])]
    return np.where(rows < 0, before, picked)


def carried(values: Floats, before: ArrayLike = np.nan) -> Floats:
    """Carry each known value forward over the gaps after it."""
    # Bottleneck answers in C order, whatever it was given.
    pushed = bn.push(values.T).T if values.flags.f_contiguous else bn.push(values, axis=0)
    return otherwise(pushed, before)


def delayed(values: NDArray[Any], rows: int = 1, before: Any = np.nan) -> NDArray[Any]:
    """Return the values of `rows` rows earlier."""
    shifted = np.empty_like(values)
    shifted[:rows] = before
    shifted[rows:] = values[:-rows] if rows else values
    return shifted


def latch(on: Mask, off: Mask, initially: ArrayLike = False) -> Mask:
    """Return a switch that `on` sets and `off` resets. `on` wins a tie."""
    if not (any_of(on) or any_of(initially)):
        return on & off
    # The latest change is the greatest, and its last bit says which it was.
    changed = on | off
    changes = changed * (2 * _rows(changed.shape) + 2) + on
    np.maximum(changes[:1], initially, out=changes[:1])
    return np.asarray(np.maximum.accumulate(changes, axis=0) & 1, bool)


def recently(mask: Mask, rows: int) -> Mask:
    """Return where `mask` held in this row or the `rows` before it."""
    return _over_window(np.logical_or, mask, rows, False)


def throughout(mask: Mask, rows: int) -> Mask:
    """Return where `mask` held in this row and in all the `rows` before it."""
    return _over_window(np.logical_and, mask, rows, False)


def running_range(values: Floats, rows: int) -> Floats:
    """Return the greatest minus the least of this row and the `rows` before; NaN if any is."""
    high, low = (_over_window(one, values, rows, np.nan) for one in (np.maximum, np.minimum))
    return np.asarray(high - low)


def _over_window(combine: np.ufunc, values: NDArray[Any], rows: int, before: Any) -> NDArray[Any]:
    """Combine each row with the `rows` before it, doubling the reach at each turn."""
    reach, values = 0, values.copy("K")
    while reach < rows:
        stride = min(reach + 1, rows - reach)
        values = combine(values, delayed(values, stride, before))
        reach += stride
    return values


def running_sum(values: Floats | Mask, rows: int) -> Floats:
    """Sum this row and the `rows` before it, taking what is unknown as zero."""
    sums = np.add.accumulate(otherwise(values.astype(np.float64), 0), axis=0)
    return np.asarray(sums - delayed(sums, rows + 1, 0), np.float32)


def whole_runs(mask: Mask, proven: Mask) -> Mask:
    """Return each unbroken run of `mask` in which `proven` holds anywhere."""
    proven = proven & mask
    if not any_of(proven):
        return proven
    return latch(proven, ~mask) | latch(proven[::-1], ~mask[::-1])[::-1]


def runs(mask: Mask) -> list[tuple[int, int]]:
    """Return the first row of each unbroken run in one column, and the row after its last."""
    edges = (mask != delayed(mask, 1, False)).nonzero()[0].tolist()
    return list(zip(edges[::2], [*edges[1::2], len(mask)], strict=False))


def cusum(gains: Floats, start: ArrayLike = 0.0) -> Floats:
    """Return the running sum of `gains` from `start`, never letting it fall below zero."""
    running = np.add.accumulate(gains, 0, np.float64) + np.asarray(start)
    return np.asarray(running - np.minimum(np.minimum.accumulate(running, axis=0), 0))


def sum_by(values: NDArray[Any], owners: Indices, size: int) -> Floats:
    """Sum columns into `size` columns, as `owners` assigns them. Owner -1 is left out."""
    if len(owners) <= _FEW_COLUMNS:
        if size == 1 and -1 not in owners.tolist():
            return np.add.reduce(values, -1, np.float32, keepdims=True)
        sums = np.zeros((size, *values.shape[:-1]), np.float32)
        for column, owner in enumerate(owners.tolist()):
            if owner >= 0:
                sums[owner] += values[..., column]
        return sums.T
    if values.dtype == bool and not values.any():
        return np.zeros((len(values), size), np.float32)
    return np.ascontiguousarray(
        (_membership(owners.astype(np.intp).tobytes(), size) @ values.T.astype(np.float32)).T
    )


@lru_cache(maxsize=64)
def _membership(packed_owners: bytes, size: int) -> Any:
    owners = np.frombuffer(packed_owners, np.intp)

    from scipy.sparse import csr_array  # slow to load, and a house needs none

    members = np.flatnonzero(owners >= 0)
    return csr_array(
        (np.ones(len(members), np.float32), (owners[members], members)), (size, len(owners))
    )


def groups_of(labels: NDArray[Any]) -> list[Indices]:
    """Return the positions that share each label."""
    if len(labels) and (labels == labels[0]).all():
        return [np.arange(len(labels))]
    order = np.argsort(labels, kind="stable")
    _, firsts = np.unique(labels[order], return_index=True)
    return list(np.split(order, firsts[1:])) if len(labels) else []
