"""The operations must agree with plain NumPy on every shape, size and layout."""

import warnings

import numpy as np
import pytest

from pvsentry_analytics import nanops

SHAPES = [
    ((7,), 0),
    ((40, 1), 0),
    ((40, 2), 1),
    ((40, 3), 1),
    ((21, 4), 0),
    ((900, 5), 1),
    ((6, 4, 9), 2),
    ((2, 48, 3), 1),
    ((5, 2, 48, 30), 0),
    ((5, 2, 48, 50), 0),
    ((96, 250), 0),
    ((96, 250), 1),
    ((48, 6, 80), 1),
]


@pytest.fixture(params=["C", "F", "strided"])
def readings(request):
    """Makes arrays with a share of unknown cells, and unknown rows as at night."""

    def make(shape, unknown=0.4, seed=1):
        chance = np.random.default_rng(seed)
        values = np.where(chance.random(shape) < unknown, np.nan, chance.random(shape) + 0.1)
        if unknown and len(shape) > 1:
            values[..., ::3, :] = np.nan
        if request.param == "strided":
            return values.astype(np.float32)[::-1].repeat(2, -1)[..., ::2]
        return values.astype(np.float32, order=request.param)

    with warnings.catch_warnings(action="ignore"):
        yield make


def same(found, wanted):
    assert found.shape == np.shape(wanted)
    np.testing.assert_allclose(found, wanted, rtol=1e-5)


@pytest.mark.parametrize("unknown", [0, 0.4, 1])
@pytest.mark.parametrize(("shape", "axis"), SHAPES)
def test_ranks_ignore_what_is_unknown(readings, shape, axis, unknown):
    values = readings(shape, unknown)
    same(nanops.middle(values, axis), np.nanmedian(values, axis))
    same(nanops.highest(values, axis), np.nanmax(values, axis))
    same(nanops.lowest(values, axis), np.nanmin(values, axis))
    ordered, known = np.sort(values, axis), np.isfinite(values).sum(axis, keepdims=True)
    for share, least in ((0.1, 1), (0.5, 1), (0.5, 3), (0.75, 2)):
        picked = np.take_along_axis(ordered, np.ceil((known - 1) * share).astype(int), axis)
        wanted = np.where(known >= least, picked, np.nan).squeeze(axis)
        same(nanops.quantile(values, share, axis, least), wanted)


@pytest.mark.parametrize("unknown", [0, 0.4, 1])
@pytest.mark.parametrize(("shape", "axis"), SHAPES)
def test_sums_are_unknown_where_nothing_is_known(readings, shape, axis, unknown):
    values, other = readings(shape, unknown), readings(shape, unknown / 2, seed=2)
    known = np.isfinite(values).sum(axis)
    same(np.asarray(nanops.count(values, axis)), known)
    same(nanops.total(values, axis), np.where(known, np.nansum(values, axis), np.nan))
    same(nanops.mean(values, axis), np.nanmean(values, axis))
    same(nanops.where(values, other > 0.5), np.where(other > 0.5, values, np.nan))
    same(nanops.fillna(values, 7), np.nan_to_num(values, nan=7))
    usable = ~(other < 0.3)
    both = usable & np.isfinite(values + other)
    wanted = values.sum(axis, where=both) / other.sum(axis, where=both)
    same(
        nanops.ratio_of_sums(nanops.where(values, usable), other, 2, axis),
        np.where(both.sum(axis) > 1, wanted, np.nan),
    )


def test_nothing_at_all_has_no_rank_and_no_sum():
    for reduce in (nanops.median, nanops.middle, nanops.highest, nanops.total, nanops.mean):
        same(reduce(np.empty((0, 2), np.float32)), [np.nan, np.nan])
        same(reduce(np.empty((2, 0), np.float32)), [])


@pytest.mark.parametrize(("columns", "size"), [(3, 1), (9, 4), (200, 40)])
def test_columns_are_summed_into_their_owners(readings, columns, size):
    values = readings((12, columns), 0.02)
    for least in (0, -1):
        owners = np.random.default_rng(3).integers(least, size, columns)
        for cells in (values, values > 0.5):
            wanted = np.column_stack([cells[:, owners == one].sum(1) for one in range(size)])
            same(nanops.sum_by(cells, owners, size), wanted)


@pytest.mark.parametrize("seed", range(4))
def test_each_step_takes_only_from_those_before_it(readings, seed):
    values = readings((30, 3), 0.2, seed)
    on, off, before = values > 0.95, values < 0.3, np.array([True, False, seed % 2 == 0])
    found = nanops.latch(on, off, before), nanops.carried(values, 5)
    state, latest = before, np.full(3, 5.0)
    for row in range(30):
        state = on[row] | (state & ~off[row])
        latest = np.where(np.isnan(values[row]), latest, values[row])
        same(found[0][row], state)
        same(found[1][row], latest)
        for rows in (0, 1, 4, 50):
            window = slice(max(row - rows, 0), row + 1)
            same(nanops.recently(on, rows)[row], on[window].any(0))
            same(nanops.throughout(~off, rows)[row], ~off[window].any(0) & (row >= rows))
            same(nanops.running_sum(values, rows)[row], np.nansum(values[window], 0))


def test_runs_reach_both_ends():
    assert nanops.runs(np.array([1, 1, 0, 1, 0, 0, 1], bool)) == [(0, 2), (3, 4), (6, 7)]
    assert nanops.runs(np.array([0, 1, 0], bool)) == [(1, 2)]


@pytest.mark.parametrize(("size", "share", "wanted"), [(5, 0.8, 4), (6, 0.8, 4), (11, 0.9, 9)])
def test_a_rank_does_not_depend_on_the_unknown_values_beside_it(size, share, wanted):
    values = np.arange(float(size))
    assert nanops.quantile(values, share) == wanted
    assert nanops.quantile(np.append(values, [np.nan] * 9), share) == wanted
