"""A site's analysis state on disk. All of it can be rebuilt from the readings in InfluxDB."""

import hashlib
import json
import logging
import secrets
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from pvsentry.errors import PvsentryError
from pvsentry.home import replacing, state_folder
from pvsentry.site import Site
from pvsentry_analytics.engine.checkpoint import UNREADABLE, load_state, save_state
from pvsentry_analytics.engine.core import State
from pvsentry_analytics.engine.sheet import Grid, Sheet

log = logging.getLogger(__name__)

VERSION = 1
_DAILY_CHECKPOINTS = timedelta(days=7)
_CACHED_SHEETS = timedelta(days=1)


@dataclass
class Cursor:
    """How far a site's analysis has come. Instants are in milliseconds.

    Attributes:
        timeline: Ties this state to the database that holds its results.
        grid: The time zone and step that the checkpoints were made for.
        origin: Where the analysis begins.
        whole: Whether `origin` is the first reading of all, not just of a backfill.
        horizon: The last instant analysed.
        newest: The time of the newest reading.
        checked: When the log of arrivals was last read.
        arrivals: The arrivals near `checked` that have been taken in.
        stale: The first instant whose results are known to be out of date.
    """

    timeline: str = field(default_factory=lambda: secrets.token_hex(8))
    grid: str = ""
    origin: int | None = None
    whole: bool = False
    horizon: int | None = None
    newest: int | None = None
    checked: int = 0
    arrivals: list[str] = field(default_factory=list)
    stale: int | None = None


class Workspace:
    """The cursor, a checkpoint from the start of each recent day and month, and the latest sheets."""

    def __init__(self, site: Site, database: str) -> None:
        self.folder = state_folder(
            "sites", site.id, hashlib.sha256(database.encode()).hexdigest()[:12]
        )
        self._grid = f"{site.info.timezone} {site.analysis.step}"

    def cursor(self, is_in_database: Callable[[str], bool]) -> Cursor:
        """Return the cursor if the database has its timeline's results, and otherwise start afresh."""
        path = self.folder / "cursor.json"
        try:
            saved = json.loads(path.read_bytes())
            if saved.pop("version") > VERSION:
                raise PvsentryError(f"{path} was written by a later release. Upgrade pvsentry.")
            cursor = Cursor(**saved)
            if cursor.grid == self._grid and is_in_database(cursor.timeline):
                return cursor
        except FileNotFoundError:
            pass
        except (ValueError, KeyError, TypeError, AttributeError):
            log.warning("%s is damaged; the analysis starts again from the stored readings", path)
        for stale in self.folder.glob("*.npz"):
            stale.unlink()
        return Cursor(grid=self._grid)

    def save_cursor(self, cursor: Cursor) -> None:
        """Record progress."""
        with replacing(self.folder / "cursor.json") as file:
            file.write(json.dumps({"version": VERSION, **asdict(cursor)}).encode())

    def rewind(self, day: date) -> tuple[date, State] | None:
        """Return the latest checkpoint on or before `day`, and drop those after it."""
        for taken, path in sorted(self._files("state").items(), reverse=True):
            if taken <= day:
                try:
                    return taken, load_state(path)
                except UNREADABLE:
                    log.warning("%s is damaged; going back to the checkpoint before it", path)
            path.unlink()
        return None

    def save_checkpoint(self, day: date, state: State, today: date) -> None:
        """Keep the state at the start of `day`, if it is one that late data may want."""
        if _is_kept(day, today):
            save_state(state, self.folder / f"state-{day}.npz")

    def cached_sheet(self, grid: Grid) -> tuple[Sheet, int] | None:
        """Return a day's sheet as last read, and the instant before which it was complete."""
        try:
            with (
                (self.folder / f"sheet-{grid.day}.npz").open("rb") as file,
                np.load(file) as arrays,
            ):
                return Sheet.from_arrays(arrays), int(arrays["until"])
        except UNREADABLE:
            return None

    def cache_sheet(self, grid: Grid, sheet: Sheet, until: int, today: date) -> None:
        """Keep a recent day's sheet, so that the next run reads only what is new."""
        if today - grid.day <= _CACHED_SHEETS:
            with replacing(self.folder / f"sheet-{grid.day}.npz") as file:
                np.savez(file, until=until, allow_pickle=False, **sheet.to_arrays())

    def prune(self, today: date) -> None:
        """Remove the files that have aged out."""
        old = [path for day, path in self._files("state").items() if not _is_kept(day, today)]
        old += [path for day, path in self._files("sheet").items() if today - day > _CACHED_SHEETS]
        for path in old:
            path.unlink()

    def _files(self, prefix: str) -> dict[date, Path]:
        return {
            date.fromisoformat(p.stem[-10:]): p
            for p in self.folder.glob(f"{prefix}-????-??-??.npz")
        }


def _is_kept(day: date, today: date) -> bool:
    return day.day == 1 or today - day <= _DAILY_CHECKPOINTS
