"""The inbox: what needs somebody now, and the history."""

from collections.abc import Mapping, Sequence
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response

from pvsentry.errors import InputError, suggest
from pvsentry.outlook import Loss
from pvsentry.times import now
from pvsentry_analytics.jobs.outlook import outlooks
from pvsentry_app.desk.context import Database, Desk, TheDesk, period
from pvsentry_app.desk.events import containing, grouped
from pvsentry_app.desk.freshness import doubt
from pvsentry_app.desk.responses import csv_download, page, paged
from pvsentry_app.desk.rights import allow
from pvsentry_app.notifications.fleet_events import FleetEvent, fleet_events
from pvsentry_app.reports.ledger import Entry, by_need, read_entries
from pvsentry_app.reports.spreadsheet import incidents_csv
from pvsentry_influx.client import Client, Forbidden
from pvsentry_influx.fleet import last_analyses
from pvsentry_site.site import Site

router = APIRouter()

VIEWS = {"open": "Open", "silenced": "Silenced", "history": "History", "all": "All"}
_FILTERS = ("view", "site", "severity", "fault", "q", "from", "through", "event")
_PAGE_ROWS = 100


@router.get("/")
@allow("viewer")
def inbox(request: Request, desk: TheDesk, client: Database) -> Response:
    """Show one page of one view."""
    query = {name: value for name in _FILTERS if (value := request.query_params.get(name))}
    view, error = query.get("view", "open"), None
    sites = desk.chosen(query.get("site"))
    per_day = _losses_per_day(client, sites)
    try:
        views, events = _views(desk, client, query, per_day)
    except Forbidden:
        raise
    except InputError as refusal:
        views, events, error = {name: [] for name in (*VIEWS, view)}, [], str(refusal)
    event = containing(events, query.get("event", ""))
    rows = grouped(views[view], [] if event else events)
    entries, number, pages = paged(request, rows, _PAGE_ROWS)
    analysed = last_analyses(client)
    return page(
        request,
        "inbox.html",
        400 if error else 200,
        error=error,
        per_day=per_day,
        quiet=sum(
            entry.incident.severity == "critical" and not entry.review.is_false
            for entry in views["silenced"] * (view == "open")
        ),
        entries=entries,
        event=event,
        tabs=[(name, title, len(views[name])) for name, title in VIEWS.items()],
        view=view,
        query=query,
        link=lambda **changes: "?" + urlencode(query | changes),
        number=number,
        pages=pages,
        doubts=[why for site in sites if (why := doubt(site, analysed.get(site.id)))],
    )


@router.get("/incidents.csv")
@allow("viewer")
def export(request: Request, desk: TheDesk, client: Database) -> Response:
    """Send every row of a view."""
    query = request.query_params
    per_day = _losses_per_day(client, desk.chosen(query.get("site")))
    entries = _views(desk, client, query, per_day)[0][query.get("view", "open")]
    return csv_download(incidents_csv(entries, desk.sites), "incidents")


def _losses_per_day(client: Client, sites: Sequence[Site]) -> dict[str, Loss]:
    found = outlooks(client, sites).values()
    return {key: loss for outlook in found for key, loss in outlook.per_day.items()}


def _views(
    desk: Desk, client: Client, query: Mapping[str, str], per_day: Mapping[str, Loss]
) -> tuple[dict[str, list[Entry]], list[FleetEvent]]:
    """Return the entries of each view that pass the filters, and the fleet events among them."""
    if (view := query.get("view", "open")) not in VIEWS:
        raise InputError(f"There is no view {view[:40]!r}. {suggest(view[:40], VIEWS)}")
    entries = [
        entry
        for site in desk.chosen(query.get("site"))
        for entry in read_entries(client, site, *period(site, query))
    ]
    events = fleet_events((entry.incident for entry in entries), desk.sites)
    entries = [entry for entry in entries if _matches(entry, query)]
    if query.get("event"):
        event = containing(events, query["event"])
        members = {one.id for one in event.incidents} if event else {query["event"]}
        entries = [entry for entry in entries if entry.incident.id in members]
    at = now()
    newest_first = sorted(entries, key=lambda entry: entry.incident.start, reverse=True)
    unended = by_need((entry for entry in newest_first if not entry.incident.end), per_day)
    return {
        "open": [entry for entry in unended if not entry.review.silence(at)],
        "silenced": [entry for entry in unended if entry.review.silence(at)],
        "history": [entry for entry in newest_first if entry.incident.end],
        "all": newest_first,
    }, events


def _matches(entry: Entry, query: Mapping[str, str]) -> bool:
    incident = entry.incident
    notes = (f"{one.text} {one.user} {one.assignee}" for one in entry.review.history)
    cause = incident.fault, incident.fault.replace("_", " ")
    places = incident.site, incident.asset, *incident.affected
    text = " ".join([incident.id, *cause, *places, incident.summary, *notes]).casefold()
    return (
        query.get("severity") in (None, "", incident.severity)
        and query.get("fault") in (None, "", incident.fault, incident.category)
        and all(word in text for word in query.get("q", "").casefold().split())
    )
