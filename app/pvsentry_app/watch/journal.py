"""The events on disk, so that a restart neither repeats a message nor forgets a recovery."""

import json
import logging
import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from pvsentry_app.watch.events import TroubleEvent, TroubleEvents
from pvsentry_app.watch.troubles import KINDS

log = logging.getLogger(__name__)

VERSION = 1
_ROOM_BYTES = 32 * 1024


def load_events(path: Path) -> TroubleEvents:
    """Return the saved events; none if the file is absent, damaged or of a later release."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        saved = json.loads(path.read_bytes())
        if saved["version"] == VERSION:
            spells = [TroubleEvent(**one) for one in saved["spells"] if one["kind"] in KINDS]
            return TroubleEvents(spells, dict(saved["waiting"]), int(saved["alive"]))
    return TroubleEvents()


def save_events(path: Path, spells: TroubleEvents) -> None:
    """Write over the file, which is padded: a full disk has no room for a new one."""
    text = json.dumps({"version": VERSION, **asdict(spells)}).encode()
    try:
        with os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+b") as file:
            file.write(text.ljust(max(os.fstat(file.fileno()).st_size, _ROOM_BYTES)))
    except OSError as error:
        log.debug("%s was not saved: %s", path, error)
