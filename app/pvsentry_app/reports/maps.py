"""Coloured maps of many days: a carpet of day × hour, and a heat map of asset × day."""

from dataclasses import dataclass, replace
from datetime import timedelta, timezone

import numpy as np
import pandas as pd

from pvsentry.times import DAY, HOUR, MINUTE, millis, to_datetime
from pvsentry_app.reports.axes import Axis, Span
from pvsentry_app.reports.charts import Chart, Curve, dot_path, line_path
from pvsentry_app.reports.formatting import number
from pvsentry_app.reports.rasters import SHARE_OF_EXPECTED, SHARE_OF_PEAK, Raster, paint
from pvsentry_app.reports.traces import Traces
from pvsentry_influx import schema
from pvsentry_site.site import Site

RATIO_KEY = ("0", "125%")
_GAPS_JUDGED = 9  # neighbouring gaps, whose median is the logging interval
_FINE_DAYS = 200
_PEAK_QUANTILE = 0.999  # a logger's spike must not darken all the rest
_LEAST_JUDGED_SHARE = 0.08  # of the peak; in fainter light the ratio is mostly the model's error
_AT_THE_LIMIT = 0.98
_LEAST_CLIPPED_HOURS = 0.25
_MOST_NAMED = 24
_LEAST_NAMED = 8
_LEAST_SHORTFALL = 0.002  # a day at 90% in a month, or a dead one in a year
_MOST_OTHER_ROWS = 120
_MOST_COLUMNS = 200
_HEALTHY_RATIO = 0.95


@dataclass(frozen=True)
class HeatMap:
    """The worst assets of a kind, each named with its mean ratio, and the `others` packed tight."""

    kind: str
    rows: list[tuple[str, float]]
    raster: Raster
    others: int
    packed: Raster | None
    x: Axis
    days_per_cell: int


class Calendar:
    """Places instants by day and hour of standard time, so that summer time makes no jump."""

    def __init__(self, site: Site, span: Span) -> None:
        start = to_datetime(span[0], site.zone)
        offsets = [(start + timedelta(91 * n)).utcoffset() or timedelta() for n in range(4)]
        self.zone = timezone(min(offsets))
        self.site = site
        self.offset = millis(min(offsets))
        # Summer's midnight is 23:00 on the day before, by standard time.
        self.origin = (span[0] + self.offset + 2 * HOUR) // DAY * DAY - self.offset
        self.days = max(round((span[1] - self.origin) / DAY), 1)
        self.span = self.origin, self.origin + self.days * DAY
        fine = self.days <= _FINE_DAYS and 5 * MINUTE % millis(site.analysis.step) == 0
        self.step = (5 if fine else 15) * MINUTE

    @property
    def noons(self) -> "pd.Index[int]":
        """The middle of each day."""
        return pd.Index(self.origin + DAY // 2 + DAY * np.arange(self.days))

    def cells(self, curve: Curve) -> pd.DataFrame:
        """Return a curve that has the calendar's `step` as hour of the day × noon.

        The value of a logger that is slower than the step stands until its next one is due.
        """
        known, steps = curve.dropna(), np.arange(*self.span, self.step)
        values = curve.reindex(steps).to_numpy(float)
        if len(known) > 1:
            times = known.index.to_numpy(np.int64)
            gaps = pd.Series(np.diff(times, append=2 * times[-1] - times[-2]))
            interval = gaps.rolling(_GAPS_JUDGED, center=True, min_periods=1).median().to_numpy()
            latest = np.maximum(np.searchsorted(times, steps, side="right") - 1, 0)
            age = steps - times[latest]
            stands = (age >= 0) & (age < np.minimum(interval[latest], HOUR))
            values = np.where(stands, known.to_numpy(float)[latest], values)
        hours = np.arange(0, DAY, self.step) / HOUR
        return pd.DataFrame(values.reshape(self.days, -1).T, hours, self.noons)

    def hours(self, instants: "pd.Index[int]") -> Curve:
        """Return the hour of the day of each instant, by its day's noon."""
        days, rest = np.divmod(instants.to_numpy(np.int64) - self.origin, DAY)
        return pd.Series(rest / HOUR, self.origin + days * DAY + DAY // 2)

    def sun(self) -> tuple[Curve, Curve] | None:
        """Return the hours of sunrise and sunset, if the site's place is known."""
        from pvlib import solarposition

        info = self.site.info
        if info.latitude is None or info.longitude is None:
            return None
        day = pd.DatetimeIndex(pd.to_datetime(self.noons, unit="ms")).day_of_year.to_numpy()
        minutes = 4 * info.longitude + solarposition.equation_of_time_spencer71(day)
        noon = (12 + self.offset / HOUR - minutes / 60) % 24
        cosine = -np.tan(np.radians(info.latitude)) * np.tan(
            solarposition.declination_spencer71(day)
        )
        half = np.degrees(np.arccos(np.where(abs(cosine) < 1, cosine, np.nan))) / 15
        return pd.Series(noon - half, self.noons), pd.Series(noon + half, self.noons)


def carpets(traces: Traces, name: str, span: Span) -> tuple[Chart | None, Chart | None]:
    """Map power by day and hour, and its share of what was expected."""
    calendar = Calendar(traces.site, traces.whole_days(span))
    power = traces.power(name, calendar.span, calendar.step)
    actual, expected = (calendar.cells(power[role]) for role in ("actual", "expected"))
    if calendar.days < 2 or not (actual > 0).any(axis=None):
        return None, None
    peak = float(np.nanquantile(actual[actual > 0], _PEAK_QUANTILE))
    rows, frame = _frame(calendar, actual > peak / 100)
    clipped = "clipping", _clipped(traces, name, calendar, actual).to_numpy()[rows]
    by_hour = replace(
        frame,
        title=f"Power{traces.of(name)} by day and hour",
        raster=paint(
            actual.to_numpy()[rows] / peak, SHARE_OF_PEAK, ("0", number(peak, "W")), clipped
        ),
        note=f"Hours are in {calendar.zone} all year. Grey is unknown.",
    )
    ratio = actual / expected.where(expected > _LEAST_JUDGED_SHARE * peak)
    by_share = replace(
        frame,
        title=f"Power{traces.of(name)} as a share of expected",
        raster=paint(ratio.to_numpy()[rows], SHARE_OF_EXPECTED, RATIO_KEY),
        note="Pale green is as expected, and grey is poor light. "
        "Expected power adapts to slow losses and lasting shade, so they may not show here.",
    )
    return by_hour, by_share if ratio.notna().any(axis=None) else None


def with_events(carpet: Chart, site: Site, starts: list[int]) -> Chart:
    """Return a carpet with a dot at each instant."""
    hours = Calendar(site, (int(carpet.x.low), int(carpet.x.high))).hours(pd.Index(starts))
    shown = hours[(hours.index > carpet.x.low) & (hours.index < carpet.x.high)]
    dots = {"fault": dot_path(shown, carpet.x, carpet.y)} if len(shown) else {}
    return replace(carpet, dots=dots, names={**carpet.names, "fault": "event"})


def heat_map(traces: Traces, kind: str, span: Span) -> HeatMap | None:
    """Map each asset's daily ratio, the worst first; None for fewer than two assets."""
    calendar = Calendar(traces.site, days := traces.whole_days(span))
    ratios = traces.records.across(schema.DAILY, kind, "ratio", days)
    if ratios.shape[1] < 2:
        return None
    ratios.index = np.rint((ratios.index.to_numpy() - calendar.origin) / DAY).astype(int)
    # Counting only clear shortfalls keeps three dead days from drowning in a year of scatter.
    ranks = pd.DataFrame(
        {"sound": (ratios - _HEALTHY_RATIO).clip(upper=0).mean(), "mean": ratios.mean()}
    )
    ranks = ranks.round(5).sort_values(["sound", "mean"], kind="stable")
    per_cell = -(-calendar.days // _MOST_COLUMNS)
    by_day = ratios.groupby(level=0).mean().reindex(range(calendar.days))[ranks.index]
    cells = by_day.groupby(np.arange(calendar.days) // per_cell).mean().T
    ailing = int((ranks["sound"] < -_LEAST_SHORTFALL).sum())
    count = (
        _MOST_NAMED if len(cells) <= _MOST_NAMED else min(max(ailing, _LEAST_NAMED), _MOST_NAMED)
    )
    named, rest = cells[:count], cells[count:]
    packed = rest.groupby(np.arange(len(rest)) // max(-(-len(rest) // _MOST_OTHER_ROWS), 1)).min()
    return HeatMap(
        kind,
        [(str(name), float(mean)) for name, mean in ranks["mean"][:count].items()],
        paint(named.to_numpy(), SHARE_OF_EXPECTED, RATIO_KEY),
        len(rest),
        paint(packed.to_numpy(), SHARE_OF_EXPECTED, RATIO_KEY) if len(rest) else None,
        Axis.of_time(
            (calendar.origin, calendar.origin + cells.shape[1] * per_cell * DAY), calendar.zone
        ),
        per_cell,
    )


def _frame(calendar: Calendar, lit: pd.DataFrame) -> tuple[slice, Chart]:
    """Return the rows within an hour of any light or output, and an empty chart of them."""
    sun = calendar.sun() or ()
    hours = [*lit.index[lit.any(axis=1)], *(hour for curve in sun for hour in curve.dropna())]
    rows = np.flatnonzero((lit.index >= min(hours) - 1) & (lit.index <= max(hours) + 1))
    x = Axis.of_time(calendar.span, calendar.zone)
    y = Axis.of_clock(lit.index[rows[0]], lit.index[rows[-1]] + calendar.step / HOUR)
    lines = {"sun": "".join(line_path(curve, x, y) for curve in sun)} if sun else {}
    return slice(rows[0], rows[-1] + 1), Chart("", x, y, lines, names={"sun": "sunrise, sunset"})


def _clipped(traces: Traces, name: str, calendar: Calendar, power: pd.DataFrame) -> pd.DataFrame:
    """Clipping is stored by the hour. Within such hours, it is the steps at the day's peak."""
    hours = traces.records.rows(schema.HOURLY, name, calendar.span, ["clipped_hours"])
    steps = np.arange(*calendar.span, calendar.step)
    shares = hours["clipped_hours"].reindex(steps, method="ffill", tolerance=HOUR - 1)
    return (calendar.cells(shares) >= _LEAST_CLIPPED_HOURS) & (power >= _AT_THE_LIMIT * power.max())
