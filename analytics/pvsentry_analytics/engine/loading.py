"""Filling the asset frames from a day's sheet. A reading is held until the next is due."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvsentry.channels import CHANNELS
from pvsentry.readings import Series
from pvsentry.times import HOUR
from pvsentry_analytics.engine.asset_frame import ChannelData, Order, order_for, take_columns
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.layout import Layout
from pvsentry_analytics.engine.memory import Memory, state_array
from pvsentry_analytics.engine.sheet import Sheet
from pvsentry_analytics.nanops import Floats, Mask, all_of, any_of, anywhere, where

_LONGEST_INTERVAL = HOUR  # for which a reading is carried forward; empirical
_TAIL = state_array("tail", "A channel's last two hours, one row a step")

_Channel = tuple[str, str]
"""A kind of asset and one of its channels."""


class Loader:
    """Loads sheets of one list of series.

    A channel that only earlier days had is loaded too, since its last reading may still stand.
    """

    def __init__(self, layout: Layout, memory: Memory, series: tuple[Series, ...]) -> None:
        self.series = series
        tails = (key.split("/tail.") for key in memory.arrays if "/tail." in key)
        sources: dict[_Channel, dict[int, int]] = {(kind, channel): {} for kind, channel in tails}
        for source, (kind, asset, channel) in enumerate(series):
            if (column := layout.groups[kind].column.get(asset)) is not None:
                sources.setdefault((kind, channel), {})[column] = source
        widths = {one: len(layout.groups[one[0]].ids) for one in sorted(sources)}
        narrow = {one: width for one, width in widths.items() if order_for(width) == "F"}
        parts = [narrow, *({one: width} for one, width in widths.items() if one not in narrow)]
        self._batches = [_Batch.of(part, sources) for part in parts if sum(part.values())]

    def load(self, day: Day, sheet: Sheet) -> None:
        """Fill a day's asset frames. Yesterday's last readings carry over midnight."""
        for batch in self._batches:
            batch.load(day, sheet)


@dataclass(frozen=True)
class _Batch:
    """Channels that are worked on side by side: all the narrow ones, or one that is wide.

    `sources` has the sheet's column for each of its own, except where that is `absent`. A reading
    in one of the `sums` is an amount, which must not be repeated.
    """

    places: Mapping[_Channel, slice]
    sources: NDArray[np.intp]
    absent: NDArray[np.intp]
    sums: NDArray[np.intp]
    order: Order

    @classmethod
    def of(
        cls, widths: Mapping[_Channel, int], sources: Mapping[_Channel, Mapping[int, int]]
    ) -> "_Batch":
        places, columns, sums = {}, list[int](), list[int]()
        for (kind, channel), width in widths.items():
            places[kind, channel] = slice(len(columns), len(columns) + width)
            if CHANNELS[kind][channel].combine == "sum":
                sums += range(len(columns), len(columns) + width)
            columns += (sources[kind, channel].get(column, -1) for column in range(width))
        found = np.array(columns, np.intp)
        order = order_for(max(widths.values()))
        return cls(places, found, np.flatnonzero(found < 0), np.array(sums, np.intp), order)

    def load(self, day: Day, sheet: Sheet) -> None:
        longest = _LONGEST_INTERVAL // day.time_index.step
        values = self._picked(sheet.values[: len(day.times)], np.nan)
        impossible = self._picked(sheet.impossible[: len(day.times)], False)
        tails = [
            day.recall(day[kind], _TAIL.of(channel, 2 * longest)) for kind, channel in self.places
        ]
        standing, fresh, not_overdue = self._stand(np.concatenate(tails, axis=1), values, longest)
        not_overdue = not_overdue | impossible
        heard, rows = anywhere(not_overdue).tolist(), min(len(values), 2 * longest)
        for ((kind, channel), own), tail in zip(self.places.items(), tails, strict=True):
            if rows < len(tail):
                tail[:-rows] = tail[rows:]
            tail[-rows:] = values[-rows:, own]
            if any(heard[own]):
                data = ChannelData(
                    standing[:, own], fresh[:, own], not_overdue[:, own], impossible[:, own]
                )
                day[kind].add(channel, data)

    def _picked(self, cells: NDArray[np.generic], blank: float) -> NDArray[Any]:
        """Return the batch's columns of a sheet, laid out as its asset frames are."""
        if not cells.size or (cells.dtype == bool and not any_of(cells)):
            return np.full((len(cells), len(self.sources)), blank, cells.dtype, self.order)
        picked = take_columns(cells, self.sources, self.order)
        picked[:, self.absent] = blank
        return picked

    def _stand(self, earlier: Floats, values: Floats, longest: int) -> tuple[Floats, Mask, Mask]:
        """Return the standing values, the steps with a reading, and those with none overdue."""
        fresh = values == values
        if all_of(fresh):
            return values, fresh, fresh
        patchy = (~fresh.all(axis=0)).nonzero()[0]
        held, expected = _hold(
            np.concatenate([earlier.T[patchy], values.T[patchy]], axis=1), longest
        )
        standing, not_overdue = values.copy("K"), fresh.copy("K")
        standing.T[patchy], not_overdue.T[patchy] = (
            held[:, len(earlier) :],
            expected[:, len(earlier) :],
        )
        standing[:, self.sums] = values[:, self.sums]
        return standing, fresh, not_overdue


def _hold(series: Floats, longest: int) -> tuple[Floats, Mask]:
    """Let each reading stand for its series' interval; also return where none is overdue yet.

    Here time is the last axis, so that all readings make one list. A gap of more than `longest`
    steps is no interval.
    """
    steps = series.shape[1]
    parted = np.full((len(series), longest + 1 + steps), np.nan, np.float32)
    parted[:, -steps:] = series
    # An unknown reading and such a gap go before each series, to part it from the last.
    read = parted == parted
    read[:, 0] = True
    starts = read.ravel().nonzero()[0]
    readings = parted.take(starts)
    lengths = np.concatenate([starts[1:], [parted.size]]) - starts
    counts = (lengths[:-1] <= longest) & ~np.isnan(readings[1:])
    gaps = np.concatenate([[0, 0], lengths[:-1] * counts, [0]])
    # The longer of the last two gaps, so that a jittery logger leaves no holes.
    interval = np.maximum(gaps[:-2], gaps[1:-1])
    # A series' first reading has no gap before it; the one after it tells the same.
    stands = np.where(interval, interval, np.maximum(gaps[2:], 1))
    not_overdue = np.where(interval, interval, longest)
    age = np.arange(parted.size) - starts.repeat(lengths)
    held = where(readings.repeat(lengths), age < stands.repeat(lengths))
    on_time = age < not_overdue.repeat(lengths)
    return held.reshape(parted.shape)[:, -steps:], on_time.reshape(parted.shape)[:, -steps:]
