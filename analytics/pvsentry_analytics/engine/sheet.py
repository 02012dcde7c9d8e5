"""One day of readings, combined into the regular steps that the engine works on."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pvsentry.channels import CHANNELS
from pvsentry.readings import Block, Series, merge_blocks
from pvsentry.times import midnight, millis, to_datetime
from pvsentry_analytics.nanops import (
    Floats,
    Indices,
    Mask,
    all_of,
    any_of,
    carried,
    delayed,
    fillna,
    highest,
    lowest,
    mean,
    where,
)
from pvsentry_site.site import Site


@dataclass(frozen=True)
class TimeIndex:
    """The steps of one local day. Instants and `step` are in milliseconds."""

    day: date
    start: int
    stop: int
    step: int

    @classmethod
    def of(cls, site: Site, day: date) -> Self:
        """Return the steps of a site's day."""
        stop = midnight(day + timedelta(days=1), site.zone)
        return cls(day, midnight(day, site.zone), stop, millis(site.analysis.step))

    def rows_through(self, instant: int) -> int:
        """Count the steps that have begun by `instant`."""
        return (min(instant, self.stop - 1) - self.start) // self.step + 1


def time_indexes(site: Site, first: int, last: int) -> Iterator[TimeIndex]:
    """Yield the steps of each local day from the one of instant `first` to that of `last`."""
    day = to_datetime(first, site.zone).date()
    while (time_index := TimeIndex.of(site, day)).start <= last:
        if time_index.stop > time_index.start:  # a zone that crosses the date line skips a day
            yield time_index
        day += timedelta(days=1)


@dataclass(frozen=True)
class Sheet:
    """A day's steps × series. `impossible` marks steps that had a reading out of range."""

    series: tuple[Series, ...]
    values: Floats
    impossible: Mask

    @classmethod
    def from_blocks(cls, blocks: Iterable[Block], time_index: TimeIndex) -> Self:
        """Combine readings, all of them within the day, into its steps."""
        return cls.overlay([_bin(block, time_index) for block in merge_blocks(blocks)], time_index)

    @classmethod
    def overlay(cls, sheets: Sequence["Sheet"], time_index: TimeIndex) -> Self:
        """Join sheets of one day. Where two have a value, the later sheet's stands."""
        if len(sheets) == 1:
            return cls(sheets[0].series, sheets[0].values, sheets[0].impossible)
        series = tuple(dict.fromkeys(one for sheet in sheets for one in sheet.series))
        column = {one: index for index, one in enumerate(series)}
        shape = (time_index.rows_through(time_index.stop), len(series))
        values, impossible = np.full(shape, np.nan, np.float32), np.zeros(shape, bool)
        for sheet in sheets:
            columns = [column[one] for one in sheet.series]
            values[:, columns] = np.where(np.isnan(sheet.values), values[:, columns], sheet.values)
            impossible[:, columns] |= sheet.impossible
        return cls(series, values, impossible)

    def before(self, row: int) -> Self:
        """Return the sheet with nothing from `row` on."""
        values, impossible = self.values.copy(), self.impossible.copy()
        values[row:], impossible[row:] = np.nan, False
        return type(self)(self.series, values, impossible)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Return plain arrays, to be saved with `numpy.savez`."""
        names = np.frombuffer(_encoded(self.series), np.uint8)
        return {"series": names, "values": self.values, "impossible": np.packbits(self.impossible)}

    @classmethod
    def from_arrays(cls, arrays: Any) -> Self:
        """Undo `to_arrays`."""
        values = arrays["values"]
        impossible = np.unpackbits(arrays["impossible"], count=values.size).reshape(values.shape)
        return cls(_decoded(arrays["series"].tobytes()), values, impossible.astype(bool))


@lru_cache(maxsize=4)
def _encoded(series: tuple[Series, ...]) -> bytes:
    return "\n".join("\t".join(one) for one in series).encode()


@lru_cache(maxsize=4)
def _decoded(text: bytes) -> tuple[Series, ...]:
    return tuple(Series(*line.split("\t")) for line in text.decode().split("\n") if line)


@lru_cache(maxsize=16)
def _rules(series: tuple[Series, ...]) -> tuple[Floats, Floats, dict[str, Indices]]:
    channels = [CHANNELS[one.kind][one.channel] for one in series]
    ways = np.array([channel.combine for channel in channels])
    return (
        np.array([channel.low for channel in channels], np.float64),
        np.array([channel.high for channel in channels], np.float64),
        {way: np.flatnonzero(ways == way) for way in set(ways) - {"mean"}},
    )


def _bin(block: Block, time_index: TimeIndex) -> Sheet:
    """Combine a block that is in time order."""
    low, high, special = _rules(block.series)
    steps = (block.times - time_index.start) // time_index.step
    firsts = (steps != delayed(steps, 1, -1)).nonzero()[0]
    shape = (time_index.rows_through(time_index.stop), len(block.series))
    values, impossible = np.full(shape, np.nan, np.float32), np.zeros(shape, bool)
    usable: Floats = block.values
    if any_of((lowest(usable) < low) | (highest(usable) > high)):
        outside = (usable < low) | (usable > high)
        impossible[steps[firsts]] = np.logical_or.reduceat(outside & np.isfinite(usable), firsts)
        usable = where(usable, ~outside)
    combined = _means(usable, firsts).astype(np.float32)
    for way, columns in special.items():
        combined[:, columns] = where(
            _combine(way, usable[:, columns], firsts), ~np.isnan(combined[:, columns])
        )
    values[steps[firsts]] = combined
    return Sheet(block.series, values, impossible)


def _means(values: Floats, firsts: Indices) -> Floats:
    """Return the mean of the known values in each step. `firsts` are the steps' first rows."""
    each, rest = divmod(len(values), max(len(firsts), 1))
    if each and not rest and all_of(firsts == np.arange(0, len(values), each)):
        return mean(values.T.reshape(-1, len(firsts), each), axis=2).T if each > 1 else values
    counts = np.add.reduceat(values == values, firsts, dtype=np.float32)
    return np.asarray(np.add.reduceat(fillna(values, 0), firsts) / where(counts, counts > 0))


def _combine(way: str, values: Floats, firsts: Indices) -> Floats:
    if way == "sum":
        return np.asarray(np.add.reduceat(fillna(values, 0), firsts))
    if way == "peak":
        return np.asarray(np.fmax.reduceat(np.abs(values), firsts))
    return np.asarray(carried(values)[np.append(firsts[1:], len(values)) - 1])
