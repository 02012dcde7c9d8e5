"""A site's analysis state on disk. If it is lost, it is learned again from the stored readings."""

import hashlib
import json
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from pvsentry.errors import PvsentryError
from pvsentry.home import replacing, state_folder
from pvsentry.incident import Incident
from pvsentry_analytics.engine.checkpoint import UNREADABLE, load_state, save_state
from pvsentry_analytics.engine.checkpoint import VERSION as ENGINE
from pvsentry_analytics.engine.core import State
from pvsentry_analytics.engine.sheet import Sheet, TimeIndex
from pvsentry_analytics.jobs.cursor import Cursor
from pvsentry_site.site import Site

log = logging.getLogger(__name__)

VERSION = 2
_DAILY_CHECKPOINTS = timedelta(days=7)
_CACHED_SHEETS = timedelta(days=1)


@dataclass(frozen=True)
class Place:
    """The start of a `day`, as an engine reaches it that set out at the instant `since`.

    `closed` holds the incidents that it has seen close on the way.
    """

    day: date
    state: State | None
    since: int
    closed: list[Incident] = field(default_factory=list)


class Workspace:
    """The cursor, the site as last analysed, the delays of its readings, and these files by day.

    | Prefix | Holds |
    |---|---|
    | `state` | A checkpoint from the start of each recent day and of each month |
    | `replay` | The same from a replay under way, which takes their place when it is done |
    | `seed` | A checkpoint of another release or step, for what expired readings once taught |
    | `sheet` | The readings of yesterday and today |
    """

    def __init__(self, site: Site, database: str) -> None:
        self.folder = state_folder(
            "sites", site.id, hashlib.sha256(database.encode()).hexdigest()[:12]
        )
        self._grid = f"{site.info.timezone} {site.analysis.step}"

    def lock(self, name: str = "lock") -> FileLock:
        """Return a lock between threads and processes; by default that of the cursor."""
        return FileLock(self.folder / name)

    def cursor(self, is_in_database: Callable[[str], bool]) -> Cursor:
        """Return the cursor if the database has its timeline's results, and otherwise start afresh."""
        cursor = self._saved_cursor()
        if cursor and cursor.published is not None and not is_in_database(cursor.timeline):
            self._remove("state", "seed")
            cursor = None
        if cursor is None or (cursor.grid, cursor.engine) != (self._grid, ENGINE):
            self._remove("sheet", "replay")
            self.outdate_after(date.min, keep_memory=True)
            cursor = cursor or Cursor()
            cursor.restart(self._grid)
        return cursor

    def save_cursor(self, cursor: Cursor) -> None:
        """Record progress."""
        with replacing(self.folder / "cursor.json") as file:
            file.write(json.dumps({"version": VERSION, **vars(cursor)}).encode())

    def checkpoint(self, first: date, last: date) -> tuple[date, State] | None:
        """Return the latest checkpoint from one day to another."""
        return _latest({d: p for d, p in self._files("state").items() if first <= d <= last})

    def seed(self, day: date) -> State | None:
        """Return what any analysis had learned by a day, without its episodes."""
        files = self._files("seed") | self._files("state")
        found = _latest({taken: path for taken, path in files.items() if taken <= day})
        return State(found[1].memory, {}, found[1].discovered) if found else None

    def save_checkpoint(self, day: date, state: State, today: date) -> None:
        """Keep the state at the start of `day`, if it is one that late data may want."""
        if _is_kept(day, today):
            save_state(state, self._path("state", day))

    def outdate_after(self, day: date, *, keep_memory: bool = False) -> None:
        """Give up the checkpoints that follow a day. With `keep_memory`, they become seeds."""
        for taken, path in self._files("state").items():
            if keep_memory and taken > day:
                path.replace(self._path("seed", taken))
        self._remove("state", where=lambda taken: taken > day)

    def rename_assets(self, names: Mapping[str, str]) -> None:
        """Pass what every checkpoint and seed has learned of some assets to their new ids."""
        for day, path in [*self._files("state").items(), *self._files("seed").items()]:
            if found := _latest({day: path}):
                state = found[1]
                state.discovered = {names.get(k, k): kind for k, kind in state.discovered.items()}
                for ids in state.memory.ids.values():
                    if names.keys() & set(ids) and set(names.values()).isdisjoint(ids):
                        ids[:] = [names.get(name, name) for name in ids]
                save_state(state, path)

    def forget_seeds(self) -> None:
        """Drop the seeds, when every reading that taught them can be replayed."""
        self._remove("seed")

    def description(self) -> dict[str, Any] | None:
        """Return what `save_description` was last given; None if that is lost."""
        try:
            saved: dict[str, Any] = json.loads((self.folder / "site.json").read_bytes())
            return saved if saved.pop("version") == VERSION else None
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            return None

    def save_description(self, description: dict[str, Any]) -> None:
        """Keep what the site file said, for the next run to compare."""
        with replacing(self.folder / "site.json") as file:
            file.write(json.dumps({"version": VERSION, **description}).encode())

    def stage(self, day: date, today: date, place: Callable[[], Place]) -> None:
        """Keep a replay's place at the start of `day`, if a checkpoint is kept for that day."""
        if _is_kept(day, today):
            now = place()
            closed = [incident.to_dict() for incident in now.closed]
            with replacing(self._path("replay", day).with_suffix(".json")) as file:
                file.write(json.dumps([self._grid, now.since, closed]).encode())
            save_state(now.state or State(), self._path("replay", day))

    def staged(self) -> Place | None:
        """Return the furthest place that an unfinished replay has reached."""
        if found := _latest(self._files("replay")):
            try:
                text = self._path("replay", found[0]).with_suffix(".json").read_bytes()
                grid, since, closed = json.loads(text)
                if grid == self._grid:
                    return Place(*found, since, [Incident.from_dict(one) for one in closed])
            except (*UNREADABLE, TypeError):
                log.warning("The replay in %s is damaged, and starts again", self.folder)
        self._remove("replay")
        return None

    def unstage_after(self, day: date) -> None:
        """Take a replay back to a day or before."""
        self._remove("replay", where=lambda taken: taken > day)

    def install_staged(self, since: date, origin: date) -> None:
        """Let the checkpoints of a replay from the day `since` replace those that it outdates."""
        self.outdate_after(since)
        for day, path in self._files("replay").items():
            path.replace(self._path("state", day))
        self._remove("replay")
        needed = max((day for day in self._files("seed") if day <= origin), default=None)
        self._remove("seed", where=lambda taken: taken != needed)

    def cached_sheet(self, time_index: TimeIndex) -> tuple[Sheet, int] | None:
        """Return a day's sheet as last read, and the instant before which it was complete."""
        try:
            with self._path("sheet", time_index.day).open("rb") as file, np.load(file) as arrays:
                return Sheet.from_arrays(arrays), int(arrays["until"])
        except UNREADABLE:
            return None

    def cache_sheet(self, time_index: TimeIndex, sheet: Sheet, until: int) -> None:
        """Keep a day's sheet, so that the next run reads only what is new."""
        with replacing(self._path("sheet", time_index.day)) as file:
            np.savez(file, until=until, allow_pickle=False, **sheet.to_arrays())

    def prune(self, today: date) -> None:
        """Remove the files that have aged out."""
        self._remove("state", where=lambda day: not _is_kept(day, today))
        self._remove("sheet", where=lambda day: today - day > _CACHED_SHEETS)

    def _saved_cursor(self) -> Cursor | None:
        path = self.folder / "cursor.json"
        try:
            saved = json.loads(path.read_bytes())
            if (version := saved.pop("version")) > VERSION or saved.get("engine", 1) > ENGINE:
                raise PvsentryError(f"{path} was written by a later release. Upgrade pvsentry.")
            if version == 1:
                saved |= {"engine": 1, "published": saved["horizon"]}
            return Cursor(**saved)
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError, AttributeError):
            log.warning("%s is damaged; the analysis learns again from the stored readings", path)
            return None

    def _path(self, prefix: str, day: date) -> Path:
        return self.folder / f"{prefix}-{day}.npz"

    def _files(self, prefix: str) -> dict[date, Path]:
        return {_day_of(path): path for path in self.folder.glob(f"{prefix}-????-??-??.npz")}

    def _remove(self, *prefixes: str, where: Callable[[date], bool] = lambda _: True) -> None:
        for prefix in prefixes:
            for path in self.folder.glob(f"{prefix}-????-??-??.*"):
                if where(_day_of(path)):
                    path.unlink(missing_ok=True)


def _day_of(path: Path) -> date:
    return date.fromisoformat(path.stem[-10:])


def _latest(files: dict[date, Path]) -> tuple[date, State] | None:
    for day, path in sorted(files.items(), reverse=True):
        try:
            return day, load_state(path)
        except UNREADABLE:
            log.warning("%s is damaged; going back to the checkpoint before it", path)
            path.unlink(missing_ok=True)
    return None


def _is_kept(day: date, today: date) -> bool:
    return day.day == 1 or today - day <= _DAILY_CHECKPOINTS
