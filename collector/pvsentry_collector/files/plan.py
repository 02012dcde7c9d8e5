"""The first pass over a table. All that can refuse a file is settled here, before a reading is kept."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow.compute as pc

from pvsentry import arrow
from pvsentry.errors import InputError
from pvsentry.times import millis
from pvsentry_collector.files.dates import read_stamps
from pvsentry_collector.files.header import fold
from pvsentry_collector.files.mapping import Note, column_names, map_columns
from pvsentry_collector.files.numbers import as_text, decimal_marks, is_text
from pvsentry_collector.files.owners import Owners
from pvsentry_collector.files.parquet import ParquetTable
from pvsentry_collector.files.report import quoted
from pvsentry_collector.files.reshaped import open_table
from pvsentry_collector.files.surroundings import date_clues, day_written, decimal_custom
from pvsentry_collector.files.survey import Survey
from pvsentry_collector.files.tables import Part, Table
from pvsentry_site.site import Site
from pvsentry_site.sources.files import Column, FileSource

_STATED_ZONE = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?([+-])([01]?\d)(?::?([0-5]\d))?)?")


@dataclass(frozen=True)
class Plan:
    """How one source reads one table.

    `keys` are the positions of the time columns, then that of the asset column if there is one.
    `order` indexes `dates.ORDERS`, `days` are the believable ones, and `shift` takes a time to the
    start of its interval (ms). `written` is the day of the export, if the file tells it.
    """

    part: Part
    table: Table
    site: Site
    source: FileSource
    columns: list[tuple[int, Column]]
    keys: list[int]
    owners: Owners | None
    marks: dict[int, str]
    order: int
    days: np.ndarray
    shift: int
    zone: tzinfo
    written: int | None


def plan_table(part: Part, source: FileSource, site: Site, note: Note) -> Plan:
    """Look through a table, and return how to read it. Raises `InputError` if that is in doubt."""
    table = open_table(part, source, column_names(source), note)
    header = table.header
    columns = map_columns(header, source, site, note)
    keys, owners = list(header.time), None
    if source.asset_column is not None:
        if not (found := header.find(source.asset_column)):
            raise InputError(f"asset_column: {header.advice(source.asset_column)}")
        keys, owners = [*keys, found[0]], Owners(site)
    positions = list(dict.fromkeys(position for position, _ in columns))
    if set(positions) & set(keys) or len(set(keys)) < len(keys):
        raise InputError(
            "one column cannot be two of the time, the asset and a reading. Correct its source."
        )
    survey = _survey(part, table, source, keys, positions, owners)
    if owners and table.guessed_encoding and (name := owners.foreign_name()):
        note(
            f"it is not UTF-8. If the name {quoted(name)} is garbled, set encoding in [[sources]]."
        )
    clues = date_clues(part, header)
    order = survey.order(source.day_first, clues, note)
    marks = _marks(table, source, positions, [column.unit for _, column in columns], note)
    days = survey.believable_days(order)
    return Plan(
        part,
        table,
        site,
        source,
        columns,
        keys,
        owners,
        marks,
        order,
        days,
        _shift(source, survey, order),
        _zone(source, site, clues.heading, note),
        day_written(part, header),
    )


def _survey(
    part: Part,
    table: Table,
    source: FileSource,
    keys: list[int],
    positions: list[int],
    owners: Owners | None,
) -> Survey:
    survey, example = Survey(), None
    clock = len(table.header.time)
    for batch in table.batches(keys):
        times = [batch.cells.column(index) for index in range(clock)]
        stamps = read_stamps(times, source.time_format)
        timeless = np.asarray(np.isnan(stamps.wall).all(axis=0))
        if example is None and timeless.any():
            example = next(iter(times[0].filter(arrow.wrapped(timeless)).drop_null()), None)
        assets = None
        if owners:
            names = as_text(batch.cells.column(clock))
            assets = owners.numbers(pc.if_else(arrow.wrapped(timeless), arrow.string(None), names))
        survey.add(stamps, partial(quoted_cell, times[0]), batch.strands(assets))
    if example is not None and not survey.readable:
        raise InputError(
            f"no time in column {quoted(table.header.title(keys[0]))} can be read, such as "
            f'{quoted(example)}. Set time or time_format (like "%d.%m.%Y %H:%M") in a [[sources]] entry.'
        )
    if example is not None:
        if source.name_columns:
            table = part.open(source, column_names(source))
            named = (*source.name_columns, source.value_column or "")
            positions = [table.header.find(name)[0] for name in named]
        if not isinstance(table, ParquetTable):
            _check_later_headers(part, table, keys + positions)
    return survey


def quoted_cell(column: Any, row: int) -> str:
    """Show a cell in a message."""
    return quoted(as_text(column.slice(row, 1))[0].as_py())


def _check_later_headers(part: Part, table: Table, read: list[int]) -> None:
    """Refuse exports that were joined end to end with their columns in different orders."""
    names = [fold(table.header.names[position]) for position in read]
    everywhere = arrow.strings([name for name in map(fold, table.header.names) if name])
    for batch in table.batches(read):
        lettered = pc.invert(pc.match_substring_regex(batch.cells.column(0), r"^\W*\d"))
        rows = np.flatnonzero(arrow.mask(lettered))
        for name, column in (
            zip(names, batch.cells.take(arrow.wrapped(rows)).columns, strict=True)
            if len(rows)
            else ()
        ):
            cells = pc.utf8_lower(pc.utf8_trim_whitespace(column))
            moved = pc.and_(pc.is_in(cells, everywhere), pc.not_equal(cells, arrow.string(name)))
            if moved.true_count:
                place = part.place(batch.first + int(rows[arrow.mask(moved).argmax()]))
                raise InputError(
                    f"{place} is a second header, with other columns. Split the file there."
                )


def _marks(
    table: Table, source: FileSource, positions: list[int], units: list[str | None], note: Note
) -> dict[int, str]:
    if isinstance(table, ParquetTable):
        positions = [p for p in positions if is_text(table.types[p])]
    if source.decimal or not positions:
        return dict.fromkeys(positions, source.decimal or ".")

    def columns() -> Iterator[Sequence[Any]]:
        return (batch.cells.columns for batch in table.batches(positions))

    marks = decimal_marks(columns(), table.separator, note, decimal_custom(table, units))
    return dict(zip(positions, marks, strict=False))


def _zone(source: FileSource, site: Site, heading: str, note: Note) -> tzinfo:
    """Return the zone of times with no offset: the source's, their heading's or the site's."""
    if source.timezone or not (stated := _STATED_ZONE.search(heading.lower())):
        return ZoneInfo(source.timezone or site.info.timezone)
    sign, hours, minutes = stated.groups("0")
    zone = timezone(timedelta(hours=int(hours), minutes=int(minutes)) * (-1 if sign == "-" else 1))
    if zone.utcoffset(None) != site.zone.utcoffset(None):
        note(f"times with no offset are read as {zone}, as their heading says.")
    return zone


def _shift(source: FileSource, survey: Survey, order: int) -> int:
    if source.stamp == "start" or not survey.readable:
        return 0
    if interval := millis(source.interval) if source.interval else survey.interval(order):
        return interval
    raise InputError('stamp = "end" needs the interval, and there is one time only. Set interval.')
