"""Deciding what one target has yet to be told of one incident."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from pvsentry.faults import SEVERITIES, Severity
from pvsentry.review import is_covered
from pvsentry.times import DAY, HOUR, from_datetime
from pvsentry_analytics.jobs.plan import ARCHIVE_AGE
from pvsentry_app.notifications.cases import CURRENT, JUST_ENDED, Case
from pvsentry_app.notifications.routing import Offer, Routing
from pvsentry_app.notifications.targets import Target
from pvsentry_influx.notifications import Told

Kind = Literal["opened", "unacknowledged", "escalated", "reminder", "resolved", "withdrawn"]

# Damping, all empirical. A fault that has come back twice, each time within `CALM`, counts as open
# until it has stayed away for that long. The night must fit in, since most faults show only by day.
REPEATS_BEFORE_DAMPING = 2
CALM = DAY
_LASTING = 2 * HOUR


@dataclass(frozen=True)
class Event:
    """News of an incident for one target.

    Attributes:
        before: What the target was last told of it.
        state: What the target knows once it has had this news.
        quiet: It is recorded as told, and not sent.
        waits: It is neither sent nor recorded yet.
    """

    kind: Kind
    case: Case
    before: Told | None
    state: Told
    quiet: bool = False
    waits: bool = False

    @property
    def is_first(self) -> bool:
        """Whether the target hears by it that the incident is open."""
        return self.kind in ("opened", "unacknowledged")

    @property
    def is_left(self) -> bool:
        """Whether it is news because the rest of its fleet event is over."""
        return self.is_first and self.before is not None and self.before.is_left

    @property
    def is_damped(self) -> bool:
        """Whether the fault keeps coming and going."""
        return self.state.repeats >= REPEATS_BEFORE_DAMPING and not self.case.is_danger

    def knowing(self, **changes: Any) -> "Event":
        """Return it with some fields of its `state` changed."""
        return replace(self, state=replace(self.state, **changes))


def next_event(case: Case, target: Target, routing: Routing, clock: int) -> Event | None:
    """Return the news of a case for a target at the instant `clock`, if there is any."""
    told, offer = case.told_to(target), routing.offers.get(target)
    quiet = case.revision.backfill or bool(case.review.silence(clock))
    time = max(clock, told.time + 1) if told else clock
    if told and told.is_open:
        state = replace(told, time=time, since=told.since or told.time)
        if not case.is_open:
            return _ending(Event("resolved", case, told, state, quiet), target, offer, clock)
        if offer and not quiet and _is_back_for_longer(case, told, clock):
            return Event("opened", case, told, state, waits=offer.waits)
        severity = offer.severity if offer else routing.severity
        return (
            None if quiet else _update(Event("reminder", case, told, state), told, severity, offer)
        )
    if quiet or not offer or case.revision.withdrawn:
        return None
    if is_covered(case.incident, (o.incident for o in case.others if o.is_open)):
        return None
    state = Told(case.is_open, offer.severity, time, since=time)
    event = Event("opened" if case.is_open else "resolved", case, told, state, waits=offer.waits)
    if case.is_open:
        return _opening(replace(event, kind="unacknowledged") if offer.is_backup else event, target)
    # It came and went between two runs, or while the target could not be reached.
    is_missed = told is None and clock - case.ended < JUST_ENDED and not offer.is_backup
    is_known = any(other.is_open or _is_aware(target, other) for other in case.recurrences)
    return event if is_missed and not is_known and case.incident.fault != "no_data" else None


def _opening(event: Event, target: Target) -> Event | None:
    case, clock = event.case, event.state.time
    detected = from_datetime(case.incident.detected)
    # That a whole site has fallen silent is news for as long as it is not taken for an archive.
    is_silent = (case.incident.fault, case.incident.asset) == ("no_data", case.site.id)
    if clock - max(detected, case.horizon or 0) >= max(CURRENT, ARCHIVE_AGE * is_silent):
        return None
    if event.kind == "unacknowledged" and case.is_answered:
        return None
    earlier = [
        (other, told)
        for other in case.recurrences
        if (told := other.told_to(target))
        and (other is case or not other.is_open)
        and (told.is_open or (clock - told.time < CALM and not told.is_left))
    ]
    event = event.knowing(repeats=max((told.repeats + 1 for _, told in earlier), default=0))
    held = [o for o, told in earlier if told.is_open and told.repeats >= REPEATS_BEFORE_DAMPING]
    if held and event.is_damped:
        usual = max(other.ended - from_datetime(other.incident.detected) for other in held)
        is_graver = all(_is_graver(event.state.severity, told) for _, told in earlier)
        if not is_graver and clock - detected < max(_LASTING, 2 * usual):
            return None
    return event


def _is_back_for_longer(case: Case, told: Told, clock: int) -> bool:
    """Tell whether a damped incident has reopened unannounced, and lasts much longer than before."""
    *earlier, (returned, _) = case.incident.spans(clock)
    if not earlier or told.repeats < REPEATS_BEFORE_DAMPING or told.time >= returned:
        return False
    return clock - returned >= max(_LASTING, 2 * max(end - start for start, end in earlier))


def _update(event: Event, told: Told, severity: Severity, offer: Offer | None) -> Event | None:
    """Return an escalation or a reminder, if one is due."""
    if _is_graver(severity, told):
        return replace(event, kind="escalated").knowing(severity=severity)
    if not (offer and offer.remind_after) or event.case.is_answered:
        return None
    is_due = event.state.time - told.time >= offer.remind_after
    return replace(event, waits=offer.waits) if is_due else None


def _ending(event: Event, target: Target, offer: Offer | None, clock: int) -> Event:
    case = event.case
    event = event.knowing(is_open=False)
    if case.revision.withdrawn:
        event = replace(event, kind="withdrawn")
    if event.quiet:
        return event
    if event.is_damped:
        later = (o.told_to(target) for o in case.recurrences if o is not case)
        if any(told and told.is_open and told.repeats > event.state.repeats for told in later):
            return replace(event, quiet=True)  # a later one has taken its place
        if any(other.is_open or clock - other.ended < CALM for other in case.recurrences):
            return replace(event, waits=True)
        event = event.knowing(repeats=0)
    # Resolving an alert wakes nobody, so only a message to people waits for working hours.
    can_wait = event.state.severity != "critical" and not target.keeps_alerts
    return replace(event, waits=bool(can_wait and offer and offer.waits and not offer.is_backup))


def _is_aware(target: Target, case: Case) -> bool:
    return bool((told := case.told_to(target)) and told.is_open)


def _is_graver(severity: Severity, told: Told) -> bool:
    return SEVERITIES.index(severity) < SEVERITIES.index(told.severity)
