"""A folder in which loggers drop files, or append to them. Nothing in it is changed."""

import codecs
import json
import os
import shutil
import tempfile
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pvsentry.errors import InputError
from pvsentry.readings import Block
from pvsentry_collector.feed import Batch, Inlet, Reading
from pvsentry_collector.files import FileReport, read_file
from pvsentry_collector.spool import Reject, SpoolError
from pvsentry_collector.trial import try_reading
from pvsentry_site.sources.folder import FolderSource

_UNFINISHED = {".tmp", ".part", ".partial", ".filepart", ".crdownload", ".swp"}
_NOT_LINES = {".gz", ".zip", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".pq"}
# How long a file must rest before a last line without a line end, or a workbook, counts as whole.
_REST_SECONDS = 5
_READINGS_PER_COMMIT = 100_000


class _Progress(NamedTuple):
    """How a file was when it was read. `digest` sums up its readings from before `newest`."""

    size: int = -1
    modified: int = 0
    newest: int = 0
    digest: int = 0


class WatchedFolder:
    """Reads each file that has changed, and passes on only the new rows if the old are as before."""

    def __init__(self, source: FolderSource, inlet: Inlet) -> None:
        self.inlets = [inlet]
        self._inlet = inlet
        self._source = source
        self._folder = (inlet.site.folder / Path(source.path).expanduser()).resolve()
        self._prefix = f"folder/{json.dumps([str(self._folder), source.match])}/"
        # Not kept on disk: after a restart the site file may have what a file was lacking.
        self._unreadable: dict[Path, tuple[int, int]] = {}
        self._reported: dict[Path, set[str]] = {}

    def run(self, stop: threading.Event) -> None:
        """Look at the folder every `interval` until `stop` is set."""
        while not stop.is_set():
            with suppress(SpoolError):  # the files keep the readings for the next look
                self.scan(stop)
            stop.wait(self._source.interval.total_seconds())

    def sample(self) -> None:
        """Deliver the last reading of each series in the newest file."""
        latest: dict[object, Reading] = {}
        for path, _ in (self._files() or [])[-1:]:
            try:
                for block in read_file(FileReport(path), self._inlet.site):
                    for reading in _last_readings(block):
                        before = latest.get(reading.series, reading)
                        latest[reading.series] = max(reading, before, key=lambda one: one.time)
            except InputError as error:
                self._inlet.down(str(error))
        self._inlet.accept(Batch(list(latest.values())))

    def scan(self, stop: threading.Event) -> None:
        """Take in what is new, oldest file first."""
        if (files := self._files()) is None:
            return
        marks = self._inlet.marks(self._prefix)
        for path, status in files:
            key = self._prefix + json.dumps(str(path.relative_to(self._folder)))
            before = _progress(marks.pop(key, "[]"))
            state = (status.st_size, status.st_mtime_ns)
            if stop.is_set():
                return
            if state != before[:2] and state != self._unreadable.get(path):
                self._take(path, status, key, before)
        if files and marks:  # an empty folder may be a share that is not mounted
            self._inlet.accept(Batch(marks=dict.fromkeys(marks)))

    def _files(self) -> list[tuple[Path, os.stat_result]] | None:
        try:
            paths = list(self._folder.iterdir())
            paths = list(self._folder.rglob("*")) if self._source.recursive else paths
        except OSError as error:
            self._inlet.down(f"cannot read {self._folder}: {error.strerror}. Check path.")
            return None
        self._inlet.up()
        found = []
        for path in filter(self._is_wanted, paths):
            with suppress(OSError):  # it has just been moved away
                if path.is_file() and (status := path.stat()).st_size:
                    found.append((path, status))
        return sorted(found, key=lambda file: (file[1].st_mtime_ns, file[0]))

    def _is_wanted(self, path: Path) -> bool:
        return (
            not any(part[0] in ".~" for part in path.relative_to(self._folder).parts)
            and path.suffix.lower() not in _UNFINISHED
            and fnmatch(path.name.casefold(), self._source.match.casefold())
        )

    def _take(self, path: Path, status: os.stat_result, key: str, before: _Progress) -> None:
        at_rest = abs(time.time() - status.st_mtime) >= _REST_SECONDS
        if path.suffix.lower() in _NOT_LINES and not at_rest:
            return
        copy = path
        try:
            with (
                _snapshot(path, status.st_size, whole_lines=not at_rest) as copy,
                self._surviving(key, copy),
            ):
                progress = self._deliver(path, copy, before)
                size = copy.stat().st_size  # less than the file's, if a line was left for later
        except OSError as error:
            self._inlet.warn(f"cannot read {path}: {error.strerror}.")
        except InputError as error:
            if at_rest:
                self._report(path, {"": Reject(str(error).replace(str(copy), str(path)), "", 0)})
                self._unreadable[path] = (status.st_size, status.st_mtime_ns)
        else:
            progress = progress._replace(size=size, modified=status.st_mtime_ns)
            self._inlet.accept(Batch(marks={key: json.dumps(progress)}))

    @contextmanager
    def _surviving(self, key: str, copy: Path) -> Iterator[None]:
        """Note on disk which file is being read. If the collector dies, it is tried apart first."""
        mark = f"reading/{key}"
        if self._inlet.marks(mark):
            try_reading(copy, self._inlet.site)
        self._inlet.accept(Batch(marks={mark: ""}))
        try:
            yield
        except (InputError, OSError, SpoolError):
            raise
        except BaseException as error:  # a panic in a library written in Rust is no Exception
            raise InputError(f"{copy}: the reader failed on it ({error!r:.200}).") from error
        finally:
            self._inlet.accept(Batch(marks={mark: None}))

    def _deliver(self, path: Path, copy: Path, before: _Progress) -> _Progress:
        site, newest, digest = self._inlet.site, 0, 0
        for block in read_file(report := FileReport(copy), site):
            newest = max(newest, int(block.times.max(initial=0)))
            digest += _digest(block, before.newest)
        # The last row is sent again: it may have been incomplete, or shared its time with new ones.
        first = before.newest if digest % 2**64 == before.digest else 0
        digest = 0
        for block in read_file(FileReport(copy), site):
            digest += _digest(block, newest)
            new = block.rows(block.times >= first)
            step = max(_READINGS_PER_COMMIT // max(len(new.series), 1), 1)
            for row in range(0, len(new.times), step):
                self._inlet.accept(Batch(blocks=[new.rows(slice(row, row + step))]))
        problems = {note: Reject(f"{path}: {note}", "", 0) for note in report.notes} | {
            reason: Reject(f"{path}: {reason}; first at {one.first}.", "", one.count)
            for reason, one in report.problems.items()
        }
        self._report(path, problems)
        return _Progress(newest=newest, digest=digest % 2**64)

    def _report(self, path: Path, problems: dict[str, Reject]) -> None:
        """Set aside each kind of problem once, however often its file grows."""
        reported = self._reported.get(path, set())
        if new := [reject for kind, reject in problems.items() if kind not in reported]:
            self._inlet.accept(Batch(rejects=new))
            self._reported[path] = reported | problems.keys()


def _progress(mark: str) -> _Progress:
    try:
        return _Progress(*map(int, json.loads(mark)))
    except (ValueError, TypeError):  # from a damaged spool; reading the file again is harmless
        return _Progress()


@contextmanager
def _snapshot(path: Path, size: int, *, whole_lines: bool) -> Iterator[Path]:
    """Yield a copy that holds still. With `whole_lines` it ends at the last line end."""
    with tempfile.TemporaryDirectory(prefix="pvsentry-") as folder:
        copy = Path(shutil.copyfile(path, Path(folder) / path.name))
        with copy.open("r+b") as file:
            size = min(size, copy.stat().st_size)
            if whole_lines:
                high_byte = int(file.read(2) == codecs.BOM_UTF16_LE)
                start = file.seek(max(size - 2**20, 0))
                tail = file.read(size - start)
                size = start + max(tail.rfind(b"\n"), tail.rfind(b"\r")) + 1 + high_byte
            file.truncate(size)
        yield copy


def _digest(block: Block, before: int) -> int:
    """Return a sum over the readings before a time, which does not depend on their portioning."""
    rows = block.rows(block.times < before)
    names = np.array([zlib.crc32(repr(one).encode()) for one in rows.series], np.uint64)
    cells = np.ascontiguousarray(rows.values, np.float64).view(np.uint64)
    cells = cells ^ ((rows.times.astype(np.uint64)[:, None] << np.uint64(20)) + names)
    for _ in range(2):
        cells = (cells ^ (cells >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return int(cells[np.isfinite(rows.values)].sum())


def _last_readings(block: Block) -> Iterator[Reading]:
    for series, values in zip(block.series, block.values.T, strict=True):
        if len(rows := np.flatnonzero(np.isfinite(values))):
            row = rows[block.times[rows].argmax()]
            yield Reading(int(block.times[row]), series, float(values[row]))
