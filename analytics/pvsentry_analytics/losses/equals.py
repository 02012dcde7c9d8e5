"""The level at which an asset's *equals* stand: the peers with its orientation, scaled by size."""

import numpy as np

from pvsentry_analytics.engine import Day
from pvsentry_analytics.nanops import (
    SIGMAS_PER_MEDIAN,
    Floats,
    Indices,
    Mask,
    all_of,
    anywhere,
    count,
    fillna,
    groups_of,
    median,
    middle,
    where,
)
from pvsentry_analytics.plant.output import dc_kw, has_output, output
from pvsentry_analytics.scales import FEW, MANY

# All of these are empirical.
# With no sizes, an asset further below the others than this is taken to be smaller, not weak.
_SMALLER_BY_POWER = 0.84
_SMALLER_BY_CURRENT = 0.72
_LARGE_GROUP = 30
_SIGMAS = 5
_USUAL_MARGIN = 0.05
_PAIR = 2.0  # of two, one may as well be better than its label
_WIDEST = 1.4
_MOST_LEVELS_TRIED = 50
_ONE_LEVEL = 0.04  # modules of one type differ by no more

_BY_KW, _BY_MODULES, _BY_CURRENT, _AS_THEY_ARE = range(4)


def level_of_equals(
    day: Day,
    kind: str,
    level: Floats,
    volts: Floats,
    orientation_groups: list[Indices],
    margin: Floats,
) -> Floats:
    """Return where each asset's `level` would be if it matched its equals; NaN if within `margin`.

    They are compared per kW, per module, by current, or as they are.
    """
    size, basis = _sizes(day, kind, volts)
    level = where(level / size, ~_judged_by_strings(day, kind))
    wanted = np.full(len(level), np.nan, np.float32)
    for orientation_group in orientation_groups:
        for alike in groups_of(basis[orientation_group]):
            members = orientation_group[alike]
            floor = 1 - margin[members] * _allowance(level[members])
            wanted[members] = _among(level[members], floor, int(basis[members[0]]))
    return wanted * size


def _sizes(day: Day, kind: str, volts: Floats) -> tuple[Floats, Floats]:
    """Return what to divide each level by, and a label that is equal where the results compare."""
    assets, in_watts = day[kind], output(day, kind).in_watts
    kw, modules = dc_kw(day, kind), assets.group.attribute("modules")
    if all_of(in_watts & (kw > 0)):
        return kw, np.full(len(kw), float(_BY_KW))
    choices = [~in_watts, kw > 0, modules > 0, volts > 0]
    size = np.select(choices, [np.float32(1), kw, modules, volts], np.float32(1))
    basis = np.select(choices, [_BY_CURRENT, _BY_KW, _BY_MODULES, _BY_CURRENT], _AS_THEY_ARE)
    # Currents compare only within one size of combiner, and unsized power within one AC rating.
    apart = np.select(
        [~in_watts, basis == _AS_THEY_ARE],
        [fillna(kw, 0) + 1, assets.group.attribute("ac_kw")],
        0,
    )
    return size, basis + 0.5 * np.nan_to_num(apart) / (1 + np.nan_to_num(apart).astype(np.float64))


def _judged_by_strings(day: Day, kind: str) -> Mask:
    """Find inverters of no stated size whose measured strings already show how large they are."""
    assets, strings = day[kind], day["string"]
    if kind != "inverter" or not has_output(day, "string"):
        return np.zeros(len(assets.ids), bool)
    measured = anywhere(strings.reporting)[None]
    fed: Mask = day.over_descendants(measured, strings, assets)[0] > 0
    return fed & np.isnan(assets.group.attribute("dc_kw"))


def _allowance(level: Floats) -> float:
    """Widen the margin in a large and varied group, whose lowest is low by chance, and in a pair."""
    if count(level) == 2:
        return _PAIR
    if count(level) < _LARGE_GROUP:
        return 1.0
    spread = SIGMAS_PER_MEDIAN * median(abs(level / median(level) - 1))
    return float(np.clip(_SIGMAS * spread / _USUAL_MARGIN, 1, _WIDEST))


def _among(level: Floats, floor: Floats, basis: int) -> Floats:
    if basis == _BY_KW:
        typical = middle(level) if count(level) > FEW else median(level, least=2)
        return where(typical, level < floor * typical)
    wanted = np.full(len(level), np.nan, np.float32)
    waiting = level[~np.isnan(level)]
    for _ in range(_MOST_LEVELS_TRIED):
        if len(waiting) < 2:
            break
        usual, equals = _densest_level(waiting)
        by_current = basis != _AS_THEY_ARE or equals >= MANY
        far = _SMALLER_BY_CURRENT if by_current else _SMALLER_BY_POWER
        weak = (level < floor * usual) & (level > far * usual) & np.isin(level, waiting)
        # Several at one lower level are another size of asset, not a coincidence of faults.
        near = ((level > far * usual) & (level < usual / far)).sum()
        if equals >= 2 * max(weak.sum(), 1) and (equals >= MANY or equals + weak.sum() >= near):
            wanted[weak] = usual
        elsewhere = abs(waiting / usual - 1) > _USUAL_MARGIN
        waiting = waiting[elsewhere & ~np.isin(waiting, level[~np.isnan(wanted)])]
    return wanted


def _densest_level(levels: Floats) -> tuple[float, int]:
    """Return the level that the most assets are near, and how many they are."""
    ordered = np.sort(levels)
    first = np.searchsorted(ordered, (1 - _ONE_LEVEL) * ordered)
    stop = np.searchsorted(ordered, (1 + _ONE_LEVEL) * ordered, "right")
    best = len(ordered) - 1 - np.argmax((stop - first)[::-1])
    return float(np.median(ordered[first[best] : stop[best]])), int(stop[best] - first[best])
