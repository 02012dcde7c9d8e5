"""What each step takes from the steps before it."""

from functools import lru_cache
from typing import Any

import bottleneck as bn
import numpy as np
from numpy.typing import ArrayLike, NDArray

from pvsentry_analytics.nanops.cells import NAN, Floats, Indices, Mask, any_of, fillna, positions

RESET = -1e12  # a gain that empties any `cusum`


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
    picked = values[(rows, *positions(rows.shape)[1:])]
    return np.where(rows < 0, before, picked)


def carried(values: Floats, before: ArrayLike = np.nan) -> Floats:
    """Carry each known value forward over the gaps after it."""
    # Bottleneck answers in C order, whatever it was given.
    pushed = bn.push(values.T).T if values.flags.f_contiguous else bn.push(values, axis=0)
    return fillna(pushed, before)


def delayed(values: NDArray[Any], rows: int = 1, before: Any = np.nan) -> NDArray[Any]:
    """Return the values of `rows` rows earlier."""
    shifted = np.empty_like(values)
    shifted[:rows] = before
    shifted[rows:] = values[:-rows] if rows else values
    return shifted


def in_periods(values: NDArray[Any], periods: int, rows: int, blank: float) -> NDArray[Any]:
    """Return periods × their rows × assets. What is lacking is `blank`, and what is over is cut."""
    if (short := periods * rows - len(values)) > 0:
        values = np.concatenate([values, np.full((short, *values.shape[1:]), blank, values.dtype)])
    return values[: periods * rows].reshape(periods, rows, -1)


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
    sums = np.add.accumulate(fillna(values.astype(np.float64), 0), axis=0)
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
