"""The fleet page: every site on a line, those that need somebody first."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
from fastapi import APIRouter, Request, Response

from pvsentry.actions import Action, in_force
from pvsentry.outlook import Loss, Outlook
from pvsentry.performance import OF_EXPECTED
from pvsentry.times import DAY, now
from pvsentry_analytics.engine.layout import Layout
from pvsentry_analytics.jobs.outlook import outlooks
from pvsentry_app.desk.context import Database, TheDesk
from pvsentry_app.desk.freshness import doubt
from pvsentry_app.desk.responses import page, paged
from pvsentry_app.desk.rights import allow
from pvsentry_app.reports.axes import Span
from pvsentry_app.reports.charts import Chart
from pvsentry_app.reports.pictures import energy_chart
from pvsentry_app.reports.records import Stored
from pvsentry_app.reports.traces import Traces
from pvsentry_influx import schema
from pvsentry_influx.actions import read_actions, sites_with_actions
from pvsentry_influx.client import Client
from pvsentry_influx.fleet import days_since, last_analyses, last_days
from pvsentry_site.site import Site

router = APIRouter()

_PAGE_ROWS = 40
_DAYS = 30


@dataclass(frozen=True)
class Line:
    """A site's stored sums, and why they may be out of date."""

    site: Site
    outlook: Outlook
    doubt: str | None


@dataclass(frozen=True)
class Month:
    """A site's last 30 days: their plot, the kWh of the last with output, and the share of expected."""

    last_day: int
    chart: Chart | None
    last_kwh: float
    of_expected: float | None


@router.get("/fleet")
@allow("viewer")
def fleet(request: Request, desk: TheDesk, client: Database) -> Response:
    """Show one page of the sites, or of those whose id or name contains `q`."""
    wanted = request.query_params.get("q", "").strip()
    sites = [
        site
        for name, site in desk.sites.items()
        if wanted.casefold() in f"{name} {site.info.name or ''}".casefold()
    ]
    sums, analysed = outlooks(client, sites), last_analyses(client)
    lines = [Line(site, sums[site.id], doubt(site, analysed.get(site.id))) for site in sites]
    shown, number, pages = paged(request, sorted(lines, key=_need), _PAGE_ROWS)
    names = [line.site.id for line in shown]
    in_maintenance = sites_with_actions(client, "maintenance", current=True)
    months = _months(client, [line.site for line in shown])
    return page(
        request,
        "fleet.html",
        lines=lines,
        rows=[(line, months.get(line.site.id)) for line in shown],
        windows={name: _windows(client, name) for name in in_maintenance & set(names)},
        wanted=wanted,
        number=number,
        pages=pages,
        two_days_ago=now() - 2 * DAY,
    )


def _need(line: Line) -> tuple[object, ...]:
    """Rank by danger, severity and loss a day. A site that is not watched counts as a warning."""
    outlook, visit = line.outlook, line.outlook.visit
    is_doubtful = line.doubt or any("critical" in one for one in outlook.silenced.values())
    has_warning = "warning" in outlook.counts or is_doubtful
    rank = 0 if "critical" in outlook.counts else 1 if has_warning else 2
    daily = (visit and visit.per_day) or Loss(0, 0)
    losses = daily.money or 0, daily.kwh, outlook.lost_money, outlook.lost_kwh
    return not (visit and visit.danger), rank, *(-loss for loss in losses), line.site.id


def _windows(client: Client, site_id: str) -> list[Action]:
    actions = in_force(read_actions(client, site_id))
    return [one for one in actions if one.kind == "maintenance" and one.is_during(now())]


@dataclass(frozen=True)
class _Fetched(Stored):
    """A site's records, whose daily energies from `since` on were read with those of other sites."""

    since: int
    days: pd.DataFrame | None

    def rows(
        self, measurement: str, asset: str, span: Span, fields: Sequence[str] = ()
    ) -> pd.DataFrame:
        if self.days is None or measurement != schema.DAILY or span[0] < self.since:
            return super().rows(measurement, asset, span, fields)
        return self.days.loc[span[0] : span[1] - 1].reindex(columns=list(fields))


def _months(client: Client, sites: Sequence[Site]) -> dict[str, Month]:
    names, since = [site.id for site in sites], now() - (_DAYS + 2) * DAY
    last, recent = last_days(client, names), days_since(client, names, since)
    return {
        site.id: _month(_Fetched(client, site.id, since, recent.get(site.id)), site, last[site.id])
        for site in sites
        if site.id in last
    }


def _month(records: Stored, site: Site, last_day: int) -> Month:
    traces = Traces(records, Layout(site, {}))
    span = traces.recent_days(last_day, _DAYS)
    days = traces.days(site.id, span)
    return Month(
        last_day,
        energy_chart(traces, site.id, span),
        traces.days(site.id, (last_day, last_day))["energy_wh"].sum() / 1000,
        OF_EXPECTED.of({str(name): column.sum() for name, column in days.items()}),
    )
