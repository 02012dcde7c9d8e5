"""From troubles, which come and go with each checkup, to events, which are worth a message."""

from dataclasses import dataclass, field

from pvsentry.times import DAY, HOUR, MINUTE
from pvsentry_app.watch.troubles import Health, Trouble

_MOST_DETAILS = 5
_DETAIL_CHARACTERS = 400
_EVENTS_BEFORE_DAMPING = 2
_LATELY = 6 * HOUR
_LONGEST_CALM = 30 * MINUTE


@dataclass
class TroubleEvent:
    """A time during which one kind of trouble lasted. Instants are in milliseconds.

    Attributes:
        until: Since when the trouble has been absent. The event `is_over` once that has held.
        told: By target's key, whether what it last heard was the end.
    """

    kind: str
    since: int
    subjects: list[str]
    details: list[str]
    until: int | None = None
    is_over: bool = False
    told: dict[str, bool] = field(default_factory=dict)


@dataclass
class TroubleEvents:
    """The events of the last day, and since when each trouble that has none yet has lasted.

    `alive` is the time of the latest checkup, or 0 after an orderly stop.
    """

    spells: list[TroubleEvent] = field(default_factory=list)
    waiting: dict[str, int] = field(default_factory=dict)
    alive: int = 0

    def resume(self, clock: int, patience: int) -> None:
        """Account for the time since the process before this one was last alive."""
        last, self.alive = self.alive, clock
        if not last or clock - last < patience:
            return
        self.waiting = {key: since + clock - last for key, since in self.waiting.items()}
        if unsent := self._open("stopped"):
            unsent[0].details = ["It has stopped again since."]
        else:
            self.spells.append(TroubleEvent("stopped", last, [], [], until=clock))

    def update(self, health: Health, clock: int, patience: int) -> None:
        """Take in a checkup. A trouble must last for `patience`, and so must its absence."""
        self.alive = clock
        for event in self.spells:
            if not event.is_over and event.kind not in health.hidden:
                self._follow(event, health, clock, patience)
        new = {_key(one): one for one in health.troubles if not self._has_event(one)}
        self.waiting = {key: self.waiting.get(key, clock) for key in new}
        due = (one for key, one in new.items() if clock - self.waiting[key] >= patience + one.wait)
        for kind in dict.fromkeys(one.kind for one in due):
            # Sites that fail for one reason share a message.
            self._begin([one for one in new.values() if one.kind == kind])
        self.spells = [s for s in self.spells if not (s.is_over and clock - (s.until or 0) > DAY)]

    def _follow(self, event: TroubleEvent, health: Health, clock: int, patience: int) -> None:
        if any(t.kind == event.kind and t.subject in event.subjects for t in health.troubles):
            event.until = None
            return
        event.until = event.until or clock
        # Trouble that keeps returning must stay away longer each time, and so becomes one event.
        recent = sum(
            s.kind == event.kind and clock - (s.until or clock) < _LATELY for s in self.spells
        )
        calm = patience * 3 ** max(recent - _EVENTS_BEFORE_DAMPING, 0)
        event.is_over = clock - event.until >= min(calm, _LONGEST_CALM)

    def _begin(self, troubles: list[Trouble]) -> None:
        since = min(self.waiting[_key(one)] for one in troubles)
        details = [
            (f"{one.subject}: {one.detail}" if one.subject else one.detail)[:_DETAIL_CHARACTERS]
            for one in troubles[:_MOST_DETAILS]
        ]
        if len(troubles) > _MOST_DETAILS:
            details.append(f"And {len(troubles) - _MOST_DETAILS} more.")
        self.spells.append(
            TroubleEvent(troubles[0].kind, since, [t.subject for t in troubles], details)
        )

    def _open(self, kind: str) -> list[TroubleEvent]:
        return [event for event in self.spells if event.kind == kind and not event.is_over]

    def _has_event(self, trouble: Trouble) -> bool:
        return any(trouble.subject in event.subjects for event in self._open(trouble.kind))


def _key(trouble: Trouble) -> str:
    return f"{trouble.kind}/{trouble.subject}"
