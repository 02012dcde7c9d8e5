"""A schematic of the array, in which an incident's inverter, string, zone or module is marked."""

from dataclasses import dataclass

from pvsentry.incident import Incident
from pvsentry_analytics.engine.layout import Layout

_MOST_TILES = 60
_MOST_ROWS = 16
_MOST_MODULES = 60
_PARENTS = ("inverter", "controller")


@dataclass(frozen=True)
class Row:
    """A string. Each of its `cells`, a module or else a zone, has a label and may be marked."""

    name: str
    parent: str | None
    marked: bool
    cells: list[tuple[str, bool]]


@dataclass(frozen=True)
class Drawing:
    """Tiles for inverters and the like, rows for strings, and how many of both were `left_out`."""

    tiles: list[tuple[str, bool]]
    rows: list[Row]
    left_out: int
    caption: str


def draw_array(layout: Layout, incident: Incident) -> Drawing:
    """Draw the part of the plant around an incident."""
    marked = set(incident.affected) | {incident.asset}
    own = layout.assets.get(incident.asset)
    if own is None and not incident.affected:
        marked |= layout.assets.keys()
    kinds = [
        *_PARENTS,
        *([own.kind] if own and own.kind not in {*_PARENTS, "string", "zone"} else []),
    ]
    tiles = [name for kind in kinds for name in layout.groups[kind].ids]
    strings = sorted(
        layout.groups["string"].ids,
        key=lambda name: (layout.assets[name].parent or "", _natural(name)),
    )
    concerned = {name for one in marked & layout.assets.keys() for name in layout.lineage(one)}
    shown_tiles = _window(sorted(tiles, key=_natural), concerned, _MOST_TILES)
    focus = {name for name in strings if name in concerned or marked & {*layout.lineage(name)}}
    rows = [_row(layout, name, marked, incident) for name in _window(strings, focus, _MOST_ROWS)]
    part = next(
        (f"{unit} {n} of " for unit in ("module", "zone") if (n := _located(incident, unit))), ""
    )
    return Drawing(
        [(name, name in marked) for name in shown_tiles],
        rows,
        len(tiles) + len(strings) - len(shown_tiles) - len(rows),
        part + (incident.asset if own else "all that it affects"),
    )


def _row(layout: Layout, name: str, marked: set[str], incident: Incident) -> Row:
    asset = layout.assets[name]
    whole = bool(marked & {*layout.lineage(name)})
    zones = sorted(
        (zone for zone in layout.groups["zone"].ids if layout.assets[zone].parent == name),
        key=_natural,
    )
    module, zone = (_located(incident, unit) if whole else None for unit in ("module", "zone"))
    if zones and not module:
        cells = [(one, one in marked or zone in (one, n)) for n, one in enumerate(zones, 1)]
    elif asset.modules and asset.modules <= _MOST_MODULES:
        cells = [(str(n), n == module) for n in range(1, asset.modules + 1)]
    else:
        cells = [("", False)]
    if whole and not any(is_marked for _, is_marked in cells):
        cells = [(label, True) for label, _ in cells]
    return Row(name, asset.parent, any(is_marked for _, is_marked in cells), cells)


def _located(incident: Incident, unit: str) -> int | str | None:
    """Return the module or zone that the evidence names. Numbers count from 1."""
    value = incident.evidence.get(unit)
    return value if isinstance(value, int | str) else None


def _window(names: list[str], focus: set[str], most: int) -> list[str]:
    """Return at most `most` neighbours, the first one in `focus` among them."""
    first = next((position for position, name in enumerate(names) if name in focus), 0)
    start = max(min(first - most // 4, len(names) - most), 0)
    return names[start : start + most]


def _natural(name: str) -> tuple[int, str]:
    """Sort `s2` before `s10`."""
    return len(name), name
