"""Where each incident stands once people's actions are taken into account."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pvsentry.actions import Action, RepairCheck, Subject, in_force
from pvsentry.faults import FAULTS, SEVERITIES, Fault, Severity
from pvsentry.incident import RETURNS, Incident
from pvsentry.times import HOUR, from_datetime, iso, to_datetime

DETECTED_AS = "detected_as"
"""The key of `evidence` that keeps the detector's verdict once another has replaced it."""
CORRECTED_BY = "corrected_by"
UNCONFIRMED = "unconfirmed"
"""The key of `evidence` on an incident that was closed without a recovery having been seen."""
RETIRED = "retired"
"""The key of `evidence` on an incident that ended because its asset left service."""
PART_OF = "part_of"
"""The key of `evidence` with the id of the incident that covered this fault before an upgrade."""
WITHDRAWN_BECAUSE = "withdrawn_because"
"""The key of `evidence` that says, in a sentence, why an incident was withdrawn."""
_VERDICT = ("fault", "category", "severity", "action", "confidence", "summary")
_FOREVER = 2**62
_RECORDING_DELAY = 4 * HOUR  # work is often recorded after the incident has already ended


@dataclass
class Review:
    """The actions that bear on one incident. `history` holds them all, undone ones too.

    `work` is the repairs and washes in force, also those recorded for its asset and not for it.
    `checks` holds their verdicts by action id, where a reader has loaded them.
    """

    history: list[Action] = field(default_factory=list)
    acknowledgement: Action | None = None
    ruling: Action | None = None
    shelving: Action | None = None
    windows: list[Action] = field(default_factory=list)
    assignment: Action | None = None
    work: list[Action] = field(default_factory=list)
    checks: dict[str, RepairCheck] = field(default_factory=dict)

    @property
    def last_work(self) -> Action | None:
        """The repair or wash that was done last."""
        return max(self.work, key=lambda action: action.start or 0, default=None)

    @property
    def last_check(self) -> RepairCheck | None:
        """The verdict on the last work; None while the light has not given one."""
        return self.checks.get(work.id) if (work := self.last_work) else None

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
            "assigned_to": self.assignment and self.assignment.assignee,
            "repairs": [
                self.checks[one.id].to_dict() for one in self.work if one.id in self.checks
            ],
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
        if subject := action.subject:
            found = by_id.get(subject.id) or successor(subject, incidents)
            concerned = [found] if found else []
        else:
            concerned = [by_id[key] for key in action.incidents if key in by_id]
        for incident in concerned:
            reviews[incident.id].history.append(action)
        if action.id in live and action.kind in {"repair", "wash"}:
            for incident in concerned if subject else (i for i in incidents if _mends(action, i)):
                reviews[incident.id].work.append(action)
    for key, review in reviews.items():
        if review.history:
            _settle(review, by_id[key], live)
    return reviews


def subject_of(incident: Incident, seen: int = _FOREVER) -> Subject:
    """Describe an incident which, if it is open, is known to last until the instant `seen`."""
    found = as_detected(incident)
    until = from_datetime(found.end) if found.end else max(seen, from_datetime(found.detected))
    start, returns = from_datetime(found.start), found.evidence.get(RETURNS, 0)
    return Subject(found.id, found.asset, found.fault, found.severity, start, until, returns)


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


def is_covered(incident: Incident, open_incidents: Iterable[Incident]) -> bool:
    """Tell whether an incident is part of one that is open and as grave, which alerts for both."""
    whole = incident.evidence.get(PART_OF)
    return bool(whole) and any(
        one.id == whole and not _is_graver(incident.severity, one.severity)
        for one in open_incidents
    )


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
        summary=f"{fault.meaning} ({found.asset}, as corrected by {by})",
        confidence=confidence,
    )


def _settle(review: Review, incident: Incident, live: Collection[str]) -> None:
    """Find the answers that stand. One lapses when the incident is graver than its author saw.

    An acknowledgement also lapses when the incident reopens, since its author took it to be over.
    """
    detected = as_detected(incident).severity

    def last(*kinds: str, shown: Severity | None = None) -> Action | None:
        for action in reversed(review.history):
            if action.kind in kinds and action.id in live and action.subject:
                worsened = _is_graver(detected, action.subject.severity)
                if not worsened and not (shown and _is_graver(shown, _severity(action))):
                    return action
        return None

    review.ruling = ruling = last("correct", "false")
    shown = None
    if ruling and ruling.kind == "correct":
        shown = _severity(ruling)
    elif any(action.kind == "correct" for action in review.history):
        shown = detected
    taken = last("acknowledge", shown=shown)
    if taken and taken.subject and taken.subject.returns >= incident.evidence.get(RETURNS, 0):
        review.acknowledgement = taken
    review.shelving = last("shelve", shown=shown)
    assigned = (one for one in reversed(review.history) if one.kind == "assign" and one.id in live)
    review.assignment = next(assigned, None)


def _severity(action: Action) -> Severity:
    """Return the severity that an action's author saw, or gave by a correction."""
    if action.severity:
        return action.severity
    if action.subject and (action.fault == action.subject.fault or action.fault not in FAULTS):
        return action.subject.severity
    return FAULTS[action.fault].severity


def _is_graver(one: Severity, other: Severity) -> bool:
    return SEVERITIES.index(one) < SEVERITIES.index(other)


def _mends(work: Action, incident: Incident) -> bool:
    """Tell whether work that names no incident was done on this one's asset while it lasted."""
    subject, done = subject_of(incident), work.start or 0
    suits = (
        incident.fault == "soiling" if work.kind == "wash" else incident.category != "environment"
    )
    is_open = from_datetime(incident.detected) <= done < subject.seen + _RECORDING_DELAY
    return suits and is_open and _lies_within(work, incident)


def _covers(window: Action, incident: Incident) -> bool:
    subject = subject_of(incident)
    if subject.seen <= (window.start or 0) or subject.start >= (window.until or 0):
        return False
    return _lies_within(window, incident)


def _lies_within(action: Action, incident: Incident) -> bool:
    """Tell whether all of an incident's assets are the action's asset, or hang from it."""
    covered = action.covers or [action.asset]
    names = incident.affected if incident.asset == incident.site else [incident.asset]
    # An input that the site file does not list is called `<parent>.<input>`.
    within = [name in covered or name.rpartition(".")[0] in covered for name in names]
    return not action.asset or (bool(within) and all(within))
