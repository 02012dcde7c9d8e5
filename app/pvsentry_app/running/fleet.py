"""The sites of a long-running command, which follow their files."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from pvsentry.errors import InputError
from pvsentry_site.site import Site
from pvsentry_site.sitefile import load_site

log = logging.getLogger(__name__)

_Stamp = tuple[int, ...]


class Fleet:
    """The sites of some files and folders. Call `refresh` now and then.

    Attributes:
        broken: The files that have never loaded.
        refused: The files whose edit does not load, and whose last good version is in use.
    """

    def __init__(self, given: Sequence[Path] = (), sites: Sequence[Site] = ()) -> None:
        self.given = [path.absolute() for path in given]
        self.sites = list(sites)
        self.broken: Mapping[Path, InputError] = {}
        self.refused: Mapping[Path, InputError] = {}
        self.by_file: Mapping[Path, Site] = {}
        self._as_given = given
        self._followers: list[Callable[[], None]] = []
        self._is_behind = False  # whether a follower has yet to take the sites as they are
        self._read: dict[Path, _Stamp] = {}
        self._seen = self._stamps()
        if given:
            self._load(self._seen)
            if not self.sites:
                empty = f"{given[0]} holds no .toml file. Name a site file, or a folder of them."
                raise InputError("\n".join(map(str, self.broken.values())) or empty)
        for folder in filter(Path.is_dir, given):
            if not any(path.parent == folder for path in self._seen):
                log.warning("%s holds no site file yet.", folder)

    def follow(self, apply: Callable[[], None]) -> None:
        """Have `apply` called after each change. It may refuse one with an `InputError`."""
        self._followers.append(apply)

    def broken_by_name(self) -> dict[str, InputError]:
        """The id cannot be read, so the file stands for the site, but must not pass for a good one."""
        ids = {site.id for site in self.sites}
        return {(p.name if p.stem in ids else p.stem): error for p, error in self.broken.items()}

    def refresh(self) -> None:
        """Take in the files that changed, once they are as they were at the call before."""
        if self._is_behind:
            with suppress(InputError):
                self._apply()
        stamps, before = self._stamps(), self._seen
        self._seen = stamps
        if stamps != before or stamps == self._read:
            return
        changed = [path for path in stamps if stamps[path] != self._read.get(path)]
        good = self.by_file
        self._load(stamps)
        try:
            self._apply()
        except InputError as error:
            self._go_back(good, changed, error)
        self._report(changed, good)

    def _stamps(self) -> dict[Path, _Stamp]:
        stamps = {}
        for given in self._as_given:
            files, is_folder = [], False
            with suppress(OSError):
                files, is_folder = sorted(given.glob("*.toml")), given.is_dir()
            # A folder that has turned empty or is gone may be a share that is not mounted.
            known = [path for path in self.by_file if path.parent == given]
            for path in files or known or ([] if is_folder else [given]):
                stamps[path] = _stamp(path)
        return stamps

    def _load(self, stamps: Mapping[Path, _Stamp]) -> None:
        sites: dict[Path, Site] = {}
        errors: dict[Path, InputError] = {}
        kept = {path: site for path, site in self.by_file.items() if path in stamps}
        owners = {site.id: path for path, site in kept.items()}
        for path, stamp in stamps.items():
            if path in kept:
                sites[path] = kept[path]
                if stamp == self._read.get(path) and path not in self.refused:
                    continue
            try:
                site = load_site(path)
                if owners.setdefault(site.id, path) != path:
                    raise InputError(
                        f"{path}: another file has the id '{site.id}'. Change site.id."
                    )
                sites[path] = site
            except InputError as error:
                errors[path] = error
        self._read = dict(stamps)
        self._adopt(sites, errors)

    def _adopt(self, sites: Mapping[Path, Site], errors: Mapping[Path, InputError]) -> None:
        self.by_file, self.sites = sites, list(sites.values())
        self.broken = {path: error for path, error in errors.items() if path not in sites}
        self.refused = {path: error for path, error in errors.items() if path in sites}

    def _apply(self) -> None:
        self._is_behind = True
        for apply in self._followers:
            apply()
        self._is_behind = False

    def _go_back(self, good: Mapping[Path, Site], changed: list[Path], error: InputError) -> None:
        self._adopt(good, dict.fromkeys(changed, error) | {**self.broken, **self.refused})
        try:
            self._apply()
        except InputError as again:
            log.error("%s It is tried again.", again)

    def _report(self, changed: Sequence[Path], before: Mapping[Path, Site]) -> None:
        for path in changed:
            if path in self.refused:
                log.error("%s The last good version stays in use.", self.refused[path])
            elif path in self.broken:
                log.error("%s", self.broken[path])
            else:
                log.info("%s is %s", path, "reloaded" if path in before else "loaded")
        for path in before.keys() - self.by_file.keys():
            log.info("%s is gone, so %s is no longer watched", path, before[path].id)


def _stamp(path: Path) -> _Stamp:
    with suppress(OSError):
        status = path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return ()
