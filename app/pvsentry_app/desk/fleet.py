"""The fleet page: every site on a line, those that need somebody first."""

from dataclasses import dataclass

from fastapi import APIRouter, Request, Response

from pvsentry.times import DAY, now
from pvsentry_analytics.engine.layout import Layout
from pvsentry_app.desk.context import Database, TheDesk
from pvsentry_app.desk.freshness import doubt
from pvsentry_app.desk.responses import page, paged
from pvsentry_app.desk.rights import allow
from pvsentry_app.reports.charts import Chart
from pvsentry_app.reports.pictures import energy_chart
from pvsentry_app.reports.records import Stored
from pvsentry_app.reports.traces import Traces
from pvsentry_influx.client import Client
from pvsentry_influx.fleet import Standing, last_analyses, last_days, standings
from pvsentry_site.site import Site

router = APIRouter()

_PAGE_ROWS = 40
_DAYS = 30


@dataclass(frozen=True)
class Line:
    """A site's standing, why that may be out of date, and the start of its last day with output."""

    site: Site
    standing: Standing
    doubt: str | None
    last_day: int | None


@dataclass(frozen=True)
class Month:
    """The 30 days up to a site's last: their plot, the last one's kWh and the share of expected."""

    chart: Chart | None
    last_kwh: float
    of_expected: float | None


@router.get("/fleet")
@allow("viewer")
def fleet(request: Request, desk: TheDesk, client: Database) -> Response:
    """Show one page of the sites, or of those whose id or name contains `q`."""
    wanted = request.query_params.get("q", "").strip()
    stand, analysed, days = standings(client), last_analyses(client), last_days(client)
    lines = [
        Line(site, stand[name], doubt(site, analysed.get(name)), days.get(name))
        for name, site in desk.sites.items()
        if wanted.casefold() in f"{name} {site.info.name or ''}".casefold()
    ]
    shown, number, pages = paged(request, sorted(lines, key=_need), _PAGE_ROWS)
    return page(
        request,
        "fleet.html",
        lines=lines,
        rows=[(line, _month(client, line)) for line in shown],
        wanted=wanted,
        number=number,
        pages=pages,
        two_days_ago=now() - 2 * DAY,
    )


def _need(line: Line) -> tuple[object, ...]:
    """A site that is not being watched ranks with those that have a warning."""
    counts, standing = line.standing.counts, line.standing
    rank = 0 if counts["critical"] else 1 if counts["warning"] or line.doubt else 2
    return rank, -standing.lost_money, -standing.lost_kwh, line.site.id


def _month(client: Client, line: Line) -> Month | None:
    if line.last_day is None:
        return None
    site = line.site
    traces = Traces(Stored(client, site.id), Layout(site, {}))
    span = traces.whole_days((line.last_day, line.last_day), _DAYS - 1)
    days = traces.days(site.id, span)
    due = days["expected_wh"].sum()
    return Month(
        energy_chart(traces, site.id, span),
        days["energy_wh"].dropna().iloc[-1] / 1000,
        days["compared_wh"].sum() / due if due > 0 else None,
    )
