"""Calls plug-in detectors in child processes, so that one that hangs or crashes can be stopped.

A child serves one plug-in, and is kept for the next call. `plugin_child` is its program.
"""

import atexit
import json
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvsentry.errors import InputError, PvsentryError, suggest
from pvsentry_analytics.nanops import Floats
from pvsentry_site.custom import Plugin

GROUP = "pvsentry.detectors"
_START_SECONDS = 60  # for Python and pandas; the plug-in's own imports count against its timeout
_PAUSE_SECONDS = 600  # after a timeout, so that not every run and replayed day waits for it again

_idle: defaultdict[str, list["_Child"]] = defaultdict(list)
_paused: dict[tuple[str, str], float] = {}


def find_plugin(name: str) -> str:
    """Return the `module:function` of an installed detector, or raise `InputError`."""
    from importlib.metadata import entry_points

    installed = {entry.name: entry.value for entry in entry_points(group=GROUP)}
    if name not in installed:
        raise InputError(
            f"no installed package has a detector '{name}' in the entry point group {GROUP}. "
            "Install it with the pip of pvsentry's own environment."
            + (f" {suggest(name, installed)}" if installed else "")
        )
    return installed[name]


def call_plugin(
    plugin: Plugin,
    site_id: str,
    times: NDArray[np.int64],
    columns: Mapping[str, Floats],
    context: Mapping[str, Any],
) -> tuple[dict[str, dict[str, Any]], dict[str, Any]]:
    """Return a plug-in's checked results by asset, and its memory. Raises `PvsentryError`."""
    seconds, key = plugin.timeout.total_seconds(), (site_id, repr(plugin))
    too_slow = PvsentryError(
        f"it gave no answer in {seconds:g} s, and is left out for {_PAUSE_SECONDS // 60} minutes. "
        "Make it faster, or raise its timeout in the site file."
    )
    if time.monotonic() < _paused.get(key, 0):
        raise too_slow
    header = {"times": times.tolist(), "columns": [*columns], "context": context, "limit": seconds}
    values = np.array([*columns.values()], np.float64)
    child = _take_child(plugin.name)
    try:
        reply = child.ask(json.dumps(header).encode() + b"\n" + values.tobytes(), seconds)
    except Empty:
        _paused[key] = time.monotonic() + _PAUSE_SECONDS
        raise too_slow from None
    _idle[plugin.name].append(child)
    if "error" in reply:
        raise PvsentryError(reply["error"])
    return reply["results"], reply["memory"]


def _take_child(name: str) -> "_Child":
    with suppress(IndexError):
        while not (child := _idle[name].pop()).is_alive():
            child.stop()
        return child
    return _Child(find_plugin(name))


@atexit.register
def stop_children() -> None:
    """End the idle child processes."""
    for children in list(_idle.values()):
        while children:
            children.pop().stop()


class _Child:
    """A process that answers each request with one line of JSON."""

    def __init__(self, target: str) -> None:
        program = Path(__file__).with_name("plugin_child.py")
        self._process = subprocess.Popen(
            [sys.executable, "-P", program, target], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        try:
            self.ask(json.dumps(list(map(str, sys.path))).encode() + b"\n", _START_SECONDS)
        except Empty:
            raise PvsentryError(f"its process did not start in {_START_SECONDS} s.") from None

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, request: bytes, seconds: float) -> dict[str, Any]:
        """Return the reply. If there is none, stop the process; `Empty` means it took too long."""
        lines = SimpleQueue[bytes]()
        Thread(target=lambda: lines.put(self._exchange(request)), daemon=True).start()
        try:
            reply: dict[str, Any] = json.loads(lines.get(timeout=seconds))
        except ValueError:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
            self.stop()
            raise PvsentryError(
                f"its process ended with status {self._process.returncode} and gave no answer."
            ) from None
        except BaseException:
            self.stop()
            raise
        return reply

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()

    def _exchange(self, request: bytes) -> bytes:
        requests, replies = self._process.stdin, self._process.stdout
        with suppress(OSError):
            if requests and replies:
                requests.write(request)
                requests.flush()
                return replies.readline()
        return b""
