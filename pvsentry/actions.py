"""What people answer to incidents and do to the plant. An action is never changed, only undone."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields
from datetime import datetime
from typing import Any, Literal, Self, get_args

from pvsentry.faults import Severity
from pvsentry.times import from_datetime, iso, to_datetime

Kind = Literal[
    "acknowledge",
    "comment",
    "correct",
    "false",
    "shelve",
    "wash",
    "repair",
    "rezero",
    "maintenance",
    "assign",
    "visit",
    "reclassify",
    "undo",
]
KINDS: tuple[Kind, ...] = get_args(Kind)
WORK: tuple[Literal["wash", "repair", "rezero"], ...] = ("wash", "repair", "rezero")
"""The kinds that detectors see as events of the site."""
Outcome = Literal["confirmed", "partial", "failed"]


@dataclass(frozen=True)
class Subject:
    """An incident as the detector had it when somebody acted on it.

    This finds the incident again where release 0.1.0 changed its id, as late data moved its start.
    `start` and `seen` are the instants between which it was known to last, and `returns`
    counts the times that it had reopened.
    """

    id: str
    asset: str
    fault: str
    severity: Severity
    start: int
    seen: int
    returns: int = 0


@dataclass(frozen=True)
class Action:
    """One thing that `user` recorded at the instant `time`.

    Attributes:
        subject: The incident, if it concerns one.
        fault: The cause that the user gave, or saw on taking another action.
        severity: The severity that goes with `fault`. Older records have none.
        asset: Where work or maintenance is done. Empty for the whole site.
        covers: For maintenance and work, `asset` and all that hangs from it.
        start: When the work was done, or the maintenance begins.
        until: When the shelving or the maintenance ends, or an assignment or a visit is due.
        undoes: The id of the action that this one takes back.
        assignee: The user to whom work is assigned.
        incidents: For the assignment of a whole site, the ids of the incidents that were open.
        category: The availability category that the user chose for the incident.
    """

    id: str
    site: str
    kind: Kind
    user: str
    time: int
    subject: Subject | None = None
    text: str = ""
    fault: str = ""
    asset: str = ""
    covers: list[str] = field(default_factory=list)
    start: int | None = None
    until: int | None = None
    undoes: str = ""
    severity: Severity | None = None
    assignee: str = ""
    incidents: list[str] = field(default_factory=list)
    category: str = ""

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form, with times in UTC."""
        record = asdict(self)
        del record["subject"], record["covers"], record["severity"]
        times = {name: record[name] for name in ("time", "start", "until")}
        spelt = {name: None if at is None else iso(to_datetime(at)) for name, at in times.items()}
        return record | spelt | {"incident": self.subject and self.subject.id}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Undo `dataclasses.asdict`. Keys that this release does not know are passed over."""
        known = {f.name: record[f.name] for f in fields(cls) if f.name in record}
        known["subject"] = record["subject"] and Subject(**record["subject"])
        return cls(**known)

    def is_during(self, moment: datetime | int) -> bool:
        """Tell whether a moment lies from `start` up to `until`."""
        instant = from_datetime(moment) if isinstance(moment, datetime) else moment
        return (self.start or 0) <= instant < (self.until or 0)


@dataclass(frozen=True)
class RepairCheck:
    """What the readings said, at the instant `time`, of the work `action` on one `incident`.

    Attributes:
        user: Who recorded the work.
        text: The verdict as a sentence, without a full stop.
        ratio: The asset's output over its expected output afterwards, if that decided it.
        loss_share: The share of the site's output that the incident was losing, if known.
        basis: The state of the incident at the time: `open`, `ended` or `came back`.
    """

    action: str
    incident: str
    user: str
    outcome: Outcome
    text: str
    ratio: float | None
    loss_share: float | None
    time: int
    basis: str

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form, with the time in UTC."""
        record = {name: getattr(self, name) for name in ("action", "outcome", "text", "ratio")}
        return record | {"time": iso(to_datetime(self.time))}


def in_force(actions: Iterable[Action]) -> list[Action]:
    """Return the actions that nobody has undone, oldest first."""
    ordered = sorted(actions, key=lambda action: (action.time, action.id))
    undone = {action.undoes for action in ordered}
    return [action for action in ordered if action.kind != "undo" and action.id not in undone]
