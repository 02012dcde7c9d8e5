"""Holding energy readings until all are in, to give power to the assets that report none."""

from collections.abc import Iterator
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pvsentry.readings import Block, Series
from pvsentry.times import HOUR, iso, to_datetime
from pvsentry_collector.files.counters import counter_power, interval_power, looks_like_counter
from pvsentry_collector.files.mapping import Energy
from pvsentry_collector.files.report import FileReport

_IN_MEMORY = 32 * 2**20
_ROWS_PER_BLOCK = 1_000_000


@dataclass(frozen=True)
class _Entry:
    """Where some of a series' readings are kept, and the file that they came from."""

    position: int
    count: int
    report: FileReport


class EnergyLedger:
    """Collects energy in any order and from any number of files, on disk once there is much."""

    def __init__(self) -> None:
        self._store = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._entries: dict[tuple[Series, Energy], list[_Entry]] = {}
        self._measured: dict[Series, dict[int, tuple[int, int]]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._store.close()

    def add(
        self,
        power: Series,
        how: Energy,
        times: NDArray[np.int64],
        energy: NDArray[np.float64],
        report: FileReport,
    ) -> None:
        """Keep energy readings (Wh) from which the series `power` can be had."""
        known = ~np.isnan(energy)
        if known.any():
            entry = _Entry(self._store.seek(0, 2), int(known.sum()), report)
            self._store.write(times[known].tobytes() + energy[known].tobytes())
            self._entries.setdefault((power, how), []).append(entry)

    def saw(self, block: Block, report: FileReport) -> None:
        """Note the span over which a file has measured power, which derived power must not replace."""
        first, last = int(block.times.min()), int(block.times.max())
        for column, series in enumerate(block.series):
            if series.channel == "ac_power" and not np.isnan(block.values[:, column]).all():
                spans = self._measured.setdefault(series, {})
                earlier = spans.get(id(report), (first, last))
                spans[id(report)] = min(first, earlier[0]), max(last, earlier[1])

    def blocks(self) -> Iterator[Block]:
        """Yield the power that the energy gives, and count it in the reports of its files."""
        for (series, how), entries in self._entries.items():
            times, energy, origin = self._load(entries)
            wanted = np.ones(len(times), bool)
            for first, last in self._measured.get(series, {}).values():
                wanted &= (times < first) | (times > last + how.shift)
            if not wanted.any():
                continue
            times, power = _power(how, times, energy, entries[0].report)
            kept = np.flatnonzero(wanted & ~np.isnan(power))
            for entry, count in zip(entries, np.bincount(origin[kept]), strict=False):
                entry.report.readings += int(count)
            for first in range(0, len(kept), _ROWS_PER_BLOCK):
                rows = kept[first : first + _ROWS_PER_BLOCK]
                yield Block(times[rows], (series,), power[rows, None])

    def _load(
        self, entries: list[_Entry]
    ) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.intp]]:
        """Return a series in time order, with the entry of each reading. The last of a time wins."""
        times, energy = [], []
        for entry in entries:
            self._store.seek(entry.position)
            times.append(np.frombuffer(self._store.read(8 * entry.count), np.int64))
            energy.append(np.frombuffer(self._store.read(8 * entry.count), np.float64))
        origin = np.repeat(np.arange(len(entries)), [entry.count for entry in entries])
        ordered, rows = np.unique(np.concatenate(times)[::-1], return_index=True)
        return ordered, np.concatenate(energy)[::-1][rows], origin[::-1][rows]


def _power(
    how: Energy, times: NDArray[np.int64], energy: NDArray[np.float64], report: FileReport
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    counter = how.counter
    if not how.stated and looks_like_counter(times, energy) == (not counter):
        counter = not counter
        report.note(
            f"column {how.title} is read as {'a counter' if counter else 'energy per interval'}, "
            'going by its values. Set energy = "counter" or "interval" on it to decide yourself.'
        )
    if len(times) > 1 and np.median(np.diff(times)) > HOUR:
        report.note(
            f"column {how.title} has hours between readings: too coarse to diagnose faults."
        )
    if not counter:
        if len(times) == 1 and not how.interval:
            report.note(f"column {how.title} has one reading. Set interval to turn it into power.")
        return times - how.shift, interval_power(times, energy, how.interval)
    power, jumps = counter_power(times, energy)
    if jumps.any():
        first = f"{iso(to_datetime(times[jumps][0]))}, column {how.title}"
        report.add_problem("jump in an energy counter, left out of power", int(jumps.sum()), first)
    return times, power
