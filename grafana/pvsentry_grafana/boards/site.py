"""One plant: its output, its open incidents and its losses."""

from pvsentry.times import DAY
from pvsentry_grafana import indicators
from pvsentry_grafana.board import ASSET_LINK, KWH, MONEY, SHARE, Board, incident_table
from pvsentry_grafana.panels import RATIO_STEPS, Panel, bars, figure, lines, listing, shaded
from pvsentry_grafana.queries import (
    DAYS,
    OPEN,
    SITE,
    WHOLE_SITE,
    Query,
    by_range,
    columns,
    latest_incidents,
    over_time,
    range_totals,
)
from pvsentry_influx import schema

_LONGEST_WEEK = 8 * DAY
_NO_OUTPUT = "No inverter or string output was analysed in this range"


def board() -> Board:
    """Return the dashboard."""
    panels = [
        *_figures(),
        _power(),
        incident_table(
            "Open incidents",
            "What is wrong now, whatever the range. A fault's name leads to the desk.",
            OPEN,
            "None is open",
        ),
        *_losses(),
        *_by_day(),
        _inverters(),
        *_ageing(),
    ]
    return Board("site", "Site", "One plant's output, open incidents and losses.", panels)


def _power() -> Panel:
    expected, error = 'mean("expected_power")', '2 * mean("expected_power_sigma")'
    steps = (
        f'mean("power") AS "actual", {expected} AS "expected", '
        f'{expected} - {error} AS "lower bound", {expected} + {error} AS "upper bound"'
    )
    return lines(
        "Actual and expected power",
        "Expected power comes from the irradiance or from peers, and is absent without either. "
        "Its bounds lie two standard deviations away. Ranges over 7 days show hourly means without "
        "bounds, and over 90 days daily means.",
        "watt",
        by_range(
            (steps, schema.PERFORMANCE),
            ('mean("energy_wh") AS "actual", mean("expected_wh") AS "expected"', schema.HOURLY),
            WHOLE_SITE,
        ),
        _NO_OUTPUT,
        width=24,
    )


def _figures() -> list[Panel]:
    def total(expression: str) -> Query:
        return range_totals({"value": expression}, WHOLE_SITE)

    to_act_on = latest_incidents('count("status")', f"{OPEN} AND \"severity\" != 'info'", "")
    return [
        figure(
            "Energy",
            "The integral of power over the range. The Month dashboard has the metered energy.",
            "watth",
            total(indicators.ENERGY),
        ),
        figure(
            "Of expected",
            "Actual over expected energy, where both are known.",
            "percentunit",
            total(indicators.OF_EXPECTED),
            steps=RATIO_STEPS,
        ),
        figure(
            "Performance ratio",
            "Energy over what the rated DC power would give in the measured plane-of-array "
            "irradiance, with no temperature correction.",
            "percentunit",
            total(indicators.PERFORMANCE_RATIO),
            "needs dc_kw and poa_global",
        ),
        figure(
            "Availability",
            "The share of daylight in which inverters ran, of the time in which that is known.",
            "percentunit",
            total(indicators.AVAILABILITY),
            steps=((None, "red"), (0.95, "orange"), (0.99, "green")),
        ),
        figure(
            "Time unknown",
            "The share of daylight with no trusted reading. It counts as neither up nor down.",
            "percentunit",
            total(indicators.UNKNOWN_TIME),
            steps=((None, "text"), (0.05, "orange")),
        ),
        figure(
            "To act on",
            "Open critical and warning incidents that nobody has marked as false.",
            "none",
            Query(to_act_on),
            "0",
            ((None, "green"), (1, "red")),
        ),
    ]


def _daily(expressions: dict[str, str]) -> list[Query]:
    select = columns(expressions)
    return [Query(f'SELECT {select} FROM "{schema.DAILY}" WHERE {WHOLE_SITE} AND {DAYS}')]


def _losses() -> list[Panel]:
    days = f'FROM "{schema.LOSS}" WHERE {SITE} AND {DAYS} AND "kwh" > 0 GROUP BY "cause"'
    gauge = {"custom.cellOptions": {"type": "gauge", "mode": "basic"}, "min": 0}
    empty = "No incident has a known loss in this range"
    return [
        listing(
            "Losses by cause",
            "What incidents lost on the days of the range, as the report has it: each kWh has one "
            "cause, and an incident that is marked false has none. It is renewed every hour.",
            Query(f'SELECT sum("kwh") AS "lost", sum("money") AS "cost" {days}'),
            {"cause": {}, "lost": KWH | gauge, "cost": MONEY},
            empty,
            sort="-lost",
            width=12,
        ).height(8),
        bars(
            "Losses by day",
            "The same losses, day by day.",
            "kwatth",
            [Query(f'SELECT "kwh" {days}', "$tag_cause")],
            empty,
        ),
    ]


def _by_day() -> list[Panel]:
    hours = {"available": '"up_hours"', "stopped": '"down_hours"', "unknown": '"unknown_hours"'}
    return [
        lines(
            "Performance ratio by day",
            "It falls in summer, because it is not corrected for temperature.",
            "percentunit",
            _daily({"performance ratio": '"performance_ratio"'}),
            "Needs dc_kw in the site file, and a poa_global sensor",
        ),
        bars(
            "Availability by day",
            "Hours of daylight, averaged over the inverters. Snow cover and ordered curtailment "
            "count as available.",
            "suffix: h",
            _daily(hours),
            _NO_OUTPUT,
        ),
    ]


def _inverters() -> Panel:
    figures = {
        "energy": indicators.ENERGY,
        "of expected": indicators.OF_EXPECTED,
        "availability": indicators.AVAILABILITY,
        "time unknown": indicators.UNKNOWN_TIME,
    }
    return listing(
        "Inverters",
        "Over the range, the weakest first.",
        range_totals(figures, f"{SITE} AND \"kind\" = 'inverter'", '"site", "asset"'),
        {"site": {}, "asset": ASSET_LINK}
        | dict.fromkeys(figures, SHARE)
        | {"energy": {"unit": "watth"}, "of expected": SHARE | shaded(RATIO_STEPS)},
        "No inverter output was analysed in this range",
        sort="of expected",
    )


def _ageing() -> list[Panel]:
    rate = {"unit": "suffix: % a year", "decimals": 1}
    index = 'median("index") AS "actual"'
    return [
        lines(
            "Long-term performance",
            "Weekly medians of the daily output, corrected for the weather, as a share of that at "
            "the start. Dust is a sawtooth that rain resets, and ageing is the slope.",
            "percentunit",
            [over_time(index, schema.DEGRADATION, WHOLE_SITE, "7d")],
            "It needs some weeks of output",
            width=16,
        )
        .insert_nulls(_LONGEST_WEEK)
        .time_from("5y"),
        listing(
            "Degradation",
            "The latest rate of the site and of each inverter, whatever the range, and its "
            "confidence interval. A loss is negative.",
            Query(
                'SELECT last("percent_per_year") AS "change", "low", "high" '
                f'FROM "{schema.DEGRADATION}" WHERE {SITE} GROUP BY "site", "asset"'
            ),
            {"asset": {}, "change": rate, "low": {"decimals": 1}, "high": {"decimals": 1}},
            "A rate needs two years of readings",
            sort="change",
            width=8,
        ).height(8),
    ]
