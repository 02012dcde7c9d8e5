"""What a site's sensors can reveal."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from rich.table import Table
from rich.text import Text

from pvsentry.errors import InputError
from pvsentry.figures import Figures
from pvsentry.readings import Block, Series
from pvsentry_analytics.coverage import CAVEATS, missing_sensors
from pvsentry_analytics.custom.rules import rules_without_readings
from pvsentry_analytics.custom.verify import verify_checks
from pvsentry_analytics.engine.needs import Inventory
from pvsentry_analytics.nanops import anywhere
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_analytics.plant.description import describe
from pvsentry_app.console.inputs import FileBatch, refuse
from pvsentry_app.console.terminal import console, tracked
from pvsentry_site.site import Site
from pvsentry_site.sources.base import LiveSource
from pvsentry_site.sources.kinds import Source

_MOST_SHOWN = 40
_USUAL_CHANNELS = {
    "weather": ("poa_global", "temp_air"),
    "inverter": ("ac_power",),
    "string": ("dc_current", "dc_voltage"),
    "structure": ("tilt_x", "tilt_y", "vibration", "strain"),
    "controller": ("dc_voltage", "dc_current"),
    "battery": ("dc_voltage", "dc_current"),
    "zone": ("dc_voltage",),
    "meter": ("ac_power",),
}


def check_site(site: Site, files: Sequence[Path]) -> dict[str, Any]:
    """Return the faults that can be detected, and what to add for each of the others."""
    verify_checks(site)
    learned: dict[str, list[str]] = {}
    series, assumed = (_in_files(site, files, learned), set()) if files else _in_site_file(site)
    if not (
        series or site.assets or any(one.kind != "file" or one.asset_kind for one in site.sources)
    ):
        raise InputError(
            f"{site.id}: the site has no assets, and no source that adds any, so nothing can be "
            "diagnosed. List them under [assets]; pvsentry init proposes them from an export."
        )
    inventory = Inventory(site, frozenset(series))
    missing = missing_sensors(inventory)
    caveats = {fault: words for fault, words in CAVEATS.items() if not missing[fault]}
    if idle := rules_without_readings(inventory):
        listed = ", ".join(f"'{rule.name}' ({rule.channel})" for rule in idle)
        caveats["custom_rule"] = f"cannot come from {listed} until a source supplies the channel"
    return {
        "site": site.id,
        "assets": dict(Counter(asset.kind for asset in site.assets.values())),
        "assumed_channels": {kind: _USUAL_CHANNELS[kind] for kind in sorted(assumed)},
        "learned": learned,
        "detectable": [fault for fault, lacks in missing.items() if not lacks],
        "caveats": caveats,
        "not_detectable": {fault: lacks for fault, lacks in missing.items() if lacks},
    }


def show_check(result: Mapping[str, Any], *, proposed: bool) -> None:
    """Print what `check_site` returned, for a site file that was given or else `proposed`."""
    out = console()
    assets = ", ".join(f"{number} {kind}" for kind, number in result["assets"].items())
    verdict = "assets found" if proposed else "the site file is valid. Assets listed"
    out.print(f"{result['site']}: {verdict}: {assets or 'none'}.", style="bold")
    if assumed := result["assumed_channels"]:
        spelt = "; ".join(f"{kind}: {', '.join(channels)}" for kind, channels in assumed.items())
        out.print(
            f"Assumed for assets that no source maps ({spelt}). Name a file of readings to be sure."
        )
    if learned := result["learned"]:
        table = Table("Asset", "As given in the site file, or learned from the readings")
        for name in list(learned)[:_MOST_SHOWN]:
            table.add_row(Text(name), Text("; ".join(learned[name])))
        if len(learned) > _MOST_SHOWN:
            table.add_row("...", f"{len(learned) - _MOST_SHOWN} more with --json")
        out.print(table)
    out.print(f"Can be detected: {', '.join(result['detectable'])}")
    for fault, words in result["caveats"].items():
        out.print(f"But {fault} {words}.")
    if result["not_detectable"]:
        table = Table("Cannot be detected", "Until you add")
        for fault, lacks in result["not_detectable"].items():
            table.add_row(fault, "; and ".join(lacks))
        out.print(table)


def _in_site_file(site: Site) -> tuple[set[Series], set[str]]:
    """Return the series that the sources map plus usual ones for the rest, and the kinds assumed."""
    series = {one for source in _with_their_maps(site) for one in source.series(site.assets)}
    unmapped = site.assets.keys() - {one.asset for one in series}
    kinds = {name: site.assets[name].kind for name in unmapped}
    series |= {
        Series(kind, name, channel)
        for name, kind in kinds.items()
        for channel in _USUAL_CHANNELS[kind]
    }
    return series, set(kinds.values())


def _with_their_maps(site: Site) -> Iterator[Source]:
    for number, source in enumerate(site.sources, 1):
        try:
            whole = source.located_in(site.folder) if isinstance(source, LiveSource) else source
            whole.check(site.assets)
        except InputError as error:
            raise InputError(f"{site.id}: sources[{number}].{error}") from None
        yield whole


def _in_files(site: Site, files: Sequence[Path], learned: dict[str, list[str]]) -> set[Series]:
    """Return the series that files hold, and put into `learned` what diagnosing them shows."""
    batch, series = FileBatch(site, files), set[Series]()

    def blocks() -> Iterator[Block]:
        for block in batch.blocks():
            series.update(compress(block.series, anywhere(~np.isnan(block.values))))
            yield block

    def take(figures: Figures) -> None:
        if figures.name == "profile":
            for column, asset in enumerate(figures.assets):
                fields = {name: float(one[0, column]) for name, one in figures.fields.items()}
                if phrases := describe(fields):
                    learned[asset] = phrases

    try:
        diagnose_blocks(site, blocks(), tracked("Learning the plant"), take)
    finally:
        refuse(batch.errors)
    return series
