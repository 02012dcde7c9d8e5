"""CSV in which nobody's text can become a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from pvsentry.actions import in_force
from pvsentry.times import iso, now, to_datetime
from pvsentry_app.reports.ledger import Entry
from pvsentry_app.reports.period import Period
from pvsentry_app.reports.portfolio import Portfolio
from pvsentry_app.reports.statement.figures import FIGURES, Statement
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


def period_csv(report: Portfolio) -> bytes:
    """Return a row for each figure of a period report. An unknown value is empty."""
    rows: list[list[Cell]] = [
        [one.site.id, *row] for one in report.periods for row in _period_rows(one)
    ]
    if len(report.periods) > 1:
        for prefix, one in (("portfolio_", report.totals), ("portfolio_year_", report.year)):
            rows += [
                [None, *row, None, None, None, None]
                for row in _figures(one, report.currency, prefix)
            ]
    return to_csv(_PERIOD, rows)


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


def _figures(statement: Statement, currency: str | None, prefix: str = "") -> Iterator[list[Cell]]:
    """Yield the section, name, value and unit of each figure of a statement."""
    for name, value in statement.to_dict().items():
        yield [
            f"{prefix}total",
            name,
            value,
            currency if FIGURES[name] == "money" else FIGURES[name],
        ]
    for name, kwh in statement.sources.items():
        yield [f"{prefix}metered_source", name, round(kwh, 3), "kWh"]
    for step in statement.expected_waterfall:
        yield [f"{prefix}waterfall", step.name, step.kwh, "kWh"]
    for step in statement.waterfall:
        yield [f"{prefix}budget_waterfall", step.name, round(step.kwh, 3) + 0, "kWh"]
        if step.money is not None:
            yield [f"{prefix}budget_waterfall_money", step.name, round(step.money, 2) + 0, currency]
    for line in statement.categories:
        yield [f"{prefix}category_hours", line.name, round(line.hours, 3), "h"]
        yield [f"{prefix}category_loss", line.name, round(line.kwh, 3), "kWh"]


def _period_rows(period: Period) -> Iterator[list[Cell]]:
    start, stop = (iso(to_datetime(instant)) for instant in (period.start, period.stop))
    currency = period.site.info.currency
    yield from ([*row, start, stop, None, None] for row in _figures(period.totals, currency))
    if period.year:
        yield from (
            [*row, None, stop, None, None] for row in _figures(period.year, currency, "year_")
        )
    for name, value in period.responses.to_dict().items():
        unit = {"kwh": "kWh", "hours": "h"}.get(name.rpartition("_")[2], "")
        yield ["response", name, value, unit, start, stop, None, None]
    for name, totals in period.parts.items():
        figures = totals.to_dict()
        yield ["part", "energy_kwh", figures["energy_kwh"], "kWh", name, None, None, None]
        yield ["metered_part", "metered_kwh", figures["metered_kwh"], "kWh", name, None, None, None]
    for entry in period.entries:
        one = period.within(entry.incident).to_dict()
        section = "false_incident" if entry.review.is_false else "incident"
        rest = [one[name] for name in ("start", "end", "asset", "summary")]
        yield [section, one["fault"], one["lost_kwh"], "kWh", *rest]
    for revision in period.revisions:
        section = "revision" if revision.closing else "pending_revision"
        for change in revision.changes:
            before = "unknown" if change.before is None else change.before
            text = f"Revision {revision.number}. It was {before}."
            yield [
                section,
                change.figure,
                change.after,
                change.unit,
                revision.month,
                None,
                None,
                text,
            ]
