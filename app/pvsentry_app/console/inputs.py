"""Sites, files and time ranges as commands receive them. One bad one does not stop the rest."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pvsentry.errors import InputError
from pvsentry.readings import Block
from pvsentry.times import now, parse_instant
from pvsentry_app.console.terminal import progress
from pvsentry_collector.files import EnergyLedger, FileReport, read_file
from pvsentry_site.site import Site
from pvsentry_site.sitefile import load_fleet

log = logging.getLogger(__name__)


@dataclass
class FileBatch:
    """Reads files for a site, keeping a report on each and the error of each that failed."""

    site: Site
    paths: Sequence[Path]
    reports: list[FileReport] = field(default_factory=list)
    errors: list[InputError] = field(default_factory=list)

    def blocks(self) -> Iterator[Block]:
        """Yield the readings of every file that can be read. Raises if none has any."""
        yield from self.readable_blocks()
        if not any(report.readings for report in self.reports):
            refuse(self.errors)

    def readable_blocks(self) -> Iterator[Block]:
        """Yield the readings of every file that can be read, and of the files in any folder."""
        paths = files_in(self.paths)
        with progress("Reading", len(paths)) as advance, EnergyLedger() as ledger:
            for path in paths:
                self.reports.append(report := FileReport(path))
                try:
                    for block in read_file(report, self.site, ledger):
                        advance(0, f"{path.name}, {report.rows_read:,} rows")
                        yield block
                except InputError as error:
                    self.errors.append(error)
                advance(1, path.name)
            yield from ledger.blocks()
        for report in self.reports:
            for warning in report.warnings():
                log.warning(warning)
        self._account_for_empty_files()

    def _account_for_empty_files(self) -> None:
        """A logger's empty day is no error among other files. A file of nothing but bad rows is."""
        any_readings = any(report.readings for report in self.reports)
        for report in self.reports:
            if report.readings or report.error:
                continue
            message = f"{report.path}: no readings in its {report.rows_read:,} rows."
            if any_readings and not report.problems:
                log.warning(message)
            else:
                report.error = message
                self.errors.append(InputError(message))


def files_in(paths: Sequence[Path]) -> list[Path]:
    """Return the files that are named, and those directly inside the folders that are."""
    return [file for path in paths for file in _files(path)]


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    inside = (file for file in path.iterdir() if file.is_file() and not file.name.startswith("."))
    return sorted(file for file in inside if file.suffix != ".toml") or [path]


def refuse(errors: Sequence[InputError]) -> None:
    """Raise one error for all of these, once the rest of the work is done."""
    if errors:
        raise InputError("\n".join(map(str, errors)))


def fleet(paths: Sequence[Path]) -> tuple[list[Site], dict[Path, InputError]]:
    """Return the good sites and each bad file's error. Raises if there is no good one."""
    sites, broken = load_fleet(paths)
    if not sites:
        refuse(list(broken.values()))
    return sites, broken


def one_site(path: Path) -> Site:
    """Return the site of a site file, or of a folder that holds just one."""
    sites, broken = fleet([path])
    if len(sites) + len(broken) > 1:
        raise InputError(
            f"{path} holds several sites, and files belong to one. Name its site file."
        )
    return sites[0]


def time_range(site: Site, start: str | None, stop: str | None) -> tuple[int, int]:
    """Return `--from` and `--to` as instants; all time so far if they are not given."""
    first = 0 if start is None else parse_instant(start, site.zone, "--from")
    last = max(now(), first + 1) if stop is None else parse_instant(stop, site.zone, "--to")
    if first >= last:
        raise InputError(f"--from {start} is not before --to {stop}. The range ends before --to.")
    return first, last
