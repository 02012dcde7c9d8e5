"""An asset's power, energy and readings over time, beside those of its peers."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from pvsentry.channels import CHANNELS
from pvsentry.times import DAY, HOUR, MINUTE, midnight, millis, now, to_datetime
from pvsentry_analytics.engine.layout import SITE, Layout
from pvsentry_app.reports.axes import Span
from pvsentry_app.reports.charts import Curve
from pvsentry_app.reports.records import Records, Stored
from pvsentry_influx import schema
from pvsentry_influx.client import Client
from pvsentry_influx.series import stored_assets
from pvsentry_site.site import Site

ENERGY_FIELDS = ("energy_wh", "expected_wh", "compared_wh")
_MOST_POINTS = 2000
_MOST_PEERS = 12
_ARCHIVE_AFTER = 31 * DAY
_POWER = {"power": "actual", "expected_power": "expected"}
_HOURLY_POWER = {"energy_wh": "actual", "expected_wh": "expected"}


class Traces:
    """Reads the curves of one site. A name is an asset's id or the site's."""

    def __init__(self, records: Records, layout: Layout) -> None:
        self.records = records
        self.layout = layout
        self.site = layout.site
        self._dates = self.site.change_dates()
        self._periods: dict[int, Traces] = {}

    def as_of(self, moment: datetime, name: str) -> "Traces":
        """Return these curves with the assets and sizes of one day, if `name` was then in service."""
        if not self._dates:
            return self
        day = moment.astimezone(self.site.zone).date()
        if (period := bisect_right(self._dates, day)) not in self._periods:
            kinds = {key: asset.kind for key, asset in self.layout.assets.items()}
            self._periods[period] = Traces(self.records, Layout(self.site, kinds, day))
        then = self._periods[period]
        return then if name == self.site.id or name in then.layout.assets else self

    def kind(self, name: str) -> str:
        """Return an asset's kind. Anything else stands for the site."""
        return self.layout.assets[name].kind if name in self.layout.assets else SITE

    def of(self, name: str) -> str:
        """Return the words that put an asset into a title. The site goes without saying."""
        return "" if name == self.site.id else f" of {name}"

    def step(self, span: Span) -> int:
        """Return the analysis step, or a longer one if a plot of the span would need it."""
        own = millis(self.site.analysis.step)
        steps = (step for step in (own, 5 * MINUTE, 15 * MINUTE, HOUR) if step >= own)
        return next((step for step in steps if span[1] - span[0] <= step * _MOST_POINTS), DAY)

    def whole_days(self, span: Span, before: int = 0, after: int = 0) -> Span:
        """Widen a span to local midnights, and then by some days."""
        zone = self.site.zone
        first, last = (to_datetime(at, zone).date() for at in (span[0], max(span[1] - 1, span[0])))
        return midnight(first - timedelta(before), zone), midnight(
            last + timedelta(after + 1), zone
        )

    def recent_days(self, last_day: int, count: int, *, up_to_today: bool = True) -> Span:
        """Return so many days up to today, so that a plant that has fallen silent shows a gap.

        If its last day with output is over a month ago it is an archive, and they end on that day.
        """
        end = now() if up_to_today and 0 < now() - last_day < _ARCHIVE_AFTER else last_day
        return self.whole_days((end, end), count - 1)

    def days(self, name: str, span: Span) -> pd.DataFrame:
        """Return `ENERGY_FIELDS` and `ratio` for each day that the span touches."""
        fields = (*ENERGY_FIELDS, "ratio")
        return self.records.rows(schema.DAILY, name, self.whole_days(span), fields)

    def power(self, name: str, span: Span, step: int) -> pd.DataFrame:
        """Return `actual` and `expected` power in W, by the start of each step.

        Where the steps have expired, or a string has no voltage to go by, each hour's mean stands
        for all of its steps.
        """
        hours = self.records.rows(schema.HOURLY, name, (span[0] - HOUR, span[1]), [*_HOURLY_POWER])
        coarse = _repeated(hours.rename(columns=_HOURLY_POWER), span, step)
        if self.kind(name) == "string":
            then = self.as_of(to_datetime(span[1] - 1), name)
            actual = then._string_power([name], span, step)[name]
            shape = self._shape_of_hours(hours.index, span, step).reindex(coarse.index).fillna(1)
            fine = pd.DataFrame({"actual": actual, "expected": coarse["expected"] * shape})
            fine = fine.dropna(subset="actual")
        else:
            means = dict.fromkeys(_POWER, "mean")
            found = self.records.steps(schema.PERFORMANCE, [name], span, step, means)
            fine = pd.DataFrame({role: found[field][name] for field, role in _POWER.items()})
        since = fine.index.min() - HOUR if len(fine) else span[1]
        return pd.concat([coarse[coarse.index < since], fine]).sort_index()

    def strings_power(self, names: list[str], span: Span, step: int) -> list[pd.DataFrame]:
        """Return the actual and expected power of `power` for many strings, as steps × strings."""
        wide = (span[0] - HOUR, span[1])
        hours = self.records.across(schema.HOURLY, "string", "expected_wh", wide)
        coarse = _repeated(hours, span, step)
        shape = self._shape_of_hours(hours.index, span, step).reindex(coarse.index).fillna(1)
        return [self._string_power(names, span, step), coarse.mul(shape, axis=0)]

    def peers_power(self, name: str, span: Span, step: int) -> Curve:
        """Return the median power of an asset's neighbours in W, scaled to its size."""
        cuts = [
            at for day in self._dates if span[0] < (at := midnight(day, self.site.zone)) < span[1]
        ]
        parts = [
            self.as_of(to_datetime(part[0]), name)._median_of_peers(name, part, step)
            for part in pairwise([span[0], *cuts, span[1]])
        ]
        curve = pd.concat(parts)
        return curve[~curve.index.duplicated()]

    def _median_of_peers(self, name: str, span: Span, step: int) -> Curve:
        """Return `peers_power` for a span in which the plant does not change."""
        if not (others := self.peers(name)):
            return pd.Series(dtype=float)
        if self.kind(name) == "string":
            table = self._string_power(others, span, step)
        else:
            table = self.records.steps(schema.PERFORMANCE, others, span, step, {"power": "mean"})[
                "power"
            ]
        return (table * [self._size_ratio(name, other) for other in others]).median(axis=1)

    def readings(
        self, names: list[str], channels: Sequence[str], span: Span, step: int
    ) -> dict[str, pd.DataFrame]:
        """Return each channel of assets of one kind, as steps × assets."""
        kind = self.kind(names[0])
        known = {name: CHANNELS[kind][name] for name in channels}
        ways = {name: channel.combine for name, channel in known.items()}
        return self.records.steps(kind, names, span, step, ways)

    def possible(self, name: str, channel: str, span: Span, step: int) -> Curve:
        """Return one channel of one asset, without the values that cannot be true."""
        limits = CHANNELS[self.kind(name)][channel]
        curve = self.readings([name], [channel], span, step)[channel][name]
        return curve[curve.between(limits.low, limits.high)]

    def peers(self, name: str) -> list[str]:
        """Return some assets of the same kind, those with the same parent if there are any."""
        assets = self.layout.assets
        if name not in assets:
            return []
        alike = [other for other in self.layout.groups[assets[name].kind].ids if other != name]
        nearest = [other for other in alike if assets[other].parent == assets[name].parent]
        return (nearest or alike)[:_MOST_PEERS]

    def _string_power(self, names: list[str], span: Span, step: int) -> pd.DataFrame:
        """Strings have no figures by the step, so their power comes from their readings."""
        found = self.readings(names, ("dc_power", "dc_current", "dc_voltage"), span, step)
        volts = found["dc_voltage"].reindex(found["dc_current"].index)
        for name in names:
            parent = self.layout.assets[name].parent
            if (
                parent
                and volts[name].isna().all()
                and "dc_voltage" in CHANNELS.get(self.kind(parent), ())
            ):
                volts[name] = self.possible(parent, "dc_voltage", span, step)
        return found["dc_power"].combine_first(found["dc_current"] * volts)[names]

    def _shape_of_hours(self, hours: "pd.Index[int]", span: Span, step: int) -> Curve:
        """Return the site's expected power, or else its power, over its mean in each hour."""
        site = self.power(self.site.id, span, step)
        watts = site["expected"].fillna(site["actual"]).clip(lower=0)
        hour = np.searchsorted(hours.to_numpy(), watts.index.to_numpy(), side="right")
        return watts / watts.groupby(hour).transform("mean").where(lambda mean: mean > 0)

    def _size_ratio(self, name: str, other: str) -> float:
        own, theirs = self.layout.assets[name], self.layout.assets[other]
        if own.dc_kw and theirs.dc_kw:
            return own.dc_kw / theirs.dc_kw
        return own.modules / theirs.modules if own.modules and theirs.modules else 1


def stored_traces(client: Client, site: Site) -> Traces:
    """Return the curves of a site in InfluxDB."""
    return Traces(Stored(client, site.id), Layout(site, stored_assets(client, site.id)))


def _repeated(hours: pd.DataFrame, span: Span, step: int) -> pd.DataFrame:
    """Give each step of the span the row of the hour that it begins in."""
    steps = np.arange(span[0] // step * step, span[1], step)
    return hours.reindex(steps, method="ffill", tolerance=HOUR - 1).dropna(how="all")
