"""Sorting each hour's downtime and unknown time into the categories of a contract."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvsentry.actions import Action
from pvsentry.availability import IN_SERVICE, category_of, reclassification
from pvsentry.performance import RECURRING_STOPS, STOPS
from pvsentry.review import subject_of
from pvsentry.times import HOUR, millis, now
from pvsentry_app.reports.axes import Span
from pvsentry_app.reports.ledger import Entry
from pvsentry_app.reports.statement.hours import Hourly, covered
from pvsentry_app.reports.traces import Traces
from pvsentry_influx import schema
from pvsentry_site.site import Site

MAINTENANCE = "maintenance"  # the cause of what is lost in a window
COLUMNS = ("time", "incident", "cause", "category", "kwh", "missing_kwh", "hours")
# For each stored field: the faults that explain it, and the category of what none explains. A stop
# too short to be an incident has no evidence that a person could check, so it is no outage.
_STATES = {
    "down_hours": (STOPS, "partial_capability"),
    "unknown_hours": (("no_data", "sensor_stuck", "sensor_implausible"), "information_unavailable"),
}


@dataclass(frozen=True)
class Claim:
    """Lost energy or time by the hour, put down to a cause. `incident` is an id, or empty.

    `missing` is the share of `kwh` that the expected energy does not include.
    """

    incident: str
    cause: str
    category: str
    times: NDArray[np.int64]
    kwh: Hourly | float = 0.0
    hours: Hourly | float = 0.0
    missing: Hourly | float = 0.0

    def columns(self) -> dict[str, NDArray[Any]]:
        """Return `COLUMNS` for the hours in which anything is claimed."""
        kwh, hours = (np.broadcast_to(one, self.times.shape) for one in (self.kwh, self.hours))
        some = kwh + hours > 1e-9
        labels = (
            np.full(some.sum(), x, object) for x in (self.incident, self.cause, self.category)
        )
        values = self.times[some], *labels, kwh[some], (kwh * self.missing)[some], hours[some]
        return dict(zip(COLUMNS, values, strict=True))


def window_spans(site: Site, windows: Iterable[Action], within: Span) -> list[Span]:
    """Return the parts of maintenance windows that lie within a span, in whole analysis steps."""
    step = millis(site.analysis.step)
    spans = (((w.start or 0) // step * step, -(-(w.until or 0) // step) * step) for w in windows)
    return [(max(start, within[0]), min(stop, within[1])) for start, stop in spans]


def lost_time(
    traces: Traces, entries: Sequence[Entry], windows: Sequence[Action], site: pd.DataFrame
) -> Iterator[Claim]:
    """Yield claims that add up to the site's hourly `down_hours` and `unknown_hours`.

    Each asset's time goes to the incidents on it, then to the maintenance `windows` that cover it.
    A window takes precedence over an incident's cause, but not over a category that a person chose.
    """
    for field, (faults, otherwise) in _STATES.items():
        if (whole := site[field][site[field] > 0]).empty:
            continue
        left = _LostTime(traces, field, whole, windows)
        subjects = [(subject_of(entry.incident, now()), entry) for entry in entries]
        # A recurring incident spans weeks, and explains only what no single stop does.
        subjects.sort(
            key=lambda pair: (pair[0].fault in RECURRING_STOPS, pair[0].seen - pair[0].start)
        )
        for subject, entry in subjects:
            if subject.fault in faults:
                yield from left.take((subject.start, subject.seen), entry)
        yield from left.take((0, int(whole.index[-1]) + HOUR), category=otherwise)


class _LostTime:
    """The time of each asset, in the hours that have any, which no claim has taken yet."""

    def __init__(
        self, traces: Traces, field: str, whole: pd.Series, windows: Sequence[Action]
    ) -> None:
        self._traces, self._windows = traces, windows
        self._times = whole.index.to_numpy(np.int64)
        span, table = (int(self._times[0]), int(self._times[-1]) + 1), pd.DataFrame()
        for kind in ("inverter", "string", "controller"):
            if table.empty and traces.layout.groups[kind].ids:
                table = traces.records.across(schema.HOURLY, kind, field, span, positive=True)
        table = table.reindex(self._times).fillna(0)
        # Earlier releases kept only the site's mean of its strings.
        table = table.assign(**{" ": whole.where(table.sum(axis=1) == 0, 0)})
        self._names = [str(name).strip() or traces.site.id for name in table]
        self._left = table.to_numpy(float, copy=True)
        self._scale = whole.to_numpy() / self._left.sum(axis=1)

    def take(self, span: Span, entry: Entry | None = None, category: str = "") -> Iterator[Claim]:
        """Yield the claims of an incident that lasts for a span, or else all that is left."""
        rows = slice(*np.searchsorted(self._times, (span[0] - HOUR + 1, span[1])).tolist())
        if not len(times := self._times[rows]):
            return
        may_be_planned = True
        if entry:
            category = category_of(entry.incident, entry.review)
            may_be_planned = not (reclassification(entry.review) or entry.review.is_false)
            category = "forced_outage" if may_be_planned and category in IN_SERVICE else category
        during, taken, planned = covered(times, [span]), np.zeros(len(times)), np.zeros(len(times))
        for column, name in enumerate(self._names):
            if not entry or self._concerns(entry, name):
                left = self._left[rows, column]
                own = np.minimum(left, during) if entry else left.copy()
                windows = [
                    window
                    for window in self._windows
                    if _covers(window, name) or (entry and window in entry.review.windows)
                ]
                if windows and may_be_planned:
                    spans = window_spans(self._traces.site, windows, span)
                    planned += np.minimum(own, covered(times, spans))
                taken += own
                left -= own
        key, fault = (entry.incident.id, entry.incident.fault) if entry else ("", "")
        for cause, name, hours in (
            (fault, category, taken - planned),
            (MAINTENANCE, "scheduled_maintenance", planned),
        ):
            # The stored hours are of single precision, so a smaller remainder is only rounding.
            yield Claim(key, cause, name, times, hours=hours * (hours > 1e-5) * self._scale[rows])

    def _concerns(self, entry: Entry, name: str) -> bool:
        incident = entry.incident
        layout = self._traces.as_of(incident.detected, name).layout
        places = incident.affected if incident.asset == layout.site.id else [incident.asset]
        if not places or name not in layout.assets:
            return True
        return not set(layout.lineage(name)).isdisjoint(places) or any(
            name in layout.lineage(place) for place in places if place in layout.assets
        )


def _covers(window: Action, name: str) -> bool:
    return not window.asset or name in window.covers or name.rpartition(".")[0] in window.covers
