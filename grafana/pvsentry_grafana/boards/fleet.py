"""Which sites need attention."""

from pvsentry.recipients import ALERTED
from pvsentry_grafana import indicators, work
from pvsentry_grafana.board import (
    KWH,
    MONEY,
    NONE_KNOWN,
    RANK,
    SHARE,
    SITE_LINK,
    Board,
    incident_table,
)
from pvsentry_grafana.panels import RATIO_STEPS, listing, ratio_map, shaded
from pvsentry_grafana.queries import (
    DAYS,
    OPEN,
    WHOLE_SITE,
    Query,
    columns,
    range_totals,
    ranked_incidents,
)
from pvsentry_influx import schema

_NOT_ANALYSED = "Nothing was analysed in this range"


def board() -> Board:
    """Return the dashboard."""
    losses = {
        "severity": 'min("rank")',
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
            "The gravest open incident, and what the critical ones and warnings have cost so far, "
            "whatever the range. "
            "Currencies are not converted, and a site without a tariff shows no cost.",
            Query(ranked_incidents(columns(losses), OPEN, ALERTED, '"site"')),
            {
                "site": SITE_LINK,
                "severity": RANK,
                "cost": MONEY | NONE_KNOWN,
                "currency": {},
                "lost": KWH | NONE_KNOWN,
                "incidents": {},
                "since": {"unit": "dateTimeFromNow"},
            },
            "No site has an open incident to act on",
            sort=("severity", "-cost", "-lost"),
            width=12,
        ),
        listing(
            "All sites",
            "Over the range. Availability leaves out the unknown time.",
            range_totals(figures, WHOLE_SITE, '"site"'),
            {"site": SITE_LINK}
            | dict.fromkeys(figures, SHARE)
            | {"energy": {"unit": "watth"}, "of expected": SHARE | shaded(RATIO_STEPS)},
            _NOT_ANALYSED,
            sort="of expected",
            width=12,
        ),
        incident_table(
            "Open incidents",
            "Every open critical and warning incident. A fault's name leads to the desk.",
            OPEN,
            "None is open",
            ALERTED,
        ),
        work.visits(),
        work.repairs(),
        ratio_map(
            "Output against expected, by day",
            "Each site's mean ratio of actual to expected power in good light.",
            [Query(f'SELECT "ratio" {days}', "$tag_site")],
            _NOT_ANALYSED,
        ),
    ]
    return Board(
        "fleet",
        "Fleet",
        "Which sites need attention, by severity and the money lost.",
        panels,
        fleet=True,
    )
