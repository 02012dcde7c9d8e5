"""How a site's strings are wired, which is all that training needs to know of it."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from pvsentry.assets import Datasheet
from pvsentry_analytics.engine.layout import Layout

USUAL_MODULES = 10


@dataclass(frozen=True)
class Wiring:
    """Equal strings in parallel. With no `module`, training mixes common types.

    Attributes:
        zones: The modules in each zone of a string, from the negative pole.
        meters: For each differential voltmeter, its string, the string that it is read against,
            and the modules below it.
    """

    strings: int
    modules: int
    module: Datasheet | None = None
    blocking_diodes: bool = False
    zones: tuple[int, ...] = ()
    meters: tuple[tuple[int, int, int], ...] = ()


@dataclass(frozen=True)
class Array:
    """Strings that share a parent and a wiring: their columns, and those of each one's zones."""

    wiring: Wiring
    strings: list[int]
    zones: list[list[int]]


def in_order(names: Iterable[str]) -> list[str]:
    """Sort ids as people number them: `z2` before `z10`."""
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda m: m[0].zfill(12), name))


@lru_cache(maxsize=64)
def arrays(layout: Layout) -> list[Array]:
    """Return every string of a site, in arrays."""
    strings, zones = layout.groups["string"], layout.groups["zone"]
    parts: dict[str | None, list[str]] = defaultdict(list)
    for name in in_order(zones.ids):
        if (zone := layout.assets[name]).against is None or zone.modules:
            parts[zone.parent].append(name)
    alike: dict[tuple[Any, ...], list[str]] = defaultdict(list)
    for name in in_order(strings.ids):
        parts[name].sort(key=lambda zone: layout.assets[zone].position or 0)
        string, sizes = layout.assets[name], _zone_sizes(layout, name, parts[name])
        modules = sum(sizes) or string.modules or USUAL_MODULES
        module, diodes = (layout.inherited(name, key) for key in ("module", "blocking_diodes"))
        alike[string.parent, modules, module, bool(diodes), sizes].append(name)
    return [
        Array(
            Wiring(len(names), *key[1:]),
            [strings.column[name] for name in names],
            [[zones.column[zone] for zone in parts[name]] for name in names],
        )
        for key, names in alike.items()
    ]


def _zone_sizes(layout: Layout, string: str, zones: list[str]) -> tuple[int, ...]:
    """Share the unassigned modules among the zones without a size.

    Modules that are still left over form one more zone, which has no asset.
    """
    given = [layout.assets[zone].modules or 0 for zone in zones]
    spare = max((layout.assets[string].modules or 0) - sum(given), 0)
    if unsized := given.count(0):
        shares = iter(max((spare + unsized - 1 - n) // unsized, 1) for n in range(unsized))
        return tuple(size or next(shares) for size in given)
    return (*given, spare) if given and spare else tuple(given)
