"""From expected to actual energy by cause, with each lost watt-hour given to one incident at most."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvsentry.actions import Subject
from pvsentry.faults import SEVERITIES
from pvsentry.review import subject_of
from pvsentry.times import DAY, HOUR
from pvsentry_analytics.engine.layout import Layout
from pvsentry_analytics.nanops import Floats, Mask
from pvsentry_app.reports.ledger import Entry

MAINTENANCE = "maintenance"
MISSING = "missing_from_expected"
SLOW = {"degradation", "shading", "soiling", "underperformance"}  # which the expectation follows
_AGREED = 0.9  # of an incident's own estimate; the rest is the error of either
_MOST_DUST = 2  # times the shortfall; beyond that the two do not speak of the same hours


@dataclass(frozen=True)
class Step:
    """A `level` stands on zero; a `change` moves the running total. Both are in kWh."""

    name: str
    kwh: float
    kind: Literal["level", "change"] = "change"


@dataclass(frozen=True)
class Losses:
    """kWh by cause, and how many of them were `missing` from the expected energy."""

    by_cause: dict[str, float]
    missing: float


def losses_by_cause(
    layout: Layout,
    entries: Iterable[Entry],
    hours: NDArray[np.int64],
    shortfalls: Mapping[str, Floats],
    made: pd.Series,
) -> Losses:
    """Share out shortfalls, which are expected minus actual Wh by asset and hour.

    Graver incidents claim first, and among equals the narrower. Each takes what is left of its
    asset's shortfall while it lasted, up to its own estimate of the loss. What it lost
    beyond the expectation is added. `made` is the site's Wh by hour, outside the period too.
    """
    chains = {
        entry.incident.id: (entry, [n for n in _chain(layout, entry) if n in shortfalls])
        for entry in entries
        if entry.incident.lost_kwh and not entry.review.is_false
    }
    left = {name: np.nan_to_num(values.astype(float)) for name, values in shortfalls.items()}
    claimed = {name: np.zeros(len(hours), bool) for name in shortfalls}
    causes: dict[str, float] = defaultdict(float)
    missing = 0.0
    for entry, chain in sorted(chains.values(), key=_precedence):
        subject, lost = subject_of(entry.incident), 1000 * (entry.incident.lost_kwh or 0)
        during = _touched(hours, subject.start, subject.seen)
        claim = left[chain[0]] * during
        for wider in chain[1:]:
            claim = np.where(claimed[wider], np.clip(claim, 0, left[wider].clip(0)), claim)
        if (total := claim.sum()) > 0:
            # Dust is costed on what was made, so it overlaps no other loss, and it is smaller than
            # the expectation's own error. Where the period holds all of it, it is charged in full.
            whole = subject.start >= hours[0] and subject.seen <= hours[-1] + DAY
            most = _MOST_DUST if whole and entry.incident.fault == "soiling" else 1
            claim *= min(lost / total, most)
            claimed[chain[0]] |= during
            for name in chain:
                left[name] -= claim
        else:
            claim = np.zeros(len(hours))
        # Slow losses are costed apart from all else. Any other may be another incident's too.
        seen = claim if subject.fault in SLOW else shortfalls[chain[0]][during]
        shown = max(float(np.nansum(seen)), 0)
        own = lost * _share_in_period(subject, hours, made)
        if during.any() and shown < _AGREED * own:
            missing += (own - shown) / 1000
            claim = claim + (own - shown) * during / during.sum()
        planned = _planned(entry, hours)
        causes[MAINTENANCE] += claim[planned].sum() / 1000
        causes[entry.incident.fault] += claim[~planned].sum() / 1000
    return Losses(dict(causes), missing)


def _share_in_period(subject: Subject, hours: NDArray[np.int64], made: pd.Series) -> float:
    """A slow loss is spread like the energy. Of any other, only the whole can be placed."""
    life = made[_touched(made.index.to_numpy(), subject.start, subject.seen)].clip(lower=0)
    inside = life.index.isin(hours)
    if subject.fault in SLOW and life.sum() > 0:
        return float(life[inside].sum() / life.sum())
    return float(inside.all() and subject.start >= hours[0] - DAY)


def _planned(entry: Entry, hours: NDArray[np.int64]) -> Mask:
    planned = np.zeros(len(hours), bool)
    for window in entry.review.windows:
        planned |= _touched(hours, window.start or 0, window.until or 0)
    return planned


def _touched(hours: NDArray[np.int64], start: int, stop: int) -> Mask:
    return (hours + HOUR > start) & (hours < stop)


def waterfall(expected: float, compared: float, energy: float, losses: Losses) -> list[Step]:
    """Return steps that add up exactly as printed. `compared` is the energy that has an expectation."""
    start, end, extra = round(expected, 2), round(energy, 2), round(energy - compared, 2)
    ranked = sorted(losses.by_cause.items(), key=lambda cause: -cause[1])
    steps = [Step(name, -round(kwh, 2)) for name, kwh in ranked if round(kwh, 2)]
    if missing := round(losses.missing, 2):
        steps.insert(0, Step(MISSING, missing))
    rest = round(end - extra - start - sum(step.kwh for step in steps), 2)
    steps.append(Step("unexplained", rest + 0))
    if extra:
        steps.append(Step("made_with_no_expectation", extra))
    return [Step("expected", start, "level"), *steps, Step("actual", end, "level")]


def bars(steps: list[Step]) -> list[tuple[float, float]]:
    """Return where each step's bar begins and how wide it is, in percent of the widest level."""
    spans, level = [], 0.0
    for step in steps:
        before = 0.0 if step.kind == "level" else level
        level = before + step.kwh
        spans.append((max(min(before, level), 0), max(before, level, 0)))
    scale = 100 / (max(high for _, high in spans) or 1)
    return [
        (round(low * scale, 2), round(max((high - low) * scale, 0.3), 2)) for low, high in spans
    ]


def _chain(layout: Layout, entry: Entry) -> list[str]:
    asset = entry.incident.asset
    return [*(layout.lineage(asset) if asset in layout.assets else ()), layout.site.id]


def _precedence(claimant: tuple[Entry, list[str]]) -> tuple[object, ...]:
    incident = claimant[0].incident
    return SEVERITIES.index(incident.severity), -len(claimant[1]), incident.start, incident.id
