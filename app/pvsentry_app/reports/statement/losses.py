"""Each incident's lost energy, placed in the hours of its life, so that each kWh has one cause."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvsentry.availability import category_of, reclassification
from pvsentry.faults import SEVERITIES
from pvsentry.review import subject_of
from pvsentry.times import HOUR, MINUTE, now
from pvsentry_analytics.engine.layout import Layout
from pvsentry_app.reports.axes import Span
from pvsentry_app.reports.events import events_of
from pvsentry_app.reports.ledger import Entry
from pvsentry_app.reports.statement.availability import COLUMNS, MAINTENANCE, Claim, window_spans
from pvsentry_app.reports.statement.hours import Hourly, Hours, analysed_days, covered
from pvsentry_app.reports.traces import ENERGY_FIELDS, Traces
from pvsentry_influx import schema

# These are a share of what the asset did produce, and expected power comes to follow them.
_INDEPENDENT = {"soiling", "degradation"}  # of any other loss in the same hour
_GRADUAL = {*_INDEPENDENT, "shading", "underperformance"}
_AGREED = 0.9  # of an incident's own estimate; the rest is the error of either. Empirical


@dataclass(frozen=True)
class _Loss:
    """An incident's loss, or one listed event's. `chain` runs from its asset up to the site."""

    entry: Entry
    fault: str
    chain: list[str]
    span: Span
    wh: float


class _Pool:
    """What was claimed in each hour: `on` an asset itself, and `within` it and all below it."""

    def __init__(self, size: int) -> None:
        self._on: dict[str, Hourly] = defaultdict(lambda: np.zeros(size))
        self.within: dict[str, Hourly] = defaultdict(lambda: np.zeros(size))

    def room(self, chain: list[str], rows: slice, limits: Iterable[Hourly]) -> Hourly:
        """Return what is left for a claim, given the most that each asset of its chain lost."""
        left = (
            np.where(
                (name == chain[0]) | (self._on[name][rows] > 0),
                limit - self.within[name][rows],
                np.inf,
            )
            for name, limit in zip(chain, limits, strict=True)
        )
        return np.asarray(np.maximum(np.min(list(left), axis=0), 0))

    def add(self, chain: list[str], rows: slice, claim: Hourly) -> None:
        self._on[chain[0]][rows] += claim
        for name in chain:
            self.within[name][rows] += claim


def lost_energy(traces: Traces, entries: Sequence[Entry], span: Span) -> Iterator[Claim]:
    """Yield the hourly losses of the incidents that touch a span, over their whole lives.

    An incident that overlaps no other keeps exactly its own loss. Where two claim the same hour of
    the same equipment, the shorter goes first, and together they get no more than the measured
    shortfall or the larger of their claims.
    """
    layouts = (traces.as_of(e.incident.detected, e.incident.asset).layout for e in entries)
    found = [x for e, layout in zip(entries, layouts, strict=True) for x in _losses(layout, e)]
    if not (losses := _bearing_on(span, found)):
        return
    whole = min(one.span[0] for one in losses), max(one.span[1] for one in losses)
    # An incident that is open in an archive lasts only as long as the readings do.
    last = max([*analysed_days(traces)[-1:], *(one.span[0] for one in losses)])
    hours = Hours(traces.site, (whole[0], min(whole[1], last) + 1))
    daylight = hours.daylight() + 1e-9
    pools: dict[str, _Pool] = defaultdict(lambda: _Pool(len(hours.times)))

    @cache
    def figures(name: str) -> tuple[Hourly, Hourly]:
        """Return an asset's energy, and its shortfall against expected energy [Wh]."""
        table = traces.records.rows(schema.HOURLY, name, hours.span, ENERGY_FIELDS)
        energy, expected, compared = hours.aligned(table).to_numpy(float).T
        shortfall = expected - np.where(np.isnan(compared), energy, compared)
        return np.fmax(energy, 0), np.nan_to_num(shortfall)

    for loss in sorted(losses, key=_precedence):
        rows, chain, shared = hours.touching(loss.span), loss.chain, pools[""]
        paused = covered(hours.times[rows], loss.entry.incident.pauses)
        during = np.maximum(covered(hours.times[rows], [loss.span]) - paused, 0) + 1e-9
        shortfalls = [figures(name)[1][rows] for name in chain]
        if loss.fault in _GRADUAL:
            made = next((one for n in chain if (one := figures(n)[0][rows]).any()), daylight[rows])
            claim = _spread(loss.wh, during * made)
            rivals = [pools[loss.fault]] + [shared] * (loss.fault not in _INDEPENDENT)
            left = shortfalls[0] - shared.within[chain[0]][rows]
        else:
            rivals, left = [shared], shared.room(chain, rows, shortfalls)
            own = np.maximum(shortfalls[0], 0)
            beyond = _spread(max(loss.wh - own.sum(), 0), during * daylight[rows])
            claim = _spread(loss.wh, left) if left.sum() >= loss.wh else own + beyond
        for pool in rivals:
            limits = [np.maximum(shortfall, claim) for shortfall in shortfalls]
            claim = np.minimum(claim, pool.room(chain, rows, limits))
        if claim.sum() > 0:
            rivals[0].add(chain, rows, claim)
            missing = _not_in_expected(claim, left)
            yield from _claims(traces, loss, hours.times[rows], claim / 1000, missing)


def _not_in_expected(claim: Hourly, shortfall: Hourly) -> Hourly:
    """Return the share of each hour's claim that the shortfall against expected energy lacks.

    Expected energy includes a slow loss only from its detection on. So what is lacking in all is
    placed in the hours that lack it, or the later months would count it twice.
    """
    total, shown = claim.sum(), max(shortfall.sum(), 0)
    if shown >= _AGREED * total:
        return np.zeros(len(claim))
    lacking = _spread(total - shown, np.clip(claim - shortfall, 0, claim) if shown else claim)
    return np.divide(lacking, claim, out=np.zeros(len(claim)), where=claim > 0)


def _spread(wh: float, weights: Hourly) -> Hourly:
    return np.asarray(weights * (wh / weights.sum()))


def _losses(layout: Layout, entry: Entry) -> Iterator[_Loss]:
    incident, subject = entry.incident, subject_of(entry.incident, now())
    if not (lost := incident.lost_kwh or 0) > 0:
        return
    lineage = layout.lineage(incident.asset) if incident.asset in layout.assets else []
    parts = [
        ((one.start, one.start + int((one.minutes or 1) * MINUTE)), one.lost_kwh)
        for one in events_of(incident)
        if one.lost_kwh and one.lost_kwh > 0
    ]
    listed = sum(kwh for _, kwh in parts)
    if listed < _AGREED * lost:
        # Only the latest events are listed.
        until = parts[0][0][0] if parts and parts[0][0][0] > subject.start else subject.seen
        parts.append(((subject.start, max(until, subject.start + 1)), lost - listed))
        listed = lost
    for span, kwh in parts:
        yield _Loss(
            entry, subject.fault, [*lineage, layout.site.id], span, 1000 * kwh * lost / listed
        )


def _bearing_on(span: Span, losses: list[_Loss]) -> list[_Loss]:
    """Return the losses that touch a span, and the sudden ones that overlap those."""

    def touch(span: Span) -> list[_Loss]:
        return [x for x in losses if x.span[0] < span[1] + HOUR and x.span[1] > span[0] - HOUR]

    found, reach = touch(span), span
    while True:
        sudden = [one.span for one in touch(reach) if one.fault not in _GRADUAL]
        starts, stops = zip(reach, *sudden, strict=True)
        if reach == (reach := (min(starts), max(stops))):
            return [one for one in touch(reach) if one.fault not in _GRADUAL or one in found]


def _precedence(loss: _Loss) -> tuple[object, ...]:
    """Sudden losses first, the shortest and then the gravest and narrowest. Listed events last."""
    incident = loss.entry.incident
    order = loss.fault in _GRADUAL, "events" in incident.evidence, loss.span[1] - loss.span[0]
    return *order, SEVERITIES.index(incident.severity), -len(loss.chain), loss.span, incident.id


def _claims(
    traces: Traces, loss: _Loss, times: NDArray[np.int64], kwh: Hourly, missing: Hourly
) -> Iterator[Claim]:
    """Split a loss between its cause and the maintenance windows that cover it."""
    incident, review = loss.entry.incident, loss.entry.review
    category, planned = category_of(incident, review), np.zeros(len(times))
    if review.windows and category != "full_capability" and not reclassification(review):
        within = covered(times, window_spans(traces.site, review.windows, loss.span))
        planned = within / np.maximum(covered(times, [loss.span]), 1e-9)
    for cause, name, share in (
        (incident.fault, category, 1 - planned),
        (MAINTENANCE, "scheduled_maintenance", planned),
    ):
        yield Claim(incident.id, cause, name, times, kwh=kwh * share, missing=missing)


def claims_table(claims: Iterable[Claim]) -> pd.DataFrame:
    """Return a row for each hour of each claim, with `COLUMNS`."""
    parts = [one.columns() for one in claims] or [
        Claim("", "", "", np.empty(0, np.int64)).columns()
    ]
    return pd.DataFrame({name: np.concatenate([one[name] for one in parts]) for name in COLUMNS})
