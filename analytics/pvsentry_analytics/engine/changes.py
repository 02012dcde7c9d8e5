"""What the site file changes on a day, and how the readings of that day are taken."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from pvsentry_analytics.engine.layout import Layout
from pvsentry_analytics.engine.memory import Memory, state_array
from pvsentry_analytics.engine.sheet import Sheet

_SIZES = ("dc_kw", "ac_kw", "modules", "module", "export_limit_kw")
_ORIENTATION = ("tilt", "azimuth", "tracking")
_PRODUCERS = ("inverter", "string", "controller")
_STANDBY = {"ac_power": 20.0, "dc_power": 20.0, "dc_current": 0.2}  # W, W and A; empirical
_REMEMBERED = ("dc_kw", "ac_kw", "modules", "tilt", "azimuth")

_LEARNED_WITH = state_array(
    "learned_with", "The site file's sizes and angles, or -1", len(_REMEMBERED)
)


@dataclass(frozen=True)
class Changes:
    """How a day's plant differs from that of the day before, as sets of asset ids.

    Attributes:
        begun: In service from today.
        installed: Those, and the assets below them.
        resized: Of another size or orientation than yesterday, or than the asset replaced. This
            includes all that lies above such an asset, up to the site.
        successors: By the id of an asset that went, the one that replaces it today.
    """

    begun: frozenset[str] = frozenset()
    installed: frozenset[str] = frozenset()
    resized: frozenset[str] = frozenset()
    successors: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def between(cls, before: Layout, after: Layout) -> Self:
        """Compare the layouts of two days."""
        begun = frozenset(after.assets.keys() - before.assets.keys())
        gone = before.assets.keys() - after.assets.keys()
        successors = {
            old: new for new, old in after.predecessors.items() if old in gone and new in begun
        }
        was = {successors.get(n, n): _describe(before, n, successors) for n in before.assets}
        now = {name: _describe(after, name, {}) for name in after.assets}
        resized: set[str] = set()
        for name in was.keys() | now.keys():
            if was.get(name) != now.get(name):
                resized.add(name)
                for above, _ in (one[name] for one in (was, now) if name in one):
                    resized.update(above)
        installed = frozenset(n for n in after.assets if not begun.isdisjoint(after.lineage(n)))
        return cls(begun, installed, frozenset(resized), successors)


def corrected_assets(layout: Layout, memory: Memory) -> frozenset[str]:
    """Return the producers whose sizes or angles differ from those in memory, and their ancestors.

    Besides dated changes, these are corrections to a past whose readings have expired, and so
    cannot be learned again. The memory then takes the layout's values.
    """
    found: set[str] = set()
    for group in (layout.groups[kind] for kind in ("inverter", "string")):
        given = np.nan_to_num([group.attribute(key) for key in _REMEMBERED], nan=-1)
        known = memory.array(group, _LEARNED_WITH)
        for column in np.flatnonzero(((known != given) & ~np.isnan(known)).any(axis=0)):
            found.update(layout.lineage(group.ids[column]), [layout.site.id])
        known[:] = given
    return frozenset(found)


def _describe(
    layout: Layout, name: str, successors: Mapping[str, str]
) -> tuple[list[str], list[object]]:
    """Return the assets that a producer's output is part of, and its size and orientation."""
    asset = layout.assets[name]
    above = [successors.get(one, one) for one in (*layout.lineage(name)[1:], layout.site.id)]
    keys = [getattr(asset, key) for key in _SIZES]
    keys += [layout.inherited(name, key) for key in _ORIENTATION]
    return above if asset.kind in _PRODUCERS else [], keys


def on_day_of_work(sheet: Sheet, changes: Changes, layout: Layout) -> Sheet:
    """Return the readings of a day on which assets are installed, as they are to be judged.

    Up to a new asset's commissioning, the readings of the one that it replaces count as its own,
    and no output from it, or from the assets below it, is unknown rather than a stop.
    """
    if not changes.begun:
        return sheet
    ready = _commissioning_rows(sheet, changes.begun)
    heirs = {
        column: one._replace(asset=changes.successors[one.asset])
        for column, one in enumerate(sheet.series)
        if one.asset in changes.successors and one.channel != "energy_total"
    }
    columns = {one: n for n, one in enumerate(dict.fromkeys([*sheet.series, *heirs.values()]))}
    added = (0, 0), (0, len(columns) - len(sheet.series))
    values = np.pad(sheet.values, added, constant_values=np.nan)
    for column, heir in heirs.items():
        own, old = values[: ready[heir.asset], columns[heir]], values[: ready[heir.asset], column]
        np.copyto(own, old, where=~np.isnan(old))
    for one, column in columns.items():
        if one.asset in changes.installed and one.kind in _PRODUCERS and one.channel in _STANDBY:
            row = next(ready[name] for name in layout.lineage(one.asset) if name in ready)
            early = values[:row, column]
            early[early <= _STANDBY[one.channel]] = np.nan
    return Sheet(tuple(columns), values, np.pad(sheet.impossible, added))


def _commissioning_rows(sheet: Sheet, assets: Iterable[str]) -> dict[str, int]:
    """Return each asset's first row with output; failing that with a reading, or else the end."""
    end = len(sheet.values)
    heard, producing = dict.fromkeys(assets, end), dict[str, int]()
    for column, one in enumerate(sheet.series):
        if one.asset in heard:
            values = sheet.values[:, column]
            heard[one.asset] = np.flatnonzero(~np.isnan(values)).min(initial=heard[one.asset])
            if (rows := np.flatnonzero(values > _STANDBY.get(one.channel, np.inf))).size:
                producing[one.asset] = rows.min(initial=producing.get(one.asset, end))
    return heard | producing
