"""Where state is kept, and how it is written so that a crash leaves no half file."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from pvsentry.errors import InputError


def state_folder(*parts: str) -> Path:
    """Return a folder under `PVSENTRY_HOME`, creating it for the current user alone."""
    default = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "pvsentry"
    folder = Path(os.environ.get("PVSENTRY_HOME") or default).expanduser().joinpath(*parts)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot create {folder}: {error.strerror}. Set PVSENTRY_HOME to a writable folder."
        ) from error
    return folder.resolve()


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Open a private file that takes the place of `path` once it is completely written."""
    handle, draft = tempfile.mkstemp(dir=path.parent, prefix=".draft-")
    try:
        with os.fdopen(handle, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
