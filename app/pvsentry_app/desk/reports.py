"""Reports on all of an owner's sites, and closing their months, as pages and in the API."""

from collections.abc import Mapping, Sequence
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse

from pvsentry.errors import InputError
from pvsentry.times import now
from pvsentry_app.desk.api import read_document
from pvsentry_app.desk.context import Database, Desk, TheDesk, period
from pvsentry_app.desk.responses import csv_download, page
from pvsentry_app.desk.rights import allow
from pvsentry_app.reports.documents import period_html
from pvsentry_app.reports.months import close_month
from pvsentry_app.reports.portfolio import Portfolio, of_owner, read_portfolio
from pvsentry_app.reports.spreadsheet import period_csv
from pvsentry_app.reports.statement.closing import closed_sites
from pvsentry_app.reports.statement.hours import last_month, month_span
from pvsentry_influx.client import Client
from pvsentry_site.site import Site

router = APIRouter()

_FILTERS = ("site", "owner", "month", "from", "to")


@router.get("/reports")
@allow("viewer")
def months(request: Request, desk: TheDesk, client: Database) -> Response:
    """Show which sites have closed a month, and offer their reports."""
    return _months_page(request, desk, client)


@router.post("/reports")
@allow("operator")
def close(request: Request, desk: TheDesk, client: Database) -> Response:
    """Close the month of the site that the form names, or of all that the page shows."""
    form, outcomes, refusals = request.state.form, [], []
    sites, month = _sites(desk, {**request.query_params, **form}), form.get("month", "")
    for site in sites:
        try:
            done = close_month(client, site, month, request.state.user, form.get("text", ""))
            outcomes.append(str(done))
        except InputError as error:
            refusals.append(str(error))
    return _months_page(request, desk, client, outcomes, " ".join(dict.fromkeys(refusals)))


@router.get("/reports/portfolio")
@allow("viewer")
def portfolio(request: Request, desk: TheDesk, client: Database) -> Response:
    """Send the report as a page, which has no pictures of several sites, or as CSV."""
    report = _report(desk, client, request.query_params)
    if request.query_params.get("format") == "csv":
        return csv_download(period_csv(report), report.owner or "report")
    return HTMLResponse(period_html(report, brief=len(report.periods) > 1))


@router.get("/api/report")
@allow("viewer")
def figures(request: Request, desk: TheDesk, client: Database) -> dict[str, Any]:
    """Return what `report --json` prints, for a `month` or for `from` and `to`."""
    if unknown := sorted(request.query_params.keys() - set(_FILTERS)):
        raise InputError(f"There is no filter {unknown[0][:40]!r}. Use {', '.join(_FILTERS)}.")
    return _report(desk, client, request.query_params).to_dict()


@router.post("/api/sites/{site_id}/close")
@allow("operator")
def close_one(site_id: str, request: Request, desk: TheDesk, client: Database) -> dict[str, Any]:
    """Close the `month` that the body names, with any `text` as a note."""
    site, wanted = desk.site(site_id), read_document(request)
    if wanted.keys() - {"month", "text"} or not all(isinstance(x, str) for x in wanted.values()):
        raise InputError('Send {"month": "2026-06"}, with a "text" if you wish.')
    month, text = wanted.get("month", ""), wanted.get("text", "")
    return close_month(client, site, month, request.state.user, text).to_dict()


def _sites(desk: Desk, query: Mapping[str, str]) -> list[Site]:
    return of_owner(desk.chosen(query.get("site")), query.get("owner"))


def _report(desk: Desk, client: Client, query: Mapping[str, str]) -> Portfolio:
    if (month := query.get("month")) and (query.get("from") or query.get("to")):
        raise InputError("Give a month, or from and to, but not both.")
    sites = _sites(desk, query)
    return read_portfolio(
        client, sites, lambda s: month_span(s, month) if month else period(s, query)
    )


def _months_page(
    request: Request, desk: Desk, client: Client, outcomes: Sequence[str] = (), error: str = ""
) -> Response:
    query = request.query_params
    sites, month = _sites(desk, query), query.get("month", "")
    if sites:
        month = month or last_month(sites[0], now())
        month_span(sites[0], month)
    return page(
        request,
        "reports.html",
        400 if error and not outcomes else 200,
        shown=sites,
        month=month,
        owner=query.get("owner", ""),
        owners=sorted({site.info.owner for site in desk.sites.values() if site.info.owner}),
        closed=closed_sites(client, month),
        outcomes=outcomes,
        error=error,
    )
