"""InfluxQL as Grafana takes it, with macros and dashboard variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pvsentry.faults import SEVERITIES
from pvsentry.times import DAY
from pvsentry_influx import schema

# Changing the uid would orphan every panel and rule that users have built on it.
DATASOURCE = {"type": "influxdb", "uid": "pvsentry-influxdb"}

SITE = '"site" =~ /^${site:regex}$/'
ASSET = f'{SITE} AND "asset" =~ /^${{asset:regex}}$/'
WHOLE_SITE = f"{SITE} AND \"kind\" = 'site'"
# A daily row is stamped at local midnight, which may lie before the range that it overlaps.
DAYS = "time > ${__from:raw}ms - 1d AND time <= ${__to:raw}ms"
OPEN = "\"status\" = 'open'"
IN_RANGE = '"status" != \'withdrawn\' AND "start_ms" <= ${__to:raw} AND "end_ms" >= ${__from:raw}'

DETAIL_DAYS = 7
HOURLY_DAYS = 90
READINGS_DAYS = 31

_EACH_INCIDENT = '"site", "incident"'
_INCIDENT_FIELDS = (
    *("asset", "fault", "category", "severity", "summary", "action"),
    *("start_ms", "end_ms", "lost_kwh", "lost_money", "currency"),
)
# A revision from before this field existed has no value, for which `!= 1` would not hold either.
_NOT_FALSE = '("marked_false" = 1) = false'


@dataclass(frozen=True)
class Query:
    """One statement. `alias` names its series; `$col` is the column and `$tag_asset` the asset."""

    text: str
    alias: str = "$col"

    def model(self, ref_id: str, result_format: str) -> dict[str, Any]:
        """Return the query as Grafana's InfluxDB data source stores it."""
        return {
            "refId": ref_id,
            "datasource": DATASOURCE,
            "rawQuery": True,
            "resultFormat": result_format,
            "query": self.text,
            "alias": self.alias,
        }


def spanning(longer_than: int = 0, up_to: int | None = None) -> str:
    """Return a condition that holds only while the dashboard's range has this many days.

    A panel cannot choose its measurement by the range. So it asks each, and InfluxDB answers a
    query whose condition is constantly false without reading any points.
    """
    length = "${__to:raw} - ${__from:raw}"
    # The slack keeps "last 7 days" on the short side when the clocks change.
    bounds = [f"{length} > {longer_than * DAY + DAY // 12}"] if longer_than else []
    bounds += [f"{length} <= {up_to * DAY + DAY // 12}"] if up_to else []
    return " AND ".join(bounds)


def columns(expressions: Mapping[str, str]) -> str:
    """Return a select list from expressions by the name of their column."""
    return ", ".join(f'{expression} AS "{name}"' for name, expression in expressions.items())


def over_time(
    select: str, measurement: str, where: str, bucket: str = "$__interval", by: str = ""
) -> Query:
    """Return a query with a row per `bucket`, and a series per value of the tag `by`."""
    group = f', "{by}"' if by else ""
    return Query(
        f'SELECT {select} FROM "{measurement}" WHERE {where} AND $timeFilter '
        f"GROUP BY time({bucket}){group} fill(null)",
        f"$tag_{by} $col" if by else "$col",
    )


def by_range(
    detail: tuple[str, str], rollup: tuple[str, str], where: str, by: str = ""
) -> list[Query]:
    """Read `detail` for short ranges and the hourly `rollup` for long: (select list, measurement)."""
    return [
        over_time(*detail, f"{where} AND {spanning(up_to=DETAIL_DAYS)}", by=by),
        over_time(*rollup, f"{where} AND {spanning(DETAIL_DAYS, HOURLY_DAYS)}", "1h", by),
        over_time(*rollup, f"{where} AND {spanning(HOURLY_DAYS)}", "1d", by),
    ]


def channels(
    measurement: str, where: str, wanted: Mapping[str, str], by: str = "asset"
) -> list[Query]:
    """Plot fields of a rolled-up measurement. Each of `wanted` is like `max strain` or `-min limit`."""
    detail, rollup = {}, {}
    for name, wish in wanted.items():
        function, field = wish.lstrip("-").split()
        sign = " * -1" if wish.startswith("-") else ""
        detail[name] = f'{function}("{field}"){sign}'
        rollup[name] = f'{function}("{field}_{function}"){sign}'
    return by_range(
        (columns(detail), measurement),
        (columns(rollup), schema.hourly_twin(measurement)),
        where,
        by,
    )


def range_totals(figures: Mapping[str, str], where: str, by: str = "") -> Query:
    """Add up the rollups over the dashboard's range. Every total comes from here, so that they agree.

    A range of up to 31 days counts the hours that begin in it, and a longer one the days.
    `figures` are expressions by the name of their column. They are worked out inside, because
    InfluxDB 1 runs the subqueries anew for each function outside them.
    """
    fields, select = columns(figures), ", ".join(f'"{name}"' for name in figures)
    group = f" GROUP BY {by}" if by else ""
    lengths = {schema.HOURLY: spanning(up_to=READINGS_DAYS), schema.DAILY: spanning(READINGS_DAYS)}
    sources = ", ".join(
        f'(SELECT {fields} FROM "{name}" WHERE {where} AND {length} AND $timeFilter{group})'
        for name, length in lengths.items()
    )
    return Query(f"SELECT {select} FROM {sources}{group}")


def latest_incidents(select: str, condition: str, by: str = _EACH_INCIDENT) -> str:
    """Select from the newest revision of each incident that meets a `condition` on its fields.

    Those that are marked false are left out. Revisions are stamped when they are published, so no
    time filter applies to them.
    """
    fields = "".join(f', "{name}"' for name in _named(select + condition))
    return (
        f'SELECT {select} FROM (SELECT last("status") AS "status", "marked_false"{fields} '
        f'FROM "{schema.INCIDENT}" WHERE {SITE} GROUP BY {_EACH_INCIDENT}) '
        f"WHERE {condition} AND {_NOT_FALSE}" + (f" GROUP BY {by}" if by else "")
    )


def ranked_incidents(
    select: str, condition: str, severities: Sequence[str], by: str = _EACH_INCIDENT
) -> str:
    """Like `latest_incidents`, for some `severities`, with a field `rank` that is 0 for critical.

    InfluxQL cannot turn a word into a number, so each severity has a subquery.
    """
    fields = "".join(f', "{name}"' for name in _named(select))
    parts = (
        latest_incidents(
            f'"status"{fields}, "end_ms" * 0 + {SEVERITIES.index(severity)} AS "rank"',
            f"{condition} AND \"severity\" = '{severity}'",
        )
        for severity in severities
    )
    return f"SELECT {select} FROM {', '.join(f'({part})' for part in parts)} GROUP BY {by}"


def _named(text: str) -> list[str]:
    return [name for name in _INCIDENT_FIELDS if f'"{name}"' in text]


def tag_values(
    tag: str, measurements: str, where: str = "", since: int | str = "${__from:raw}"
) -> str:
    """Return the query of a variable that offers a tag's values.

    A condition also gets a start, by default the range's: InfluxDB 3 would look back one day only.
    """
    return f'SHOW TAG VALUES FROM {measurements} WITH KEY = "{tag}"' + (
        f" WHERE {where} AND time >= {since}ms" if where else ""
    )
