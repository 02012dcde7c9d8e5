"""Writing the site file for a device that was found, after trying it."""

import tomllib
from collections.abc import Iterator
from typing import Any

from pvsentry_collector.feed import Reading
from pvsentry_collector.identify.found import Found, parse_address
from pvsentry_collector.identify.search import search
from pvsentry_collector.proposal import Proposal
from pvsentry_collector.proposal.formatting import toml_comment, toml_key, toml_value
from pvsentry_collector.sample import sample
from pvsentry_site.device_codes import code_meaning
from pvsentry_site.site import Site
from pvsentry_site.sitefile import parse_site

_OPTIONAL = """\
# latitude = 49.3    # with the place, a dark day can be told from night
# longitude = 11.9
# tariff = 0.12      # per kWh, to put a price on losses
# currency = "EUR"
"""
_MOST_ASSETS_TOLD = 12
_TOLD = {
    "ac_power": "{:z.0f} W AC",
    "dc_power": "{:z.0f} W DC",
    "dc_voltage": "{:z.0f} V",
    "dc_current": "{:z.1f} A",
    "state_of_charge": "{:z.0f}% charged",
    "grid_power": "{:z.0f} W to the grid",
    "load_power": "{:z.0f} W of load",
}


def propose_for_device(address: str, site_id: str, timezone: str | None) -> Proposal:
    """Ask one address what it is. Raises `PvsentryError` if no known device answers there."""
    found = search(parse_address(address))
    site = parse_site(tomllib.loads(_text(found, site_id, timezone, [])), "The proposal")
    readings = _try(site, found)
    account = [f"Found: {found.name}.", *_present_state(site, readings)]
    return Proposal(_text(found, site_id, timezone, readings), [], account)


def _try(site: Site, found: Found) -> list[Reading]:
    """Read the device once, unless that takes a secret: its certificate is not yet checked."""
    if any(key.endswith("_env") for source in found.sources for key in source):
        return []
    inlets = sample([site]).inlets
    found.doubts.extend(f"it could not be read: {i.problem}" for i in inlets if i.problem)
    return [reading for inlet in inlets for reading in inlet.sampled]


def _present_state(site: Site, readings: list[Reading]) -> Iterator[str]:
    """Yield a line for each asset, for the user to hold against the device's own display."""
    facts: dict[str, list[str]] = {}
    for _, (_, asset, channel), value in readings:
        if channel in _TOLD:
            facts.setdefault(asset, []).append(_TOLD[channel].format(value))
        elif channel == "error_code" and value:
            meaning = code_meaning(site, asset, value)
            facts.setdefault(asset, []).append(
                f"error {value:.0f}" + f" ({meaning})" * bool(meaning)
            )
    for asset, told in list(facts.items())[:_MOST_ASSETS_TOLD]:
        yield f"{asset}: {', '.join(told)}"
    if len(facts) > _MOST_ASSETS_TOLD:
        yield f"and {len(facts) - _MOST_ASSETS_TOLD} more"


def _text(found: Found, site_id: str, timezone: str | None, readings: list[Reading]) -> str:
    doubt = "" if timezone else "  # CHECK: the plant's own zone, like Europe/Berlin"
    lines = [*toml_comment(found.name), "[site]", f"id = {toml_value(site_id)}"]
    lines += [f"timezone = {toml_value(timezone or 'UTC')}{doubt}", _OPTIONAL, "[assets]"]
    lines += toml_comment(
        "Sizes are learned, but dc_kw, tilt and azimuth make the first days surer."
    )
    kinds = _own_assets(found) | {one.series.asset: one.series.kind for one in readings}
    for name, kind in kinds.items():
        parent = name.rpartition(".")[0]
        table = f'kind = "{kind}"' + f', parent = "{parent}"' * (parent in kinds)
        lines.append(f"{toml_key(name)} = {{ {table} }}")
    for count, source in enumerate(found.sources):
        lines += ["", "[[sources]]"]
        for one in found.doubts if count == 0 else ():
            lines += toml_comment(f"CHECK: {one}")
        lines += [f"{k} = {toml_value(v)}" for k, v in source.items() if k != "asset_kind"]
    return "\n".join(lines) + "\n"


def _own_assets(found: Found) -> dict[str, str]:
    """Return the kinds of the assets that the sources name."""
    named: list[dict[str, Any]] = [source for source in found.sources if "asset" in source]
    return {source["asset"]: source.get("asset_kind", "inverter") for source in named}
