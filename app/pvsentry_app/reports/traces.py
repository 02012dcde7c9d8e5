"""The stored output and readings around an incident, beside those of the asset's siblings."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvsentry.channels import CHANNELS
from pvsentry.incident import Incident
from pvsentry.review import subject_of
from pvsentry.times import DAY, HOUR, MINUTE, from_datetime, millis
from pvsentry_analytics.engine.layout import SITE, Layout
from pvsentry_app.reports.charts import Chart, Curve, time_chart
from pvsentry_influx import schema
from pvsentry_influx.client import Client
from pvsentry_influx.series import read_hourly, read_table

_MOST_POINTS = 750
_MOST_SIBLINGS = 12
_MOST_CHARTS = 6
_AROUND = 3 * HOUR
_MEANS = {HOUR: ", hourly means", DAY: ", daily means"}
_ENERGY = ("energy_wh", "expected_wh")
_POWER = ["power", "expected_power"]
_WEATHER = ("poa_global", "ghi", "temp_air", "relative_humidity", "snow_depth")
_DUST = ("poa_global", "ghi", "illuminance", "poa_soiled", "precipitation")
_DERIVED: dict[str, tuple[str, list[tuple[str, str, dict[str, str]]]]] = {
    "frame_deformation": (
        "structure_state",
        [("Strain from the baseline, less temperature", "um/m", {"actual": "compensated_strain"})],
    ),
    "foundation_shift": (
        "structure_state",
        [
            (f"{axis} from the baseline", "deg", {"actual": f"{axis}_deviation"})
            for axis in ("tilt_x", "tilt_y")
        ],
    ),
    "soiling": (
        "dust_model",
        [("Power against clean modules", "W", {"expected": "clean_power", "actual": "power"})],
    ),
}

Hourly = Callable[[str, tuple[str, ...]], pd.DataFrame]
"""Given an asset or the site and some fields, returns them by the start of each hour."""


@dataclass(frozen=True)
class Reading:
    """A channel at the time of detection, a day before the incident at that hour, and on siblings."""

    asset: str
    channel: str
    unit: str
    value: float | None
    before: float | None
    siblings: float | None


class Traces:
    """Reads what an incident's plots need. The incident lasts until the instant `seen`."""

    def __init__(self, client: Client, layout: Layout, incident: Incident, seen: int) -> None:
        self._client = client
        self._layout = layout
        self._site = layout.site
        self._incident = incident
        self._marks = from_datetime(incident.start), from_datetime(incident.detected), seen

    def output(self) -> Chart | None:
        """Plot power against what was expected and what siblings gave, from the day before."""
        assets, name = self._layout.assets, _producer(self._layout, self._incident)
        kind = assets[name].kind if name in assets else SITE
        span = _with_context(self._marks)
        step = max(self._step(span), HOUR if kind == "string" else 0)
        others = self._siblings(name)
        table = self._power(kind, [name, *others], span, step)
        actual, expected = (_by_asset(table, field, [name, *others]) for field in _POWER)
        scaled = actual[others] * [self._size_ratio(name, other) for other in others]
        curves = {
            "siblings": scaled.median(axis=1),
            "expected": expected[name],
            "actual": actual[name],
        }
        means = _MEANS.get(step, "")
        return time_chart(f"Power of {name}{means}", "W", curves, self._site, span, self._marks)

    def deciding_readings(self) -> tuple[list[Chart], list[Reading]]:
        """Return plots and values of the asset's own channels, and of the weather, at detection."""
        start, detected, _ = self._marks
        span = max(start, detected - 6 * DAY) - _AROUND, detected + _AROUND
        earlier = detected - ((detected - start) // DAY + 1) * DAY
        charts, readings = self._derived(_with_context(self._marks)), []
        for name, wanted in self._witnesses().items():
            kind, others = self._layout.assets[name].kind, self._siblings(name)
            table = self._read(kind, [name, *others], span)
            past = self._read(kind, [name], (earlier - HOUR, earlier + HOUR))
            for channel in wanted:
                unit, values = (
                    CHANNELS[kind][channel].unit,
                    _by_asset(table, channel, [name, *others]),
                )
                curves = {"siblings": values[others].median(axis=1), "actual": values[name]}
                before = _at(_by_asset(past, channel, [name])[name], earlier)
                now, usual = (_at(curves[role], detected) for role in ("actual", "siblings"))
                if values[name].notna().any() or before is not None:
                    readings.append(Reading(name, channel, unit, now, before, usual))
                    title = f"{name} {channel}"
                    charts.append(time_chart(title, unit, curves, self._site, span, self._marks))
        return [chart for chart in charts if chart][:_MOST_CHARTS], readings

    def _derived(self, span: tuple[int, int]) -> list[Chart | None]:
        """Plot the figures that a detector judged by, where those are not plain readings."""
        measurement, plots = _DERIVED.get(self._incident.fault, ("", ()))
        name, charts = self._incident.asset, []
        for title, unit, fields in plots:
            means = dict.fromkeys(fields.values(), "mean")
            table = read_table(
                self._client, measurement, self._site.id, [name], span, self._step(span), means
            )
            curves = {role: _by_asset(table, field, [name])[name] for role, field in fields.items()}
            charts.append(time_chart(title, unit, curves, self._site, span, self._marks))
        return charts

    def _power(
        self, kind: str, assets: list[str], span: tuple[int, int], step: int
    ) -> pd.DataFrame:
        """Return actual and expected power in W, stamped at the middle of each step."""
        client, site_id = self._client, self._site.id
        if kind != "string":
            means = dict.fromkeys(_POWER, "mean")
            table = read_table(client, schema.PERFORMANCE, site_id, assets, span, step, means)
            return table.assign(time=table["time"] + step // 2)
        # Strings have hourly figures only.
        return pd.concat(
            _mean_power(read_hourly(client, site_id, name, span, _ENERGY), step)
            .reset_index()
            .assign(asset=name)
            for name in assets
        )

    def _witnesses(self) -> dict[str, list[str]]:
        """Choose the asset, or one of those that a site-wide incident affects, and a weather station."""
        layout, incident = self._layout, self._incident
        if incident.fault == "soiling":
            return {name: list(_DUST) for name in layout.groups["weather"].ids[:1]}
        named = [incident.asset, *incident.affected, *layout.groups["inverter"].ids]
        chosen = {name: list(_WEATHER) for name in layout.groups["weather"].ids[:1]}
        for name in [name for name in named if name in layout.assets][:1]:
            cited = f"{incident.summary} {incident.evidence}"
            channels = sorted(CHANNELS[layout.assets[name].kind], key=lambda c: c not in cited)
            chosen = {name: channels} | {k: v for k, v in chosen.items() if k != name}
        return chosen

    def _read(self, kind: str, assets: list[str], span: tuple[int, int]) -> pd.DataFrame:
        ways = {name: channel.combine for name, channel in CHANNELS[kind].items()}
        return read_table(self._client, kind, self._site.id, assets, span, self._step(span), ways)

    def _step(self, span: tuple[int, int]) -> int:
        steps = (millis(self._site.analysis.step), 15 * MINUTE, HOUR)
        return next((step for step in steps if span[1] - span[0] <= step * _MOST_POINTS), DAY)

    def _siblings(self, name: str) -> list[str]:
        assets = self._layout.assets
        if name not in assets:
            return []
        alike = [other for other in self._layout.groups[assets[name].kind].ids if other != name]
        nearest = [other for other in alike if assets[other].parent == assets[name].parent]
        return (nearest or alike)[:_MOST_SIBLINGS]

    def _size_ratio(self, name: str, other: str) -> float:
        own, theirs = self._layout.assets[name], self._layout.assets[other]
        if own.dc_kw and theirs.dc_kw:
            return own.dc_kw / theirs.dc_kw
        return own.modules / theirs.modules if own.modules and theirs.modules else 1


def hourly_chart(
    layout: Layout, hourly: Hourly, incident: Incident, period: tuple[int, int]
) -> Chart | None:
    """Plot an incident's part of a period from hourly figures alone, which files give too."""
    name, subject = _producer(layout, incident), subject_of(incident)
    marks = subject.start, from_datetime(incident.detected), min(subject.seen, period[1])
    first, last = _with_context(marks)
    span = max(first, period[0]), min(last, period[1])
    step = HOUR if span[1] - span[0] <= HOUR * _MOST_POINTS else DAY
    hours = hourly(name, _ENERGY)
    power = _mean_power(hours[(hours.index >= span[0]) & (hours.index < span[1])], step)
    curves = {"expected": power["expected_power"], "actual": power["power"]}
    return time_chart(f"Power of {name}{_MEANS[step]}", "W", curves, layout.site, span, marks)


def _producer(layout: Layout, incident: Incident) -> str:
    """Return the asset whose output shows an incident: its own, or for a zone its string."""
    asset = layout.assets.get(incident.asset)
    return asset.parent if asset and asset.parent and asset.kind == "zone" else incident.asset


def _with_context(marks: tuple[int, int, int]) -> tuple[int, int]:
    return marks[0] - DAY - 2 * _AROUND, marks[2] + _AROUND


def _mean_power(hours: pd.DataFrame, step: int) -> pd.DataFrame:
    """Turn hourly Wh into mean W at the middle of each hour or day."""
    starts = hours.index.to_numpy()
    middles = starts + step // 2 - (starts % DAY if step == DAY else 0)
    return hours.set_axis(_POWER, axis=1).groupby(middles).mean().rename_axis("time")


def _by_asset(table: pd.DataFrame, field: str, assets: list[str]) -> pd.DataFrame:
    """Return one field as times × assets, with NaN for what is not stored."""
    wide = table.reindex(columns=["time", "asset", field]).pivot(index="time", columns="asset")
    return wide.droplevel(0, axis=1).reindex(columns=assets).astype(float)


def _at(curve: Curve, instant: int) -> float | None:
    """Return the value that stands at an instant: the latest, unless the next one is overdue."""
    known = curve.dropna()
    interval = np.diff(known.index).min(initial=HOUR)
    recent = known[(known.index <= instant) & (known.index > instant - interval)]
    return float(recent.iloc[-1]) if len(recent) else None
