"""The plots of a site or an asset over time that overviews and incidents share."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from pvsentry.incident import Incident
from pvsentry.review import subject_of
from pvsentry.times import DAY, HOUR
from pvsentry_app.reports.axes import Axis, Span
from pvsentry_app.reports.charts import Band, Chart, Curve, plot, time_chart
from pvsentry_app.reports.formatting import local_day, local_time, words
from pvsentry_app.reports.traces import Traces
from pvsentry_influx import schema

_MOST_DAILY_BARS = 200
_MOST_WEEKLY_BARS = 280
_SMOOTHED_DAYS = 31
_LEAST_INDEX_DAYS = 7
_YEAR = 365.25 * DAY
_LIT_SHARE = 0.005


def power_chart(traces: Traces, name: str, span: Span) -> Chart | None:
    """Plot power against what was expected and what peers gave. A single day is cut to daylight."""
    step = traces.step(span)
    power = traces.power(name, span, step)
    curves = {
        "peers": traces.peers_power(name, span, step),
        "expected": power["expected"],
        "actual": power["actual"],
    }
    title = f"Power{traces.of(name)}"
    if span == traces.whole_days((span[0], span[0])):
        title, span = f"{title} on {local_day(span[0], traces.site)}", _daylight(power, span)
    shown = {role: centred(curve, span, step) for role, curve in curves.items()}
    return time_chart(title, "W", shown, traces.site, span)


def centred(curve: Curve, span: Span, step: int) -> Curve:
    """Return the steps within a span, each stamped at its middle."""
    moved = curve.set_axis(curve.index + step // 2)
    return moved[(moved.index >= span[0]) & (moved.index <= span[1])]


def energy_chart(traces: Traces, name: str, span: Span) -> Chart | None:
    """Plot each day's energy before what was expected, or in a long span each week's."""
    span = traces.whole_days(span)
    days = traces.days(name, span)
    length = (span[1] - span[0]) / DAY
    per_bar = 1 if length <= _MOST_DAILY_BARS else 7 * int(np.ceil(length / 7 / _MOST_WEEKLY_BARS))
    number = np.rint((days.index.to_numpy() - span[0]) / DAY).astype(int) // per_bar
    # Energy that has no expectation would otherwise look like a gain.
    unjudged = (days["energy_wh"] - days["compared_wh"]).fillna(0)
    sums = (
        pd.DataFrame({"expected": days["expected_wh"] + unjudged, "actual": days["energy_wh"]})
        .groupby(span[0] + number * per_bar * DAY)
        .sum(min_count=1)
    )
    each = {1: "day", 7: "week"}.get(per_bar, f"{per_bar // 7} weeks")
    return plot(
        f"Energy{traces.of(name)} by {each}",
        "Wh",
        Axis.of_time(span, traces.site.zone),
        bars={role: sums[role] for role in ("expected", "actual")},
        bar_width=per_bar * DAY,
    )


def with_incidents(chart: Chart, incidents: Iterable[Incident], traces: Traces) -> Chart:
    """Return a time plot with a band above it for each incident that falls within it."""
    bands = []
    for incident in incidents:
        subject = subject_of(incident)
        if subject.start < chart.x.high and subject.seen > chart.x.low:
            left, right = chart.x.within(subject.start), chart.x.within(subject.seen)
            since = local_time(incident.start, traces.site)
            label = f"{words(incident.fault)}: {incident.asset}, from {since}"
            bands.append(Band(left, round(right - left, 2), incident.severity, label, incident.id))
    return replace(chart, bands=bands)


def index_chart(traces: Traces, name: str, span: Span) -> Chart | None:
    """Plot the weather-corrected performance of each day, its trend, and the site's soiling."""
    ageing = traces.records.rows(schema.DEGRADATION, name, span, ["index", "percent_per_year"])
    dust = traces.records.rows(schema.SOILING, traces.site.id, span, ["soiling_ratio"])
    index, soiling = (100 * c.dropna() for c in (ageing["index"], dust["soiling_ratio"]))
    if max(len(index), len(soiling)) < _LEAST_INDEX_DAYS:
        return None
    times = index.index.union(soiling.index)
    lines = {"peers": soiling, "actual": smoothed(index)}
    if len(rates := ageing["percent_per_year"].dropna()):
        change = rates.iloc[-1] * (index.index.to_numpy() - index.index[0]) / _YEAR
        lines["trend"] = pd.Series(change + np.median(index - change), index.index).iloc[[0, -1]]
    return plot(
        f"Long-term performance{traces.of(name)}" if len(index) else "Soiling ratio",
        "% of its start" if len(index) else "% of clean",
        Axis.of_time((int(times[0]), int(times[-1]) + DAY), traces.site.zone),
        dots={"expected": index},
        lines=lines,
        names={
            "expected": "each day",
            "actual": "monthly median",
            "peers": "soiling ratio",
            "trend": "ageing",
        },
        note="Corrected for the weather. Dust is a sawtooth that rain resets; ageing is the slope.",
    )


def smoothed(days: Curve) -> Curve:
    """Return the running median of a month around each day."""
    dated = days.set_axis(pd.to_datetime(days.index, unit="ms"))
    medians = dated.rolling(f"{_SMOOTHED_DAYS}D", center=True, min_periods=3).median()
    return medians.set_axis(days.index)


def _daylight(power: pd.DataFrame, day: Span) -> Span:
    """Leave out the night. A day that is still young keeps as much evening as it has morning."""
    most = power.max(axis=1)
    lit = most.index[most > _LIT_SHARE * most.max()]
    if not len(lit):
        return day
    first, last = int(lit[0]) - HOUR, int(lit[-1]) + HOUR
    return max(first, day[0]), min(max(last, day[1] - (first - day[0])), day[1])
