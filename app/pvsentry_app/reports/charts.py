"""Plots as data, which the template `parts.chart` draws as SVG.

A plotting library's figure has one size, and its text shrinks with it on a phone. These are laid
out in percent, and take their colours from the style sheet, by the role of each curve.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pvsentry.faults import SEVERITIES
from pvsentry_app.reports.axes import Axis, Span, Tick
from pvsentry_app.reports.formatting import unit_name
from pvsentry_app.reports.rasters import Raster
from pvsentry_site.site import Site

Curve: TypeAlias = "pd.Series[float]"
"""Values by instant, or by whatever the horizontal axis shows."""
Curves: TypeAlias = Mapping[str, Curve]
"""By role, the last on top: `actual`, `expected`, `peers`, `limit`, `trend` or `fault`."""
Marks = tuple[int, int, int]
"""An incident's start, detection and end."""

_PREFIXES = ((10**9, "G"), (10**6, "M"), (1000, "k"))
_BAR_SHARE = 0.8
_GAP_INTERVALS = 2.5
_STRAY_SHARE = 0.01


@dataclass(frozen=True)
class Band:
    """An incident above a plot, with its place and width in percent."""

    left: float
    width: float
    severity: str
    label: str
    incident: str


class Mark(NamedTuple):
    """A band's lane, and the place and width of the area that answers a tap."""

    band: Band
    lane: int
    left: float
    width: float


def in_lanes(bands: Sequence[Band], least_width: float, most_lanes: int) -> list[Mark]:
    """Widen bands to `least_width` and stack them so that none covers another.

    The gravest and longest are placed first. Those that fit in no lane are left out.
    """
    ranks: dict[str, int] = {name: rank for rank, name in enumerate(SEVERITIES)}
    marks: list[Mark] = []
    for band in sorted(bands, key=lambda band: (ranks[band.severity], -band.width)):
        width = max(band.width, least_width)
        left = round(min(max(band.left - (width - band.width) / 2, 0), 100 - width), 2)
        taken = {
            one.lane for one in marks if one.left < left + width and left < one.left + one.width
        }
        if (lane := min(set(range(most_lanes)) - taken, default=None)) is not None:
            marks.append(Mark(band, lane, left, width))
    return marks


@dataclass(frozen=True)
class Chart:
    """Positions run from 0 to 100, left to right and top to bottom.

    Attributes:
        lines: The SVG path of each role; likewise `dots` and `bars`.
        names: What the key calls a role, if not by its own name.
        shade: The span of the incident, and `marker` where it was detected.
        note: How to read it.
    """

    title: str
    x: Axis
    y: Axis
    lines: dict[str, str] = field(default_factory=dict)
    dots: dict[str, str] = field(default_factory=dict)
    bars: dict[str, str] = field(default_factory=dict)
    raster: Raster | None = None
    bands: Sequence[Band] = ()
    names: Mapping[str, str] = field(default_factory=dict)
    shade: tuple[float, float] | None = None
    marker: float | None = None
    x_label: str = ""
    note: str = ""

    @property
    def x_ticks(self) -> list[Tick]:
        """The labels beneath it."""
        return self.x.ticks()

    @property
    def y_ticks(self) -> list[Tick]:
        """The labels beside it."""
        return self.y.ticks()

    def marked(self, marks: Marks | None) -> "Chart":
        """Return the chart with an incident shaded."""
        if not marks:
            return self
        start, detected, end = marks
        marker = self.x.at(detected) if self.x.low <= detected <= self.x.high else None
        return replace(self, shade=(self.x.within(start), self.x.within(end)), marker=marker)


def plot(
    title: str,
    unit: str,
    x: Axis,
    *,
    lines: Curves | None = None,
    dots: Curves | None = None,
    bars: Curves | None = None,
    bar_width: float = 1,
    scaled: Callable[[float, float], Axis] = Axis.of_values,
    names: Mapping[str, str] | None = None,
    note: str = "",
) -> Chart | None:
    """Plot curves along an axis; None if all are empty.

    A bar begins at its place on the axis. `scaled` makes the other axis, from the values' range.
    """
    lines, dots, bars = (_known(curves or {}) for curves in (lines, dots, bars))
    if not (lines or dots or bars):
        return None
    ends = [_ends(curve, 0) for curve in (*lines.values(), *bars.values())]
    # Among many dots, a few strays would flatten the rest. They are drawn at the edge.
    ends += [_ends(curve, _STRAY_SHARE) for curve in dots.values()] + [(0, 0)] * bool(bars)
    low, high = min(end[0] for end in ends), max(end[1] for end in ends)
    scales = _PREFIXES if unit in {"W", "Wh"} else ()
    scale, prefix = next((one for one in scales if high >= 2 * one[0]), (1, ""))
    y = scaled(low / scale, high / scale).upwards()
    return Chart(
        f"{title} ({prefix}{unit_name(unit)})" if unit else title,
        x,
        y,
        lines={role: line_path(curve / scale, x, y) for role, curve in lines.items()},
        dots={role: dot_path(curve / scale, x, y) for role, curve in dots.items()},
        bars={role: _bar_path(curve / scale, x, y, bar_width) for role, curve in bars.items()},
        names=names or {},
        note=note,
    )


def time_chart(
    title: str, unit: str, curves: Curves, site: Site, span: Span, marks: Marks | None = None
) -> Chart | None:
    """Plot lines over time; None if all are empty."""
    chart = plot(title, unit, Axis.of_time(span, site.zone), lines=curves)
    return chart and chart.marked(marks)


def xy_chart(
    title: str,
    unit: str,
    x_label: str,
    *,
    lines: Curves | None = None,
    dots: Curves | None = None,
    names: Mapping[str, str] | None = None,
    note: str = "",
) -> Chart | None:
    """Plot one quantity against another, which is the index of each curve."""
    places = [c.index for curves in (lines, dots) for c in _known(curves or {}).values()]
    if not places:
        return None
    x = Axis.of_values(min(p.min() for p in places), max(p.max() for p in places), from_zero=False)
    chart = plot(title, unit, x, lines=lines, dots=dots, names=names, note=note)
    return chart and replace(chart, x_label=x_label)


def line_path(curve: Curve, x: Axis, y: Axis) -> str:
    """Join a curve's points. Missing ones leave a gap, and `h0` makes a lone one a dot."""
    curve = curve.dropna()
    gaps = np.diff(places := curve.index.to_numpy(), prepend=-math.inf)
    breaks = gaps > _GAP_INTERVALS * (np.median(gaps[1:]) if len(gaps) > 1 else 0)
    return "".join(
        f"M{x.within(at):g} {y.at(value):.1f}h0" if gap else f"L{x.within(at):g} {y.at(value):.1f}"
        for at, value, gap in zip(places, curve.to_numpy(), breaks, strict=True)
    )


def dot_path(curve: Curve, x: Axis, y: Axis) -> str:
    """Return a dot for each point."""
    points = zip(curve.index.to_numpy(), curve.to_numpy(), strict=True)
    return "".join(f"M{x.within(at):g} {y.within(value):.1f}h0" for at, value in points)


def _bar_path(curve: Curve, x: Axis, y: Axis, width: float) -> str:
    margin = width * (1 - _BAR_SHARE) / 2
    return "".join(
        f"M{x.within(at + margin):g} {y.at(0):g}V{y.at(value):.1f}"
        f"H{x.within(at + width - margin):g}V{y.at(0):g}z"
        for at, value in zip(curve.index.to_numpy(), curve.to_numpy(), strict=True)
    )


def _known(curves: Curves) -> dict[str, Curve]:
    finite = {role: curve[np.isfinite(curve.to_numpy(float))] for role, curve in curves.items()}
    return {role: curve for role, curve in finite.items() if len(curve)}


def _ends(curve: Curve, outliers: float) -> tuple[float, float]:
    values, skipped = np.sort(curve.to_numpy()), int(len(curve) * outliers)
    return float(values[skipped]), float(values[-1 - skipped])
