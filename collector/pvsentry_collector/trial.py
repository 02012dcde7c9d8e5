"""Reading a file in a process of its own, to learn whether that is safe for the collector."""

import multiprocessing
import os
from contextlib import suppress
from pathlib import Path

from pvsentry.errors import InputError
from pvsentry_collector.files import FileReport, read_file
from pvsentry_site.site import Site

_LONGEST_SECONDS = 600


def try_reading(path: Path, site: Site) -> None:
    """Raise `InputError` if reading the file kills the reader, or does not end."""
    reader = multiprocessing.get_context("spawn").Process(
        target=_read, args=(path, site), daemon=True
    )
    reader.start()
    reader.join(_LONGEST_SECONDS)
    reader.kill()
    reader.join()
    if reader.exitcode:
        raise InputError(
            f"{path}: the reader crashed on it, ran out of memory or did not finish. "
            "Export it again as CSV, or in smaller parts."
        )


def _read(path: Path, site: Site) -> None:
    if hasattr(os, "nice"):  # not on Windows
        os.nice(10)
    with suppress(Exception):  # the collector meets the same error, and survives it
        for _ in read_file(FileReport(path), site):
            pass
