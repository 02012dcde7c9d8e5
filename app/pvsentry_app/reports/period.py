"""What a report says of one site and one period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from pvsentry.actions import Action, in_force
from pvsentry.errors import InputError
from pvsentry.incident import Incident, by_urgency
from pvsentry.review import subject_of
from pvsentry.times import DAY, HOUR, iso, now, to_datetime
from pvsentry_app.reports.axes import Span
from pvsentry_app.reports.charts import Chart
from pvsentry_app.reports.drawing import Drawing, draw_array
from pvsentry_app.reports.events import Event, events_of
from pvsentry_app.reports.evidence import evidence_charts
from pvsentry_app.reports.ledger import Entry
from pvsentry_app.reports.overview import Overview, build_overview
from pvsentry_app.reports.response_times import Responses, responses_of
from pvsentry_app.reports.statement.closing import Closing, Revision, revisions_of
from pvsentry_app.reports.statement.figures import Statement
from pvsentry_app.reports.statement.hourly import HourlyFigures
from pvsentry_app.reports.statement.hours import analysed_days, month_of, month_span, split_by_month
from pvsentry_app.reports.traces import Traces
from pvsentry_site.budget import budget_of
from pvsentry_site.site import Site

_MOST_DAYS_LISTED = 62
_MOST_DETAILED = 10
_MOST_CHARTS_EACH = 3


@dataclass(frozen=True)
class Detail:
    """The pictures of one incident."""

    incident: Incident
    charts: list[Chart]
    drawing: Drawing
    events: list[Event]


@dataclass(frozen=True)
class Period:
    """A site's figures for `start` ≤ time < `stop`. Closed months count as they were frozen.

    Pictures are drawn when they are first asked for, so `traces` must still be readable then.

    Attributes:
        year: The statement from 1 January, or the plant's first month, to `stop`, if it was wanted.
        parts: The period's days, or its months if it is long.
        work: The repairs, washes and maintenance windows of the period.
        closed: The closing in force of each whole month of the period that has one.
    """

    site: Site
    start: int
    stop: int
    totals: Statement
    year: Statement | None
    parts: dict[str, Statement]
    entries: list[Entry]
    work: list[Action]
    closed: list[Closing]
    revisions: list[Revision]
    traces: Traces

    @property
    def real(self) -> list[Incident]:
        """The incidents that nobody has marked as false, the most urgent first."""
        return [entry.incident for entry in self.entries if not entry.review.is_false]

    @property
    def month(self) -> str | None:
        """The calendar month, like `2026-06`, if the period is exactly one."""
        month = month_of(self.site, self.start)
        return month if month_span(self.site, month) == (self.start, self.stop) else None

    @cached_property
    def budget_problem(self) -> str:
        """Why the site's `budget_file` cannot be used, if it cannot."""
        try:
            for instant in (self.start, self.stop - 1):
                budget_of(self.site.on(to_datetime(instant, self.site.zone).date()))
        except InputError as error:
            return str(error)
        return ""

    @cached_property
    def responses(self) -> Responses:
        """How soon its incidents were answered and repaired, and the energy that this saved."""
        return responses_of(self.traces, self.entries, (self.start, self.stop))

    @cached_property
    def overview(self) -> Overview:
        """The pictures of the whole plant."""
        return build_overview(self.traces, self.site.id, (self.start, self.stop), self.real)

    @cached_property
    def details(self) -> list[Detail]:
        """The pictures of the most urgent incidents."""
        return [self.detail(one) for one in self.real[:_MOST_DETAILED]]

    def detail(self, incident: Incident) -> Detail:
        """Return the pictures of one incident."""
        charts = evidence_charts(self.traces, incident, min(subject_of(incident).seen, self.stop))
        drawing = draw_array(self.traces.as_of(incident.detected, incident.asset).layout, incident)
        return Detail(incident, charts[:_MOST_CHARTS_EACH], drawing, events_of(incident))

    def within(self, incident: Incident) -> Incident:
        """Return an incident with only the loss that it had within the period."""
        sums, key = self.totals.sums, f"incident/{incident.id}"
        kwh = round(sums[key], 3) if sums.get(key) else incident.lost_kwh and 0
        money = round(sums.get(f"money/{key}", 0), 2)
        return replace(
            incident,
            lost_kwh=kwh,
            lost_money=None if kwh is None or self.totals.revenue is None else money,
        )

    def to_dict(self) -> dict[str, object]:
        """Return the figures as JSON."""
        return {
            "site": self.site.id,
            "owner": self.site.info.owner,
            "currency": self.site.info.currency,
            "from": iso(to_datetime(self.start)),
            "to": iso(to_datetime(self.stop)),
            **statement_document(self.totals),
            "year_to_date": self.year and statement_document(self.year),
            "responses": self.responses.to_dict(),
            "closed": [
                {"month": one.month, "by": one.user, "time": iso(to_datetime(one.time))}
                for one in self.closed
            ],
            "revisions": [one.to_dict() for one in self.revisions],
        }


def statement_document(statement: Statement) -> dict[str, object]:
    """Return a statement's figures, waterfalls and categories as JSON."""
    return {
        "totals": statement.to_dict(),
        "metered_sources": {name: round(kwh, 3) for name, kwh in statement.sources.items()},
        "waterfall": {step.name: step.kwh for step in statement.expected_waterfall},
        "budget_waterfall": [
            {"name": one.name, "kind": one.kind, "kwh": round(one.kwh, 3) + 0}
            | {"money": one.money and round(one.money, 2) + 0}
            for one in statement.waterfall
        ],
        "categories": {
            one.name: {"hours": round(one.hours, 3), "lost_kwh": round(one.kwh, 3)}
            | {"excluded": one.is_excluded, "incidents": one.incidents}
            for one in statement.categories
        },
    }


def build_period(
    traces: Traces,
    entries: Sequence[Entry],
    span: Span,
    actions: Sequence[Action] = (),
    closings: Mapping[str, Sequence[Closing]] | None = None,
    *,
    with_year: bool = True,
) -> Period:
    """Work out the figures of a span, or of the part of it that has passed.

    `entries` and `actions` are all of the site's, and `closings` those of the span's years.
    """
    site, days = traces.site, analysed_days(traces)
    start, stop = span = span[0], max(min(span[1], now()), span[0] + 1)
    first = month_span(site, month_of(site, min([*days[:1], stop - 1])))[0]
    new_year = month_span(site, f"{month_of(site, stop - 1)[:4]}-01")[0]
    # Years before the plant's first reading have nothing to work out.
    own = dict(split_by_month(site, (max(start, min(first, stop - 366 * DAY)), stop)))
    of_year = dict(split_by_month(site, (max(new_year, first), stop))) if with_year else {}
    frozen = {month_span(site, month): found for month, found in (closings or {}).items()}
    wanted = {*own.values(), *(part for part in of_year.values() if part not in frozen)}
    figures = HourlyFigures(traces, entries, actions, (min(wanted)[0], stop))
    present = {part: figures.statement(part) for part in wanted}
    stated = present | {part: found[-1].statement for part, found in frozen.items()}
    parts = {month: stated[part] for month, part in own.items() if part[1] > first}
    if sum(start <= day < stop for day in days) <= _MOST_DAYS_LISTED:
        by_day = (frozen[p][-1].days if p in frozen else figures.days(p) for p in own.values())
        parts = {day: one for some in by_day for day, one in some.items()}
    unlisted = Statement({"missing_hours": (min(own.values())[0] - start) // HOUR})
    # An incident that was open when the readings ended says nothing of a later time.
    is_later = bool(days) and days[-1] + DAY <= start
    listed = {
        entry.incident.id: entry
        for entry in entries
        if entry.overlaps(*span) and not (is_later and subject_of(entry.incident).start < start)
    }
    closed = [part for part in own.values() if part in frozen]
    return Period(
        site,
        start,
        stop,
        Statement.total([unlisted, *(stated[part] for part in own.values())]),
        Statement.total(stated[part] for part in of_year.values()) if with_year else None,
        parts,
        [listed[one.id] for one in by_urgency(entry.incident for entry in listed.values())],
        sorted(
            (one for one in in_force(actions) if _is_work(one, span)), key=lambda a: a.start or 0
        ),
        [frozen[part][-1] for part in closed],
        [x for part in closed for x in revisions_of(frozen[part], present[part], actions, part)],
        traces,
    )


def _is_work(action: Action, span: Span) -> bool:
    if action.kind not in {"repair", "wash", "maintenance"} or action.start is None:
        return False
    return action.start < span[1] and (action.until or action.start + 1) > span[0]
