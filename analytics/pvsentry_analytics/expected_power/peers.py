"""What the other assets say of the light, each divided by its own scale."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.caching import cached_per_day, cached_per_readings
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.memory import HISTORY_DAYS, push, state_array
from pvsentry_analytics.nanops import (
    Floats,
    Indices,
    Mask,
    all_of,
    any_of,
    fillna,
    mean,
    median,
    where,
)
from pvsentry_analytics.plant.activity import running
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.limits import clipped
from pvsentry_analytics.plant.orientation_groups import orientation_groups_of
from pvsentry_analytics.plant.output import DAYS_WORKED, capacity, dc_voltage, output

_CALIBRATION_LIGHT = 0.2
_CALIBRATION_SECONDS = 3600
_SMALL_FAMILY = 8  # in a larger one, an asset hardly moves the median that it is held against
_AGREEMENT = 0.06
_SCALE_MEMORY = 0.03  # slower than the tables that absorb it
_SCALE_SLACK = 0.03

_SCALE = state_array("scale", "What output is divided by to match the rest of the family")
_SCALE_DAYS = state_array("scale_days", "How many days the scale rests on")
_FAMILY = state_array("family", "A number that an asset shared with its siblings yesterday")
_VOLTAGE_GAIN = state_array(
    "voltage_gain", "Voltage ratio to the siblings, by healthy day", HISTORY_DAYS
)


@dataclass(frozen=True)
class Peers:
    """The output of a typical asset of scale 1, as time × assets.

    Attributes:
        reference: By the asset's family, itself included.
        others: By the rest of its family, or else by the rest of the plant; NaN if none produces.
        scale: Per asset: its output over the reference.
        families: The columns of each set of assets that face the same way.
        alike: Per asset: whether it has a family.
    """

    reference: Floats
    others: Floats
    scale: Floats
    orientation_groups: list[Indices]
    alike: Mask


@cached_per_readings
def peers(day: Day, kind: str) -> Peers:
    """Return what each asset's peers imply about it."""
    assets, able, orientation_groups = (
        day[kind],
        capacity(day, kind),
        orientation_groups_of(day, kind),
    )
    values = where(output(day, kind).values, running(day, kind))
    scale = _with_newcomers(
        day,
        values,
        day.recall(assets, _SCALE),
        where(able.values[-1], able.worked[-1]),
        orientation_groups,
    )
    scaled = values / where(scale, ~_known_weak(day, kind))
    reference = _median_by_family(scaled, orientation_groups)
    alike = np.zeros(len(assets.ids), bool)
    for members in orientation_groups:
        alike[members] = len(members) > 1
    return Peers(
        reference,
        _of_others(scaled, orientation_groups, reference),
        scale,
        orientation_groups,
        alike,
    )


def has_own_voltage(assets: AssetFrame) -> bool:
    """Tell whether these are strings with voltages to compare, read or worked out from power."""
    return assets.kind == "string" and ("dc_voltage" in assets or "dc_power" in assets)


@cached_per_readings
def voltage_peers(day: Day) -> tuple[Floats, Floats]:
    """Return each string's DC voltage over what its peers imply, and its usual ratio to them."""
    assets, orientation_groups = day["string"], orientation_groups_of(day, "string")
    volts = where(dc_voltage(day, "string"), running(day, "string"))
    gain = median(day.recall(assets, _VOLTAGE_GAIN))
    gain = _with_newcomers(day, volts, gain, None, orientation_groups)
    sound = volts / where(gain, ~_known_weak(day, "string"))
    return volts / gain / _median_by_family(sound, orientation_groups), gain


def learn_peers(day: Day, kind: str, healthy: Mask) -> Floats:
    """Let each asset's scale follow today's `healthy` cells, so that the family stays in step.

    Returns the factor by which that lowers what the others say of each asset.
    """
    assets, found = day[kind], peers(day, kind)
    usable = healthy & running(day, kind) & ~clipped(day, kind)
    off = _fit(day, where(output(day, kind).values / found.reference, usable)) / found.scale
    scale, days = day.recall(assets, _SCALE), day.recall(assets, _SCALE_DAYS)
    days[:] = fillna(days, 0) + (off > 0)
    pull = np.maximum(1 / days, _SCALE_MEMORY) * (
        (abs(off - 1) > _SCALE_SLACK) | (days < HISTORY_DAYS)
    )
    change = np.where(off > 0, off**pull, np.float32(1))
    scale[:] = np.where(off > 0, found.scale * change, scale)
    if has_own_voltage(assets):
        ratio, gain = voltage_peers(day)
        push(day.recall(assets, _VOLTAGE_GAIN), _fit(day, where(ratio * gain, usable)))
    return (
        change
        if all_of(change == 1)
        else fillna(_of_others(change[None], found.orientation_groups)[0], 1)
    )


def misled(day: Day, kind: str) -> Mask:
    """Find where one of an asset's few references is running with a fault, which it must not learn."""
    assets, found = day[kind], peers(day, kind)
    if not any_of(explained := day.explained(assets)):
        return assets.nowhere
    lowered = explained & running(day, kind) & ~_known_weak(day, kind)
    misled_ = assets.blank(False)
    for members in found.orientation_groups:
        others = members if len(members) > 1 else np.arange(len(assets.ids))
        if len(others) <= _SMALL_FAMILY:
            rest = lowered[:, others].sum(axis=1, keepdims=True) - lowered[:, members]
            misled_[:, members] = 2 * rest >= len(others) - 1
    return misled_


def forget_scales(day: Day, kind: str) -> None:
    """Fit every scale anew tomorrow."""
    for what in (_SCALE, _SCALE_DAYS):
        day.recall(day[kind], what)[:] = np.nan


@cached_per_day
def regrouped(day: Day, kind: str) -> Mask:
    """Return the assets most of whose peers are others than they were yesterday."""
    before = day.recall(day[kind], _FAMILY)
    moved, now = np.zeros(len(before), bool), np.empty_like(before)
    for label, members in enumerate(orientation_groups_of(day, kind)):
        now[members] = label
    if all_of(now == before):
        return moved
    for members in orientation_groups_of(day, kind):
        _, which, together = np.unique(before[members], return_inverse=True, return_counts=True)
        if len(members) > 1:
            moved[members] = 2 * (together[which] - 1) < len(members) - 1
        else:
            moved[members] = (before == before[members]).sum() > 1
    moved &= ~np.isnan(before)
    before[:] = now
    return moved


def _of_others(
    scaled: Floats, orientation_groups: list[Indices], reference: Floats | None = None
) -> Floats:
    if len(orientation_groups) == 1 and 1 < len(orientation_groups[0]) <= _SMALL_FAMILY:
        return _without_each(scaled)
    others = np.array(
        _median_by_family(scaled, orientation_groups) if reference is None else reference
    )
    for members in orientation_groups:
        if 1 < len(members) <= _SMALL_FAMILY:
            others[:, members] = _without_each(scaled[:, members])
        elif len(members) == 1:
            others[:, members[0]] = median(np.delete(scaled, members, axis=1), axis=1)
    return others


@cached_per_day
def _known_weak(day: Day, kind: str) -> Mask:
    """Find the assets that must not set the standard for the others, unless that is all of them."""
    assets, inverters = day[kind], day["inverter"]
    weak = day.was_open(assets, "underperformance", "") | day.was_open(assets, "tracker_stall")
    if kind == "string":
        above = day.was_open(inverters, "underperformance", "")
        weak |= day.from_ancestor(above, inverters, assets)
    elif any_of(
        below := day.was_open(day["string"], "string_open")
        | day.was_open(day["string"], "underperformance", "")
        | day.was_open(day["string"], "module_short")
    ):
        weak |= day.over_descendants(below[None], day["string"], assets)[0] > 0
    return weak & any_of(~weak & (day.recall(assets, DAYS_WORKED) > 0))


def _with_newcomers(
    day: Day, values: Floats, known: Floats, start: Floats | None, orientation_groups: list[Indices]
) -> Floats:
    """Fit on today's readings the assets that have no past."""
    if not any_of(new := np.isnan(known)):
        return known.copy()
    start = median(values) if start is None else start
    if all_of(new):
        basis = start
    else:
        basis, start = known, start * median(known / start)
    fitted = _fit(day, values / _median_by_family(values / basis, orientation_groups), seconds=0)
    return np.where(new, fillna(fitted, start), known)


def _without_each(scaled: Floats) -> Floats:
    """Average, for each asset, those of the others that are near their median."""
    size = scaled.shape[1]
    if size == 2:
        return scaled[:, ::-1].copy("F")
    rest = scaled.T.take(_all_but_one(size), 0)
    return mean(where(rest, abs(rest / median(rest) - 1) < _AGREEMENT)).T


@cache
def _all_but_one(size: int) -> Indices:
    """Return a column for each asset that lists the others."""
    return (np.arange(size) + np.arange(1, size)[:, None]) % size


def _median_by_family(scaled: Floats, orientation_groups: list[Indices]) -> Floats:
    """Take each family's median, or the whole site's where a family has nothing to go by."""
    overall = median(scaled, axis=1)[:, None]
    reference = np.empty_like(scaled)
    reference[:] = overall
    if len(orientation_groups) == 1:
        return reference
    for members in orientation_groups:
        if len(members) > 1:
            reference[:, members] = fillna(median(scaled[:, members], axis=1)[:, None], overall)
    return reference


def _fit(day: Day, ratios: Floats, seconds: float = _CALIBRATION_SECONDS) -> Floats:
    return median(
        ratios.compress(light(day).level >= _CALIBRATION_LIGHT, 0), least=day.rows(seconds)
    )
