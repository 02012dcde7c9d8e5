"""Reports as files: HTML that needs nothing else to open, or CSV."""

from collections.abc import Sequence
from pathlib import Path

from pvsentry.errors import InputError
from pvsentry_app.reports.ledger import Entry
from pvsentry_app.reports.portfolio import Portfolio
from pvsentry_app.reports.render import render
from pvsentry_app.reports.spreadsheet import incidents_csv, period_csv
from pvsentry_app.reports.story import Story

_FORMATS = (".html", ".htm", ".csv")


def incident_html(story: Story) -> str:
    """Return the report on one incident's cause."""
    return render("reports/incident.html", story=story)


def period_html(report: Portfolio, *, brief: bool = False) -> str:
    """Return the report on a period. A `brief` one has no table of days and no pictures."""
    return render("reports/period.html", report=report, brief=brief)


def check_destination(path: Path, inputs: Sequence[Path] = ()) -> None:
    """Refuse, before the work is done, a file that a report cannot or must not be written to."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a report is HTML or CSV. End its name with .html or .csv.")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: not a file in a folder that exists. Choose another name.")
    if path.exists() and any(given.exists() and path.samefile(given) for given in inputs):
        raise InputError(f"{path} is one of the files to be read. Choose another name.")


def write_report(path: Path, subject: Story | Portfolio, *, brief: bool = False) -> None:
    """Write a report in the format that the file's name ends with."""
    as_csv = path.suffix.lower() == ".csv"
    if isinstance(subject, Story):
        entry = Entry(subject.incident, subject.review)
        sites = {subject.site.id: subject.site}
        content = incidents_csv([entry], sites) if as_csv else incident_html(subject).encode()
    else:
        content = period_csv(subject) if as_csv else period_html(subject, brief=brief).encode()
    try:
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another name.") from None
