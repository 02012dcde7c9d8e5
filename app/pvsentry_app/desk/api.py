"""The JSON API."""

import json
from dataclasses import asdict
from typing import Any

from fastapi import APIRouter, Request

from pvsentry.errors import InputError
from pvsentry.review import Review
from pvsentry.times import now
from pvsentry_analytics.jobs.answers import record_action
from pvsentry_analytics.jobs.outlook import outlooks
from pvsentry_analytics.jobs.retrain import retrain, roll_back
from pvsentry_app.desk.context import Database, TheDesk, period
from pvsentry_app.desk.events import read_event
from pvsentry_app.desk.forms import assignees
from pvsentry_app.desk.rights import allow
from pvsentry_app.reports.ledger import Entry, incidents_document, read_entries
from pvsentry_influx.actions import read_actions
from pvsentry_influx.client import Client
from pvsentry_site.site import Site

router = APIRouter(prefix="/api")
Document = dict[str, Any]


@router.get("/incidents")
@allow("viewer")
def incidents(request: Request, desk: TheDesk, client: Database) -> Document:
    """List incidents, narrowed by `site`, `from`, `to` and `open`."""
    query = request.query_params
    if unknown := sorted(query.keys() - {"site", "from", "to", "open"}):
        raise InputError(f"There is no filter {unknown[0][:40]!r}. Use site, from, to or open.")
    only_open = query.get("open", "false").lower() not in {"false", "0"}
    return incidents_document(
        [
            entry
            for site in desk.chosen(query.get("site"))
            for entry in read_entries(client, site, *period(site, query))
            if not (only_open and entry.incident.end)
        ]
    )


@router.get("/incidents/{incident_id}")
@allow("viewer")
def incident(incident_id: str, desk: TheDesk, client: Database) -> Document:
    """Return one incident with its status, its review and the ids in its fleet event."""
    site, revision = desk.incident(client, incident_id)
    reviews = {entry.incident.id: entry.review for entry in read_entries(client, site)}
    entry = Entry(revision.incident, reviews.get(incident_id, Review()))
    event = read_event(client, desk.sites, revision.incident)
    return {
        "incident": entry.incident.to_dict(),
        "fleet_event": event and [one.id for one in event.incidents],
        "status": revision.status,
        "review": entry.review.to_dict(now()),
    }


@router.post("/incidents/{incident_id}/actions", status_code=201)
@allow("operator")
def answer(incident_id: str, request: Request, desk: TheDesk, client: Database) -> Document:
    """Record an action on an incident."""
    site, _ = desk.incident(client, incident_id)
    wanted = read_document(request) | {"incident": incident_id}
    return _record(request, client, site, wanted)


@router.get("/sites/{site_id}/actions")
@allow("viewer")
def actions(site_id: str, desk: TheDesk, client: Database) -> Document:
    """List all of a site's actions, oldest first."""
    return {"actions": [one.to_dict() for one in read_actions(client, desk.site(site_id).id)]}


@router.post("/sites/{site_id}/actions", status_code=201)
@allow("operator")
def act(site_id: str, request: Request, desk: TheDesk, client: Database) -> Document:
    """Record an action of any kind."""
    return _record(request, client, desk.site(site_id), read_document(request))


@router.get("/visits")
@allow("viewer")
def visits(desk: TheDesk, client: Database, site: str = "") -> Document:
    """Return the advice for each site that has something to mend, or for one `site`."""
    return {
        "visits": [
            {"site": name, "currency": desk.sites[name].info.currency, **outlook.visit.to_dict()}
            for name, outlook in outlooks(client, desk.chosen(site)).items()
            if outlook.visit
        ]
    }


@router.post("/sites/{site_id}/preview")
@allow("operator")
def preview(site_id: str, request: Request, desk: TheDesk, client: Database) -> Document:
    """Replay history with the thresholds in `set`, over `from` and `to` if they are given."""
    wanted = read_document(request)
    settings = wanted.pop("set", None)
    if not isinstance(settings, dict) or wanted.keys() - {"from", "to"}:
        raise InputError('Send {"set": {"outage_hold": "30min"}}, with "from" and "to" if need be.')
    spelt, span = ({k: str(v) for k, v in part.items()} for part in (settings, wanted))
    return desk.preview(client, desk.site(site_id), spelt, span).to_dict()


@router.post("/sites/{site_id}/retrain")
@allow("admin")
def train(site_id: str, desk: TheDesk, client: Database) -> Document:
    """Retrain now."""
    return {"trials": [asdict(trial) for trial in retrain(client, desk.site(site_id))]}


@router.post("/sites/{site_id}/rollback")
@allow("admin")
def rollback(site_id: str, request: Request, desk: TheDesk, client: Database) -> Document:
    """Take the latest learned model out of use. With its `number`, a repeat takes no other."""
    number = read_document(request).get("number") if request.state.body.strip() else None
    if not isinstance(number, int | None):
        raise InputError('Send the number of the model, like {"number": 2}, or no body.')
    return {"rolled_back": asdict(roll_back(client, desk.site(site_id), number))}


def _record(request: Request, client: Client, site: Site, wanted: Document) -> Document:
    user, key = request.state.user, request.headers.get("idempotency-key", "")
    action = record_action(client, site, user, wanted, assignees=assignees(request, site), key=key)
    return {"action": action.to_dict()}


def read_document(request: Request) -> Document:
    """Return a request's body, which must be one JSON object."""
    try:
        document = json.loads(request.state.body)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise InputError("The body must be one JSON object.")
    return document
