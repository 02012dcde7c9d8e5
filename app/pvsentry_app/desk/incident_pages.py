"""One incident: its page, the answers to it and its report."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from pvsentry.errors import InputError
from pvsentry.review import subject_of, successor
from pvsentry_analytics.jobs.answers import record_action
from pvsentry_app.desk.context import Database, TheDesk
from pvsentry_app.desk.responses import page
from pvsentry_app.desk.rights import allow
from pvsentry_app.reports.documents import incident_html
from pvsentry_app.reports.story import read_story
from pvsentry_influx.incidents import read_incidents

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
    return page(request, "incident.html", story=read_story(client, site, revision))


@router.post("")
@allow("operator")
def answer(incident_id: str, request: Request, desk: TheDesk, client: Database) -> Response:
    """Record what a form of the page says, or show the page again with what was wrong."""
    site, revision = desk.incident(client, incident_id)
    form = request.state.form
    wanted = form if form.get("kind") == "undo" else form | {"incident": incident_id}
    try:
        record_action(client, site, request.state.user, wanted)
    except InputError as error:
        story = read_story(client, site, revision)
        return page(request, "incident.html", 400, story=story, error=str(error))
    return RedirectResponse(f"/incidents/{revision.incident.id}", 303)


@router.get("/report")
@allow("viewer")
def report(incident_id: str, desk: TheDesk, client: Database) -> Response:
    """Send the report for the grid operator."""
    return HTMLResponse(incident_html(read_story(client, *desk.incident(client, incident_id))))
