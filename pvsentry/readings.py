"""Readings in bulk, as they pass between collector, InfluxDB and analytics."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pvsentry.assets import Asset
from pvsentry.channels import find_channel
from pvsentry.errors import InputError, suggest


class Series(NamedTuple):
    """One channel of one asset. It carries the kind, as not every asset is in the site file."""

    kind: str
    asset: str
    channel: str


@dataclass(frozen=True)
class Block:
    """Readings that share timestamps.

    `times` are milliseconds since the epoch, in any order. `values` is times × series, in each
    channel's own unit, with NaN where there is no reading.
    """

    times: NDArray[np.int64]
    series: tuple[Series, ...]
    values: NDArray[np.float64]

    @classmethod
    def at(cls, time: int, readings: Mapping[Series, float]) -> Self:
        """Return the readings of one moment."""
        values = np.array([list(readings.values())], dtype=np.float64)
        return cls(np.array([time], dtype=np.int64), tuple(readings), values)

    def rows(self, which: NDArray[np.bool_] | NDArray[np.intp] | slice) -> Self:
        """Return some of the rows."""
        return type(self)(self.times[which], self.series, self.values[which])

    def in_order(self) -> Self:
        """Sort by time. Where a time repeats the last reading wins, as it does in InfluxDB."""
        if (np.diff(self.times) > 0).all():
            return self
        ordered = self.rows(np.argsort(self.times, kind="stable"))
        times, firsts = np.unique(ordered.times, return_index=True)
        if len(times) == len(ordered.times):
            return ordered
        rows = np.where(np.isnan(ordered.values), -1, np.arange(len(ordered.times))[:, None])
        last = np.maximum.reduceat(rows, firsts)
        values = np.where(last < 0, np.nan, np.take_along_axis(ordered.values, last, axis=0))
        return type(self)(times, self.series, values)


def merge_blocks(blocks: Iterable[Block]) -> list[Block]:
    """Join the blocks that hold the same series, each in time order."""
    alike: dict[tuple[Series, ...], list[Block]] = {}
    for block in blocks:
        alike.setdefault(block.series, []).append(block)
    return [_concatenate(group).in_order() for group in alike.values()]


def _concatenate(blocks: list[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    times = np.concatenate([block.times for block in blocks])
    return Block(times, blocks[0].series, np.concatenate([block.values for block in blocks]))


def series_named(name: str, assets: Mapping[str, Asset]) -> Series:
    """Return the series that a column called `<asset>.<channel>` holds, or raise `InputError`."""
    asset, dot, channel = name.strip().rpartition(".")
    if not dot:
        raise InputError("it is not named <asset>.<channel>.")
    if asset not in assets:
        alike = [known for known in assets if known.casefold() == asset.casefold()]
        if len(alike) != 1:
            raise InputError(f"the site file has no asset '{asset}'. {suggest(asset, assets)}")
        asset = alike[0]
    kind = assets[asset].kind
    return Series(kind, asset, find_channel(kind, channel.lower()).name)
