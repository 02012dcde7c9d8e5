"""Asking devices for their readings at intervals."""

import logging
import threading
import time
from dataclasses import dataclass
from datetime import timedelta
from typing import Protocol

from pvsentry.times import now
from pvsentry_collector.feed import Batch, Inlet, SourceDown
from pvsentry_collector.spool import SpoolError

log = logging.getLogger(__name__)

# A silent device is tried at least this often, even if that holds up its neighbours.
_LONGEST_NEGLECT_SECONDS = 60


class Device(Protocol):
    """Something that answers when it is asked."""

    def read(self, instant: int) -> Batch:
        """Return the present readings, stamped `instant`. Raises `SourceDown`."""

    def close(self) -> None:
        """Release the connection."""


@dataclass
class _Task:
    device: Device
    inlet: Inlet
    interval: float
    timeout: float
    due: float
    cost: float = 0.0  # the seconds that trying again may take


class Poller:
    """Polls, one at a time, the devices that share a connection.

    Polls fall on whole multiples of the interval, so that all devices are read at the same moment.
    A device that did not answer is tried again in the time that the others leave free.
    """

    def __init__(self) -> None:
        self._tasks: list[_Task] = []

    @property
    def inlets(self) -> list[Inlet]:
        """One for each device."""
        return [task.inlet for task in self._tasks]

    def add(self, device: Device, inlet: Inlet, interval: timedelta, timeout: timedelta) -> None:
        """Take on a device, which is first due at once."""
        seconds = interval.total_seconds(), timeout.total_seconds()
        self._tasks.append(_Task(device, inlet, *seconds, due=time.monotonic()))

    def run(self, stop: threading.Event) -> None:
        """Poll until `stop` is set."""
        intruded = time.monotonic()
        try:
            while not stop.is_set():
                clock = time.monotonic()
                task, intrudes = self._next(clock, clock - intruded > _LONGEST_NEGLECT_SECONDS)
                if stop.wait(max(task.due - clock, 0)):
                    break
                started, wall = time.monotonic(), time.time()
                _poll(task)
                task.cost = min(time.monotonic() - started, task.timeout)
                if intrudes and task.inlet.problem:
                    intruded = started
                task.due = started + task.interval - wall % task.interval
        finally:
            self._close()

    def sample(self) -> None:
        """Poll each device once."""
        for task in self._tasks:
            _poll(task)
        self._close()

    def _next(self, clock: float, may_intrude: bool) -> tuple[_Task, bool]:
        """Return whose turn it is, and whether that may make a working device late."""
        working = min((t for t in self._tasks if not t.inlet.problem), key=_due, default=None)
        silent = sorted((t for t in self._tasks if t.inlet.problem), key=_due)
        if working is None:
            return silent[0], False
        for task in silent:
            if max(task.due, clock) + task.cost <= working.due:
                return task, False
        if silent and may_intrude and silent[0].due <= clock:
            overdue = clock - silent[0].due > _LONGEST_NEGLECT_SECONDS
            if working.due > clock or overdue:
                return silent[0], True
        return working, False

    def _close(self) -> None:
        for task in self._tasks:
            task.device.close()


def _due(task: _Task) -> float:
    return task.due


def _poll(task: _Task) -> None:
    try:
        batch = task.device.read(now() // 1000 * 1000)
    except Exception as error:  # one odd device must not stop its neighbours
        log.debug("%s failed", task.inlet, exc_info=True)
        task.inlet.down(str(error) if isinstance(error, SourceDown) else repr(error))
        return
    task.inlet.up()
    try:
        task.inlet.accept(batch)
    except SpoolError as error:
        task.inlet.lose(len(batch.readings), error)
