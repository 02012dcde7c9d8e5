"""The cells of a table as numbers over time, each series with its key and its meaning."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsentry import arrow
from pvsentry.errors import InputError
from pvsentry.units import unit_in
from pvsentry_collector.files.header import Header, NotThisTable
from pvsentry_collector.files.numbers import as_text, decimal_marks, is_text, text_numbers
from pvsentry_collector.files.reshaped import MAX_NAMES, joined_names
from pvsentry_collector.files.surroundings import decimal_custom
from pvsentry_collector.files.tables import Table
from pvsentry_collector.proposal.layout import Layout
from pvsentry_collector.proposal.signals import Signal
from pvsentry_collector.proposal.values import NOTHING, Trace, trace
from pvsentry_collector.proposal.vocabulary import meaning_of

_UNIT_IN_CELL = re.compile(r"[-+−]?[\d.,' ]*\d ?(\D{1,5})")


@dataclass
class Series:
    """A column, or a name of a long table, with its readings by device: "" if rows name none."""

    signal: Signal
    traces: dict[str, Trace]


def column_key(header: Header, position: int) -> str:
    """Return the plainest name by which the reader finds a column."""
    name = header.title(position)
    found = header.find(name)
    if found == [position]:
        return name
    if (group := _own_group(header, position)) and header.find(f"{group} / {name}") == [position]:
        return f"{group} / {name}"
    return f"{name}#{found.index(position) + 1}" if position in found else f"#{position + 1}"


def _own_group(header: Header, position: int) -> str:
    """Return the heading above a column that best tells it from others of its name."""
    namesakes = header.find(header.title(position))
    if len(namesakes) < 2 or not (groups := header.groups(position)):
        return ""
    shared = Counter(group for other in namesakes[:2000] for group in set(header.groups(other)))
    return min(reversed(groups), key=shared.__getitem__)


def rows_by_name(names: Any) -> dict[str, Any]:
    """Return the rows of each name in a column of text; with no column, all under ""."""
    if names is None:
        return {"": slice(None)}
    coded = names.dictionary_encode()
    codes = arrow.codes(coded)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return {
        name: rows for name, rows in zip(coded.dictionary.to_pylist(), groups, strict=True) if name
    }


def _unit_in_cells(column: Any) -> str | None:
    if not is_text(column.type):
        return None
    cells = as_text(column).drop_null()
    some = cells.take(arrow.wrapped(np.arange(0, len(cells), len(cells) // 40 + 1))).to_pylist()
    suffixes = Counter(
        found[1].strip() for cell in some if (found := _UNIT_IN_CELL.fullmatch(cell))
    )
    common = [suffix for suffix, _ in suffixes.most_common(1) if suffixes.total() * 2 > len(some)]
    return next((unit_in(suffix, whole=True) or "%" for suffix in common), None)


def _numbers(column: Any, mark: str, unit: str | None) -> NDArray[np.float64]:
    if not is_text(column.type):
        return arrow.floats(column)
    return text_numbers(column, mark, unit or "")[0]


def _marks(table: Table, columns: list[Any], units: list[str | None]) -> list[str]:
    try:
        return decimal_marks(
            [columns], table.separator, lambda _: None, decimal_custom(table, units)
        )
    except InputError:  # reported when the proposal is tried on the file
        return ["."] * len(columns)


def wide_series(
    table: Table,
    times: NDArray[np.int64],
    cells: dict[int, Any],
    layout: Layout,
    devices: dict[str, Any],
    topic: str,
) -> Iterator[tuple[str, Series]]:
    """Yield the key and series of each column. `topic` is a heading for them all."""
    header = table.header
    positions = [p for p in cells if p not in {*header.time, layout.asset}]
    if not positions:
        raise NotThisTable("it has no column besides the time.")
    in_cells = [_unit_in_cells(cells[position]) for position in positions]
    units = [unit or header.unit(p) for p, unit in zip(positions, in_cells, strict=True)]
    worded = [
        n for n, p in enumerate(positions) if is_text(cells[p].type) and _has_numbers(cells[p])
    ]
    found = (
        _marks(table, [cells[positions[n]] for n in worded], [units[n] for n in worded])
        if worded
        else []
    )
    marks = dict(zip(worded, found, strict=True))
    # A title above all columns says nothing of any one of them.
    titles = set(header.groups(header.time[0]))
    if len(positions) > 1:
        titles |= set.intersection(*(set(header.groups(position)) for position in positions))
    for number, (position, unit) in enumerate(zip(positions, units, strict=True)):
        key, name = (
            column_key(header, position),
            header.title(position) * bool(header.cells(position)),
        )
        above = " | ".join([*(g for g in header.groups(position) if g not in titles), topic])
        traces = {}
        if number in marks or not is_text(cells[position].type):
            numbers = _numbers(cells[position], marks.get(number, "."), in_cells[number])
            traces = {name: trace(times[rows], numbers[rows]) for name, rows in devices.items()}
        yield (
            key,
            Series(Signal(key, name, unit, NOTHING, _own_group(header, position), above), traces),
        )


def _has_numbers(column: Any) -> bool:
    """Tell a column of readings from one of words, names or times."""
    numeric = pc.match_substring_regex(
        as_text(column), r"^\W*\d[\d.,'’ \xa0\x{202f}]*([eE][-+]?\d+)?[-)\"]? ?\D{0,5}$"
    )
    return bool(numeric.true_count)


def long_series(
    table: Table, times: NDArray[np.int64], cells: dict[int, Any], layout: Layout
) -> Iterator[tuple[str, Series]]:
    """Yield each name of a long table, and its series."""
    header, position = table.header, layout.value or 0
    column, heading = cells[position], meaning_of(header.title(position))
    mark = _marks(table, [as_text(column)], [header.unit(position)])[0]
    numbers = _numbers(column, mark, _unit_in_cells(column))
    by_name = rows_by_name(joined_names([cells[p] for p in layout.names]))
    if len(by_name) > MAX_NAMES:
        raise InputError(f"it has over {MAX_NAMES:,} different series. Export fewer at a time.")
    owners = None if layout.asset is None else joined_names([cells[layout.asset]])
    # The heading of the values may hold what the names leave out: "Energy (kWh)".
    shared = header.title(position) if heading.quantity not in {None, "other"} else ""
    for name, rows in by_name.items():
        devices = rows_by_name(None if owners is None else owners.take(arrow.wrapped(rows)))
        traces = {one: trace(times[rows][own], numbers[rows][own]) for one, own in devices.items()}
        naming = (as_text(cells[p])[int(rows[0])].as_py() or "" for p in layout.names)
        units = [*(unit_in(cell, whole=True) for cell in naming), header.unit(position)]
        unit = next(filter(None, units), None)
        yield name, Series(Signal(name, f"{name} {shared}".strip(), unit, NOTHING), traces)
