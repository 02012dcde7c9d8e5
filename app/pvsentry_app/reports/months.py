"""Closing a site's month, and storing every month's statement for Grafana."""

import hashlib
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

from pvsentry.errors import InputError
from pvsentry.times import DAY, HOUR, now
from pvsentry_analytics.jobs.answers import MAX_TEXT
from pvsentry_analytics.jobs.schedule import Job
from pvsentry_app.reports.axes import Span
from pvsentry_app.reports.formatting import invoiced
from pvsentry_app.reports.ledger import read_entries
from pvsentry_app.reports.statement.closing import (
    Closing,
    changes_between,
    read_closings,
    revisions_of,
    write_closing,
)
from pvsentry_app.reports.statement.figures import Statement
from pvsentry_app.reports.statement.hourly import HourlyFigures
from pvsentry_app.reports.statement.hours import (
    Hours,
    analysed_days,
    month_of,
    month_span,
    split_by_month,
)
from pvsentry_app.reports.traces import stored_traces
from pvsentry_app.reports.wording import line_name
from pvsentry_influx import statements
from pvsentry_influx.actions import read_actions
from pvsentry_influx.client import Client
from pvsentry_influx.edits import read_edits
from pvsentry_influx.heartbeat import last_heartbeat_field, newest_heartbeat, write_heartbeat
from pvsentry_influx.lines import FieldValue
from pvsentry_influx.series import last_analysis
from pvsentry_site.budget import budget_of
from pvsentry_site.site import Site

_JOB = "statement"
_LATE_DAYS = 45  # for which last year's months are still renewed every hour


@dataclass(frozen=True)
class Closed:
    """What came of closing a month. `revision` is 0 for its first closing."""

    site: Site
    closing: Closing
    revision: int
    is_new: bool

    def __str__(self) -> str:
        totals, what = self.closing.statement, f"{self.closing.month} at {self.site.id}"
        if not self.is_new:
            return f"{what} was closed already, and nothing has changed."
        gaps = " Some of its energy is unknown." * totals.has_gaps
        revised = f" as revision {self.revision}" if self.revision else ""
        return f"{what} is closed{revised}, with {invoiced(totals.metered_kwh)}.{gaps}"

    def to_dict(self) -> dict[str, object]:
        """Return the JSON form."""
        facts = {"site": self.site.id, "month": self.closing.month, "revision": self.revision}
        return facts | {"changed": self.is_new, "totals": self.closing.statement.to_dict()}


def close_month(client: Client, site: Site, month: str, user: str, text: str = "") -> Closed:
    """Freeze a month's figures. Closing it again adopts what has changed as a revision."""
    span = month_span(site, month)
    if span[1] > now():
        raise InputError(f"{month} is not over at {site.id}. Close it once it has ended.")
    if len(text) > MAX_TEXT:
        raise InputError(f"The note is over {MAX_TEXT:,} characters. Shorten it.")
    budget_of(site)  # a budget that cannot be read must not be frozen as unknown
    entries, actions = read_entries(client, site), read_actions(client, site.id)
    figures = HourlyFigures(stored_traces(client, site), entries, actions, span)
    if (statement := figures.statement(span)).metered_kwh is None:
        raise InputError(
            f"No energy of {site.id} is known for {month}. Import and analyse its readings first."
        )
    earlier = read_closings(client, site, span).get(month, [])
    if earlier and not changes_between(earlier[-1].statement, statement):
        return Closed(site, earlier[-1], len(earlier) - 1, is_new=False)
    time = max([now(), *(one.time + 1 for one in earlier)])
    note = text.strip().encode(errors="replace").decode()
    write_closing(
        client, site.id, closing := Closing(month, user, time, note, statement, figures.days(span))
    )
    publish_statements(client, site, since=span[0])
    return Closed(site, closing, len(earlier), is_new=True)


def statement_job(site: Site, *, once: bool = False) -> Job:
    """Return the job that keeps a site's stored statements up to date, on schedule or `once`."""
    return Job(site.id, _JOB, timedelta(minutes=1), partial(_publish_if_due, site=site, once=once))


def _publish_if_due(client: Client, site: Site, *, once: bool) -> None:
    """Renew this year's months every hour, and all months after a ruling, a backfill or an edit."""
    if not (analysis := last_analysis(client, site.id)):
        return
    analysed = int(last_heartbeat_field(client, site.id, "analysed_ms") or 0)
    backfill = newest_heartbeat(client, site.id, "ok", "", "AND \"job\" = 'backfill'").get("time")
    settings = site.model_dump_json(include={"info", "assets", "changes"})
    settings += str(read_edits(client, site.id, 0)[:1])
    whole = f"{settings} {backfill} {statements.last_ruling(client, site.id)} {now() // (7 * DAY)}"
    digest = hashlib.sha256(whole.encode()).hexdigest()[:16]
    beat = newest_heartbeat(client, site.id, "basis", ', "through_ms"')
    # Each site's hour turns at its own minute, so that a fleet's work is spread out.
    offset = zlib.crc32(site.id.encode()) % HOUR
    if beat.get("last") != digest or (once and analysed < now() - DAY):
        since = 0
    elif (beat["time"] + offset) // HOUR < (analysis[0] + offset) // HOUR or abs(
        analysed - beat["through_ms"]
    ) > HOUR:
        since = min(analysed, beat["through_ms"]) - _LATE_DAYS * DAY
    else:
        return
    publish_statements(client, site, since)
    write_heartbeat(client, site.id, _JOB, basis=digest, through_ms=analysed)


def publish_statements(client: Client, site: Site, since: int = 0) -> None:
    """Store the statement of each month, and each day's losses, from the year of `since` on."""
    statements.write_owner(client, site.id, site.info.owner)
    traces = stored_traces(client, site)
    if not (days := analysed_days(traces)):
        return
    new_year = month_span(site, f"{month_of(site, max(since, days[0]))[:4]}-01")[0]
    first, last = (month_span(site, month_of(site, day)) for day in (days[0], days[-1]))
    if (span := (max(new_year, first[0]), min(last[1], now())))[0] >= span[1]:
        return
    actions, closings = read_actions(client, site.id), read_closings(client, site, span)
    figures = HourlyFigures(traces, read_entries(client, site), actions, span)
    rows: dict[tuple[str, str, str], Mapping[str, FieldValue]] = {}
    year = Statement()
    for month, part in split_by_month(site, span):
        own, status = figures.statement(part), "open"
        if closed := closings.get(month):
            pending = any(not one.closing for one in revisions_of(closed, own, actions, part))
            own, status = closed[-1].statement, "closed, revision pending" if pending else "closed"
        year = own if month.endswith("-01") else Statement.total([year, own])
        facts: dict[str, FieldValue] = {
            "status": status,
            "currency": site.info.currency,
            "position": 0,
        }
        for table, one in (("month", own), ("year", year)):
            source = {"source": " and ".join(map(line_name, one.sources)) or None}
            rows[month, table, "totals"] = {**facts, **source, **one.to_dict()}
            rows |= {(month, f"{table}_{name}", line): fields for name, line, fields in _lines(one)}
    statements.write_statements(client, site.id, rows)
    statements.write_losses(client, site.id, span, _daily_losses(site, figures, span))


def _lines(statement: Statement) -> Iterator[tuple[str, str, dict[str, FieldValue]]]:
    """Yield the table, name and fields of each step of the waterfall and each category."""
    for n, step in enumerate(statement.waterfall):
        amounts = {"kwh": round(step.kwh, 3), "money": step.money and round(step.money, 2)}
        yield "waterfall", step.name, {"position": n, "label": line_name(step.name), **amounts}
    for n, line in enumerate(statement.categories):
        amounts = {"kwh": round(line.kwh, 3), "hours": round(line.hours, 3)}
        label = line_name(line.name) + " (excluded)" * line.is_excluded
        yield "categories", line.name, {"position": n, "label": label, **amounts}


def _daily_losses(
    site: Site, figures: HourlyFigures, span: Span
) -> dict[tuple[int, str], list[float]]:
    """Return the kWh and the money lost, by the start of the day and the cause."""
    hours, claims = Hours(site, span), figures.claims
    claims = claims[(claims["kwh"] > 0) & claims["time"].between(span[0], span[1] - 1)]
    rows = hours.times.searchsorted(claims["time"].to_numpy())
    sums = claims.groupby([hours.times[rows - hours.of_day[rows]], "cause"])[["kwh", "money"]].sum()
    return dict(zip(sums.index.tolist(), sums.round(4).to_numpy().tolist(), strict=True))
