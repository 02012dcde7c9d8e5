"""How soon a period's incidents were answered and repaired, and what the repairs saved."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from pvsentry.actions import in_force
from pvsentry.times import DAY, HOUR, from_datetime
from pvsentry_analytics.jobs.outlook import possible_kwh
from pvsentry_app.reports.axes import Span
from pvsentry_app.reports.ledger import Entry
from pvsentry_app.reports.traces import ENERGY_FIELDS, Traces
from pvsentry_influx import schema

_LONGEST_CREDIT = 365 * DAY


@dataclass(frozen=True)
class Responses:
    """What people did about the incidents of a period.

    Attributes:
        to_acknowledge: For each incident first answered in it, the hours since its detection.
        to_repair: The same for each repair or wash done in it that the readings confirmed.
        recovered: The kWh that each of those saved by the end of the period, where that is known.
    """

    to_acknowledge: Sequence[float] = ()
    to_repair: Sequence[float] = ()
    recovered: Sequence[float] = ()

    @classmethod
    def total(cls, parts: Sequence["Responses"]) -> "Responses":
        """Return the responses of several sites together."""
        names = ("to_acknowledge", "to_repair", "recovered")
        return cls(*([x for part in parts for x in getattr(part, name)] for name in names))

    def to_dict(self) -> dict[str, float | None]:
        """Return the number of repairs, the energy recovered and the median times."""
        is_known = self.recovered or not self.to_repair
        return {
            "confirmed_repairs": len(self.to_repair),
            "recovered_kwh": round(sum(self.recovered), 3) if is_known else None,
            "acknowledge_hours": _median(self.to_acknowledge),
            "repair_hours": _median(self.to_repair),
        }


def responses_of(traces: Traces, entries: Sequence[Entry], span: Span) -> Responses:
    """Return the responses within a span. Incidents that are marked false are left out.

    A repair saves the share of the site's possible output that its fault was losing, from the
    recovery on. That ends after a year, or when the same fault comes back.
    """
    to_acknowledge, to_repair, recovered = [], [], []
    real = [entry for entry in entries if not entry.review.is_false]
    for incident, review in ((entry.incident, entry.review) for entry in real):
        detected = from_datetime(incident.detected)
        answers = [a.time for a in in_force(review.history) if a.kind in {"acknowledge", "assign"}]
        if answers and span[0] <= answers[0] < span[1]:
            to_acknowledge.append(max(answers[0] - detected, 0) / HOUR)
        work, check = review.last_work, review.last_check
        if not (work and check and check.outcome == "confirmed" and incident.end):
            continue
        # Work that is recorded some hours late was done by the time of the recovery.
        end = from_datetime(incident.end)
        if not span[0] <= (done := min(work.start or 0, end)) < span[1]:
            continue
        to_repair.append(max(done - detected, 0) / HOUR)
        returns = [
            from_datetime(other.start)
            for other in (entry.incident for entry in real)
            if (other.asset, other.fault) == (incident.asset, incident.fault)
            and other.start > incident.start
        ]
        if check.loss_share is not None:
            saved = end - HOUR, min(span[1], end + _LONGEST_CREDIT, *returns)
            hours = traces.records.rows(schema.HOURLY, traces.site.id, saved, ENERGY_FIELDS)
            after = np.clip((hours.index.to_numpy() + HOUR - end) / HOUR, 0, 1)
            recovered.append(check.loss_share * float((after * possible_kwh(hours)).sum()))
    return Responses(to_acknowledge, to_repair, recovered)


def _median(hours: Sequence[float]) -> float | None:
    return round(median(hours), 2) if hours else None
