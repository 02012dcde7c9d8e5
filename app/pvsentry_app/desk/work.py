"""My work: a user's assignments as one list for a phone, and the results of their repairs."""

from dataclasses import dataclass

from fastapi import APIRouter, Request, Response

from pvsentry.actions import Action
from pvsentry.incident import Incident
from pvsentry.times import DAY, now, to_datetime
from pvsentry_analytics.engine.layout import Layout
from pvsentry_analytics.jobs.outlook import outlooks
from pvsentry_analytics.metrics.visits import is_danger
from pvsentry_app.desk.context import Database, Desk, TheDesk
from pvsentry_app.desk.responses import page
from pvsentry_app.desk.rights import allow
from pvsentry_app.desk.toolkit import what_to_bring
from pvsentry_app.reports.ledger import Entry, by_need, read_entries
from pvsentry_influx.actions import sites_with_actions
from pvsentry_influx.client import Client
from pvsentry_influx.series import stored_assets
from pvsentry_site.site import Site

router = APIRouter()

_RESULTS_SHOWN = 14 * DAY


@dataclass(frozen=True)
class Task:
    """An assigned incident. `place` holds the id and serial of its asset and of those above it."""

    entry: Entry
    place: list[tuple[str, str | None]]
    bring: str
    danger: bool


@dataclass(frozen=True)
class Trip:
    """One user's tasks at one site. `due` is the earliest of their due dates."""

    site: Site
    assignee: str
    due: int | None
    tasks: list[Task]


@router.get("/work")
@allow("viewer")
def work(request: Request, desk: TheDesk, client: Database) -> Response:
    """Show the user's own trips, the results of their recent work, and then others' trips."""
    user, found = request.state.user, trips(desk, client)
    since = now() - _RESULTS_SHOWN
    worked = sites_with_actions(client, "repair", since) | sites_with_actions(client, "wash", since)
    results: list[tuple[Site, Entry, Action]] = [
        (desk.sites[name], entry, action)
        for name in worked & desk.sites.keys()
        for entry in read_entries(client, desk.sites[name])
        if (action := entry.review.last_work) and action.time > since
    ]
    return page(
        request,
        "work.html",
        mine=[trip for trip in found if trip.assignee == user],
        others=[trip for trip in found if trip.assignee != user],
        results=sorted(results, key=lambda one: (one[2].user != user, -one[2].time)),
    )


def trips(desk: Desk, client: Client) -> list[Trip]:
    """Return the open incidents that are assigned, by site and user: dangers first, then by date."""
    sites = [desk.sites[name] for name in sites_with_actions(client, "assign") & desk.sites.keys()]
    found = []
    for site_id, outlook in outlooks(client, sites).items():
        if not (outlook.counts or outlook.silenced):
            continue
        site = desk.sites[site_id]
        entries = (
            e for e in read_entries(client, site) if not (e.incident.end or e.review.is_false)
        )
        assigned = [
            (e, one) for e in by_need(entries, outlook.per_day) if (one := e.review.assignment)
        ]
        layout = Layout(
            site.on(to_datetime(now(), site.zone).date()), stored_assets(client, site_id)
        )
        for name in {one.assignee for _, one in assigned}:
            own = [(entry, one) for entry, one in assigned if one.assignee == name]
            due = min((one.until for _, one in own if one.until), default=None)
            found.append(Trip(site, name, due, [_task(layout, entry) for entry, _ in own]))
    return sorted(
        found,
        key=lambda t: (not t.tasks[0].danger, t.due is None, t.due or 0, t.site.id, t.assignee),
    )


def _task(layout: Layout, entry: Entry) -> Task:
    incident: Incident = entry.incident
    names = layout.lineage(incident.asset)[::-1] if incident.asset in layout.assets else []
    place = [(name, layout.assets[name].serial) for name in names]
    return Task(entry, place, what_to_bring(incident), is_danger(incident))
