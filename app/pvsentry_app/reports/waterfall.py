"""A waterfall as a table: the period beside the year to date, rounded so that both add up."""

from collections.abc import Sequence
from dataclasses import dataclass

from pvsentry_app.reports.formatting import number
from pvsentry_app.reports.statement.figures import Statement, Step

_ORDER = (
    *("budget", "budget_or_expected", "expected", "weather", "weather_by_neighbours"),
    *("weather_adjusted_budget", "causes", "no_readings", "weather_and_unexplained", "unexplained"),
    "metered",
)
_NEUTRAL = ("weather", "unexplained", "no_readings")


@dataclass(frozen=True)
class Line:
    """`cells` are the period's kWh and money, then the year's.

    `bar` is its left edge and width in percent, and its style; None if only the year has the line.
    """

    name: str
    is_level: bool
    cells: list[str]
    bar: tuple[float, float, str] | None


@dataclass(frozen=True)
class Table:
    """The lines, and which columns have anything to show."""

    lines: list[Line]
    has_money: bool
    has_year: bool


def waterfall_table(period: Statement, year: Statement | None) -> Table:
    """Lay out a period's waterfall, with the year's where that differs."""
    own, yearly = period.waterfall, year.waterfall if year else []
    if [round(one.kwh, 2) for one in own] == [round(one.kwh, 2) for one in yearly]:
        yearly = []
    steps = {one.name: one for one in (*own, *yearly)}
    columns = [*_columns(own), *_columns(yearly)]
    bars = dict(zip((one.name for one in own), _bars(own), strict=True))
    lines = [
        Line(name, steps[name].kind == "level", [c.get(name, "") for c in columns], bars.get(name))
        for name in sorted(
            steps, key=lambda name: _ORDER.index(name if name in _ORDER else "causes")
        )
    ]
    return Table(lines, bool(columns[1] or columns[3]), bool(yearly))


def _columns(steps: Sequence[Step]) -> list[dict[str, str]]:
    """Return the kWh and the money as text, by the name of the step."""
    columns = []
    for values, fine in (([one.kwh for one in steps], 1), ([one.money or 0 for one in steps], 2)):
        places = fine * (max(map(abs, values), default=0) < 10 ** (2 + fine))
        texts = [number(value, "", places) for value in rounded(steps, values, places)]
        columns.append({one.name: text for one, text in zip(steps, texts, strict=True)})
    return columns if steps and steps[-1].money is not None else [columns[0], {}]


def rounded(steps: Sequence[Step], values: Sequence[float], places: int) -> list[float]:
    """Round a waterfall's values so that they still add up. The change before a level gives way."""
    found, level = [round(value, places) for value in values], 0
    for row, step in enumerate(steps):
        if step.kind == "level" and row:
            found[row - 1] = round(found[row] - sum(found[level : row - 1]), places)
            level = row
    return found


def _bars(steps: Sequence[Step]) -> list[tuple[float, float, str]]:
    spans, level = [], 0.0
    for step in steps:
        before = 0.0 if step.kind == "level" else level
        level = before + step.kwh
        style = "unknown" if step.name.startswith(_NEUTRAL) else "loss"
        spans.append(
            (
                max(min(before, level), 0),
                max(before, level, 0),
                "level" if step.kind == "level" else style,
            )
        )
    scale = 100 / (max((high for _, high, _ in spans), default=0) or 1)
    return [
        (round(a * scale, 2), round(max((b - a) * scale, 0.3), 2), style) for a, b, style in spans
    ]
