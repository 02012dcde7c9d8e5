"""What the site file changes on a day, and how the readings of that day are taken."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.layout import Layout
from pvsentry_analytics.engine.sheet import Sheet

_SIZES = ("dc_kw", "ac_kw", "modules", "module", "export_limit_kw")
_ORIENTATION = ("tilt", "azimuth", "tracking")
_PRODUCERS = ("inverter", "string", "controller")
_STANDBY = {"ac_power": 20.0, "dc_power": 20.0, "dc_current": 0.2}  # W, W and A; empirical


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
        successors = {old: new for new, old in after.predecessors.items() if old in gone}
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


def _describe(
    layout: Layout, name: str, successors: Mapping[str, str]
) -> tuple[list[str], list[object]]:
    """Return the assets that a producer's output is part of, and its size and orientation."""
    asset = layout.assets[name]
    above = [successors.get(one, one) for one in (*layout.lineage(name)[1:], layout.site.id)]
    keys = [getattr(asset, key) for key in _SIZES]
    keys += [layout.inherited(name, key) for key in _ORIENTATION]
    return above if asset.kind in _PRODUCERS else [], keys


def with_handover(sheet: Sheet, changes: Changes) -> Sheet:
    """Count the last readings of an asset, on the day it is replaced, as its successor's."""
    if not changes.successors:
        return sheet
    heirs = {
        column: one._replace(asset=changes.successors[one.asset])
        for column, one in enumerate(sheet.series)
        if one.asset in changes.successors and one.channel != "energy_total"
    }
    series = tuple(dict.fromkeys([*sheet.series, *heirs.values()]))
    added = (0, 0), (0, len(series) - len(sheet.series))
    values = np.pad(sheet.values, added, constant_values=np.nan)
    for column, heir in heirs.items():
        own, old = values[:, series.index(heir)], values[:, column]
        until = np.logical_or.accumulate(own > 0)
        np.copyto(own, old, where=~until & ~np.isnan(old))
    return Sheet(series, values, np.pad(sheet.impossible, added))


def hide_until_commissioned(assets: AssetFrame, changes: Changes) -> None:
    """Hide the readings of a producer that is installed today, until it first produces."""
    if assets.kind in _PRODUCERS and (new := np.isin(assets.ids, list(changes.installed))).any():
        producing = np.any([assets[name] > least for name, least in _STANDBY.items()], axis=0)
        waiting = new & ~np.logical_or.accumulate(producing, axis=0)
        for channel in _STANDBY:
            assets.distrust(channel, waiting)
