"""A site's open incidents summed up, with the advice on whether a visit pays."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, Self

from pvsentry.times import iso, to_datetime

Advice = Literal["go now", "bundle", "wait", "unknown"]


@dataclass(frozen=True)
class Loss:
    """Energy and its value. `money` is None without a tariff."""

    kwh: float
    money: float | None


@dataclass(frozen=True)
class Visit:
    """What one visit that mends all open faults would cost and save. None is unknown.

    Attributes:
        reason: The advice explained, in a sentence or two.
        incidents: The ids of the incidents that the visit deals with.
        per_day: What these lose on a typical day of the present season.
        seasons: The same for this quarter of the year and the next three, by name.
        cost: The visit, and the wash if one is included.
        payback_days: Days until the saving equals the cost. None also if it takes over a year.
        planned: The instant of the next planned visit, and `until_planned` the loss before it.
    """

    advice: Advice
    reason: str
    incidents: list[str]
    danger: bool = False
    wash: bool = False
    per_day: Loss | None = None
    seasons: dict[str, Loss] = field(default_factory=dict)
    cost: float | None = None
    payback_days: int | None = None
    planned: int | None = None
    until_planned: Loss | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form, with the time in UTC."""
        return asdict(self) | {"planned": self.planned and iso(to_datetime(self.planned))}


@dataclass(frozen=True)
class Outlook:
    """The sums that the fleet page, the inbox and Grafana read in place of every incident.

    Attributes:
        counts: The number of alerting incidents of each severity.
        silenced: The numbers that are shelved or in maintenance, by that reason and severity.
        lost_kwh: What the alerting critical incidents and warnings have lost so far.
        per_day: The loss a day from now of each open incident for which it is known, by id.
        visit: None when nothing is open that a visit could mend.
    """

    counts: dict[str, int] = field(default_factory=dict)
    silenced: dict[str, dict[str, int]] = field(default_factory=dict)
    lost_kwh: float = 0.0
    lost_money: float = 0.0
    per_day: dict[str, Loss] = field(default_factory=dict)
    visit: Visit | None = None

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Undo `dataclasses.asdict`."""
        if visit := record["visit"]:
            losses = {
                key: visit[key] and Loss(**visit[key]) for key in ("per_day", "until_planned")
            }
            visit = Visit(**visit | losses | {"seasons": _losses(visit["seasons"])})
        return cls(**{**record, "per_day": _losses(record["per_day"]), "visit": visit})


def _losses(records: Mapping[str, Mapping[str, Any]]) -> dict[str, Loss]:
    return {key: Loss(**record) for key, record in records.items()}
