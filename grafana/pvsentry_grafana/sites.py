"""The list of sites that each dashboard offers. Grafana opens a dashboard on the first of them.

InfluxQL sorts by nothing but time and the measurement's name. So each list joins subqueries, the
preferred sites first, and Grafana drops the repeats.
"""

from pvsentry_grafana.queries import tag_values
from pvsentry_influx import schema

EVERY_OWNER = tag_values("owner", f'"{schema.OWNER}"', "\"owner\" != ''", 0)
# Only the last measurement has the tag, so the others match only the `.*` that stands for all owners.
EVERY_SITE = tag_values(
    "site",
    f'"{schema.HEARTBEAT}", "{schema.INGEST}", "{schema.DAILY}", "{schema.OWNER}"',
    '"owner" =~ /^${owner:regex}$/',
    0,
)
_IN_RANGE = "$timeFilter"
_WHOLE = "\"kind\" = 'site'"


def sites_with(measurement: str, fields: str, where: str = "", first: str = "") -> str:
    """List the sites that have some `fields`, those with any in the dashboard's range at the top.

    Among those, the ones that meet the condition `first` lead.
    """
    # A count is stamped with the start of its range, so the narrowest range is the latest.
    leading = [f"time > ${{__from:raw}}ms AND {_IN_RANGE} AND {first}"] if first else []
    tiers = [_tier(f"count({fields})", measurement, where, c) for c in (*leading, _IN_RANGE, "")]
    return f'SELECT "site" FROM {", ".join(tiers)} ORDER BY time DESC'


def producing_first() -> str:
    """List every site that a job has run for, those with output in the range at the top."""
    producing = _tier('last("energy_wh")', schema.DAILY, _WHOLE, _IN_RANGE)
    known = _tier('last("ok")', schema.HEARTBEAT)
    return f'SELECT "site" FROM {producing}, {known}'


def _tier(select: str, measurement: str, *conditions: str) -> str:
    where = " AND ".join(filter(None, conditions))
    each = f'SELECT {select} FROM "{measurement}"{where and f" WHERE {where}"} GROUP BY "site"'
    # InfluxDB 3 drops a subquery unless one of its columns is selected. `*` makes the tag a column.
    return f"(SELECT * FROM ({each}))"
