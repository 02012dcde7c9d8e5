"""A site's month as its report states it: energy, budget, losses and availability."""

from typing import Any

from grafana_foundation_sdk.models import dashboard as models

from pvsentry_grafana.board import KWH, MONEY, SHARE, Board, variable
from pvsentry_grafana.panels import RATIO_STEPS, Panel, figure, listing
from pvsentry_grafana.queries import SITE, Query, columns, tag_values
from pvsentry_influx import schema

_MONTH = f'{SITE} AND "month" =~ /^${{month:regex}}$/'
_NO_BUDGET = "needs budget_kwh or budget_file"
_NO_MONTH = "No energy is known for this month"


def _latest(fields: dict[str, str], part: str, where: str = _MONTH, by: str = "line") -> Query:
    """Select from the latest row of each line that a statement still has."""
    named = ", ".join(f'"{name}"' for name in fields.values() if name not in {"position", by})
    select = columns({title: f'"{name}"' for title, name in fields.items() if name != by})
    return Query(
        f'SELECT {select} FROM (SELECT last("position") AS "position", {named} '
        f'FROM "{schema.STATEMENT}" WHERE {where} AND "part" = \'{part}\' GROUP BY "{by}") '
        f'WHERE "position" >= 0 GROUP BY "{by}"'
    )


def board() -> Board:
    """Return the dashboard."""
    months = variable("month", "Month", tag_values("month", f'"{schema.STATEMENT}"', SITE, 0))
    panels = [
        *_figures(),
        _waterfall("From budget to metered energy", "month"),
        _waterfall("The same for the year to date", "year"),
        listing(
            "Availability by category",
            "Hours of daylight of the average inverter, and lost energy. The categories are named "
            "after IEC TS 63019, and the report lists the incidents in each.",
            _latest(
                {"position": "position", "category": "label", "hours": "hours", "lost": "kwh"},
                "month_categories",
            ),
            {"category": {}, "hours": {"decimals": 1}, "lost": KWH},
            _NO_MONTH,
            sort="position",
        ),
        _months(),
    ]
    return Board(
        "month",
        "Month",
        "One site's monthly report. It follows the month that is chosen, not the time range.",
        panels,
        [months.sort(models.VariableSort.ALPHABETICAL_DESC)],
    )


def _figures() -> list[Panel]:
    def one(title: str, description: str, unit: str, field: str, empty: str = "unknown") -> Panel:
        steps = RATIO_STEPS if field.startswith("of_") else ((None, "text"),)
        return figure(title, description, unit, _latest({"value": field}, "month"), empty, steps)

    return [
        one(
            "Metered energy",
            "By the revenue meter, else the inverters' counters, else their power.",
            "kwatth",
            "metered_kwh",
        ),
        one(
            "Value",
            "At the price of each hour, in the site's currency.",
            "locale",
            "revenue",
            "needs a tariff",
        ),
        one("Of budget", "Metered energy over the budget.", "percentunit", "of_budget", _NO_BUDGET),
        one(
            "Of weather-adjusted budget",
            "Metered energy over the budget at the month's actual insolation.",
            "percentunit",
            "of_weather_adjusted_budget",
            "needs budget_insolation and irradiance",
        ),
        one(
            "Contractual availability",
            "By time, without the excluded categories.",
            "percentunit",
            "contractual_availability",
        ).decimals(2),
        one(
            "Energy-weighted availability",
            "Metered energy over itself plus the losses that are not excluded.",
            "percentunit",
            "energy_availability",
        ).decimals(2),
    ]


def _waterfall(title: str, part: str) -> Panel:
    return listing(
        title,
        "Each lost kWh has one cause. Without a budget it starts from the expected energy.",
        _latest(
            {"position": "position", "step": "label", "energy": "kwh", "money": "money"},
            f"{part}_waterfall",
        ),
        {"step": {}, "energy": KWH, "money": MONEY},
        _NO_MONTH,
        sort="position",
        width=12,
    ).height(11)


def _months() -> Panel:
    shares = {
        "of budget": "of_budget",
        "weather-adjusted": "of_weather_adjusted_budget",
        "performance ratio": "performance_ratio",
        "contractual availability": "contractual_availability",
    }
    fields = {"status": "status", "metered": "metered_kwh", "from": "source", "value": "revenue"}
    fields |= {"currency": "currency", **shares, "hours unknown": "unknown_hours"}
    formats: dict[str, Any] = {"metered": KWH, "value": MONEY, "hours unknown": {"decimals": 1}}
    return listing(
        "Month by month",
        "A closed month shows its frozen figures. Others are renewed every hour.",
        _latest(fields, "month", SITE, "month"),
        {name: SHARE if name in shares else formats.get(name, {}) for name in ("month", *fields)},
        "No month has been analysed",
        sort="-month",
    )
