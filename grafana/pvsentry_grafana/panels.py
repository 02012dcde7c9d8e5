"""The few kinds of panel that all dashboards are made of, so that they look alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from string import ascii_uppercase
from typing import Any

from grafana_foundation_sdk.builders import common as options
from grafana_foundation_sdk.builders import dashboard as parts
from grafana_foundation_sdk.builders import stat, statetimeline, table, timeseries
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models import dashboard as models

from pvsentry.times import HOUR, MINUTE
from pvsentry_grafana.queries import DATASOURCE, Query

Panel = Any  # a builder of the SDK, which has no common base for them
Steps = Sequence[tuple[float | None, str]]

SEVERITY_COLOURS = {"critical": "red", "warning": "orange", "info": "blue"}
RATIO_STEPS: Steps = ((None, "red"), (0.8, "orange"), (0.93, "green"))
# A series has the same colour on every dashboard. The keys match the end of its name.
COLOURS = {
    "actual": "green",
    "expected": "blue",
    "bound": "super-light-blue",
    "limit": "red",
    "available": "green",
    "stopped": "red",
    "unknown": "#8e8e8e",
    "equipment": "red",
    "grid": "purple",
    "environment": "blue",
    "median": "green",
    "lowest": "red",
    "percentile": "orange",
    "measured P": "green",
    "clean P_o": "blue",
    "dusty P_d": "orange",
}
_DASHED = ("expected", "bound", "limit")
_LONGEST_JOINED_GAP = 65 * MINUTE  # an hourly logger draws a line, and an outage leaves a hole
_LONGEST_DAY = 25 * HOUR  # a daily figure does not stand for the missing days after it


@dataclass(frozen=True)
class Built:
    """Hands the SDK a finished part, for which it has no builder."""

    part: Mapping[str, Any]

    def build(self) -> Mapping[str, Any]:
        """Return the part."""
        return self.part


def link(title: str, url: str) -> dict[str, list[dict[str, str]]]:
    """Return the setting that makes a table's column a link."""
    return {"links": [{"title": title, "url": url}]}


def shaded(steps: Steps) -> dict[str, Any]:
    """Return the settings that colour a table's column by its value."""
    return {
        "thresholds": _thresholds(steps).build(),
        "color": {"mode": "thresholds"},
        "custom.cellOptions": {"type": "color-text"},
    }


def worded(words: Mapping[str, tuple[str, str]]) -> dict[str, Any]:
    """Return the settings that show each value of a column as a (text, colour)."""
    shown = {value: {"text": text, "color": colour} for value, (text, colour) in words.items()}
    return {
        "mappings": [{"type": "value", "options": shown}],
        "custom.cellOptions": {"type": "color-text"},
    }


def lines(
    title: str, description: str, unit: str, queries: Sequence[Query], empty: str, width: int = 12
) -> Panel:
    """Return a chart over time. `empty` says why there may be nothing to show."""
    panel = _panel(timeseries.Panel(), title, description, queries, empty).span(width).height(8)
    panel.unit(unit).interval("5m").span_nulls(_LONGEST_JOINED_GAP).insert_nulls(_LONGEST_DAY)
    panel.legend(options.VizLegendOptions().show_legend(True))
    panel.tooltip(options.VizTooltipOptions().mode(common.TooltipDisplayMode.MULTI))
    for ending, colour in COLOURS.items():
        if any(f'{ending}"' in query.text for query in queries):
            style: dict[str, Any] = {"color": {"mode": "fixed", "fixedColor": colour}}
            if ending in _DASHED:
                style["custom.lineStyle"] = {"fill": "dash", "dash": [10, 10]}
            panel.override_by_regexp(f"/.*{ending}$/", _properties(style))
    return panel


def bars(
    title: str, description: str, unit: str, queries: Sequence[Query], empty: str, width: int = 12
) -> Panel:
    """Return stacked bars, each drawn over the period that begins at its time."""
    return (
        lines(title, description, unit, queries, empty, width)
        .draw_style(common.GraphDrawStyle.BARS)
        .bar_alignment(common.BarAlignment.AFTER)
        .fill_opacity(70)
        .stacking(options.StackingConfig().mode(common.StackingMode.NORMAL))
    )


def figure(
    title: str,
    description: str,
    unit: str,
    query: Query,
    empty: str = "unknown",
    steps: Steps = ((None, "text"),),
) -> Panel:
    """Return one large number."""
    return (
        _panel(stat.Panel(), title, description, [query], empty)
        .span(4)
        .height(4)
        .unit(unit)
        .thresholds(_thresholds(steps))
        .graph_mode(common.BigValueGraphMode.NONE)
        .reduce_options(options.ReduceDataOptions().calcs(["lastNotNull"]))
    )


def ratio_map(title: str, description: str, queries: Sequence[Query], empty: str) -> Panel:
    """Return a band per asset, coloured by its ratio."""
    return (
        _panel(statetimeline.Panel(), title, description, queries, empty)
        .span(24)
        .height(12)
        .unit("percentunit")
        .thresholds(_thresholds(RATIO_STEPS))
        .color_scheme(parts.FieldColor().mode(models.FieldColorModeId.THRESHOLDS))
        .show_value(common.VisibilityMode.NEVER)
        .merge_values(True)
        .insert_nulls(_LONGEST_DAY)
    )


def listing(
    title: str,
    description: str,
    query: Query,
    shown: Mapping[str, Mapping[str, Any]],
    empty: str,
    *,
    sort: str | Sequence[str],
    width: int = 24,
    later: tuple[str, str] | None = None,
) -> Panel:
    """Return a table of the columns in `shown`, in that order and with those settings.

    It is sorted by the columns in `sort`, downwards by one that starts with `-`.
    `later` names a column of milliseconds, and a new one that holds the row's time plus those.
    """
    panel = _panel(table.Panel(), title, description, [query], empty, "table")
    panel.span(width).height(9).filterable(True)
    if later:
        total = {"left": "Time", "operator": "+", "right": later[0]}
        _transform(panel, "calculateField", mode="binary", binary=total, alias=later[1])
    # Grafana sorts by one field at a time, and keeps the order of equals.
    for key in [sort] if isinstance(sort, str) else reversed(sort):
        _transform(panel, "sortBy", sort=[{"field": key.lstrip("-"), "desc": key.startswith("-")}])
    _transform(panel, "filterFieldsByName", include={"names": list(shown)})
    _transform(panel, "organize", indexByName={name: n for n, name in enumerate(shown)})
    for name, settings in shown.items():
        # `empty` speaks of the whole table; one missing cell is merely not known.
        panel.override_by_name(name, _properties({"noValue": "-", **settings}))
    return panel


def _panel(
    builder: Panel,
    title: str,
    description: str,
    queries: Sequence[Query],
    empty: str,
    result_format: str = "time_series",
) -> Panel:
    builder.title(title).datasource(DATASOURCE)
    if isinstance(builder, timeseries.Panel | statetimeline.Panel):
        # A chart would repeat `noValue` in its tooltip at every gap.
        builder.description(f"{description}\n\nIf it is empty: {empty}.")
    else:
        builder.description(description).no_value(empty)
    for ref_id, query in zip(ascii_uppercase, queries, strict=False):
        builder.with_target(Built(query.model(ref_id, result_format)))
    return builder


def _transform(panel: Panel, name: str, **settings: Any) -> None:
    panel.with_transformation(models.DataTransformerConfig(name, options=settings))


def _properties(settings: Mapping[str, Any]) -> list[Any]:
    return [models.DynamicConfigValue(name, value) for name, value in settings.items()]


def _thresholds(steps: Steps) -> Any:
    return (
        parts.ThresholdsConfig()
        .mode(models.ThresholdsMode.ABSOLUTE)
        .steps([models.Threshold(value, colour) for value, colour in steps])
    )
