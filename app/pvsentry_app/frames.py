"""A site's results as data frames, for notebooks and Parquet. The figures are the period report's."""

import html
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, fields
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pvsentry.actions import Action
from pvsentry.errors import InputError, suggest
from pvsentry.incident import Incident, by_start
from pvsentry.readings import Block
from pvsentry.review import Review
from pvsentry.times import millis, parse_instant
from pvsentry_analytics.classifiers.common.wiring import in_order
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_app.reports.axes import Span
from pvsentry_app.reports.documents import period_html
from pvsentry_app.reports.kept import Kept
from pvsentry_app.reports.ledger import Entry, read_entries
from pvsentry_app.reports.period import Period
from pvsentry_app.reports.portfolio import Portfolio
from pvsentry_app.reports.render import render
from pvsentry_app.reports.sources import diagnosed_period, stored_period
from pvsentry_app.reports.statement.hourly import HourlyFigures
from pvsentry_app.reports.traces import Traces
from pvsentry_influx import schema
from pvsentry_influx.actions import read_actions
from pvsentry_influx.connect import connect
from pvsentry_site.site import Site

_POWERS = ("power", "expected_power", "expected_power_sigma")
_DAILY = (
    *("metered_kwh", "energy_kwh", "expected_kwh", "budget_kwh", "of_expected"),
    *("performance_ratio", "availability", "up_hours", "down_hours", "unknown_hours"),
)
_KINDS = ("inverter", "string")
_GIVEN = ("parent", "dc_kw", "ac_kw", "modules")


@dataclass(frozen=True)
class Page:
    """An HTML document that needs nothing else. A notebook shows it in a frame of its own."""

    html: str = field(repr=False)

    def _repr_html_(self) -> str:
        return (
            f'<iframe sandbox srcdoc="{html.escape(self.html)}" '
            'style="width:100%;height:720px;border:0;resize:vertical"></iframe>'
        )


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """What is known of a site over a period. Times are in its zone, and the unknown is NaN.

    Attributes:
        incidents: A row for each, oldest first, with the keys of the JSON record as columns.
        power: Time × assets, in W: the inverters, the strings, and the site under its id.
            `expected_power` and its standard deviation `expected_power_sigma` have the same shape.
        daily: The site's figures by date, and `asset_daily` each asset's energy by date and asset.
        losses: The energy and money lost by date, cause and incident. No kWh appears twice.
        profile: By asset, what the site file gives and what has been learned.
        failed_detectors: By name, the error of each detector that failed.
    """

    incidents: pd.DataFrame
    power: pd.DataFrame
    expected_power: pd.DataFrame
    expected_power_sigma: pd.DataFrame
    daily: pd.DataFrame
    asset_daily: pd.DataFrame
    losses: pd.DataFrame
    profile: pd.DataFrame
    failed_detectors: Mapping[str, str]
    _open: Callable[[], AbstractContextManager[Period]]

    def __repr__(self) -> str:
        shapes = (f"{name}: {len(one):,} × {one.shape[1]}" for name, one in self._frames().items())
        return f"Results({', '.join(shapes)})"

    def report(self) -> Page:
        """Return the period report, with its pictures."""
        with self._open() as period:
            return Page(period_html(Portfolio([period])))

    def plot(self, incident_id: str | None = None) -> Page:
        """Return the report's pictures of the whole plant, or those of one incident."""
        with self._open() as period:
            known = {entry.incident.id: entry.incident for entry in period.entries}
            if incident_id is not None and incident_id not in known:
                advice = suggest(str(incident_id), known)
                raise InputError(f"There is no incident {incident_id!r} in this period. {advice}")
            detail = period.detail(known[incident_id]) if incident_id else None
            return Page(render("reports/pictures.html", period=period, detail=detail))

    def to_parquet(self, folder: str | Path) -> None:
        """Write each frame as `<name>.parquet` in a folder. An incident's `evidence` becomes JSON."""
        frames = self._frames()
        frames["incidents"] = self.incidents.assign(
            evidence=self.incidents["evidence"].map(json.dumps)
        )
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
            for name, frame in frames.items():
                frame.to_parquet(Path(folder) / f"{name}.parquet")
        except OSError as error:
            reason = error.strerror or error
            raise InputError(
                f"Cannot write to {folder}: {reason}. Choose another folder."
            ) from None

    def _frames(self) -> dict[str, pd.DataFrame]:
        return {name: one for name, one in vars(self).items() if isinstance(one, pd.DataFrame)}


def analyze_blocks(site: Site, blocks: Iterable[Block]) -> Results:
    """Diagnose readings, and return the results."""
    kept = Kept()
    found = diagnose_blocks(site, kept.passing(blocks), on_figures=kept.add)
    return diagnosed_results(site, kept, found.incidents, found.failures)


def diagnosed_results(
    site: Site, kept: Kept, incidents: Sequence[Incident], failures: Mapping[str, str]
) -> Results:
    """Return the results of a diagnosis whose readings and figures were kept."""
    period = diagnosed_period(site, kept, incidents)
    entries = [Entry(incident, Review()) for incident in incidents]
    return _results(period, entries, (), failures, lambda: nullcontext(period))


def stored_results(site: Site, start: str | date | None, stop: str | date | None) -> Results:
    """Return what an installation has stored for `start` ≤ time < `stop`, with people's rulings."""
    first, last = (
        None if at is None else parse_instant(str(at), site.zone, name)
        for at, name in ((start, "start"), (stop, "stop"))
    )
    if first is not None and last is not None and first >= last:
        raise InputError(f"start {start} is not before stop {stop}. The period ends before stop.")

    @contextmanager
    def reopen() -> Iterator[Period]:
        with connect() as client:
            yield stored_period(client, site, period.start, period.stop)

    with connect() as client:
        period = stored_period(client, site, first, last)
        entries, actions = read_entries(client, site), read_actions(client, site.id)
        return _results(period, entries, actions, {}, reopen)


def _results(
    period: Period,
    entries: Sequence[Entry],
    actions: Sequence[Action],
    failures: Mapping[str, str],
    reopen: Callable[[], AbstractContextManager[Period]],
) -> Results:
    traces, site, span = period.traces, period.site, (period.start, period.stop)
    figures = HourlyFigures(traces, entries, actions, span)
    losses = _losses(figures.claims, entries, site, span)
    days = {pd.Timestamp(day): one for day, one in figures.days(span).items()}
    daily = pd.DataFrame(
        [[getattr(one, name) for name in _DAILY] for one in days.values()],
        pd.DatetimeIndex(list(days), name="date").as_unit("ms"),
        list(_DAILY),
        dtype=float,
    )
    daily["lost_kwh"] = losses.groupby("date")["lost_kwh"].sum().reindex(daily.index, fill_value=0)
    power, expected, sigma = _powers(traces, span)
    return Results(
        _incidents(period), power, expected, sigma, daily, _asset_daily(traces, span), losses,
        _profile(traces, period.stop), dict(failures), reopen,
    )  # fmt: skip


def _times(instants: Any, site: Site) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.asarray(instants, "datetime64[ms]"), tz="UTC").tz_convert(site.zone)


def _dates(instants: Any, site: Site) -> pd.DatetimeIndex:
    return _times(instants, site).tz_localize(None).normalize()


def _incidents(period: Period) -> pd.DataFrame:
    records = [one.to_dict() for one in by_start(entry.incident for entry in period.entries)]
    table = pd.DataFrame(records, columns=[one.name for one in fields(Incident)])
    for name in ("start", "detected", "end"):
        times = pd.to_datetime(table[name], utc=True, format="ISO8601")
        table[name] = times.dt.tz_convert(period.site.zone).dt.as_unit("ms")
    return table.astype(dict.fromkeys(("lost_kwh", "lost_money", "confidence"), float))


def _powers(traces: Traces, span: Span) -> list[pd.DataFrame]:
    """Return the tables of `_POWERS`, with a row for every step and the same columns."""
    site, step = traces.site, millis(traces.site.analysis.step)
    inverters, strings = (in_order(traces.layout.groups[kind].ids) for kind in _KINDS)
    tables = {
        name: [traces.records.across(schema.PERFORMANCE, "inverter", name, span)]
        for name in _POWERS
    }
    for name, column in traces.records.rows(schema.PERFORMANCE, site.id, span, _POWERS).items():
        tables[str(name)].append(column.to_frame(site.id))
    if strings:
        for name, table in zip(_POWERS, traces.strings_power(strings, span, step), strict=False):
            tables[name].append(table)
    steps = np.arange(-(-span[0] // step) * step, span[1], step)
    return [
        pd.concat([one.reindex(steps) for one in parts], axis=1)
        .reindex(columns=pd.Index([*inverters, *strings, site.id], name="asset"))
        .set_axis(_times(steps, site).rename("time"))
        .astype(float)
        for parts in tables.values()
    ]


def _asset_daily(traces: Traces, span: Span) -> pd.DataFrame:
    columns = {}
    for name in ("energy", "expected"):
        kinds = [traces.records.across(schema.DAILY, kind, f"{name}_wh", span) for kind in _KINDS]
        table = pd.concat(kinds, axis=1).sort_index() / 1000
        columns[f"{name}_kwh"] = table.set_axis(_dates(table.index, traces.site)).stack()
    return pd.DataFrame(columns, dtype=float).dropna(how="all").rename_axis(["date", "asset"])


def _losses(claims: pd.DataFrame, entries: Sequence[Entry], site: Site, span: Span) -> pd.DataFrame:
    claims = claims[claims["time"].between(span[0], span[1] - 1) & (claims["kwh"] > 0)]
    assets = {entry.incident.id: entry.incident.asset for entry in entries}
    claims = claims.assign(date=_dates(claims["time"], site), asset=claims["incident"].map(assets))
    sums = claims.groupby(["date", "cause", "asset", "incident"])[["kwh", "money"]].sum(min_count=1)
    return sums.add_prefix("lost_").reset_index()


def _profile(traces: Traces, stop: int) -> pd.DataFrame:
    rows: dict[str, dict[str, Any]] = {
        name: {"kind": asset.kind} | {key: getattr(asset, key) for key in _GIVEN}
        for name, asset in traces.layout.assets.items()
    } | {traces.site.id: {"kind": "site"}}
    for name, learned in traces.records.latest(schema.PROFILE, None, stop).items():
        rows.setdefault(name, {}).update(learned)
    for name, rate in traces.records.latest(schema.DEGRADATION, "percent_per_year", stop).items():
        rows.setdefault(name, {})["degradation_percent_per_year"] = rate["percent_per_year"]
    table = pd.DataFrame.from_dict(rows, orient="index").loc[in_order(rows)].rename_axis("asset")
    labels = ["kind", "parent"]
    numbers = table[sorted(set(table.columns) - set(labels))].astype(float)
    return table[labels].join(numbers)
