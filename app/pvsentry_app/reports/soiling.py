"""The dust regression: its equation, how well it fits, and power against its two predictions."""

from dataclasses import dataclass, replace
from typing import Any

from pvsentry.times import DAY
from pvsentry_analytics.expected_power.soiling.equation import SYMBOLS, dust_model
from pvsentry_analytics.expected_power.soiling.regression import refusal
from pvsentry_app.reports.axes import Span
from pvsentry_app.reports.charts import Chart, time_chart, xy_chart
from pvsentry_app.reports.traces import Traces
from pvsentry_influx import schema

_POWERS = {"expected": "clean_power", "trend": "dusty_power", "actual": "power"}
_NAMES = {"actual": "measured P", "expected": "clean P_o", "trend": "dusty P_d"}
_RECENT_DAYS = 3
_LONGEST_DAYS = 92  # about what a fit is made on
_MOST_DOTS = 600
_MISSING = "missing_"


@dataclass(frozen=True)
class DustRegression:
    """The `model` in force at the end of a period, or else the `refusal` that says what it lacks.

    `terms` are each one's symbol, coefficient and the ends of its 95% interval.
    """

    model: dict[str, Any] | None
    terms: list[tuple[Any, ...]]
    refusal: str
    charts: list[Chart]


def dust_regression(traces: Traces, span: Span) -> DustRegression | None:
    """Return the site's regression; None if it has no dust sensor."""
    fields = traces.records.latest(schema.DUST_FIT, "fitted", span[1]).get(traces.site.id)
    if not fields:
        return None
    model = dust_model(fields)
    terms = [
        (symbol or "constant", model["coefficients"][term], *model["intervals"][term])
        for term, symbol in SYMBOLS.items()
        if model
    ]
    lacking = {k.removeprefix(_MISSING): v for k, v in fields.items() if k.startswith(_MISSING)}
    return DustRegression(model, terms, refusal(lacking), _charts(traces, span))


def _charts(traces: Traces, span: Span) -> list[Chart]:
    span = max(span[0], span[1] - _LONGEST_DAYS * DAY), span[1]
    rows = traces.records.rows(schema.DUST_MODEL, traces.site.id, span, list(_POWERS.values()))
    if (rows := rows.dropna()).empty:
        return []
    last = int(rows.index[-1])
    days = traces.whole_days((last - (_RECENT_DAYS - 1) * DAY, last))
    recent = {role: rows[name][rows.index >= days[0]] for role, name in _POWERS.items()}
    over_time = time_chart("Measured, clean and dusty power", "W", recent, traces.site, days)
    some = rows.iloc[:: len(rows) // _MOST_DOTS + 1]
    scale, unit = (1000, "kW") if some["clean_power"].max() >= 2000 else (1, "W")
    measured = some["power"].to_numpy() / scale
    ends = some["power"].quantile([0, 1])
    dots = {role: some[_POWERS[role]].set_axis(measured) for role in ("expected", "trend")}
    against = xy_chart(
        "Predicted power",
        "W",
        f"Measured power P ({unit})",
        lines={"actual": ends.set_axis(ends.to_numpy() / scale)},
        dots=dots,
        names=_NAMES,
        note="Where P_d lies on the line and P_o above it, the loss is dust. "
        "Where both lie above it, something else is wrong.",
    )
    return [replace(chart, names=_NAMES) for chart in (over_time, against) if chart]
