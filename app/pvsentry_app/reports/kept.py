"""What a diagnosis read and found, kept so that it can be reported on without a server."""

import math
import os
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvsentry.errors import InputError
from pvsentry.figures import Figures
from pvsentry.readings import Block
from pvsentry_analytics.engine.layout import SITE
from pvsentry_app.reports.axes import Span

_COMBINED = {"peak": "max"}
_VALUE = np.dtype(np.float32)  # the precision of the analysis


@dataclass(frozen=True)
class _Part:
    """Rows that arrived together. From `offset` on, the file has one column after another."""

    times: NDArray[np.int64]
    span: Span
    offset: int
    columns: Mapping[tuple[str, str, str], int]


class Kept:
    """`Records` in a temporary file, so that memory does not grow with the plant or the period.

    Attributes:
        kinds: The kind of each asset, by id.
        span: The times of the first and last figures, if there are any.
    """

    def __init__(self) -> None:
        self.kinds: dict[str, str] = {}
        self.span: Span | None = None
        self._parts: dict[str, list[_Part]] = defaultdict(list)
        self._file = tempfile.TemporaryFile(prefix="pvsentry-")  # noqa: SIM115 (closed with us)
        weakref.finalize(self, self._file.close)

    def passing(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """Keep readings on their way to the diagnosis."""
        for block in blocks:
            self.kinds |= {one.asset: one.kind for one in block.series}
            if len(block.times):
                self._keep(block.times, _numbered(block.series), block.values.T)
            yield block

    def add(self, figures: Figures) -> None:
        """Keep figures of any kind."""
        if not (len(figures.times) and figures.assets and figures.fields):
            return
        first, last = int(figures.times[0]), int(figures.times[-1])
        self.span = min(first, (self.span or (first,))[0]), max(last, (self.span or (last,))[-1])
        if figures.kind != SITE:
            self.kinds |= dict.fromkeys(figures.assets, figures.kind)
        columns = _crossed(figures.name, tuple(figures.assets), tuple(figures.fields))
        self._keep(figures.times, columns, np.hstack(list(figures.fields.values())).T)

    def rows(
        self, measurement: str, asset: str, span: Span, fields: Sequence[str] = ()
    ) -> pd.DataFrame:
        """See `Records`."""
        names = fields or sorted(self._fields(measurement)[asset])
        keys = {name: (measurement, asset, name) for name in names}
        return self._table(measurement, keys, span)

    def steps(
        self, measurement: str, assets: list[str], span: Span, step: int, fields: Mapping[str, str]
    ) -> dict[str, pd.DataFrame]:
        """See `Records`."""
        found = {}
        for field, way in fields.items():
            table = self._table(measurement, {a: (measurement, a, field) for a in assets}, span)
            groups = table.groupby(table.index.to_numpy() // step * step)
            found[field] = groups.agg(_COMBINED.get(way, way)).where(groups.count() > 0)
        return found

    def across(
        self, measurement: str, kind: str, field: str, span: Span, *, positive: bool = False
    ) -> pd.DataFrame:
        """See `Records`."""
        assets = sorted(name for name, own in self.kinds.items() if own == kind)
        table = self._table(measurement, {a: (measurement, a, field) for a in assets}, span)
        return (table[table > 0].dropna(how="all") if positive else table).dropna(axis=1, how="all")

    def latest(self, measurement: str, field: str | None, stop: int) -> dict[str, dict[str, float]]:
        """See `Records`."""
        found: dict[str, dict[str, float]] = {}
        for part in self._parts[measurement]:
            rows = self._read(part, 0, len(part.columns)).T[part.times < stop]
            for values in rows.tolist():
                known: dict[str, dict[str, float]] = defaultdict(dict)
                for (_, asset, name), value in zip(part.columns, values, strict=True):
                    if math.isfinite(value):
                        known[asset][name] = value
                found |= {asset: row for asset, row in known.items() if not field or field in row}
        return found

    def _keep(
        self,
        times: NDArray[np.int64],
        columns: Mapping[Any, int],
        values: NDArray[Any],
    ) -> None:
        span = int(times.min()), int(times.max()) + 1
        part = _Part(times, span, self._file.seek(0, os.SEEK_END), columns)
        try:
            with np.errstate(over="ignore"):
                self._file.write(np.ascontiguousarray(values, _VALUE).data)
        except OSError as error:
            raise InputError(
                f"Cannot keep the report's figures in {tempfile.gettempdir()}: {error.strerror}. "
                "Free some space, or set TMPDIR."
            ) from None
        for measurement in {key[0] for key in columns}:
            self._parts[measurement].append(part)

    def _fields(self, measurement: str) -> dict[str, set[str]]:
        fields = defaultdict(set)
        for columns in {id(p.columns): p.columns for p in self._parts[measurement]}.values():
            for _, asset, name in columns:
                fields[asset].add(name)
        return fields

    def _table(
        self, measurement: str, keys: Mapping[str, tuple[str, str, str]], span: Span
    ) -> pd.DataFrame:
        times, values = [np.empty(0, np.int64)], [np.empty((0, len(keys)))]
        for part in self._parts[measurement]:
            if part.span[0] >= span[1] or part.span[1] <= span[0]:
                continue
            if found := [
                (n, part.columns[k]) for n, k in enumerate(keys.values()) if k in part.columns
            ]:
                cells = np.full((len(part.times), len(keys)), np.nan)
                for place, column in found:
                    cells[:, place] = self._read(part, column, 1)[0]
                times.append(part.times)
                values.append(cells)
        table = pd.DataFrame(np.concatenate(values), np.concatenate(times), list(keys))
        table = table.where(np.isfinite(table))[(table.index >= span[0]) & (table.index < span[1])]
        # Where a time repeats the last value wins, as it does in InfluxDB.
        return table.groupby(level=0).last().dropna(how="all")

    def _read(self, part: _Part, first: int, count: int) -> NDArray[np.float32]:
        size = len(part.times) * _VALUE.itemsize
        self._file.seek(part.offset + first * size)
        return np.frombuffer(self._file.read(count * size), _VALUE).reshape(count, -1)


# Day after day has the same columns, and one copy of their index serves them all.
@lru_cache(maxsize=64)
def _numbered(keys: tuple[Hashable, ...]) -> dict[Any, int]:
    return {key: number for number, key in enumerate(keys)}


@lru_cache(maxsize=64)
def _crossed(measurement: str, assets: tuple[str, ...], fields: tuple[str, ...]) -> dict[Any, int]:
    return _numbered(tuple((measurement, asset, field) for field in fields for asset in assets))
