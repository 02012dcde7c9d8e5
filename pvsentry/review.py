"""Where each incident stands once people's actions are taken into account."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pvsentry.actions import Action, Subject, in_force
from pvsentry.faults import FAULTS, SEVERITIES, Fault
from pvsentry.incident import Incident
from pvsentry.times import from_datetime, iso, to_datetime

DETECTED_AS = "detected_as"
"""The key of `evidence` that keeps the detector's verdict once another has replaced it."""
CORRECTED_BY = "corrected_by"
UNCONFIRMED = "unconfirmed"
"""The key of `evidence` on an incident that was closed without a recovery having been seen."""
_VERDICT = ("fault", "category", "severity", "action", "confidence")
_FOREVER = 2**62


@dataclass
class Review:
    """The actions that bear on one incident. `history` holds them all, undone ones too."""

    history: list[Action] = field(default_factory=list)
    acknowledgement: Action | None = None
    ruling: Action | None = None
    shelving: Action | None = None
    windows: list[Action] = field(default_factory=list)

    @property
    def is_false(self) -> bool:
        """Whether the last word on it is that nothing was wrong."""
        return self.ruling is not None and self.ruling.kind == "false"

    def silence(self, at: int) -> str | None:
        """Return why it does not alert at an instant: `false`, `shelved`, `maintenance` or None."""
        if self.is_false:
            return "false"
        if self.shelving and self.shelving.is_during(at):
            return "shelved"
        return "maintenance" if any(window.is_during(at) for window in self.windows) else None

    def to_dict(self, at: int) -> dict[str, Any]:
        """Return the JSON form, as it stands at an instant."""
        until = self.shelving.until if self.shelving and self.shelving.is_during(at) else None
        return {
            "acknowledged_by": self.acknowledgement and self.acknowledgement.user,
            "silenced": self.silence(at),
            "shelved_until": until and iso(to_datetime(until)),
            "actions": [action.to_dict() for action in self.history],
        }


def review_all(incidents: Collection[Incident], actions: Sequence[Action]) -> dict[str, Review]:
    """Return the review of each of a site's standing incidents, by id."""
    by_id = {incident.id: incident for incident in incidents}
    standing = in_force(actions)
    live = {action.id for action in standing}
    windows = [action for action in standing if action.kind == "maintenance"]
    reviews = {
        key: Review(windows=[window for window in windows if _covers(window, incident)])
        for key, incident in by_id.items()
    }
    for action in sorted(actions, key=lambda action: (action.time, action.id)):
        if not action.subject:
            continue
        if incident := by_id.get(action.subject.id) or successor(action.subject, incidents):
            reviews[incident.id].history.append(action)
            if action.id in live and not _has_worsened(incident, action.subject):
                _take(reviews[incident.id], action)
    return reviews


def subject_of(incident: Incident, seen: int = _FOREVER) -> Subject:
    """Describe an incident which, if it is open, is known to last until the instant `seen`."""
    found = as_detected(incident)
    until = from_datetime(found.end) if found.end else max(seen, from_datetime(found.detected))
    start = from_datetime(found.start)
    return Subject(found.id, found.asset, found.fault, found.severity, start, until)


def successor(subject: Subject, incidents: Iterable[Incident]) -> Incident | None:
    """Return the incident of the same fault and asset that shares most time with `subject`."""
    best, longest = None, 0
    for incident in incidents:
        if incident.asset == subject.asset:
            other = subject_of(incident)
            shared = min(other.seen, subject.seen + 1) - max(other.start, subject.start)
            if other.fault == subject.fault and shared > longest:
                best, longest = incident, shared
    return best


def as_detected(incident: Incident) -> Incident:
    """Return an incident as the detector worded it, before any correction."""
    if DETECTED_AS not in incident.evidence:
        return incident
    evidence = {k: v for k, v in incident.evidence.items() if k not in {DETECTED_AS, CORRECTED_BY}}
    return replace(incident, **incident.evidence[DETECTED_AS], evidence=evidence)


def overruled(incident: Incident, by: str, **verdict: Any) -> Incident:
    """Return an incident with part of its verdict replaced, keeping the detector's in evidence."""
    found = as_detected(incident)
    earlier = {name: getattr(found, name) for name in _VERDICT}
    evidence = found.evidence | {DETECTED_AS: earlier, CORRECTED_BY: by}
    return replace(found, **verdict, evidence=evidence)


def corrected(
    incident: Incident,
    code: str,
    by: str,
    confidence: float = 1.0,
    faults: Mapping[str, Fault] = FAULTS,
) -> Incident:
    """Return an incident with another cause, and the severity and advice that go with it."""
    if code == (found := as_detected(incident)).fault or code not in faults:
        return found
    fault = faults[code]
    return overruled(
        found,
        by,
        fault=code,
        category=fault.category,
        severity=fault.severity,
        action=fault.action,
        confidence=confidence,
    )


def _take(review: Review, action: Action) -> None:
    match action.kind:
        case "acknowledge":
            review.acknowledgement = action
        case "correct" | "false":
            review.ruling = action
        case "shelve":
            review.shelving = action


def _has_worsened(incident: Incident, subject: Subject) -> bool:
    """Tell whether the detector now finds something graver than what the user answered."""
    return SEVERITIES.index(as_detected(incident).severity) < SEVERITIES.index(subject.severity)


def _covers(window: Action, incident: Incident) -> bool:
    subject = subject_of(incident)
    if subject.seen <= (window.start or 0) or subject.start >= (window.until or 0):
        return False
    names = incident.affected if incident.asset == incident.site else [incident.asset]
    # An input that the site file does not list is called `<parent>.<input>`.
    within = [name in window.covers or name.rpartition(".")[0] in window.covers for name in names]
    return not window.asset or (bool(within) and all(within))
