"""A site's local hours as an index, and its calendar months."""

import re
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvsentry.errors import InputError
from pvsentry.times import DAY, HOUR, midnight, now, to_datetime
from pvsentry_app.reports.axes import Span
from pvsentry_app.reports.traces import Traces
from pvsentry_influx import schema
from pvsentry_site.site import Site

Hourly = NDArray[np.float64]
_SHAPE_DAYS = 14  # over which the course of a day is averaged; empirical


class Hours:
    """The hours of all local days that a span touches.

    Attributes:
        times: The start of each hour, in ms.
        dates: The days, of which `day` gives each hour's position.
    """

    def __init__(self, site: Site, span: Span, until: int | None = None) -> None:
        self._until = until or span[1]
        first, last = (
            to_datetime(at, site.zone).date() for at in (span[0], max(span[0], span[1] - 1))
        )
        dates = [first + timedelta(n) for n in range((last - first).days + 2)]
        midnights = np.array([midnight(day, site.zone) for day in dates])
        self.dates = dates[:-1]
        self.span: Span = int(midnights[0]), int(midnights[-1])
        self.day = np.repeat(np.arange(len(self.dates)), -(-np.diff(midnights) // HOUR))
        self.of_day = np.arange(len(self.day)) - np.searchsorted(self.day, self.day)
        self.times: NDArray[np.int64] = midnights[self.day] + HOUR * self.of_day

    def starting_in(self, span: Span) -> slice:
        """Return the hours that begin within a span."""
        return slice(*np.searchsorted(self.times, span).tolist())

    def touching(self, span: Span) -> slice:
        """Return the hours of which a span covers any part."""
        return self.starting_in((span[0] - HOUR + 1, max(span[1], span[0] + 1)))

    def by_day(self, values: NDArray[Any]) -> Hourly:
        """Return each day's sum of hourly values, with NaN taken as 0."""
        return np.bincount(self.day, np.nan_to_num(values), len(self.dates)).astype(np.float64)

    def daylight(self, light: Hourly | None = None) -> Hourly:
        """Return each hour's usual share of its day's energy.

        It follows the mean of `light`, which is any measure of it, over the last two weeks. Where
        none is known, it is half a sine from 06:00 to 18:00.
        """
        shares = np.maximum(np.sin((self.of_day - 5.5) * np.pi / 12), 0)
        if light is not None:
            table = np.zeros((len(self.dates), self.of_day.max() + 1))
            table[self.day, self.of_day] = np.fmax(light, 0)
            sums = table.cumsum(axis=0)
            sums[_SHAPE_DAYS:] -= sums[:-_SHAPE_DAYS].copy()
            seen = sums[self.day, self.of_day]
            shares = np.where(self.by_day(seen)[self.day] > 0, seen, shares)
        return np.asarray(shares / self.by_day(shares)[self.day])

    def aligned(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return stored hourly rows with one row for each of these hours."""
        return table.reindex(self.times)

    def with_day_totals(self, energy: Hourly, totals: pd.Series, daylight: Hourly) -> Hourly:
        """Return hourly energy plus what the `daily` rows have beyond it.

        That is energy which is known only by the day. It goes to the hours that have none, and on
        the day of `until` to those before that instant.
        """
        whole = totals.reindex(self.times[self.of_day == 0]).to_numpy(float)
        rest = whole - self.by_day(energy)
        only_daily = ~np.isnan(whole) & (self.by_day(~np.isnan(energy)) == 0)
        if not (added := only_daily | (rest > 0.001 * abs(whole))).any():
            return energy
        weights = (daylight + 1e-9) * np.where(np.isnan(energy), 1, 1e-3)
        weights *= (self.times < self._until) | (self.times - HOUR * self.of_day >= self._until)
        more = rest[self.day] * weights / self.by_day(weights)[self.day]
        return np.where(added[self.day], np.nan_to_num(energy) + more, energy)


def analysed_days(traces: Traces) -> list[int]:
    """Return the start of each day for which a site has figures."""
    fields = ["energy_wh", "unknown_hours"]
    days = traces.records.rows(schema.DAILY, traces.site.id, (0, now() + DAY), fields)
    return [int(day) for day in days.index]


def covered(times: NDArray[np.int64], spans: Iterable[Span]) -> Hourly:
    """Return the share of each hour that lies in any of the spans."""
    shares, reached = np.zeros(len(times)), 0
    for start, stop in sorted(spans):
        start, reached = max(start, reached), max(stop, reached)
        shares += np.clip(np.minimum(times + HOUR, stop) - np.maximum(times, start), 0, None) / HOUR
    return shares


def month_of(site: Site, instant: int) -> str:
    """Return the local month of an instant, like `2026-06`."""
    return f"{to_datetime(instant, site.zone):%Y-%m}"


def last_month(site: Site, instant: int) -> str:
    """Return the latest month that had ended by an instant."""
    return month_of(site, month_span(site, month_of(site, instant))[0] - 1)


def month_span(site: Site, month: str) -> Span:
    """Return the instants at which a month like `2026-06` begins and ends."""
    if not re.fullmatch(r"(19[7-9]\d|2[01]\d\d)-(0[1-9]|1[0-2])", month, re.ASCII):
        raise InputError(f"'{month[:40]}' is not a month. Write it like 2026-06.")
    first = date.fromisoformat(f"{month}-01")
    following = (first + timedelta(32)).replace(day=1)
    return midnight(first, site.zone), midnight(following, site.zone)


def split_by_month(site: Site, span: Span) -> Iterator[tuple[str, Span]]:
    """Yield each month that a span touches, with the part of the span that lies in it."""
    start = span[0]
    while start < span[1]:
        month = month_of(site, start)
        stop = min(month_span(site, month)[1], span[1])
        yield month, (start, stop)
        start = stop
