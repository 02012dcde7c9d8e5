"""Reading one file, by the `[[sources]]` entries that match it or by its canonical column names."""

from collections.abc import Iterator
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from pvsentry.errors import InputError
from pvsentry.readings import Block
from pvsentry_collector.files.blocks import BlockMaker
from pvsentry_collector.files.containers import open_parts
from pvsentry_collector.files.energy import EnergyLedger
from pvsentry_collector.files.header import NotThisTable, fold
from pvsentry_collector.files.plan import Plan, plan_table
from pvsentry_collector.files.report import FileReport
from pvsentry_collector.files.rows import RowReader
from pvsentry_collector.files.tables import Part
from pvsentry_site.site import Site
from pvsentry_site.sources.files import FileSource


def read_file(
    report: FileReport, site: Site, ledger: EnergyLedger | None = None
) -> Iterator[Block]:
    """Yield the readings in `report.path`, and record in the report what became of its rows.

    A bad row or cell is counted and passed over. A file that cannot be read raises `InputError`,
    before any reading unless the damage shows only later. Files that share a `ledger` have their
    energy turned into power together, when the caller asks it for its blocks.
    """
    if ledger is None:
        with EnergyLedger() as own:
            yield from read_file(report, site, own)
            yield from own.blocks()
        return
    try:
        with open_parts(report.path) as parts:
            for plans in _plan_parts(parts, site, report):
                yield from _read(plans, report, ledger)
    except InputError as error:
        partly = f" The {report.readings:,} readings before that were kept." * (report.readings > 0)
        report.error = f"{error}{partly}"
        raise InputError(report.error) from None


def check_file(path: Path, site: Site) -> list[str]:
    """Return why a file would be refused, or else what would be inferred in reading it."""
    report = FileReport(path)
    try:
        with open_parts(path) as parts:
            _plan_parts(parts, site, report)
    except InputError as error:
        return [str(error).replace(str(path), path.name, 1)]
    return report.notes


def _plan_parts(parts: list[Part], site: Site, report: FileReport) -> list[list[Plan]]:
    """Plan every part. One that is no table of readings is passed over, if another is."""
    plans, unfit = [], []
    for part in parts:
        prefix = f"{part.label}: " if part.label else ""
        notes: list[str] = []
        try:
            plans.append(_plan_part(part, site, notes))
        except NotThisTable as error:
            unfit.append(f"{prefix}{error}")
        except InputError as error:
            raise InputError(f"{prefix}{error}") from None
        for note in notes:
            report.note(prefix + note)
    if not plans:
        raise InputError(unfit[0] if unfit else "it holds no table.")
    for reason in unfit:
        report.note(f"passed over {reason}")
    return plans


def _plan_part(part: Part, site: Site, notes: list[str]) -> list[Plan]:
    sources = [s for s in site.sources if isinstance(s, FileSource) and _matches(s, part)]
    plans, unfit = [], []
    for source in sources:
        try:
            plans.append(plan_table(part, source, site, notes.append))
        except NotThisTable as error:
            unfit.append((source, error))
    if plans:
        notes += [
            f'the source with match = "{s.match}" is not used: {why}'
            for s, why in unfit
            if s.match != "*"
        ]
        return plans
    try:
        return [plan_table(part, FileSource(kind="file"), site, notes.append)]
    except NotThisTable as error:
        raise (unfit[0][1] if unfit else error) from None


def _matches(source: FileSource, part: Part) -> bool:
    if source.sheet is not None and fold(source.sheet) != fold(part.sheet or source.sheet):
        return False
    pattern = source.match.casefold()
    paths = [name.casefold().split("/") for name in part.names]
    depth = pattern.count("/") + 1
    return any(
        name == pattern or fnmatchcase(name, pattern)
        for name in ("/".join(p[-depth:]) for p in paths)
    )


def _read(plans: list[Plan], report: FileReport, ledger: EnergyLedger) -> Iterator[Block]:
    tally = report
    for plan in plans:
        width = plan.table.columns_per_pass()
        for first in range(0, len(plan.columns), width):
            some = replace(plan, columns=plan.columns[first : first + width])
            maker = BlockMaker(some, report, ledger)
            for rows in RowReader(some, report, tally):
                yield from maker.blocks(rows, tally)
            tally = FileReport(report.path)  # rows count once, however many passes read them
