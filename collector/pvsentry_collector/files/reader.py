"""Reading one file, by its `[[sources]]` entry or by its canonical column names."""

import re
from collections.abc import Iterator
from fnmatch import fnmatch
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from pvsentry.channels import find_channel
from pvsentry.errors import InputError, suggest
from pvsentry.file_source import Column, FileSource
from pvsentry.readings import Block, Series, series_named
from pvsentry.site import Site
from pvsentry.units import conversion
from pvsentry_collector.files.report import FileReport
from pvsentry_collector.files.tables import open_table
from pvsentry_collector.files.timestamps import parse_times


def read_file(report: FileReport, site: Site) -> Iterator[Block]:
    """Yield the readings in `report.path`, and record in the report what became of its rows.

    A bad row or cell is counted and passed over. A file that cannot be read raises `InputError`.
    """
    name = report.path.name.casefold()
    sources = [
        s for s in site.sources if isinstance(s, FileSource) and fnmatch(name, s.match.casefold())
    ]
    try:
        for source in sources or [FileSource(kind="file")]:
            yield from _read(report, site, source)
    except (OSError, EOFError, ValueError, pa.ArrowException) as error:
        raise InputError(f"{report.path}: {getattr(error, 'strerror', None) or error}") from None


def _read(report: FileReport, site: Site, source: FileSource) -> Iterator[Block]:
    table = open_table(report.path, source.time)
    time = _position(source.time, table.names)
    mapped = {_position(name, table.names): column for name, column in source.columns.items()}
    columns = mapped or _canonical(table.names, time, site, report)
    for frame in table.batches:
        frame = frame[frame.notna().any(axis=1)]
        times = parse_times(
            frame.iloc[:, time], source, ZoneInfo(source.timezone or site.info.timezone)
        )
        report.rows_read += len(frame)
        if (bad := times.isna()).any():
            report.rows_rejected += int(bad.sum())
            report.add_problem("row with no readable time", int(bad.sum()), f"line {bad.idxmax()}")
            frame, times = frame[~bad], times[~bad]
        instants = times.dt.tz_convert(None).to_numpy().astype("datetime64[ms]").astype(np.int64)
        values = np.array([_numbers(frame.iloc[:, position], report) for position in columns]).T
        report.readings += int(np.isfinite(values).sum())
        if source.asset_column is None:
            yield _block(instants, values, list(columns.values()), source.asset, source, site)
            continue
        names = frame.iloc[:, _position(source.asset_column, table.names)].astype("string")
        for name, rows in names.groupby(names.str.strip().to_numpy()).indices.items():
            asset = re.sub(r"[^A-Za-z0-9_.-]+", "_", str(name))
            yield _block(instants[rows], values[rows], list(columns.values()), asset, source, site)


def _position(name: str, names: list[str]) -> int:
    folded = [one.casefold() for one in names]
    if name.casefold() not in folded:
        raise InputError(f"there is no column '{name}'. {suggest(name, names)}")
    return folded.index(name.casefold())


def _canonical(names: list[str], time: int, site: Site, report: FileReport) -> dict[int, Column]:
    columns = {}
    for position, name in enumerate(names):
        try:
            if position != time and name:
                series = series_named(name, site.assets)
                columns[position] = Column(asset=series.asset, channel=series.channel)
        except InputError as error:
            report.notes.append(f"column '{name}' is passed over: {error}")
    if not columns:
        raise InputError(
            "no column is named <asset>.<channel>. Add a [[sources]] entry that maps them."
        )
    return columns


def _numbers(cells: pd.Series, report: FileReport) -> np.ndarray:
    numbers = pd.to_numeric(cells, errors="coerce")
    if numbers is not cells and (bad := numbers.isna() & cells.notna()).any():
        first = f"line {bad.idxmax()}, column '{cells.name}'"
        report.add_problem("cell that is not a number", int(bad.sum()), first)
    return numbers.to_numpy(dtype=np.float64, na_value=np.nan)


def _block(
    times: np.ndarray,
    values: np.ndarray,
    columns: list[Column],
    owner: str | None,
    source: FileSource,
    site: Site,
) -> Block:
    series = []
    for index, column in enumerate(columns):
        asset = column.asset or owner or ""
        channel = find_channel(
            kind := source.kind_of(column, asset, site.assets) or "", column.channel
        )
        factor, offset = conversion(column.unit, channel.unit)
        if (factor * column.scale, offset) != (1, 0):
            values[:, index] = values[:, index] * column.scale * factor + offset
        series.append(
            Series(kind, f"{asset}.{column.input}" if column.input else asset, channel.name)
        )
    return Block(times, tuple(series), values)
