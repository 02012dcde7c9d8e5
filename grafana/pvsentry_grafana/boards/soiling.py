"""Dust: how much it costs, how well it is modelled and when to wash."""

from pvsentry_grafana.board import ASSET_LINK, MONEY, SHARE, Board, incident_table, variable
from pvsentry_grafana.panels import Panel, lines, listing
from pvsentry_grafana.queries import ASSET, DAYS, IN_RANGE, SITE, Query, channels, tag_values
from pvsentry_influx import schema

_SOILING = "\"fault\" = 'soiling'"
_NO_ESTIMATE = "No soiling estimate. That needs power and irradiance over several clear days"
_NO_MODEL = "No dust model. That needs an illuminance sensor under the dust glass"


def board() -> Board:
    """Return the dashboard."""
    powers = {
        "measured P": "mean power",
        "clean P_o": "mean clean_power",
        "dusty P_d": "mean dusty_power",
    }
    panels = [
        _wash_plan(),
        _daily(
            "Soiling ratio",
            "Output as a share of what clean modules would give. Rain and washes restore it.",
            "percentunit",
            f'"soiling_ratio" AS "ratio" FROM "{schema.SOILING}"',
            _NO_ESTIMATE,
        ),
        _daily(
            "Fit of the dust model",
            "R² of the regression on the days that it was fitted on. Near 1 is good.",
            "none",
            f'"r_squared" AS "R²" FROM "{schema.DUST_FIT}"',
            _NO_MODEL,
        ),
        lines(
            "Measured, clean and dusty power",
            "P is measured. The multiple regression gives P_o for clean modules and P_d for the "
            "dust that the sensor sees. P near P_d and below P_o is dust; P below both is not.",
            "watt",
            channels(schema.DUST_MODEL, ASSET, powers, by=""),
            _NO_MODEL,
        ),
        _daily(
            "Error of the dust model",
            "Its error on days that it was not fitted on.",
            "percentunit",
            f'"holdout_error" AS "error" FROM "{schema.DUST_FIT}"',
            _NO_MODEL,
        ),
        incident_table(
            "Soiling incidents", "In the range.", f"{IN_RANGE} AND {_SOILING}", "None in this range"
        ),
    ]
    modelled = variable("asset", "Dust model of", tag_values("asset", f'"{schema.DUST_FIT}"', SITE))
    return Board(
        "soiling",
        "Soiling",
        "What dust costs, and when a wash pays.",
        panels,
        [modelled],
        _SOILING,
        since="now-30d",
    )


def _daily(title: str, description: str, unit: str, selection: str, empty: str) -> Panel:
    text = f'SELECT {selection} WHERE {SITE} AND {DAYS} GROUP BY "asset"'
    return lines(title, description, unit, [Query(text, "$tag_asset")], empty)


def _wash_plan() -> Panel:
    text = (
        'SELECT last("soiling_ratio") AS "ratio", "soiling_rate" AS "change per day", '
        '"wash_in_days" AS "wash in", "money_at_stake" AS "money at stake" '
        f'FROM "{schema.SOILING}" WHERE {SITE} AND {DAYS} GROUP BY "site", "asset"'
    )
    shown = {
        "site": {},
        "asset": ASSET_LINK,
        "Time": {"displayName": "as of", "unit": "time:YYYY-MM-DD"},
        "ratio": SHARE,
        "change per day": SHARE | {"decimals": 2},
        "wash in": {"unit": "suffix: days", "decimals": 0},
        "money at stake": MONEY,
    }
    return listing(
        "When to wash",
        "The latest estimate in the range. A date needs tariff and wash_cost in the site file.",
        Query(text),
        shown,
        _NO_ESTIMATE,
        sort="ratio",
    ).height(5)
