"""The readings at the moment of an incident's detection, beside those of peers and earlier."""

from dataclasses import dataclass

import numpy as np

from pvsentry.channels import CHANNELS
from pvsentry.incident import Incident
from pvsentry.times import DAY, HOUR, from_datetime
from pvsentry_analytics.engine.layout import Layout
from pvsentry_app.reports.charts import Chart, Curve, time_chart
from pvsentry_app.reports.traces import Traces

_MOST_CHARTS = 6
_AROUND = 3 * HOUR
_LONGEST_LEAD = 2 * DAY
_WEATHER = ("poa_global", "ghi", "temp_air", "relative_humidity", "snow_depth")
_DUST = ("poa_global", "ghi", "illuminance", "poa_soiled", "precipitation")


@dataclass(frozen=True)
class Reading:
    """A channel at the time of detection, a day before the incident at that hour, and on peers."""

    asset: str
    channel: str
    unit: str
    value: float | None
    before: float | None
    peers: float | None


def deciding_readings(
    traces: Traces, incident: Incident, seen: int
) -> tuple[list[Chart], list[Reading]]:
    """Return plots and values of the asset's own channels, and of the weather, at detection."""
    start, detected = from_datetime(incident.start), from_datetime(incident.detected)
    span = max(start, detected - _LONGEST_LEAD) - _AROUND, detected + _AROUND
    earlier, step = detected - ((detected - start) // DAY + 1) * DAY, traces.step(span)
    charts, readings = [], []
    for name, wanted in _witnesses(traces.layout, incident).items():
        others = traces.peers(name)
        tables = traces.readings([name, *others], wanted, span, step)
        past = traces.readings([name], wanted, (earlier - HOUR, earlier + HOUR), step)
        for channel, values in tables.items():
            unit = CHANNELS[traces.kind(name)][channel].unit
            curves = {"peers": values[others].median(axis=1), "actual": values[name]}
            before = _at(past[channel][name], earlier)
            now, usual = (_at(curves[role], detected) for role in ("actual", "peers"))
            if values[name].notna().any() or before is not None:
                readings.append(Reading(name, channel, unit, now, before, usual))
                title, marks = f"{name} {channel}", (start, detected, seen)
                charts.append(time_chart(title, unit, curves, traces.site, span, marks))
    return [chart for chart in charts if chart][:_MOST_CHARTS], readings


def _witnesses(layout: Layout, incident: Incident) -> dict[str, list[str]]:
    """Choose the asset, or one of those that a site-wide incident affects, and a weather station."""
    if incident.fault == "soiling":
        return {name: list(_DUST) for name in layout.groups["weather"].ids[:1]}
    named = [incident.asset, *incident.affected, *layout.groups["inverter"].ids]
    chosen = {name: list(_WEATHER) for name in layout.groups["weather"].ids[:1]}
    for name in [name for name in named if name in layout.assets][:1]:
        cited = f"{incident.summary} {incident.evidence}"
        channels = sorted(CHANNELS[layout.assets[name].kind], key=lambda c: c not in cited)
        chosen = {name: channels} | {k: v for k, v in chosen.items() if k != name}
    return chosen


def _at(curve: Curve, instant: int) -> float | None:
    """Return the value that stands at an instant: the latest, unless the next one is overdue."""
    known = curve.dropna()
    interval = np.diff(known.index).min(initial=HOUR)
    recent = known[(known.index <= instant) & (known.index > instant - interval)]
    return float(recent.iloc[-1]) if len(recent) else None
