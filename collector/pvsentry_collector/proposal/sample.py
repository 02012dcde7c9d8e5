"""A table as named series, read with no site file to go by."""

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import timedelta, tzinfo
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsentry import arrow
from pvsentry.errors import InputError
from pvsentry.times import DAY, HOUR, millis, to_datetime
from pvsentry_collector.files.dates import Stamps, read_stamps
from pvsentry_collector.files.header import Header, NotThisTable
from pvsentry_collector.files.numbers import as_text
from pvsentry_collector.files.plan import quoted_cell
from pvsentry_collector.files.report import quoted
from pvsentry_collector.files.reshaped import joined_names, open_table
from pvsentry_collector.files.surroundings import date_clues
from pvsentry_collector.files.survey import DAY_FIRST, MONTH_FIRST, YEAR_FIRST, Survey
from pvsentry_collector.files.tables import Part, Table
from pvsentry_collector.proposal.canonical import canonical_channels
from pvsentry_collector.proposal.layout import Layout, find_layout
from pvsentry_collector.proposal.series import (
    Series,
    column_key,
    long_series,
    rows_by_name,
    wide_series,
)
from pvsentry_collector.proposal.vocabulary import meaning_of, names_a_quantity
from pvsentry_site.sources.files import FileSource

Settings = dict[str, Any]

_MOST_CELLS = 3_000_000
_MOST_LONG_ROWS = 5_000_000
_MOST_BAD_ROWS = 0.6
_MOST_UNREAD, _MOST_FOOTERS = 0.25, 6  # times that cannot be read: a share of the rows, and rows
_MOST_CLASHES = 0.3
_ENDS = re.compile(r"\b(end|ends|ending|ende|bis|until|fin)\b")


class NoRows(NotThisTable):
    """The table is only a header, as a logger writes on a day with no readings."""


@dataclass
class Sample:
    """What a table holds. Times are milliseconds on its own clock, or with offsets on that of `zone`.

    Attributes:
        settings: The source's keys that say where its times, devices and values are.
        canonical: The channels of each asset, if its columns are already named so.
        day_first: The order of its dates, if they could be in either and the table settles it.
        open_order: An example of its dates, if nothing in the table settles their order.
        is_whole: Whether all its rows were read.
    """

    part: Part
    zone: tzinfo
    settings: Settings = field(default_factory=dict)
    series: dict[str, Series] = field(default_factory=dict)
    canonical: dict[str, set[str]] = field(default_factory=dict)
    day_first: bool | None = None
    open_order: str | None = None
    has_offsets: bool = False
    is_whole: bool = True
    notes: list[str] = field(default_factory=list)


def sample_of(part: Part, zone: tzinfo) -> Sample:
    """Read the start of a table. Raises `NotThisTable` if it has no rows with a time."""
    sample = Sample(part, zone)
    table = open_table(part, FileSource(kind="file"), names_a_quantity, lambda _: None)
    header = table.header
    if channels := canonical_channels(header):
        sample.canonical = channels
        return sample
    everything = list(range(len(header.names)))
    cells = _read(table, everything, max(_MOST_CELLS // len(everything), 1500), sample)
    times, cells = _timed(table, cells, sample)
    layout = find_layout(header, times, {p: as_text(c) for p, c in cells.items()})
    if layout.value is not None and not sample.is_whole:
        # Its series may come one after another, so the first rows do not show them all.
        asset = [] if layout.asset is None else [layout.asset]
        needed = [*header.time, *layout.names, layout.value, *asset]
        times, cells = _timed(table, _read(table, needed, _MOST_LONG_ROWS, sample), sample)
    sample.settings = _settings(header, layout)
    devices = rows_by_name(None if layout.asset is None else joined_names([cells[layout.asset]]))
    if layout.value is None:
        _check_clashes(times, devices, cells, header)
        sample.series = dict(wide_series(table, times, cells, layout, devices, _topic(part)))
    else:
        sample.series = dict(long_series(table, times, cells, layout))
    return sample


def _topic(part: Part) -> str:
    """Return "consumption" if a file or sheet is named so, as its columns may be just "energy"."""
    meaning = meaning_of(f"{part.sheet or ''} {PurePosixPath(part.names[-1]).stem}")
    return "consumption" * (meaning.has("load") and not meaning.has("solar", "made"))


def _settings(header: Header, layout: Layout) -> Settings:
    def keys(positions: Any) -> str | list[str]:
        found = [column_key(header, position) for position in positions]
        return found[0] if len(found) == 1 else found

    settings: Settings = {"time": keys(header.time)}
    if _ENDS.search(meaning_of(header.title(header.time[-1])).text):
        settings["stamp"] = "end"
    if layout.asset is not None:
        settings["asset_column"] = keys([layout.asset])
    if layout.value is not None:
        settings |= {"name_column": keys(layout.names), "value_column": keys([layout.value])}
    return settings


def _read(table: Table, positions: list[int], most_rows: int, sample: Sample) -> dict[int, Any]:
    batches: list[Any] = []
    bad: Counter[str] = Counter()
    sample.is_whole = True
    for batch in table.batches(positions):
        if sum(map(len, batches)) >= most_rows:
            sample.is_whole = False
            break
        batches.append(batch.cells)
        bad.update({reason: len(rows) for reason, rows in batch.malformed.items()})
    if not batches:
        raise NoRows("it has no rows under its header.")
    whole = pa.Table.from_batches(batches)
    good = len(whole) - whole.column(positions.index(table.header.time[0])).null_count
    sample.notes = [f"left out {count:,} × {reason}." for reason, count in bad.items()]
    if bad.total() > _MOST_BAD_ROWS * (good + bad.total()):
        raise InputError(
            f"{bad.total():,} of its {good + bad.total():,} rows are each a {bad.most_common(1)[0][0]}"
            ", and would be read shifted. If numbers have decimal commas, export it with semicolons."
        )
    columns = (column.combine_chunks() for column in whole.columns)
    return {p: c for p, c in zip(positions, columns, strict=True) if not pa.types.is_nested(c.type)}


def _timed(
    table: Table, cells: dict[int, Any], sample: Sample
) -> tuple[NDArray[np.int64], dict[int, Any]]:
    """Return the times of the rows that have one, and the cells of those rows."""
    header = table.header
    clock = cells[header.time[0]]
    stamps = read_stamps([cells[position] for position in header.time], None)
    survey = Survey()
    survey.add(stamps, lambda row: quoted_cell(clock, row), None)
    order = _order(survey, stamps, table, sample) if survey.readable else 0
    wall = stamps.under(order)
    timed = np.isin(np.floor(wall / DAY), survey.believable_days(order))
    unread = np.isnan(wall) & arrow.mask(pc.match_substring_regex(as_text(clock), r"\d\d"))
    if not timed.any() or unread.sum() > max(_MOST_UNREAD * len(timed), _MOST_FOOTERS):
        example = next(iter(as_text(clock).filter(arrow.wrapped(~timed)).drop_null()), "")
        raise NotThisTable(
            f"{'not every' if timed.any() else 'no'} time in column "
            f"{quoted(header.title(header.time[0]))} can be read, such as "
            f"{quoted(example)}. Write a site file whose source has time or time_format (like "
            '"%d.%m.%Y %H:%M").'
        )
    sample.has_offsets = bool((~np.isnan(stamps.offset)).any())
    kept = arrow.wrapped(timed)
    rows = cells if timed.all() else {p: column.filter(kept) for p, column in cells.items()}
    return _local(wall[timed], stamps.offset[timed], sample.zone), rows


def _local(
    wall: NDArray[np.float64], offset: NDArray[np.float64], zone: tzinfo
) -> NDArray[np.int64]:
    stated = ~np.isnan(offset)
    instants = (wall - offset)[stated].astype(np.int64)
    hours, which = np.unique(instants // (6 * HOUR), return_inverse=True)
    shifts = [millis(to_datetime(one * 6 * HOUR, zone).utcoffset() or timedelta()) for one in hours]
    local = wall.astype(np.int64)
    local[stated] = instants + np.array(shifts, np.int64)[which]
    return local


def _order(survey: Survey, stamps: Stamps, table: Table, sample: Sample) -> int:
    notes: list[str] = []
    try:
        order = survey.order(None, date_clues(sample.part, table.header), notes.append)
    except InputError:  # reported when the proposal is tried on the file
        sample.open_order = survey.example
        return int(np.isfinite(stamps.wall).sum(axis=1).argmax())
    either = not np.array_equal(stamps.under(DAY_FIRST), stamps.under(MONTH_FIRST), equal_nan=True)
    if either and order != YEAR_FIRST and not any("is usual" in note for note in notes):
        sample.day_first = order == DAY_FIRST
    return order


def _check_clashes(
    times: NDArray[np.int64], devices: dict[str, Any], cells: dict[int, Any], header: Header
) -> None:
    """Refuse rows that share their times and differ, as one of each would replace the rest."""
    rows = np.arange(len(times))[next(iter(devices.values()))]
    rows = rows[np.argsort(times[rows], kind="stable")]
    again = np.flatnonzero(np.diff(times[rows]) == 0)
    if len(again) <= max(_MOST_CLASHES * len(rows), 2):
        return
    differs = np.zeros(len(again), bool)
    for column in cells.values():
        pair = (column.take(arrow.wrapped(rows[again + later])) for later in (0, 1))
        differs |= arrow.mask(pc.not_equal(*pair))
    if differs.sum() > _MOST_CLASHES * len(rows) / 2:
        example = quoted_cell(cells[header.time[0]], int(rows[again[differs.argmax()]]))
        raise InputError(
            f"many rows share a time, such as {example}, and no column tells them apart. Export "
            "one device at a time, or write a site file whose source has asset_column or time."
        )
