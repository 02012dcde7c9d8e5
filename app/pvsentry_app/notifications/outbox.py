"""Turning all that one target has yet to hear into as few messages as will do."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from pvsentry.times import HOUR, MINUTE
from pvsentry_app.notifications import wording
from pvsentry_app.notifications.cases import Case, Key
from pvsentry_app.notifications.courier import Letter
from pvsentry_app.notifications.daylight import sunlit_time
from pvsentry_app.notifications.events import Event, Kind, next_event
from pvsentry_app.notifications.fleet_events import LEAST_SITES
from pvsentry_app.notifications.messages import Message
from pvsentry_app.notifications.routing import Routing
from pvsentry_app.notifications.targets import Target
from pvsentry_influx.notifications import Told

# All empirical.
MOST_FOR_A_SITE = 5
MOST_FOR_A_FLEET = 10
_TIME_TO_COME_BACK = 30 * MINUTE  # of daylight; inverters reconnect and loggers report in less
_BETWEEN_UPDATES = HOUR

_T = TypeVar("_T")
_K = TypeVar("_K", bound=Hashable)
Draft = tuple[Message | None, Sequence[Event]]


@dataclass(frozen=True)
class Round:
    """One look at the fleet. `gathering` are the new cases that wait for others of their cause."""

    clock: int
    desk_url: str
    gathering: Collection[Case] = ()


class Outbox:
    """The letters for one target, from the cases that it is offered or was told of."""

    def __init__(self, target: Target, routed: dict[Case, Routing], this: Round) -> None:
        self._target, self._round = target, this
        self._aware = {c: told for c in routed if (told := c.told_to(target)) and told.is_open}
        found = (next_event(case, target, routing, this.clock) for case, routing in routed.items())
        # To acknowledge one site of a fleet event is to acknowledge the event.
        answered = {id(c.together) for c in routed if c.is_open and c.is_answered}
        self._events = {
            event.case: event
            for event in filter(None, found)
            if not (event.kind == "reminder" and target.keeps_alerts)  # they have their own
            and not (
                event.kind in ("reminder", "unacknowledged")
                and event.case.together
                and id(event.case.together) in answered
            )
        }

    def letters(self) -> list[Letter]:
        """Return what to send, and what the target knows once each has been sent."""
        drafts = [*self._known_fleet_events(), *self._new_fleet_events(), *self._the_rest()]
        if self._target.keeps_alerts:
            drafts = list(self._as_alerts(drafts))
        return [
            Letter(message, {event.case.key: event.state for event in events})
            for message, events in drafts
            if events
        ]

    def _known_fleet_events(self) -> Iterator[Draft]:
        known = _grouped((c for c in self._aware if self._aware[c].event), self._event_of)
        for name, members in known.items():
            size = max(self._aware[case].size for case in members)
            causes = {id(case.together) for case in members if case.together}
            joining = [
                event.knowing(event=name, size=size)
                for event in self._due()
                if event.is_first and id(event.case.together) in causes and not event.is_left
            ]
            news = {c: self._events.pop(c) for c in members if c in self._events}
            for event in joining:
                del self._events[event.case]
            if not joining and self._is_over(members, news):
                yield self._ending(members, news)
            else:
                yield self._update(members, news, joining, size)

    def _is_over(self, members: Sequence[Case], news: dict[Case, Event]) -> bool:
        """It is over once most sites are back, and the others have had time to follow."""
        ended = [news[case] for case in members if not case.is_open]
        still = [case for case in members if case.is_open]
        if len(ended) <= len(still) or 2 * sum(event.waits for event in ended) > len(ended):
            return False
        last, clock = max(event.case.ended for event in ended), self._round.clock
        # A silent site has no newer reading to show how long it has been left behind.
        return all(
            sunlit_time(
                c.site, last, clock if c.incident.fault == "no_data" else c.horizon or clock
            )
            >= _TIME_TO_COME_BACK
            for c in still
        )

    def _ending(self, members: Sequence[Case], news: dict[Case, Event]) -> Draft:
        # A site that is not back is recorded as closed too, and so is news in the next round.
        events = [
            self._restated(case, "resolved").knowing(is_open=False, is_left=True)
            if case.is_open
            else news[case]
            for case in members
        ]
        is_quiet = all(event.quiet for event in events if not event.case.is_open)
        message = None if is_quiet else wording.fleet_ending(events, self._round.desk_url)
        return message, events

    def _update(
        self, members: Sequence[Case], news: dict[Case, Event], joining: list[Event], size: int
    ) -> Draft:
        kinds = {event.kind for event in news.values() if not event.waits}
        sites = {case.site.id for case in members} | {event.case.site.id for event in joining}
        last_told = min(self._aware[case].time for case in members)
        has_spread = len(sites) >= 2 * size and self._round.clock - last_told >= _BETWEEN_UPDATES
        severities = {self._aware[case].severity for case in members}
        is_graver = "critical" not in severities and any(
            event.state.severity == "critical" for event in (*news.values(), *joining)
        )
        if is_graver:
            kind = "escalated"
        elif has_spread and (joining or any(case.is_open for case in members)):
            kind = "update"
        elif "reminder" in kinds:
            kind = "reminder"
        else:
            return None, [*joining, *(e for e in news.values() if e.kind == "escalated")]
        told = [
            news[case] if case in news and case.is_open else self._restated(case, "opened")
            for case in members
        ]
        events = [event.knowing(size=len(sites)) for event in (*told, *joining)]
        return wording.fleet_news(kind, events, self._round.desk_url), events

    def _new_fleet_events(self) -> Iterator[Draft]:
        first = (e for e in self._due() if e.is_first and e.case not in self._round.gathering)
        for new in _grouped(first, lambda event: id(event.case.together)).values():
            # The first sites to be found may already have been told one by one.
            alone = [
                case
                for case in new[0].case.together
                if case.is_open and case in self._aware and not self._aware[case].event
            ]
            events = [*new, *(self._restated(case, "opened") for case in alone)]
            size = len({event.case.site.id for event in events})
            if new[0].case.together and size >= LEAST_SITES:
                for event in events:
                    self._events.pop(event.case, None)
                name = _name(new)
                events = [event.knowing(event=name, size=size) for event in events]
                yield wording.fleet_news(new[0].kind, events, self._round.desk_url), events

    def _the_rest(self) -> Iterator[Draft]:
        gathering, url = self._round.gathering, self._round.desk_url
        events = [e for e in self._due() if not (e.is_first and e.case in gathering)]
        # Resolving an alert is a request of its own, which `_as_alerts` words.
        is_for_people = not self._target.keeps_alerts
        sent = [e for e in events if not e.quiet and (is_for_people or e.state.is_open)]
        yield None, [event for event in events if not any(event is one for one in sent)]
        groups: list[list[Event]] = []
        for some in _grouped(sent, lambda event: event.case.site.id).values():
            groups += [some] if len(some) > MOST_FOR_A_SITE else [[event] for event in some]
        for group in [sent] if is_for_people and len(groups) > MOST_FOR_A_FLEET else groups:
            yield wording.burst(group, url) if group[1:] else wording.single(group[0], url), group

    def _as_alerts(self, drafts: Sequence[Draft]) -> Iterator[Draft]:
        """Name each alert, for a service that holds it open until it is resolved by that name.

        A burst or a fleet event is one alert, which is resolved with the last of its incidents.
        Resolving wakes nobody, so it is done for quiet events too.
        """
        alerts: dict[Key, str] = {c.key: t.alert or c.incident.id for c, t in self._aware.items()}
        for message, events in drafts:
            if opening := [event for event in events if event.state.is_open]:
                first = opening[0]
                name = first.state.event or first.case.incident.id + "-burst" * bool(opening[1:])
                names = [alerts.setdefault(event.case.key, name) for event in opening]
                # Where all of them have alerts already, nothing would ever resolve another.
                named = message and replace(message, alert=name if name in names else names[0])
                yield named, [e.knowing(alert=n) for e, n in zip(opening, names, strict=True)]
        worded = {event.case: message for message, events in drafts for event in events}
        ending = [event for _, events in drafts for event in events if not event.state.is_open]
        for name, events in _grouped(ending, lambda e: alerts.pop(e.case.key, "")).items():
            closing = None
            if name and name not in alerts.values():
                text = worded[events[0].case] or wording.single(events[0], self._round.desk_url)
                closing = replace(text, alert=name)
            yield closing, events

    def _due(self) -> list[Event]:
        return [event for event in self._events.values() if not event.waits]

    def _event_of(self, case: Case) -> str:
        return self._aware[case].event

    def _restated(self, case: Case, kind: Kind) -> Event:
        told: Told = self._aware[case]
        return Event(kind, case, None, replace(told, time=max(self._round.clock, told.time + 1)))


def _name(events: Sequence[Event]) -> str:
    """Name a fleet event the same way at each try, and unlike the one that left its sites behind."""
    first = min(events, key=lambda event: (event.case.incident.start, event.case.key))
    seed = (*first.case.key, first.before.event if first.before else "")
    return f"event-{hashlib.sha256(repr(seed).encode()).hexdigest()[:12]}"


def _grouped(items: Iterable[_T], key: Callable[[_T], _K]) -> dict[_K, list[_T]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups
