"""Which sites need attention."""

from pvsentry_grafana import indicators
from pvsentry_grafana.board import KWH, MONEY, SHARE, SITE_LINK, Board, incident_table
from pvsentry_grafana.panels import RATIO_STEPS, listing, ratio_map, shaded
from pvsentry_grafana.queries import DAYS, OPEN, WHOLE_SITE, Query, columns, latest_incidents
from pvsentry_influx import schema

_TO_ACT_ON = f"{OPEN} AND \"severity\" != 'info'"
_NOT_ANALYSED = "Nothing was analysed in this range"


def board() -> Board:
    """Return the dashboard."""
    losses = {
        "cost": 'sum("lost_money")',
        "currency": 'last("currency")',
        "lost": 'sum("lost_kwh")',
        "incidents": 'count("status")',
        "since": 'min("start_ms")',
    }
    figures = {
        "energy": indicators.ENERGY,
        "of expected": indicators.OF_EXPECTED,
        "performance ratio": indicators.PERFORMANCE_RATIO,
        "availability": indicators.AVAILABILITY,
        "time unknown": indicators.UNKNOWN_TIME,
    }
    days = f'FROM "{schema.DAILY}" WHERE {WHOLE_SITE} AND {DAYS} GROUP BY "site"'
    panels = [
        listing(
            "Sites that need attention",
            "What open critical and warning incidents have cost so far, whatever the range. "
            "Currencies are not converted, and a site without a tariff shows no cost.",
            Query(latest_incidents(columns(losses), _TO_ACT_ON, '"site"')),
            {
                "site": SITE_LINK,
                "cost": MONEY,
                "currency": {},
                "lost": KWH,
                "incidents": {},
                "since": {"unit": "dateTimeFromNow"},
            },
            "No site has an open incident to act on",
            sort="-cost",
            width=11,
        ),
        listing(
            "All sites",
            "Over the days that the range touches. Availability leaves out the unknown time.",
            Query(f"SELECT {columns(figures)} {days}"),
            {"site": SITE_LINK}
            | dict.fromkeys(figures, SHARE)
            | {"energy": {"unit": "watth"}, "of expected": SHARE | shaded(RATIO_STEPS)},
            _NOT_ANALYSED,
            sort="of expected",
            width=13,
        ),
        incident_table(
            "Open incidents",
            "Every open critical and warning incident. A fault's name leads to the desk.",
            _TO_ACT_ON,
            "None is open",
        ),
        ratio_map(
            "Output against expected, by day",
            "Each site's mean ratio of actual to expected power in good light.",
            [Query(f'SELECT "ratio" {days}', "$tag_site")],
            _NOT_ANALYSED,
        ),
    ]
    return Board(
        "fleet", "Fleet", "Which sites need attention, by the money being lost.", panels, fleet=True
    )
