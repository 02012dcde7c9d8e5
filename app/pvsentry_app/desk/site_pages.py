"""One site: its overview, work, period reports, the threshold preview and learned models."""

from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from pvsentry.errors import InputError
from pvsentry.thresholds import all_thresholds
from pvsentry_analytics.jobs.answers import record_action
from pvsentry_analytics.jobs.promotions import Promotions
from pvsentry_analytics.jobs.retrain import retrain, roll_back
from pvsentry_app.desk.context import Database, TheDesk, period
from pvsentry_app.desk.guard import require
from pvsentry_app.desk.responses import csv_download, page
from pvsentry_app.desk.rights import allow
from pvsentry_app.desk.site_view import site_view
from pvsentry_app.reports.documents import period_html
from pvsentry_app.reports.sources import stored_period
from pvsentry_app.reports.spreadsheet import period_csv
from pvsentry_influx.actions import read_actions
from pvsentry_influx.client import Client
from pvsentry_site.site import Site

router = APIRouter(prefix="/sites/{site_id}")


@router.get("")
@allow("viewer")
def show(site_id: str, request: Request, desk: TheDesk, client: Database) -> Response:
    """Show a site's pictures, its forms and its record of work."""
    return _site_page(request, client, desk.site(site_id))


@router.post("")
@allow("operator")
def submit(site_id: str, request: Request, desk: TheDesk, client: Database) -> Response:
    """Do what one of the page's forms asks."""
    site, form = desk.site(site_id), request.state.form
    if form.get("kind") in {"retrain", "rollback"}:
        require(request, "admin")
    try:
        match form.get("kind"):
            case "preview":
                key = ".".join(filter(None, (form.get("asset", "").strip(), form.get("name"))))
                found = desk.preview(client, site, {key: form.get("value", "")}, form)
                return page(request, "preview.html", site=site, preview=found, setting=key)
            case "retrain":
                return _site_page(request, client, site, trials=retrain(client, site))
            case "rollback":
                roll_back(client, site)
            case _:
                record_action(client, site, request.state.user, form)
    except InputError as error:
        return _site_page(request, client, site, status=400, error=str(error))
    return RedirectResponse(f"/sites/{site.id}", 303)


@router.get("/report")
@allow("viewer")
def report(site_id: str, request: Request, desk: TheDesk, client: Database) -> Response:
    """Send the report of a period, as a page or with `format=csv` as a file."""
    site = desk.site(site_id)
    found = stored_period(client, site, *period(site, request.query_params))
    if request.query_params.get("format") == "csv":
        return csv_download(period_csv([found]), site.id)
    return HTMLResponse(period_html([found]))


def _site_page(request: Request, client: Client, site: Site, **values: Any) -> Response:
    work = [action for action in read_actions(client, site.id) if not action.subject]
    shown: dict[str, Any] = {
        "site": site,
        "work": work,
        "thresholds": all_thresholds(),
        "promotions": Promotions(site, client.server.database).all(),
        "trials": None,
        "view": site_view(client, site, request.query_params),
    }
    return page(request, "site.html", **shown | values)
