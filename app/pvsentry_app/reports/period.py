"""A site's accounts for a period, from the hourly figures that the dashboards also use."""

from dataclasses import asdict, dataclass
from functools import cached_property

import pandas as pd

from pvsentry.incident import Incident, by_urgency
from pvsentry.review import subject_of
from pvsentry.times import DAY, HOUR, iso, now, to_datetime
from pvsentry_app.reports.axes import Span
from pvsentry_app.reports.charts import Chart
from pvsentry_app.reports.drawing import Drawing, draw_array
from pvsentry_app.reports.events import Event, events_of
from pvsentry_app.reports.evidence import evidence_charts
from pvsentry_app.reports.formatting import energy_unit
from pvsentry_app.reports.ledger import Entry
from pvsentry_app.reports.overview import Overview, build_overview
from pvsentry_app.reports.traces import ENERGY_FIELDS, Traces
from pvsentry_app.reports.waterfall import MISSING, SLOW, Step, bars, losses_by_cause, waterfall
from pvsentry_influx import schema
from pvsentry_site.site import Site

SITE_FIELDS = (
    *ENERGY_FIELDS,
    *("rated_wh", "reference_wh", "corrected_reference_wh"),
    *("up_hours", "down_hours", "unknown_hours", "clipped_hours"),
)
_MOST_DAYS_LISTED = 62
_MOST_DETAILED = 10
_MOST_CHARTS_EACH = 3


@dataclass(frozen=True)
class Accounts:
    """Sums and ratios over some hours. None is unknown. Hours are of daylight, per inverter."""

    energy_kwh: float | None
    expected_kwh: float | None
    performance_ratio: float | None
    corrected_performance_ratio: float | None
    availability: float | None
    up_hours: float | None
    down_hours: float | None
    unknown_hours: float | None
    clipped_hours: float | None

    def to_dict(self) -> dict[str, float | None]:
        """Return the JSON form."""
        return {name: value and round(value, 4) for name, value in asdict(self).items()}


@dataclass(frozen=True)
class Detail:
    """The pictures of one incident."""

    incident: Incident
    charts: list[Chart]
    drawing: Drawing
    events: list[Event]


@dataclass(frozen=True)
class Period:
    """What a period report says. `parts` are its days, or its months if it is long.

    `missing_hours` counts the clock hours from `start` to `stop` that have no figures at all.
    Pictures are drawn when they are first asked for, so `traces` must still be readable then.
    """

    site: Site
    start: int
    stop: int
    missing_hours: int
    totals: Accounts
    parts: dict[str, Accounts]
    waterfall: list[Step]
    entries: list[Entry]
    traces: Traces

    @property
    def real(self) -> list[Incident]:
        """The incidents that nobody has marked as false, the most urgent first."""
        return [entry.incident for entry in self.entries if not entry.review.is_false]

    @cached_property
    def overview(self) -> Overview:
        """The pictures of the whole plant."""
        return build_overview(self.traces, self.site.id, (self.start, self.stop), self.real)

    @cached_property
    def details(self) -> list[Detail]:
        """The pictures of the most urgent incidents."""
        return [
            Detail(
                one,
                evidence_charts(self.traces, one, min(subject_of(one).seen, self.stop))[
                    :_MOST_CHARTS_EACH
                ],
                draw_array(self.traces.layout, one),
                events_of(one),
            )
            for one in self.real[:_MOST_DETAILED]
        ]

    @property
    def missing_kwh(self) -> float:
        """What the incidents lost beyond the expected energy."""
        return sum(step.kwh for step in self.waterfall if step.name == MISSING)

    @property
    def printed_waterfall(self) -> tuple[str, int, list[float]]:
        """A unit, its decimal places, and the steps in it, rounded so that they still add up."""
        unit, kwh, places = energy_unit(max(abs(step.kwh) for step in self.waterfall))
        values = [round(step.kwh / kwh, places) for step in self.waterfall]
        rest = [step.name for step in self.waterfall].index("unexplained")
        values[rest] += values[-1] - sum(values[:-1])
        return unit, places, values

    @property
    def bars(self) -> list[tuple[float, float]]:
        """The position and width of each step of the waterfall, in percent."""
        return bars(self.waterfall)

    def to_dict(self) -> dict[str, object]:
        """Return the headline figures as JSON."""
        return {
            "site": self.site.id,
            "from": iso(to_datetime(self.start)),
            "to": iso(to_datetime(self.stop)),
            "totals": self.totals.to_dict() | {"missing_hours": self.missing_hours},
            "waterfall": {step.name: step.kwh for step in self.waterfall},
        }


def build_period(traces: Traces, entries: list[Entry], start: int, stop: int) -> Period:
    """Draw up the accounts of `start` ≤ time < `stop`."""
    site = traces.site
    hours = traces.records.rows(schema.HOURLY, site.id, (start, stop), SITE_FIELDS)
    hours, covered = _with_day_totals(traces, hours, (start, stop))
    local = pd.DatetimeIndex(pd.to_datetime(hours.index, unit="ms", utc=True)).tz_convert(site.zone)
    pattern = "%Y-%m-%d" if len(set(local.date)) <= _MOST_DAYS_LISTED else "%Y-%m"
    by_id = {entry.incident.id: entry for entry in entries}
    return Period(
        site,
        start,
        stop,
        max((stop - start) // HOUR - covered, 0),
        accounts(hours),
        {str(name): accounts(part) for name, part in hours.groupby(local.strftime(pattern))},
        _waterfall(traces, (start, stop), hours, entries),
        [by_id[one.id] for one in by_urgency(entry.incident for entry in entries)],
        traces,
    )


def _with_day_totals(traces: Traces, hours: pd.DataFrame, span: Span) -> tuple[pd.DataFrame, int]:
    """Add the days of which only the energy is known. Also returns the hours that have figures."""
    days = traces.records.rows(schema.DAILY, traces.site.id, span, SITE_FIELDS)
    # Clipping is counted on every day that has power by the step.
    totals = days.loc[days["energy_wh"].notna() & days["clipped_hours"].isna(), ["energy_wh"]]
    within = {day + hour * HOUR for day in totals.index for hour in range(24)}
    covered = len(within.union(hours.index))
    hours = hours if totals.empty else hours.combine_first(totals)
    return _with_gaps(hours, days.loc[days.index + 23 * HOUR <= span[1], "energy_wh"]), covered


def _with_gaps(hours: pd.DataFrame, days: pd.Series) -> pd.DataFrame:
    """Add to each day's first hour what its hours lack of its Wh: a counter's gain in a gap."""
    if days.empty or hours.empty:
        return hours
    starts = days.index[days.index.searchsorted(hours.index, "right") - 1]
    own = (hours.index >= starts) & (hours.index < starts + 25 * HOUR)
    rest = days - hours.loc[own, "energy_wh"].groupby(starts[own]).sum()
    rest = rest[rest > 0.001 * days]
    if rest.empty:
        return hours
    return hours["energy_wh"].add(rest, fill_value=0).to_frame("energy_wh").combine_first(hours)


def accounts(hours: pd.DataFrame) -> Accounts:
    """Add up a site's hours. Both performance ratios are taken over the same ones."""
    with_temperature = hours.dropna(subset=["rated_wh", "corrected_reference_wh"])
    corrected = _sum(with_temperature, "corrected_reference_wh")
    valid = with_temperature if corrected else hours
    rated, up, down = _sum(valid, "rated_wh"), _sum(hours, "up_hours"), _sum(hours, "down_hours")
    return Accounts(
        energy_kwh=_share(_sum(hours, "energy_wh"), 1000),
        expected_kwh=_share(_sum(hours, "expected_wh"), 1000),
        performance_ratio=_share(rated, _sum(valid, "reference_wh")),
        corrected_performance_ratio=_share(rated, corrected),
        availability=_share(up, (up or 0) + (down or 0)),
        up_hours=up,
        down_hours=down,
        unknown_hours=_sum(hours, "unknown_hours"),
        clipped_hours=_sum(hours, "clipped_hours"),
    )


def _waterfall(traces: Traces, span: Span, hours: pd.DataFrame, entries: list[Entry]) -> list[Step]:
    layout = traces.layout
    energy, expected, compared = (_share(_sum(hours, name), 1000) for name in ENERGY_FIELDS)
    if energy is None or expected is None or compared is None:
        return []
    lossy = {e.incident.asset for e in entries if e.incident.lost_kwh} & layout.assets.keys()
    tables = {
        name: traces.records.rows(schema.HOURLY, name, span, ENERGY_FIELDS).reindex(hours.index)
        for name in {name for asset in lossy for name in layout.lineage(asset)}
    }
    shortfalls = {
        name: (table["expected_wh"] - table["compared_wh"].fillna(table["energy_wh"])).to_numpy()
        for name, table in (tables | {layout.site.id: hours}).items()
        if table["expected_wh"].notna().any()
    }
    made = _made_during(traces, span, entries)
    losses = losses_by_cause(layout, entries, hours.index.to_numpy(), shortfalls, made)
    return waterfall(expected, compared, energy, losses)


def _made_during(traces: Traces, span: Span, entries: list[Entry]) -> pd.Series:
    """Return the site's Wh by hour in the period, a day around it, and the life of any slow loss."""
    subjects = (subject_of(entry.incident, now()) for entry in entries)
    lives = [(one.start, one.seen) for one in subjects if one.fault in SLOW]
    starts, stops = zip(span, *lives, strict=True)
    around = min(starts) - DAY, max(stops) + DAY
    return traces.records.rows(schema.HOURLY, traces.site.id, around, ["energy_wh"])["energy_wh"]


def _sum(hours: pd.DataFrame, field: str) -> float | None:
    return float(hours[field].sum()) if hours[field].notna().any() else None


def _share(part: float | None, whole: float | None) -> float | None:
    return part / whole if part is not None and whole else None
