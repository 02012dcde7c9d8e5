"""Keeping up with a source that has a history: new values, late ones, and the history behind them."""

import hashlib
import json
import logging
import threading
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from pvsentry.errors import PvsentryError
from pvsentry.times import DAY, HOUR, MINUTE, midnight, millis, now, to_datetime
from pvsentry_collector.archive import EARLIEST, Archive, Readings, blocks_of
from pvsentry_collector.feed import Batch, Inlet, Reading
from pvsentry_collector.influxdb.steps import Trace
from pvsentry_collector.spool import SpoolError
from pvsentry_site.sources.archive import ArchiveSource

log = logging.getLogger(__name__)

# Every poll reads this far back. Older arrivals are found by counting, which is cheaper.
_RECENT = 15 * MINUTE
# Counting takes at most this share of the time, so that a small server is not kept busy.
_SHARE_FOR_COUNTING = 0.01
_LONGEST_BETWEEN_COUNTS_SECONDS = 900
_MOST_WAITING = 2_000_000
_PAUSE_SECONDS = 1.0
# If our own database shares the server, the analysis waits only briefly once that is back.
_RETRY_SECONDS = 3.0


@dataclass(frozen=True)
class _Progress:
    """Readings from `oldest` to `newest` are stored, and with `whole` there are none before.

    `counts` has the number of values in each recent hour, as they were when it was last read.
    """

    oldest: int
    newest: int
    whole: bool = False
    counts: dict[str, int] = field(default_factory=dict)


class Follower:
    """Copies a source's readings into the spool, and its progress with them.

    History is read from the newest to the oldest, between polls. So the plant is watched from the
    first minute, and never looks silent only because the copy is still years behind.
    """

    def __init__(self, source: ArchiveSource, reader: Archive, inlet: Inlet) -> None:
        self.inlets = [inlet]
        self._inlet = inlet
        self._source = source
        self._reader = reader
        self._step = millis(inlet.site.analysis.step)
        self._since = midnight(source.since, inlet.site.zone) if source.since else EARLIEST
        # What is mapped otherwise is read anew.
        what = source.model_dump_json(
            include={
                "url",
                "database",
                "retention_policy",
                "points",
                "entities",
                "on_change",
                "since",
                "asset",
            },
            exclude_defaults=True,
        )
        self._key = f"influxdb/{hashlib.sha256(what.encode()).hexdigest()[:16]}"
        self._progress: _Progress | None = None
        self._sent: Readings = {}
        self._first: int | None = None
        self._count_due = 0.0

    def run(self, stop: threading.Event) -> None:
        """Poll until `stop` is set."""
        interval = self._source.interval.total_seconds()
        try:
            while not stop.is_set():
                due = time.monotonic() + interval
                try:
                    self.poll(stop)
                    self._tell_state()
                    while self.read_history(stop) and time.monotonic() < due:
                        pass
                except (PvsentryError, SpoolError) as error:
                    self._inlet.down(str(error))
                    due = min(due, time.monotonic() + _RETRY_SECONDS)
                stop.wait(max(due - time.monotonic(), 0))
        finally:
            self._reader.close()

    def sample(self) -> None:
        """Deliver the newest reading of each series, if it is from the last day."""
        clock = now()
        newest: Readings = {}
        try:
            for _, _, readings in self._reader.pages(clock - DAY, clock + 1):
                newest |= {one: trace for one, trace in readings.items() if len(trace.times)}
        except PvsentryError as error:
            self._inlet.down(str(error))
            return
        finally:
            self._reader.close()
        self._tell_state()
        if not (newest or self._inlet.problem):
            self._inlet.down("none of its points has a value in the last day.")
        latest = [Reading(int(t.times[-1]), one, float(t.values[-1])) for one, t in newest.items()]
        self._inlet.accept(Batch(latest))

    def poll(self, stop: threading.Event) -> None:
        """Store what is new since the last poll, or since the last run, and what came late."""
        clock = now()
        earlier = self._progress or self._resumed()
        progress = earlier or _Progress(clock // self._step * self._step, clock)
        start = min(progress.newest, clock) - _RECENT - self._reader.context
        counts = progress.counts
        if is_counting := time.monotonic() >= self._count_due:
            began = time.monotonic()
            counts, changed = self._recount(progress, clock)
            rest = min(
                (time.monotonic() - began) / _SHARE_FOR_COUNTING, _LONGEST_BETWEEN_COUNTS_SECONDS
            )
            if earlier:  # at the very first poll all is new, and is read as history
                start = min(start, changed - self._reader.context)
        start = max(start // self._step * self._step, self._since)
        recent: list[Readings] = []
        for _, last, readings in self._paced(start, clock + 1, stop):
            progress = replace(progress, newest=max(progress.newest, last))
            self._store(
                {one: _news(t, self._sent.get(one)) for one, t in readings.items()}, progress
            )
            # Enough is remembered for the next count, which finds the hours that were still filling.
            kept = clock - 2 * HOUR - self._reader.context
            recent.append({one: trace.within(kept, last) for one, trace in readings.items()})
        if stop.is_set() or not recent:
            return
        self._sent = {one: Trace.joined(page[one] for page in recent) for one in recent[0]}
        if is_counting:
            self._store({}, replace(progress, counts=counts))
            self._count_due = time.monotonic() + rest

    def read_history(self, stop: threading.Event) -> bool:
        """Store one more page of the past, and return whether there is more."""
        progress = self._progress
        if progress is None or progress.whole:
            return False
        if self._first is None:
            self._first = self._first_time(progress.oldest)
        for first, _, readings in self._paced(self._first, progress.oldest, stop, backwards=True):
            self._store(readings, replace(progress, oldest=first))
            return True
        if not stop.is_set():
            self._store({}, replace(progress, whole=True))
        return False

    def _tell_state(self) -> None:
        if mistakes := self._reader.mistakes:
            self._inlet.down(" ".join(mistakes))
        else:
            self._inlet.up()

    def _resumed(self) -> _Progress | None:
        mark = self._inlet.marks(self._key).get(self._key)
        return _Progress(**json.loads(mark)) if mark else None

    def _recount(self, progress: _Progress, clock: int) -> tuple[dict[str, int], int]:
        """Return the counts of the past hours, and the start of the first that has changed."""
        late = millis(self._source.late)
        start = (min(progress.newest, clock) - late) // HOUR * HOUR
        counted = self._reader.counts(start, clock + 1)
        changed = [hour for hour, n in counted.items() if progress.counts.get(str(hour)) != n]
        kept = {str(hour): n for hour, n in counted.items() if hour > clock - late - HOUR}
        return kept, min(changed, default=clock)

    def _first_time(self, stop: int) -> int:
        times = self._reader.first_times(self._since, now() + 1)
        for index, point in enumerate(self._source.stored):
            if index not in times and not self._reader.mistakes:
                log.warning("%s: %s has no values yet. Check its names.", self._inlet, point.title)
        if (first := min(times.values(), default=stop)) < stop:
            day = to_datetime(first, self._inlet.site.zone).date()
            log.info("%s: reading its history back to %s", self._inlet, day)
        return first // self._step * self._step

    def _paced(
        self, start: int, last: int, stop: threading.Event, *, backwards: bool = False
    ) -> Iterator[tuple[int, int, Readings]]:
        """Yield pages no faster than they are stored: the source keeps them as well as the spool."""
        for page in self._reader.pages(start, last, backwards=backwards):
            while self._inlet.backlog() > _MOST_WAITING and not stop.wait(_PAUSE_SECONDS):
                pass
            if stop.is_set():
                return
            yield page

    def _store(self, readings: Readings, progress: _Progress) -> None:
        marks = {self._key: json.dumps(asdict(progress))}
        self._inlet.accept(Batch(blocks=blocks_of(readings), marks=marks))
        self._progress = progress


def _news(trace: Trace, sent: Trace | None) -> Trace:
    """Leave out what was stored before, which would make the analysis go back for nothing."""
    if sent is None or not len(sent.times):
        return trace
    rows = np.searchsorted(sent.times, trace.times).clip(max=len(sent.times) - 1)
    new = (sent.times[rows] != trace.times) | (sent.values[rows] != trace.values)
    return Trace(trace.times[new], trace.values[new])
