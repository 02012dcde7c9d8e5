"""What every dashboard has: variables, fault regions, links, and the tables of incidents."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from grafana_foundation_sdk.builders import dashboard as parts
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as models

from pvsentry.faults import SEVERITIES
from pvsentry_grafana.panels import SEVERITY_COLOURS, Built, Panel, link, listing, worded
from pvsentry_grafana.queries import (
    DATASOURCE,
    IN_RANGE,
    SITE,
    Query,
    latest_incidents,
    ranked_incidents,
)
from pvsentry_grafana.sites import EVERY_OWNER, EVERY_SITE, producing_first
from pvsentry_influx import schema

_KEEP_RANGE = "${__url_time_range}"
SITE_LINK = link("Show the site", f"/d/pvsentry-site?var-site=${{__value.raw}}&{_KEEP_RANGE}")
RANK = worded({str(n): (name, SEVERITY_COLOURS[name]) for n, name in enumerate(SEVERITIES)})
NONE_KNOWN = {"mappings": [{"type": "value", "options": {"0": {"text": "none known"}}}]}
"""A loss that cannot be known is stored as 0."""
KWH = {"unit": "kwatth", "decimals": 1}
MONEY = {"decimals": 2}
SHARE = {"unit": "percentunit", "decimals": 1}


def asset_url(site: str, asset: str) -> str:
    """Return the address of an asset's dashboard, given Grafana's expressions for both ids."""
    return f"/d/pvsentry-asset?var-site={site}&var-asset={asset}&{_KEEP_RANGE}"


ASSET_LINK = link("Show the asset", asset_url("${__data.fields.site}", "${__value.raw}"))


@dataclass(frozen=True)
class Board:
    """A dashboard.

    Attributes:
        regions: A condition on the incidents that are drawn over its charts.
        fleet: Whether it shows all sites at once.
        sites: The query that lists the sites of any other, in the order of preference.
    """

    name: str
    title: str
    description: str
    panels: Sequence[Panel]
    variables: Sequence[Any] = ()
    regions: str = ""
    since: str = "now-7d"
    fleet: bool = False
    sites: str = producing_first()

    def document(self, desk_url: str, boards: Sequence["Board"]) -> dict[str, Any]:
        """Return the dashboard's JSON model, linked to the desk and to the other `boards`."""
        sites = variable(
            "site", "Site", EVERY_SITE if self.fleet else self.sites, several=self.fleet
        )
        if not self.fleet:
            sites.sort(models.VariableSort.DISABLED)
        builder = (
            parts.Dashboard(self.title)
            .uid(f"pvsentry-{self.name}")
            .description(self.description)
            .tags(["pvsentry"])
            .time(self.since, "now")
            .refresh("5m")
            .tooltip(models.DashboardCursorSync.CROSSHAIR)
            .links([self._link_to(board) for board in boards if board is not self])
        )
        owners = [variable("owner", "Owner", EVERY_OWNER, several=True).all_value(".*")]
        for extra in (
            *owners * self.fleet,
            sites,
            *self.variables,
            parts.ConstantVariable("desk").value(desk_url),
        ):
            builder.with_variable(extra)
        for severity in SEVERITY_COLOURS:
            builder.annotation(self._regions(severity))
        if self.name == "site":
            builder.annotation(_edits())
        for number, panel in enumerate(self.panels, 1):
            builder.with_panel(panel.id(number))
        return dict(json.loads(json.dumps(builder.build(), cls=JSONEncoder)))

    def _link_to(self, other: "Board") -> Any:
        # Only the site is passed on: another dashboard's `asset` is of another kind.
        # "All" is no site, and the Fleet dashboard is for seeing all of them again.
        site = "" if self.fleet or other.name == "fleet" else "?${site:queryparam}"
        url = f"/d/pvsentry-{other.name}{site}"
        return Built({"type": "link", "title": other.title, "url": url, "keepTime": True})

    def _regions(self, severity: str) -> Any:
        condition = f"{IN_RANGE} AND \"severity\" = '{severity}'"
        condition += f" AND ({self.regions})" if self.regions else ""
        # Without `fromAnnotations`, Grafana's generic mapper reads these columns.
        roles = {
            "time": "start_ms",
            "timeEnd": "end_ms",
            "title": "fault",
            "text": "summary",
            "tags": "asset",
        }
        query = Query(latest_incidents(", ".join(f'"{c}"' for c in roles.values()), condition))
        return (
            parts.AnnotationQuery()
            .name(f"{severity.capitalize()} incidents")
            .datasource(DATASOURCE)
            # A fleet's regions would cover each other, and the chart beneath.
            .enable(not self.fleet)
            .icon_color(SEVERITY_COLOURS[severity])
            .target(Built(query.model("Anno", "table")))
            .mappings({role: Built({"source": "field", "value": c}) for role, c in roles.items()})
        )


def _edits() -> Any:
    """Return marks at the times when the site file was edited."""
    query = Query(f'SELECT "text" FROM "{schema.SITE_EDIT}" WHERE {SITE} AND $timeFilter')
    return (
        parts.AnnotationQuery()
        .name("Site file edits")
        .datasource(DATASOURCE)
        .enable(True)
        .icon_color("purple")
        .target(Built(query.model("Anno", "table")))
        .mappings({"text": Built({"source": "field", "value": "text"})})
    )


def variable(name: str, label: str, query: str, *, several: bool = False) -> Any:
    """Return a variable filled by a query. One that takes `several` values starts with all."""
    builder = (
        parts.QueryVariable(name)
        .label(label)
        .datasource(DATASOURCE)
        .query({"refId": "V", "query": query})
        .refresh(models.VariableRefresh.ON_DASHBOARD_LOAD)
        .sort(models.VariableSort.NATURAL_ASC)
    )
    if several:
        builder.multi(True).include_all(True).current(models.VariableOption(True, "All", "$__all"))
    return builder


def incident_table(
    title: str, description: str, condition: str, empty: str, severities: Sequence[str] = SEVERITIES
) -> Panel:
    """Return a table of the incidents that meet a condition: the gravest first, then the costliest."""
    fields = (
        '"rank", "severity", "status", "fault", "asset", "start_ms" AS "since", '
        '"lost_kwh" AS "lost", "lost_money" AS "cost", "currency", "summary", "action"'
    )
    prose = {"custom.width": 380, "custom.wrapText": True}
    shown = {
        "severity": worded({name: (name, colour) for name, colour in SEVERITY_COLOURS.items()}),
        "site": SITE_LINK,
        "asset": ASSET_LINK,
        "fault": link("Open in the desk", "${desk:raw}/incidents/${__data.fields.incident}"),
        "status": {},
        "since": {"unit": "dateTimeAsIso"},
        "lost": KWH | NONE_KNOWN,
        "cost": MONEY | NONE_KNOWN,
        "currency": {},
        "summary": prose,
        "action": prose,
        "incident": link("Open in the desk", "${desk:raw}/incidents/${__value.raw}"),
    }
    query = Query(ranked_incidents(fields, condition, severities))
    return listing(title, description, query, shown, empty, sort=("rank", "-lost"))
