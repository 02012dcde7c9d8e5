"""The incident: what is wrong, where, since when, what it costs and what to do."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields
from datetime import datetime
from typing import Any, Self

from pvsentry.faults import SEVERITIES, Severity
from pvsentry.times import from_datetime, iso

_TIMES = ("start", "detected", "end")
RETURNS = "returns"
"""The key of `evidence` that counts the times that an incident has closed and reopened."""
PAUSES = "pauses"
"""The key of `evidence` that lists when it last `ended` and `returned`, the oldest first."""


@dataclass(frozen=True)
class Incident:
    """One cause, from its onset to the evidence of recovery.

    `start` is backdated to the onset and `detected` is when the evidence sufficed. `end` is None
    while it is open, and `lost_kwh` is None when the loss cannot be known.
    """

    id: str
    site: str
    asset: str
    fault: str
    category: str
    severity: Severity
    start: datetime
    detected: datetime
    end: datetime | None
    lost_kwh: float | None
    lost_money: float | None
    confidence: float
    summary: str
    action: str
    evidence: dict[str, Any] = field(default_factory=dict)
    affected: list[str] = field(default_factory=list)
    currency: str = ""

    @property
    def pauses(self) -> list[tuple[int, int]]:
        """The instants [ms] at which it ended and came back, if it has been reopened."""

        def instant(text: str) -> int:
            return from_datetime(datetime.fromisoformat(text))

        listed = self.evidence.get(PAUSES, ())
        return [(instant(one["ended"]), instant(one["returned"])) for one in listed]

    def spans(self, seen: int) -> list[tuple[int, int]]:
        """Return the spans [ms] in which the fault was present. An open one lasts until `seen`."""
        edges = [from_datetime(self.start), *(edge for pause in self.pauses for edge in pause)]
        edges.append(from_datetime(self.end) if self.end else seen)
        return list(zip(edges[::2], edges[1::2], strict=True))

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form, with times in UTC."""
        record = asdict(self)
        return record | {name: record[name] and iso(record[name]) for name in _TIMES}

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> Self:
        """Read the JSON form. Keys that this release does not know are passed over."""
        known = {f.name: record[f.name] for f in fields(cls) if f.name in record}
        times = {name: record[name] and datetime.fromisoformat(record[name]) for name in _TIMES}
        known.update(times)
        return cls(**known)


def by_start(incidents: Iterable[Incident]) -> list[Incident]:
    """Sort incidents in the order of every JSON document."""
    return sorted(incidents, key=lambda i: (i.start, i.site, i.asset, i.fault, i.id))


def by_urgency(incidents: Iterable[Incident]) -> list[Incident]:
    """Sort alarms before notes, and within each the open ones first, then by severity and loss."""
    return sorted(
        by_start(incidents),
        key=lambda i: (
            i.severity == "info",
            i.end is not None,
            SEVERITIES.index(i.severity),
            -(i.lost_kwh or 0),
        ),
    )
