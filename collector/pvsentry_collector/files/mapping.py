"""Which series each column holds: by a source's `columns`, or by canonical names."""

import re
import unicodedata
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import tzinfo

from pvsentry.channels import CHANNELS, CUSTOM_PREFIX, find_channel
from pvsentry.errors import InputError
from pvsentry.readings import Series, series_named
from pvsentry.units import conversion
from pvsentry_collector.files.header import Header, Known, NotThisTable, fold, words
from pvsentry_collector.files.report import quoted
from pvsentry_site.site import Site
from pvsentry_site.sources.files import Column, FileSource

Note = Callable[[str], None]

_CHANNEL_NAMES = {name for channels in CHANNELS.values() for name in channels}
_BRACKETS = re.compile(r"\s*[\[(][^\[(]*[\])]$")
_MOST_EXPLAINED = 5


@dataclass(frozen=True)
class Energy:
    """How a column of energy becomes power. `shift` moves an interval's stamp to its start (ms).

    With `mean`, the column is the mean power of each interval.
    """

    title: str
    counter: bool
    stated: bool
    interval: int | None
    shift: int
    zone: tzinfo
    mean: bool = False


@dataclass(frozen=True)
class Target:
    """What a column means for one asset. `series` is where `value * factor + offset` belongs."""

    series: Series
    factor: float
    offset: float


def column_names(source: FileSource) -> Known:
    """Return the test for the names by which a table's header row is recognised."""
    if not source.columns and not source.name_columns:
        endings = tuple(words(name) for name in _CHANNEL_NAMES)
        return lambda cell: (
            words(_BRACKETS.sub("", cell)).endswith(endings) or f".{CUSTOM_PREFIX}" in cell
        )
    headings = (
        [*source.name_columns, source.value_column or ""] if source.name_columns else source.columns
    )
    given = [*headings, source.asset_column or "", *(source.time_names or ())]
    names = {
        words(re.sub(r"#\d+$", "", n)) for name in given for n in (name, name.split(" / ")[-1])
    }
    names.discard("")
    return lambda cell: words(cell) in names


def map_columns(
    header: Header, source: FileSource, site: Site, note: Note
) -> list[tuple[int, Column]]:
    """Return the position and meaning of each column that is read."""
    found = (
        _listed(header, source, note) if source.columns else _canonical(header, source, site, note)
    )
    chosen: dict[tuple[str | None, str | None, str, bool], tuple[int, Column]] = {}
    parts = []
    for position, column in found:
        if column.add:
            parts.append((position, column))
            continue
        key = (column.asset or source.asset, column.input, column.channel, column.is_energy)
        if chosen.setdefault(key, (position, column))[1] is not column:
            note(
                f"column {quoted(header.title(position))} is passed over: "
                "an earlier one holds the same channel."
            )
    return [*chosen.values(), *parts]


def _listed(header: Header, source: FileSource, note: Note) -> Iterator[tuple[int, Column]]:
    missing = [name for name in source.columns if not header.find(name)]
    if len(missing) == len(source.columns):
        raise NotThisTable(header.advice(missing[0]))
    for name, column in source.columns.items():
        positions = header.find(name)
        if not positions and column.optional:
            continue
        if not positions:
            raise InputError(
                f"{header.advice(name)} If only some files have it, set optional = true on it."
            )
        if len(positions) > 1:
            note(
                f"{len(positions)} columns are called '{name}', and the first is read. "
                f"Write '{name}#2' for the second."
            )
        stated = header.unit(positions[0])
        if column.unit is None and column.scale == 1 and _needs_converting(stated, column.channel):
            note(f"column '{name}' is headed {stated}, but is read unconverted. Set its unit.")
        yield positions[0], column


def _needs_converting(unit: str | None, channel: str) -> bool:
    target = next(kind[channel].unit for kind in CHANNELS.values() if channel in kind)
    try:
        return conversion(unit, target) != (1, 0)
    except InputError:
        return bool(target)


def _canonical(
    header: Header, source: FileSource, site: Site, note: Note
) -> list[tuple[int, Column]]:
    reserved = {*header.time, *(header.find(source.asset_column) if source.asset_column else ())}
    loose: dict[str, list[str]] = {}
    for asset in site.assets:
        loose.setdefault(words(asset), []).append(asset)
    columns, unknown = [], []
    for position, name in enumerate(header.names):
        if position in reserved or not name:
            continue
        bare = _BRACKETS.sub("", name)
        spellings = [bare, *(f"{group}.{bare}" for group in reversed(header.groups(position)))]
        named = next(filter(None, (_named(one, source, site, loose) for one in spellings)), None)
        if named is None:
            unknown.append(name)
            continue
        stated = header.unit(position)
        unit = stated if _needs_converting(stated, named[1]) else None
        column = Column.model_construct(asset=named[0], channel=named[1], unit=unit)
        try:
            column.conversion()
        except InputError as error:
            note(f"column {quoted(name)} is passed over: {error}")
            continue
        if unit:
            note(f"column {quoted(name)} is converted from {unit}, as its heading says.")
        columns.append((position, column))
    reasons = [f"{quoted(name)}: {_why_not(name, site)}" for name in unknown[:_MOST_EXPLAINED]]
    if not columns:
        raise NotThisTable(
            f"no column is named <asset>.<channel> for this site ({next(iter(reasons), 'it has none')}) "
            "and no [[sources]] entry maps this file. Widen an entry's match to fit the file's name, "
            "or add one; pvsentry init proposes it."
        )
    for reason in reasons:
        note(f"passed over column {reason}")
    if len(unknown) > len(reasons):
        note(f"passed over {len(unknown) - len(reasons):,} more columns.")
    return columns


def _named(
    name: str, source: FileSource, site: Site, loose: dict[str, list[str]]
) -> tuple[str | None, str] | None:
    """Return the asset and channel that a name spells, in any letter case and punctuation."""
    asset, _, channel = name.rpartition(".")
    if asset in site.assets and channel in CHANNELS[site.assets[asset].kind]:
        return asset, channel
    parts = words(name).split()
    for cut in range(len(parts)):
        channel, owners = "_".join(parts[cut:]), loose.get(" ".join(parts[:cut]), [])
        if channel not in _CHANNEL_NAMES and channel not in site.channels:
            continue
        if len(owners) == 1 and channel in CHANNELS[site.assets[owners[0]].kind]:
            return owners[0], channel
        if not cut and (source.asset or source.asset_column):
            return None, channel
        if asset and not owners and source.asset_kind:
            return asset_id(asset), channel
    return None


def _why_not(name: str, site: Site) -> str:
    try:
        series_named(name[:200], site.assets)
    except InputError as error:
        return str(error)
    return "it fits several assets."


def target_of(column: Column, owner: str | None, source: FileSource, site: Site) -> Target:
    """Return what a column means in the rows of `owner`."""
    asset = column.asset or owner or ""
    kind = source.kind_of(column, asset, site.assets) or ""
    factor, offset = column.conversion()
    name = f"{asset}.{column.input}" if column.input else asset
    return Target(Series(kind, name, find_channel(kind, column.channel).name), factor, offset)


def asset_id(name: str) -> str:
    """Turn a device's name into an id. Letters with no ASCII form leave a checksum behind."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
    )
    spelt = re.sub(r"[^A-Za-z0-9_.-]+", "_", letters.strip()).lstrip(".-")
    if (
        not spelt.strip("_")
        or len(spelt) > 80
        or any(c.isalnum() and not c.isascii() for c in letters)
    ):
        return f"{spelt[:70].strip('_').lstrip('_.-') or 'asset'}-{zlib.crc32(fold(name).encode()):08x}"
    return spelt
