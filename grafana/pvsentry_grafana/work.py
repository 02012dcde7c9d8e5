"""The tables of visits and repairs. The analysis stores their figures, and the desk shows the same."""

from pvsentry_grafana.board import KWH, MONEY, NONE_KNOWN, SITE_LINK
from pvsentry_grafana.panels import SEVERITY_COLOURS, Panel, link, listing, worded
from pvsentry_grafana.queries import SITE, Query
from pvsentry_influx import schema

_GRAVE, _DOUBTFUL = SEVERITY_COLOURS["critical"], SEVERITY_COLOURS["warning"]


def visits() -> Panel:
    """Return the table of the sites with something to mend, the greatest daily loss first."""
    fields = '"advice", "money_per_day", "kwh_per_day", "payback_days", "currency", "reason"'
    latest = (
        f'SELECT last("incidents") AS "incidents", {fields} FROM "{schema.OUTLOOK}" '
        f'WHERE {SITE} GROUP BY "site"'
    )
    return listing(
        "Which visit pays",
        "What each site's open faults lose a day from now, and the days in which one visit repays "
        "itself, whatever the range.",
        Query(
            f'SELECT "incidents", {fields} FROM ({latest}) WHERE "incidents" > 0 GROUP BY "site"'
        ),
        {
            "site": SITE_LINK,
            "advice": worded({"go now": ("go now", _GRAVE), "bundle": ("bundle", _DOUBTFUL)}),
            "money_per_day": MONEY | NONE_KNOWN | {"displayName": "loss a day"},
            "currency": {},
            "kwh_per_day": KWH | NONE_KNOWN | {"displayName": "energy a day"},
            "payback_days": NONE_KNOWN | {"displayName": "days to repay"},
            "reason": {"custom.width": 380, "custom.wrapText": True},
        },
        "No site has a fault that a visit could mend",
        sort=("-money_per_day", "-kwh_per_day"),
    )


def repairs() -> Panel:
    """Return the table of the verdicts on recorded repairs, the latest first."""
    outcomes = {"failed": _GRAVE, "partial": _DOUBTFUL, "confirmed": "green"}
    return listing(
        "Checked repairs",
        "What the readings said of each recorded repair or wash in the last 30 days, whatever the "
        "range. Only the desk knows if a record was undone since.",
        Query(
            f'SELECT last("outcome") AS "outcome", "text", "user" FROM "{schema.REPAIR_CHECK}" '
            f'WHERE {SITE} AND time > now() - 30d GROUP BY "site", "incident", "action"'
        ),
        {
            "Time": {},
            "site": SITE_LINK,
            "outcome": worded({name: (name, colour) for name, colour in outcomes.items()}),
            "text": {"custom.width": 380, "custom.wrapText": True},
            "user": {},
            "incident": link("Open in the desk", "${desk:raw}/incidents/${__value.raw}"),
        },
        "No repair has been checked",
        sort="-Time",
    )
