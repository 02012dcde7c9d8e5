"""The inbox: what needs somebody now, and the history."""

from collections.abc import Mapping
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response

from pvsentry.errors import InputError, suggest
from pvsentry.times import now
from pvsentry_app.desk.context import Database, Desk, TheDesk, period
from pvsentry_app.desk.freshness import doubt
from pvsentry_app.desk.responses import csv_download, page, paged
from pvsentry_app.desk.rights import allow
from pvsentry_app.reports.ledger import Entry, by_need, read_entries
from pvsentry_app.reports.spreadsheet import incidents_csv
from pvsentry_influx.client import Client
from pvsentry_influx.fleet import last_analyses

router = APIRouter()

VIEWS = {"open": "Open", "silenced": "Silenced", "history": "History", "all": "All"}
_FILTERS = ("view", "site", "severity", "fault", "q", "from", "through")
_PAGE_ROWS = 100


@router.get("/")
@allow("viewer")
def inbox(request: Request, desk: TheDesk, client: Database) -> Response:
    """Show one page of one view."""
    query = {name: value for name in _FILTERS if (value := request.query_params.get(name))}
    views = _views(desk, client, query)
    view = query.get("view", "open")
    entries, number, pages = paged(request, views[view], _PAGE_ROWS)
    analysed = last_analyses(client)
    sites = desk.chosen(query.get("site"))
    return page(
        request,
        "inbox.html",
        entries=entries,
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
    entries = _views(desk, client, query)[query.get("view", "open")]
    return csv_download(incidents_csv(entries), "incidents")


def _views(desk: Desk, client: Client, query: Mapping[str, str]) -> dict[str, list[Entry]]:
    if (view := query.get("view", "open")) not in VIEWS:
        raise InputError(f"There is no view {view[:40]!r}. {suggest(view[:40], VIEWS)}")
    entries = [
        entry
        for site in desk.chosen(query.get("site"))
        for entry in read_entries(client, site, *period(site, query))
        if _matches(entry, query)
    ]
    at = now()
    newest_first = sorted(entries, key=lambda entry: entry.incident.start, reverse=True)
    unended = by_need(entry for entry in newest_first if not entry.incident.end)
    return {
        "open": [entry for entry in unended if not entry.review.silence(at)],
        "silenced": [entry for entry in unended if entry.review.silence(at)],
        "history": [entry for entry in newest_first if entry.incident.end],
        "all": newest_first,
    }


def _matches(entry: Entry, query: Mapping[str, str]) -> bool:
    incident = entry.incident
    notes = (action.text for action in entry.review.history)
    text = " ".join([incident.id, incident.asset, *incident.affected, incident.summary, *notes])
    return (
        query.get("severity") in (None, "", incident.severity)
        and query.get("fault") in (None, "", incident.fault, incident.category)
        and query.get("q", "").strip().casefold() in text.casefold()
    )
