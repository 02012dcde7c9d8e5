"""The assets of a table whose columns are already named `<asset>.<channel>`."""

from pvsentry.channels import CHANNELS
from pvsentry_collector.files.header import Header
from pvsentry_collector.files.mapping import asset_id

_USUAL_FIRST = (
    "string",
    "weather",
    "inverter",
    "structure",
    "battery",
    "controller",
    "zone",
    "meter",
)
_HINTS = {
    "inv": "inverter",
    "bat": "battery",
    "meter": "meter",
    "contr": "controller",
    "zone": "zone",
}


def canonical_channels(header: Header) -> dict[str, set[str]]:
    """Return the channels of each asset, or nothing unless most columns are named that way."""
    found: dict[str, set[str]] = {}
    for name in header.names:
        asset, _, channel = name.rpartition(".")
        if asset == asset_id(asset) and any(channel.lower() in kind for kind in CHANNELS.values()):
            found.setdefault(asset, set()).add(channel.lower())
    return (
        found if sum(map(len, found.values())) * 2 >= len(header.names) - len(header.time) else {}
    )


def kind_with(asset: str, channels: set[str]) -> str:
    """Return the kind that has most of these channels. The asset's id breaks a tie."""
    hinted = [kind for start, kind in _HINTS.items() if asset.lower().startswith(start)]
    return max([*hinted, *_USUAL_FIRST], key=lambda kind: len(channels & CHANNELS[kind].keys()))


def parent_of(string: str, inverters: list[str]) -> str | None:
    """Return the inverter whose id starts a string's, or the only one that there is."""
    starting = [i for i in inverters if string.startswith(i) and not string[len(i) :][:1].isdigit()]
    return max(starting, key=len, default=inverters[0] if len(inverters) == 1 else None)
