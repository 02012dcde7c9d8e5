"""CSV in which nobody's text can become a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from pvsentry.actions import in_force
from pvsentry.times import iso, now, to_datetime
from pvsentry_app.reports.ledger import Entry
from pvsentry_app.reports.period import Period
from pvsentry_site.site import Site

Cell = str | float | None
# Also after `;`, a tab or a line end, at which a spreadsheet of another locale starts a new cell.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")
_INCIDENT = (
    *("id", "site", "asset", "fault", "category", "severity", "start", "detected", "end"),
    *("lost_kwh", "lost_money", "currency", "confidence", "summary", "action"),
)
_REVIEW = (
    *("silenced", "notes", "status", "marked_false", "acknowledged_by", "assigned_to", "repair"),
    *("timezone", "start_local"),
)
_PERIOD = ("site", "section", "name", "value", "unit", "start", "end", "asset", "text")


def incidents_csv(entries: Iterable[Entry], sites: Mapping[str, Site]) -> bytes:
    """Return a row for each incident, with people's answers. Times are in UTC, but `start_local`."""
    rows = (
        [*map(entry.incident.to_dict().get, _INCIDENT), *_review(entry, sites[entry.incident.site])]
        for entry in entries
    )
    return to_csv((*_INCIDENT, *_REVIEW), rows)


def period_csv(periods: Iterable[Period]) -> bytes:
    """Return a row for each figure of a period report. An unknown value is empty."""
    return to_csv(_PERIOD, ([one.site.id, *row] for one in periods for row in _period_rows(one)))


def to_csv(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> bytes:
    """Return UTF-8 with the byte order mark that Excel needs. Numbers stay numbers."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    for row in rows:
        writer.writerow(_FORMULA.sub(r"\1'", c) if isinstance(c, str) else c for c in row)
    return text.getvalue().encode("utf-8-sig", errors="replace")


def _review(entry: Entry, site: Site) -> list[Cell]:
    incident, review = entry.incident, entry.review
    return [
        review.silence(now()),
        _notes(entry),
        "marked false" if review.is_false else "closed" if incident.end else "open",
        "yes" if review.is_false else "no",
        review.acknowledgement.user if review.acknowledgement else None,
        review.assignment.assignee if review.assignment else None,
        review.last_check.outcome if review.last_check else None,
        site.info.timezone,
        incident.start.astimezone(site.zone).isoformat(timespec="seconds"),
    ]


def _notes(entry: Entry) -> str:
    notes = (one for one in in_force(entry.review.history) if one.text)
    return "\n".join(f"{one.text} ({one.user})" for one in notes)


def _period_rows(period: Period) -> Iterator[list[Cell]]:
    span = [iso(to_datetime(instant)) for instant in (period.start, period.stop)]
    for name, value in (period.totals.to_dict() | {"missing_hours": period.missing_hours}).items():
        unit = "kWh" if name.endswith("kwh") else "h" if name.endswith("hours") else "fraction"
        yield ["total", name, value, unit, *span, None, None]
    for step in period.waterfall:
        yield ["waterfall", step.name, step.kwh, "kWh", *span, None, None]
    for name, totals in period.parts.items():
        yield ["part", "energy_kwh", totals.to_dict()["energy_kwh"], "kWh", name, None, None, None]
    for entry in period.entries:
        one = entry.incident.to_dict()
        section = "false_incident" if entry.review.is_false else "incident"
        rest = [one[name] for name in ("start", "end", "asset", "summary")]
        yield [section, one["fault"], one["lost_kwh"], "kWh", *rest]
