"""Picking and testing cells, whatever their order in time."""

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
FEW_COLUMNS = 32  # up to which time is the inner axis in memory
_NO_COLUMNS = np.empty(0, np.intp)

all_unknown: Callable[[ArrayLike], bool] = bn.allnan
any_unknown: Callable[[ArrayLike], bool] = bn.anynan


def any_of(mask: ArrayLike) -> bool:
    """Tell whether `mask` holds anywhere, in a third of the time that `mask.any()` takes."""
    return bool(np.count_nonzero(mask))


def all_of(mask: Mask) -> bool:
    """Tell whether `mask` holds everywhere."""
    return bool(np.count_nonzero(mask) == mask.size)


def where(values: ArrayLike, mask: Mask) -> Floats:
    """Return `values` with NaN wherever `mask` is false."""
    return np.where(mask, values, NAN)


def fillna(values: Floats, fallback: ArrayLike) -> Floats:
    """Return a copy of `values` with `fallback` in place of NaN."""
    if isinstance(fallback, (int, float, np.float32)) and values.ndim:
        filled = values.copy("K")
        bn.replace(filled, np.nan, fallback)
        return filled
    return np.where(values == values, values, fallback)


def within(values: Floats, limit: Floats | float) -> Floats:
    """Return `values` cut off at plus and minus `limit`."""
    return np.maximum(np.minimum(values, limit), -limit)


def anywhere(mask: Mask, axis: int = 0) -> Mask:
    """Return where `mask` holds at all along an axis."""
    return np.asarray(np.logical_or.reduce(mask, axis))


def columns_with(mask: Mask) -> Indices:
    """Return the columns in which `mask` holds at all."""
    return anywhere(mask).nonzero()[0] if any_of(mask) else _NO_COLUMNS


def unknown_throughout(values: Floats, axis: int = 0) -> Mask:
    """Return where there is no known value along an axis."""
    return np.asarray(bn.allnan(values, axis))


@lru_cache(maxsize=512)
def positions(shape: tuple[int, ...]) -> tuple[Indices, ...]:
    """Return an index for each axis that picks every cell, to go beside one that picks rows."""
    return tuple(np.indices(shape, sparse=True))


def groups_of(labels: NDArray[Any]) -> list[Indices]:
    """Return the positions that share each label."""
    if len(set(labels.tolist())) == 1:
        return [np.arange(len(labels))]
    order = np.argsort(labels, kind="stable")
    _, firsts = np.unique(labels[order], return_index=True)
    return list(np.split(order, firsts[1:])) if len(labels) else []
