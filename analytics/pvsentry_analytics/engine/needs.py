"""Which sensors a site has, and which of them a detector needs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from pvsentry.readings import Series
from pvsentry_site.site import Site


@dataclass(frozen=True)
class Inventory:
    """A site and the series that it reports."""

    site: Site
    series: frozenset[Series]

    def assets_with(self, kind: str, *channels: str) -> set[str]:
        """Return the assets of a kind that report any of the channels."""
        return {one.asset for one in self.series if one.kind == kind and one.channel in channels}


@dataclass(frozen=True)
class Need:
    """Something that a detector cannot do without, worded to follow "Add"."""

    wording: str
    met: Callable[[Inventory], bool]

    def __or__(self, other: "Need") -> "Need":
        return Need(
            f"{self.wording}, or {other.wording}", lambda have: self.met(have) or other.met(have)
        )


def sensor(kind: str, *channels: str, assets: int = 1) -> Need:
    """Need one of the channels, on at least that many assets of a kind."""
    owner = (
        f"{assets} {kind} assets"
        if assets > 1
        else f"{'an' if kind[0] in 'aeiou' else 'a'} {kind} asset"
    )
    wording = f"{' or '.join(channels)} on {owner}"
    return Need(wording, lambda have: len(have.assets_with(kind, *channels)) >= assets)


def unmet(needs: Iterable[Need], inventory: Inventory) -> list[str]:
    """Return the wording of each need that a site does not meet."""
    return [need.wording for need in needs if not need.met(inventory)]


COORDINATES = Need(
    "latitude and longitude in the site file", lambda have: have.site.info.latitude is not None
)
IRRADIANCE = sensor("weather", "poa_global", "ghi")
INVERTER_POWER = sensor("inverter", "ac_power", "dc_power", "dc_current")
STRING_OUTPUT = sensor("string", "dc_current", "dc_power")
PEERS = Need(
    "a second measured inverter or string",
    lambda have: any(
        len(have.assets_with(kind, "ac_power", "dc_power", "dc_current")) > 1
        for kind in ("inverter", "string")
    ),
)
