"""A site's assets as columns: one group per kind, with sizes and settings as arrays."""

from collections.abc import Hashable, Mapping
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from pvsentry.assets import Asset
from pvsentry.channels import CHANNELS
from pvsentry.thresholds import all_thresholds
from pvsentry_analytics.engine.caching import cached_per_site
from pvsentry_analytics.nanops import Floats, Indices, any_of
from pvsentry_site.site import Site

SITE = "site"
_INHERITED = {"tilt", "azimuth", "tracking"}


class Layout:
    """Every asset, whether the site file lists it or it was `discovered` (id to kind) in the data.

    A discovered asset called `<parent>.<input>` belongs to `<parent>`. With a `day`, it has only the
    assets then in service, and `site` is the site as it was then.
    """

    def __init__(self, site: Site, discovered: Mapping[str, str], day: date | None = None) -> None:
        self._ever = site
        self.site = site = site.on(day) if day else site
        discovered = {name: kind for name, kind in discovered.items() if self.admits(name)}
        self.site_cache: dict[Hashable, Any] = {}
        kinds = {**discovered, **{name: asset.kind for name, asset in site.assets.items()}}
        self.assets = {name: _discovered(name, kind, kinds) for name, kind in discovered.items()}
        self.assets |= site.assets
        self.groups = {
            kind: Group(self, kind, sorted(name for name in kinds if kinds[name] == kind))
            for kind in CHANNELS
        }
        self.groups[SITE] = Group(self, SITE, [site.id])

    def admits(self, asset_id: str) -> bool:
        """Tell whether an asset is in service, or would be if it were discovered."""
        listed = asset_id
        while listed and listed not in self._ever.assets:
            listed = listed.rpartition(".")[0]
        return not listed or listed in self.site.assets

    @cached_property
    def predecessors(self) -> dict[str, str]:
        """The asset that each replaced. Input `<new>.<input>` follows `<old>.<input>`."""
        found = {name: asset.replaces for name, asset in self.assets.items() if asset.replaces}
        for name in self.assets.keys() - found.keys() if found else ():
            device, _, suffix = name.rpartition(".")
            if device in found:
                found[name] = f"{found[device]}.{suffix}"
        return found

    def lineage(self, asset_id: str) -> list[str]:
        """Return an asset's id followed by those of its ancestors."""
        line = [asset_id]
        while parent := self.assets[line[-1]].parent:
            line.append(parent)
        return line

    def inherited(self, asset_id: str, key: str) -> Any:
        """Return a key of an asset's table, or of its nearest ancestor's that has it."""
        given = (getattr(self.assets[name], key) for name in self.lineage(asset_id))
        return next((value for value in given if value is not None), None)


class Group:
    """The assets of one kind, in column order. The kind `site` has one column: the whole plant.

    `recalled` is a short cut to its arrays in the memory of the one engine that it serves.
    """

    def __init__(self, layout: Layout, kind: str, ids: list[str]) -> None:
        self.kind = kind
        self.ids = ids
        self.site_cache: dict[Hashable, Any] = {}
        self.recalled: dict[Hashable, Floats] = {}
        self._layout = layout

    @cached_property
    def column(self) -> dict[str, int]:
        """Each asset's column."""
        return {name: index for index, name in enumerate(self.ids)}

    @cached_per_site
    def attribute(self, name: str) -> Floats:
        """Return a number from each asset's table, such as `dc_kw`; NaN where it is not given."""
        depth = None if name in _INHERITED else 1
        given = ((getattr(asset, name) for asset in line[:depth]) for line in self._lines)
        values = [next((v for v in row if v is not None), np.nan) for row in given]
        return np.array(values, np.float32)

    @cached_per_site
    def threshold(self, name: str) -> Floats:
        """Return a setting for each asset: its own, or an ancestor's, the site's or the default."""
        usual = self._layout.site.thresholds.get(name, all_thresholds()[name].default)
        values = [
            next((a.thresholds[name] for a in line if name in a.thresholds), usual)
            for line in self._lines
        ]
        return np.array(values, np.float32)

    @cached_per_site
    def ancestor(self, kind: str) -> Indices:
        """Return the column of each asset's nearest ancestor of a kind, or -1."""
        column = self._layout.groups[kind].column
        parents = ((a.parent for a in line if a.parent in column) for line in self._lines)
        return np.array([column.get(next(names, None) or "", -1) for names in parents], np.intp)

    @cached_per_site
    def have_ancestors(self, kind: str) -> bool:
        """Tell whether every asset has an ancestor of a kind."""
        return not any_of(self.ancestor(kind) < 0)

    @cached_property
    def _lines(self) -> list[list[Asset]]:
        if self.kind == SITE:
            return [[]]
        assets = self._layout.assets
        return [[assets[name] for name in self._layout.lineage(one)] for one in self.ids]


def _discovered(name: str, kind: str, kinds: Mapping[str, str]) -> Asset:
    parent = name.rpartition(".")[0]
    return Asset.model_construct(kind=kind, parent=parent if parent in kinds else None)
