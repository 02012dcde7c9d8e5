"""One inverter, string or other asset, down to its readings."""

from pvsentry.channels import CHANNELS
from pvsentry_grafana.board import Board, incident_table, variable
from pvsentry_grafana.panels import Panel, lines
from pvsentry_grafana.queries import (
    ASSET,
    HOURLY_DAYS,
    IN_RANGE,
    READINGS_DAYS,
    SITE,
    Query,
    over_time,
    spanning,
    tag_values,
)
from pvsentry_influx import schema

# A site-wide incident has the site's id as its asset.
_CONCERNED = '"asset" =~ /^${asset:regex}$/ OR "asset" =~ /^${site:regex}$/'
_KINDS = ", ".join(f'"{kind}"' for kind in CHANNELS)


def board() -> Board:
    """Return the dashboard."""
    panels = [
        _hourly(
            "Actual and expected power",
            "Hourly means. Expected power comes from the peers, or else the irradiance.",
            "watt",
            'mean("energy_wh") AS "actual", mean("expected_wh") AS "expected"',
        ),
        _hourly(
            "Of expected",
            "Actual over expected output in good light.",
            "percentunit",
            'mean("ratio") AS "actual"',
        ),
        incident_table(
            "Incidents",
            "Those of this asset or of the whole site that touch the range.",
            f"{IN_RANGE} AND ({_CONCERNED})",
            "None in this range",
        ),
        _readings("Power", "watt", "W"),
        _readings("Voltage", "volt", "V"),
        _readings("Current", "amp", "A"),
        _readings("Temperature", "celsius", "degC"),
    ]
    assets = variable("asset", "Asset", tag_values("asset", f'{_KINDS}, "{schema.DAILY}"', SITE))
    return Board(
        "asset",
        "Asset",
        "One asset's output, incidents and readings.",
        panels,
        [assets],
        _CONCERNED,
    )


def _hourly(title: str, description: str, unit: str, select: str) -> Panel:
    queries = [
        over_time(select, schema.HOURLY, f"{ASSET} AND {spanning(up_to=HOURLY_DAYS)}", "1h"),
        over_time(select, schema.HOURLY, f"{ASSET} AND {spanning(HOURLY_DAYS)}", "1d"),
    ]
    return lines(title, description, unit, queries, "No output of this asset in this range")


def _readings(title: str, unit: str, channel_unit: str) -> Panel:
    names = {c.name for kind in CHANNELS.values() for c in kind.values() if c.unit == channel_unit}
    # A pattern keeps the channels that no asset reports out of the legend.
    text = (
        f"SELECT mean(/^({'|'.join(sorted(names))})$/) FROM {_KINDS} WHERE {ASSET} AND "
        f"{spanning(up_to=READINGS_DAYS)} AND $timeFilter GROUP BY time($__interval) fill(null)"
    )
    return lines(
        title,
        "Readings as they were stored, impossible ones too.",
        unit,
        [Query(text)],
        f"No such reading. Readings are drawn for ranges of up to {READINGS_DAYS} days",
    )
