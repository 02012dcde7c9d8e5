"""Counts, sums and means of what is known."""

from functools import lru_cache
from typing import Any

import bottleneck as bn
import numpy as np
from numpy.typing import NDArray

from pvsentry_analytics.nanops.cells import FEW_COLUMNS, Floats, Indices, any_of, groups_of, where

_HANDFUL = 8  # columns


def count(values: Floats, axis: int = 0) -> Indices:
    """Count the known values."""
    found: Indices = np.add.reduce(values == values, axis, np.intp)
    return found


def total(values: Floats, axis: int = 0) -> Floats:
    """Sum the known values; NaN where there are none."""
    sums = np.asarray(bn.nansum(values, axis), values.dtype)
    sums[bn.allnan(values, axis)] = np.nan
    return sums


def mean(values: Floats, axis: int = 0) -> Floats:
    """Average the known values; NaN where there are none."""
    return np.asarray(bn.nanmean(values, axis), values.dtype)


def ratio_of_sums(above: Floats, below: Floats, least: float, axis: int = 0) -> Floats:
    """Divide the sums of the cells that both know; NaN with fewer than `least` of them."""
    zero = 0 * (above + below)  # NaN unless both are finite
    above, below = above + zero, below + zero
    ratios = np.divide(bn.nansum(above, axis), bn.nansum(below, axis), dtype=np.float32)
    return where(ratios, (count(above, axis) >= least) & np.isfinite(ratios))


def sum_by(values: NDArray[Any], owners: Indices, size: int) -> Floats:
    """Sum columns into `size` columns, as `owners` assigns them. Owner -1 is left out."""
    if size == 1 and -1 not in owners.tolist():
        return np.asarray(np.add.reduce(values, -1, np.float32, keepdims=True))
    sums = np.zeros((size, *values.shape[:-1]), np.float32)
    if len(owners) <= _HANDFUL:
        for column, owner in enumerate(owners.tolist()):
            if owner >= 0:
                sums[owner] += values[..., column]
    elif values.dtype != bool or any_of(values):
        for alike, members in _members(owners.astype(np.intp).tobytes()):
            sums[alike] = np.add.reduce(values.T[members], 1, np.float32)
    return np.ascontiguousarray(sums.T) if size > FEW_COLUMNS else sums.T


@lru_cache(maxsize=64)
def _members(packed_owners: bytes) -> list[tuple[Indices, Indices]]:
    """Return each set of owners that have equally many columns, and those as owners × columns."""
    owners = np.frombuffer(packed_owners, np.intp)
    owned = [columns for columns in groups_of(owners) if owners[columns[0]] >= 0]
    sets = groups_of(np.array([len(columns) for columns in owned]))
    tables = [np.array([owned[one] for one in alike]) for alike in sets]
    return [(owners[table[:, 0]], table) for table in tables]
