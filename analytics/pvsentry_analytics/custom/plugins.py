"""A site's `[[detectors]]`: functions from installed packages. See docs/extending.md."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from pvsentry.errors import InputError, suggest
from pvsentry_analytics.custom.checks import findings
from pvsentry_analytics.custom.plugin_host import call_plugin
from pvsentry_analytics.custom.table import day_columns
from pvsentry_analytics.engine import SITE, AssetFrame, Day, Detector, Finding, Verdict, state_note
from pvsentry_site.custom import Plugin

_MEMORY = state_note("plugin", "What a plug-in detector keeps from day to day")
_SITE_KEYS = ("id", "timezone", "latitude", "longitude")
_ASSET_KEYS = ("kind", "parent", "dc_kw", "ac_kw", "modules", "tilt", "azimuth")


def plugin_detector(plugin: Plugin) -> Detector:
    """Return the detector that runs one plug-in."""
    return Detector(partial(_detect, plugin), {}, plugin.name)


def _detect(plugin: Plugin, day: Day) -> Iterator[Finding]:
    if not (columns := day_columns(day)):
        return
    memory, assets = day.note(_MEMORY.of(plugin.name)), day.layout.assets
    context = {
        "site": {key: getattr(day.site.info, key) for key in _SITE_KEYS},
        "assets": {
            name: {key: getattr(asset, key) for key in _ASSET_KEYS}
            for name, asset in assets.items()
        },
        "options": plugin.options,
        "memory": memory,
    }
    results, remembered = call_plugin(plugin, day.site.id, day.times, columns, context)
    kinds = {day.site.id: SITE} | {name: asset.kind for name, asset in assets.items()}
    by_kind: dict[str, dict[str, dict[str, Any]]] = {}
    for asset, result in results.items():
        if asset not in kinds:
            raise InputError(f"it returned the unknown asset {asset!r}. {suggest(asset, kinds)}")
        by_kind.setdefault(kinds[asset], {})[asset] = result
    memory.clear()
    memory.update(remembered)
    for kind, found in by_kind.items():
        yield from _findings(day, plugin, day[kind], found)


def _findings(
    day: Day, plugin: Plugin, assets: AssetFrame, results: dict[str, dict[str, Any]]
) -> Iterator[Finding]:
    evidence = np.zeros(assets.shape, np.float32)
    for asset, result in results.items():
        evidence[:, assets.group.column[asset]] = result["present"]

    def describe(_: int, column: int) -> Verdict:
        result = results[assets.ids[column]]
        return Verdict(result["summary"], result["confidence"], {"details": result["evidence"]})

    return findings(day, plugin, assets, evidence, describe)
