"""One incident: its page, the answers to it and its report."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from pvsentry.errors import InputError
from pvsentry.review import subject_of, successor
from pvsentry_analytics.jobs.outlook import outlooks
from pvsentry_app.desk.context import Database, TheDesk
from pvsentry_app.desk.events import read_event
from pvsentry_app.desk.forms import assignees, back_to, in_plain_words, record_form, saved
from pvsentry_app.desk.responses import page
from pvsentry_app.desk.rights import allow
from pvsentry_app.reports.documents import incident_html
from pvsentry_app.reports.story import read_story
from pvsentry_influx.client import Client
from pvsentry_influx.incidents import Revision, read_incidents
from pvsentry_site.site import Site

router = APIRouter(prefix="/incidents/{incident_id}")


@router.get("")
@allow("viewer")
def show(incident_id: str, request: Request, desk: TheDesk, client: Database) -> Response:
    """Show an incident. A link to one whose id has since changed leads to its successor."""
    site, revision = desk.incident(client, incident_id)
    if revision.withdrawn:
        subject = subject_of(revision.incident, revision.time)
        if heir := successor(subject, read_incidents(client, site.id)):
            return RedirectResponse(f"/incidents/{heir.id}", 303)
    return _page(request, client, site, revision)


@router.post("")
@allow("operator")
def answer(incident_id: str, request: Request, desk: TheDesk, client: Database) -> Response:
    """Record what a form of the page says, or show the page again with what was wrong."""
    site, revision = desk.incident(client, incident_id)
    try:
        action = record_form(request, client, site, incident_id)
    except InputError as error:
        return _page(request, client, site, revision, in_plain_words(error))
    return back_to(request, f"/incidents/{revision.incident.id}", action.id)


@router.get("/report")
@allow("viewer")
def report(incident_id: str, desk: TheDesk, client: Database) -> Response:
    """Send the incident's report, which is made to be printed."""
    return HTMLResponse(incident_html(read_story(client, *desk.incident(client, incident_id))))


def _page(
    request: Request, client: Client, site: Site, revision: Revision, error: str | None = None
) -> Response:
    story = read_story(client, site, revision)
    return page(
        request,
        "incident.html",
        400 if error else 200,
        error=error,
        story=story,
        event=read_event(client, request.state.desk.sites, revision.incident),
        outlook=outlooks(client, [site])[site.id],
        assignees=assignees(request, site),
        saved=saved(request, story.review.history),
    )
