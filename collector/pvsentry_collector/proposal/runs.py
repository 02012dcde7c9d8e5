"""Gathering tables of one shape into runs: the files that one logger wrote, one after another."""

import re
from dataclasses import dataclass, field, replace
from glob import escape
from pathlib import Path, PurePosixPath

import numpy as np

from pvsentry_collector.proposal.sample import Sample
from pvsentry_collector.proposal.series import Series
from pvsentry_collector.proposal.signals import Signal
from pvsentry_collector.proposal.values import NOTHING, Trace, spacing, trace

_DATE_IN_NAME = re.compile(r"\d{2,4}([-_.]\d\d){1,2}(\d\d)?|\d{6,14}")
_MOST_READINGS = 20_000_000  # kept of one run, at 16 bytes each
_COMPARED_SERIES = 8


def undated(name: str) -> str:
    """Return the pattern for a file's name with any date in place of its own."""
    return _DATE_IN_NAME.sub("*", escape(name))


def name_of(sample: Sample) -> str:
    """Return the name of the file, or of the archive's member, that a table is in."""
    return PurePosixPath(sample.part.names[-1]).name


@dataclass
class Run:
    """Tables with the same columns, of which no two tell of the same time differently."""

    samples: list[Sample] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)
    _readings: int = 0

    @property
    def shape(self) -> object:
        """What tables must share to be read alike."""
        return shape_of(self.samples[0])

    def add(self, path: Path, sample: Sample) -> None:
        """Take in a table. Past a limit, only its name is kept."""
        self._readings += sum(
            len(t.times) for s in sample.series.values() for t in s.traces.values()
        )
        if self._readings > _MOST_READINGS and self.samples:
            sample.series = {key: replace(one, traces={}) for key, one in sample.series.items()}
            sample.is_whole = False
        self.samples.append(sample)
        self.paths.append(path)

    def clashes_with(self, sample: Sample) -> bool:
        """Say whether a table has other readings for times that this run covers."""
        return any(_clash(own, sample) for own in self.samples)

    def series(self) -> dict[str, Series]:
        """Return every series, with the readings of all the tables."""
        if len(self.samples) == 1:
            return self.samples[0].series
        pieces: dict[str, dict[str, list[Trace]]] = {}
        firsts: dict[str, Series] = {}
        for sample in self.samples:
            for key, series in sample.series.items():
                if key not in firsts or (series.signal.unit and not firsts[key].signal.unit):
                    firsts[key] = series
                for device, piece in series.traces.items():
                    pieces.setdefault(key, {}).setdefault(device, []).append(piece)
        return {
            key: replace(
                first, traces={d: _joined(some) for d, some in pieces.get(key, {}).items()}
            )
            for key, first in firsts.items()
        }


def shape_of(sample: Sample) -> object:
    """Return what tables must share to be read alike. A long table may lack some of its names."""
    steps = [spacing(t) for s in sample.series.values() for t in list(s.traces.values())[:1]]
    daily = max(steps, default=0) >= 20 * 3_600_000
    keys = (
        ()
        if "name_column" in sample.settings
        else tuple(
            (k, s.signal.meaning.unit, s.signal.meaning.role) for k, s in sample.series.items()
        )
    )
    return repr(sample.settings), keys, daily


def _joined(pieces: list[Trace]) -> Trace:
    return trace(*(np.concatenate(arrays) for arrays in zip(*pieces, strict=True)))


def _clash(one: Sample, other: Sample) -> bool:
    compared = 0
    for key, series in one.series.items():
        theirs = other.series[key].traces if key in other.series else {}
        for device in series.traces.keys() & theirs.keys():
            mine, their = series.traces[device], theirs[device]
            if len(mine.times) and len(their.times):
                if _differ(mine, their):
                    return True
                compared += 1
                break
        if compared > _COMPARED_SERIES and not _overlap(mine, their):
            return False
    return False


def _overlap(one: Trace, other: Trace) -> bool:
    return bool(one.times[0] <= other.times[-1] and other.times[0] <= one.times[-1])


def _differ(one: Trace, other: Trace) -> bool:
    """Say whether two stretches are of two devices: they overlap, and are not the same there."""
    if not _overlap(one, other):
        return False
    first, last = max(one.times[0], other.times[0]), min(one.times[-1], other.times[-1])
    within = min(np.count_nonzero((t.times >= first) & (t.times <= last)) for t in (one, other))
    if within < 3:  # files often share the row at their border, and a day may have been unfinished
        return False
    _, mine, theirs = np.intersect1d(
        one.times, other.times, assume_unique=True, return_indices=True
    )
    if len(mine) < within / 2:
        return True
    unequal = np.count_nonzero(~np.isclose(one.values[mine], other.values[theirs], rtol=1e-3))
    return bool(unequal > max(2, 0.1 * len(mine)))


def signals_of(series: dict[str, Series], device: str) -> list[Signal]:
    """Return one device's series. One that it lacks is taken from the device with the most of it."""
    found = []
    for one in series.values():
        own = one.traces.get(device, NOTHING)
        fullest = max(one.traces.values(), key=lambda t: len(t.times), default=NOTHING)
        found.append(replace(one.signal, trace=own if len(own.times) else fullest))
    return found


def liveliness(series: dict[str, Series]) -> dict[str, int]:
    """Count the changes in each device's readings, to judge columns by a device that works."""
    changes: dict[str, int] = {}
    for one in series.values():
        for device, own in one.traces.items():
            changes[device] = changes.get(device, 0) + int(np.count_nonzero(np.diff(own.values)))
    return changes
