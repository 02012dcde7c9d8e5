"""The file of readings that were set aside, each with its reason."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pvsentry.times import iso, now, to_datetime

_VERSION = 1
_MAX_FILE_BYTES = 64 * 2**20
_MAX_TEXT = 4000


class Reject(NamedTuple):
    """Something that cannot be stored: why, how it came, and how many readings it holds."""

    reason: str
    text: str
    readings: int = 1


def append_rejects(path: Path, origin: str, rejects: Sequence[Reject]) -> None:
    """Add to the file durably. A full one becomes `.1`, in place of the one before."""
    common = {"version": _VERSION, "time": iso(to_datetime(now())), "origin": origin}
    if path.exists() and path.stat().st_size > _MAX_FILE_BYTES:
        path.replace(path.with_name(f"{path.name}.1"))
    with path.open("a", encoding="ascii") as file:
        for reason, text, _ in rejects:
            entry = common | {"reason": reason[:_MAX_TEXT], "text": text[:_MAX_TEXT]}
            file.write(json.dumps(entry) + "\n")
        file.flush()
        os.fsync(file.fileno())
