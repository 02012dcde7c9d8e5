"""Time plots, laid out in percent so that the template's SVG fits any width with legible text."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TypeAlias

import numpy as np
import pandas as pd

from pvsentry.site import Site
from pvsentry.times import DAY, HOUR, from_datetime, to_datetime
from pvsentry_app.reports.render import unit_name

Curve: TypeAlias = "pd.Series[float]"
"""Values by instant."""
_PREFIXES = ((10**6, "M"), (1000, "k"))
_MOST_TICKS = 5
_TICK_HOURS = (1, 2, 3, 6, 12)


@dataclass(frozen=True)
class Chart:
    """Positions run from 0 to 100, left to right and top to bottom.

    `lines` holds the SVG path of each role, such as `actual`. `shade` is the span of the incident,
    and `marker` where it was detected.
    """

    title: str
    lines: dict[str, str]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    shade: tuple[float, float] | None
    marker: float | None


def time_chart(
    title: str,
    unit: str,
    curves: Mapping[str, Curve],
    site: Site,
    span: tuple[int, int],
    marks: tuple[int, int, int] | None = None,
) -> Chart | None:
    """Plot curves by role over `span`; None if all are empty. `marks` is start, detection and end."""
    known = {role: kept for role, curve in curves.items() if len(kept := curve.dropna())}
    if not known:
        return None
    low, high = min(c.min() for c in known.values()), max(c.max() for c in known.values())
    scale, prefix = next((one for one in _PREFIXES if unit == "W" and high >= 2 * one[0]), (1, ""))
    levels = _levels(low / scale, high / scale)

    def x(instant: float) -> float:
        return round(min(max(100 * (instant - span[0]) / (span[1] - span[0]), 0), 100), 2)

    def y(value: float) -> float:
        return round(100 * (levels[-1] - value) / (levels[-1] - levels[0]), 1)

    def path(curve: Curve) -> str:
        gaps = np.diff(times := curve.index.to_numpy(), prepend=-math.inf)
        breaks = gaps > 2.5 * (np.median(gaps[1:]) if len(gaps) > 1 else 0)
        # `h0` makes a lone reading a dot. Missing readings leave a gap, never a line.
        return "".join(
            f"M{x(t)} {y(float(v) / scale)}h0" if is_break else f"L{x(t)} {y(float(v) / scale)}"
            for t, v, is_break in zip(times, curve.to_numpy(), breaks, strict=True)
        )

    shown_unit = prefix + unit_name(unit)
    return Chart(
        f"{title} ({shown_unit})" if unit else title,
        {role: path(curve) for role, curve in known.items()},
        [(x(instant), label) for instant, label in _moments(site, *span)],
        [(y(level), f"{level:,.6g}") for level in levels],
        marks and (x(marks[0]), x(marks[2])),
        x(marks[1]) if marks and span[0] <= marks[1] <= span[1] else None,
    )


def _levels(low: float, high: float) -> list[float]:
    """Return round values that enclose a range, from zero if that hides no detail."""
    if -0.02 * high <= low < 0.5 * high:
        low = 0
    if high - low < 1e-6:
        low, high = low - (low != 0), high + 1
    rough = (high - low) / (_MOST_TICKS - 1)
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(decade * size for size in (1, 2, 5, 10) if decade * size >= rough)
    return [n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _moments(site: Site, start: int, stop: int) -> list[tuple[int, str]]:
    """Return round local times within a span, and their labels."""
    rough = (stop - start) / _MOST_TICKS
    hours = next((h for h in _TICK_HOURS if h * HOUR >= rough), 24 * math.ceil(rough / DAY))
    moment = datetime.combine(to_datetime(start, site.zone), datetime.min.time(), site.zone)
    found = []
    while (instant := from_datetime(moment)) < stop - (stop - start) / 25:
        if instant >= start:
            found.append(
                (instant, f"{moment:%H:%M}" if moment.hour else f"{moment.day} {moment:%b}")
            )
        moment += timedelta(hours=hours)
    return found
