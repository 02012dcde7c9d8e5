"""Each string against its peers. No chart draws more than 20, however many there are."""

from grafana_foundation_sdk.models import dashboard as models

from pvsentry_grafana.board import ASSET_LINK, SHARE, Board, asset_url, incident_table, variable
from pvsentry_grafana.panels import RATIO_STEPS, Built, lines, listing, ratio_map, shaded
from pvsentry_grafana.queries import (
    DAYS,
    DETAIL_DAYS,
    IN_RANGE,
    SITE,
    WHOLE_SITE,
    Query,
    over_time,
    spanning,
)
from pvsentry_grafana.sites import sites_with
from pvsentry_influx import schema

_WEAKEST = 20
_RANKED_DAYS = 31
_STRINGS = f"{SITE} AND \"kind\" = 'string'"
_EQUIPMENT = "\"category\" = 'equipment'"
_NO_STRINGS = "No string was compared in this range. That needs string currents or powers"


def board() -> Board:
    """Return the dashboard."""
    days = f'FROM "{schema.DAILY}" WHERE {_STRINGS} AND {DAYS}'
    # A year's mean would hide last week's fault, and take seconds for a thousand strings.
    lately = f"{days} AND time > ${{__to:raw}}ms - {_RANKED_DAYS}d"
    weakest = (
        f'SELECT "asset" FROM (SELECT bottom("ratio", "asset", {_WEAKEST}) '
        f'FROM (SELECT mean("ratio") AS "ratio" {lately} GROUP BY "asset"))'
    )
    spread = (
        'mean("string_median") AS "median", mean("string_p5") AS "5th percentile", '
        'mean("string_lowest") AS "lowest"'
    )
    chosen = '"asset" =~ /^${weakest:regex}$/'
    short, long = spanning(up_to=DETAIL_DAYS), spanning(DETAIL_DAYS)
    by_hour = over_time(
        'mean("ratio")', schema.HOURLY, f"{_STRINGS} AND {chosen} AND {short}", "1h", "asset"
    )
    to_asset = {"title": "Show the string", "url": asset_url("${site}", "${__field.labels.asset}")}
    panels = [
        listing(
            "Every string, the weakest first",
            "Mean output in good light over what its peers imply, over the range or at most "
            f"its last {_RANKED_DAYS} days. A string with no peer is compared with the irradiance.",
            Query(f'SELECT mean("ratio") AS "of peers" {lately} GROUP BY "site", "asset"'),
            {"site": {}, "asset": ASSET_LINK, "of peers": SHARE | shaded(RATIO_STEPS)},
            _NO_STRINGS,
            sort="of peers",
            width=8,
        ),
        lines(
            "Spread of all strings",
            "If only the lowest falls, a few strings are weak; if the 5th percentile follows, many.",
            "percentunit",
            [
                over_time(spread, schema.HOURLY, f"{WHOLE_SITE} AND {short}", "1h"),
                over_time(spread, schema.DAILY, f"{WHOLE_SITE} AND {long}", "1d"),
            ],
            _NO_STRINGS,
            width=16,
        ).height(9),
        ratio_map(
            f"The {_WEAKEST} weakest strings",
            "Red is under 80 % of the peers and orange under 93 %; blank is night or no "
            "reading. A fault lasts all day, and shade returns at the same hour.",
            [
                Query(by_hour.text, "$tag_asset"),
                Query(
                    f'SELECT "ratio" {days} AND {chosen} AND {long} GROUP BY "asset"', "$tag_asset"
                ),
            ],
            _NO_STRINGS,
        ).data_links([Built(to_asset)]),
        incident_table(
            "Where the faults are",
            "Equipment incidents in the range. The summary names the string, and the module or "
            "zone where the sensors can tell.",
            f"{IN_RANGE} AND {_EQUIPMENT}",
            "No equipment fault in this range",
        ),
    ]
    hidden = (
        variable("weakest", "Weakest strings", weakest, several=True)
        .hide(models.VariableHide.HIDE_VARIABLE)
        .refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
    )
    return Board(
        "strings",
        "Strings",
        "Each string against its peers.",
        panels,
        [hidden],
        _EQUIPMENT,
        sites=sites_with(schema.DAILY, '"string_median"', "\"kind\" = 'site'"),
    )
