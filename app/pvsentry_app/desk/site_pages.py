"""One site: its overview, work, period reports, the threshold preview and learned models."""

from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse

from pvsentry.actions import in_force
from pvsentry.errors import InputError
from pvsentry.thresholds import all_thresholds
from pvsentry.times import now
from pvsentry_analytics.jobs.promotions import Promotions
from pvsentry_analytics.jobs.retrain import retrain, roll_back
from pvsentry_app.desk.context import Database, TheDesk, period
from pvsentry_app.desk.forms import assignees, back_to, in_plain_words, record_form, saved
from pvsentry_app.desk.guard import require
from pvsentry_app.desk.responses import csv_download, page
from pvsentry_app.desk.rights import allow
from pvsentry_app.desk.site_view import site_view
from pvsentry_app.reports.documents import period_html
from pvsentry_app.reports.portfolio import Portfolio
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
                number = form.get("number", "")[:9]
                retired = roll_back(client, site, int(number) if number.isdecimal() else None)
                done = f"model-{retired.number}"
            case _:
                done = record_form(request, client, site).id
    except InputError as error:
        return _site_page(request, client, site, status=400, error=in_plain_words(error))
    return back_to(request, f"/sites/{site.id}", done)


@router.get("/report")
@allow("viewer")
def report(site_id: str, request: Request, desk: TheDesk, client: Database) -> Response:
    """Send the report of a period, as a page or with `format=csv` as a file."""
    site = desk.site(site_id)
    try:
        found = Portfolio([stored_period(client, site, *period(site, request.query_params))])
    except InputError as error:
        typed = {"asked": {}, "report_days": request.query_params}
        return _site_page(request, client, site, status=400, error=str(error), **typed)
    if request.query_params.get("format") == "csv":
        return csv_download(period_csv(found), site.id)
    return HTMLResponse(period_html(found))


def _site_page(request: Request, client: Client, site: Site, **values: Any) -> Response:
    actions, asked = read_actions(client, site.id), values.get("asked", request.query_params)
    try:
        view = site_view(client, site, asked)
    except InputError as error:
        view, values = site_view(client, site, {}), {"status": 400, "error": str(error)} | values
    promotions = Promotions(site, client.server.database).all()
    done = request.query_params.get("done")
    shown: dict[str, Any] = {
        "site": site,
        "view": view,
        "asked": asked,
        "report_days": {},
        "saved": saved(request, actions),
        "work": [action for action in actions if not action.subject],
        "windows": [
            one
            for one in in_force(actions)
            if one.kind == "maintenance" and (one.until or 0) > now()
        ],
        "assignees": assignees(request, site),
        "thresholds": all_thresholds(),
        "promotions": promotions,
        "rolled_back": next(
            (one.number for one in promotions if one.rolled_back and done == f"model-{one.number}"),
            0,
        ),
        "trials": None,
    }
    return page(request, "site.html", **shown | values)
