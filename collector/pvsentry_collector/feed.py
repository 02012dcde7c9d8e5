"""The one interface between live sources and the rest of the collector."""

import logging
import threading
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from pvsentry.readings import Block, Series
from pvsentry_collector.pulse import Pulse
from pvsentry_collector.spool import Reject, Spool
from pvsentry_influx.lines import FieldValue, point, reading_lines
from pvsentry_site.site import Site

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_WARNINGS = 600


class SourceDown(Exception):
    """A source gave no readings this time. The message says why."""


class Reading(NamedTuple):
    """One value, in its channel's unit, at a time in milliseconds."""

    time: int
    series: Series
    value: float


@dataclass
class Batch:
    """What a poll, a message or a file yielded. `marks` note how far the source has come."""

    readings: list[Reading] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)
    marks: Mapping[str, str | None] = field(default_factory=dict)

    def lines(self, site_id: str) -> list[bytes]:
        """Return the readings as line protocol."""
        points: dict[tuple[str, str, int], dict[str, FieldValue]] = {}
        for instant, (kind, asset, channel), value in self.readings:
            points.setdefault((kind, asset, instant), {})[channel] = float(value)
        lines = [
            point(kind, {"site": site_id, "asset": asset}, fields, instant).rstrip().encode()
            for (kind, asset, instant), fields in points.items()
        ]
        bodies = (body for block in self.blocks for body in reading_lines(site_id, block))
        return lines + [line for body in bodies for line in body.splitlines()]


class Inlet:
    """Where one source hands in its readings, and says whether it is up.

    Without a spool the readings stay in `sampled`, and nothing is stored.
    """

    def __init__(self, site: Site, name: str, spool: Spool | None) -> None:
        self.site = site
        self.name = name
        self.problem: str | None = None
        self.pulse = Pulse()
        self.sampled: list[Reading] = []
        self._spool = spool
        self._warned = -float("inf")

    def __str__(self) -> str:
        return f"{self.site.id}: {self.name}"

    def accept(self, batch: Batch) -> None:
        """Return once the batch is on disk, and may be acknowledged. Raises `SpoolError`."""
        if self._spool is None:
            self.sampled += batch.readings
            for reason in dict.fromkeys(reject.reason for reject in batch.rejects):
                log.warning("%s: %s", self, reason)
            return
        if (lines := batch.lines(self.site.id)) or batch.marks:
            self._spool.put(lines, batch.marks)
            self.pulse.hear(self._stamps(batch))
        if batch.rejects:
            self._spool.set_aside(self.name, batch.rejects)
            # It may quote a sender, whose line breaks and half surrogates no log should get.
            reason = " ".join(batch.rejects[0].reason[:500].split())
            reason = reason.encode(errors="backslashreplace").decode()
            self.pulse.refused = reason
            self.warn(f"{reason} See {self._spool.rejects_path}.")

    def _stamps(self, batch: Batch) -> Iterator[tuple[str, int]]:
        """Yield the asset and time of readings; of a block, only those of its last rows."""
        yield from ((reading.series.asset, reading.time) for reading in batch.readings)
        for block in batch.blocks:
            times = np.sort(block.times[np.isfinite(block.values).any(axis=1)])
            yield from ((block.series[0].asset, int(time)) for time in times[-2:])

    def marks(self, prefix: str) -> dict[str, str]:
        """Return the marks of earlier batches whose keys start with `prefix`."""
        return self._spool.marks(prefix) if self._spool else {}

    def backlog(self) -> int:
        """Return how many readings wait in the spool, for a source that can hold back."""
        return self._spool.status().spool_readings if self._spool else 0

    def lose(self, readings: int, error: Exception) -> None:
        """Count refused readings that their source cannot give again."""
        if self._spool:
            self._spool.count_dropped(readings, str(error))

    def warn(self, message: str) -> None:
        """Log a recurring problem, but not every time."""
        if time.monotonic() - self._warned > _SECONDS_BETWEEN_WARNINGS:
            self._warned = time.monotonic()
            log.warning("%s: %s", self, message)

    def down(self, problem: str) -> None:
        """Note that the source fails. Only the change is logged: inverters sleep every night."""
        if self.problem is None:
            log.warning("%s is down: %s", self, problem)
        self.problem = problem

    def up(self) -> None:
        """Note that the source works."""
        if self.problem is not None:
            log.info("%s is back", self)
        self.problem = None


class Feed(Protocol):
    """One or more sources that share a thread. A feed reports its failures to its inlets."""

    @property
    def inlets(self) -> list[Inlet]:
        """Where the feed's sources deliver."""

    def run(self, stop: threading.Event) -> None:
        """Deliver readings until `stop` is set, reconnecting as often as it takes."""

    def sample(self) -> None:
        """Deliver the present readings once, and leave no trace at the source."""
