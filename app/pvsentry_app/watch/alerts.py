"""Telling the operator of pvsentry's own troubles, without the database."""

import hashlib
import logging
import socket
import threading
from functools import partial

from pvsentry.home import state_folder
from pvsentry.threads import Work
from pvsentry.times import MINUTE, millis, now, to_datetime
from pvsentry_app.notifications.backoff import Backoff
from pvsentry_app.notifications.messages import Message
from pvsentry_app.notifications.routes import Routes, RoutesFile
from pvsentry_app.notifications.targets import Target
from pvsentry_app.running.fleet import Fleet
from pvsentry_app.watch.events import TroubleEvent
from pvsentry_app.watch.journal import load_events, save_events
from pvsentry_app.watch.troubles import KINDS, Health

log = logging.getLogger(__name__)

# A restart of the database takes a few seconds, and is no reason to wake anyone.
_LEAST_PATIENCE = 10_000


class SelfAlerts:
    """Keeps the events of one fleet, and what each target has heard of them."""

    def __init__(self, fleet: Fleet, routes: RoutesFile) -> None:
        self._fleet = fleet
        self._routes = routes
        name = hashlib.sha256(repr(sorted(map(str, fleet.given))).encode(errors="replace"))
        self._path = state_folder("watch") / f"{name.hexdigest()[:12]}.json"
        self._events = load_events(self._path)
        self._lock = threading.Lock()

    @property
    def patience(self) -> int:
        """For how many milliseconds a trouble must last: one cycle, and at most a minute."""
        shortest = min((millis(site.analysis.every) for site in self._fleet.sites), default=MINUTE)
        return min(max(shortest, _LEAST_PATIENCE), MINUTE)

    @property
    def targets(self) -> list[Target]:
        """Those who may be told."""
        routes = self._routes.current
        return list(_operators(routes)) or routes.all_targets

    def resume(self) -> None:
        """Note that the process has started. If the one before it died, that was a blind event."""
        with self._lock:
            self._events.resume(now(), self.patience)
            save_events(self._path, self._events)

    def note(self, health: Health, *, at_once: bool = False) -> None:
        """Take in a checkup."""
        with self._lock:
            before = [(event.kind, event.since, event.is_over) for event in self._events.spells]
            self._events.update(health, now(), 0 if at_once else self.patience)
            save_events(self._path, self._events)
            for event in self._events.spells:
                if (event.kind, event.since, event.is_over) not in before:
                    message = _message(event)
                    level = logging.INFO if event.is_over else logging.ERROR
                    words = [*message.body.splitlines(), *message.items]
                    log.log(level, "%s. %s", message.title, " ".join(words))

    def close(self) -> None:
        """Note an orderly stop."""
        with self._lock:
            self._events.alive, self._events.waiting = 0, {}
            save_events(self._path, self._events)

    def senders(self) -> list[tuple[str, Work]]:
        """Return work for each target, so that a slow one holds up no other."""
        return [(f"Self-alerts to {t.name}", partial(self._keep_telling, t)) for t in self.targets]

    def tell(self, target: Target) -> bool:
        """Send a target what it has yet to hear, and return whether all of it went."""
        while due := self._next(target):
            event, is_over, message = due
            if not target.send(message):
                return False
            with self._lock:
                event.told[target.key] = is_over
                save_events(self._path, self._events)
        return True

    def _keep_telling(self, target: Target, stop: threading.Event) -> None:
        backoff = Backoff()
        while not stop.wait(1):
            if backoff.is_due():
                backoff.note(failed=not self.tell(target))

    def _next(self, target: Target) -> tuple[TroubleEvent, bool, Message] | None:
        with self._lock:
            operators = _operators(self._routes.current)
            for event in self._events.spells:
                if _is_news(event, target, operators):
                    return event, event.is_over, _message(event, detailed=target in operators)
        return None


def _operators(routes: Routes) -> dict[Target, set[str]]:
    """Return the targets that may hear of every site, and the severities that each takes."""
    found = {target: {*target.recipient.severities} for target in routes.default}
    for route in routes.routes:
        if route.is_fleet_wide and route.severities:
            for target in routes.targets[route.to_env]:
                found.setdefault(target, set()).update(route.severities)
    return found


def _is_news(event: TroubleEvent, target: Target, operators: dict[Target, set[str]]) -> bool:
    takers = [one for one, levels in operators.items() if KINDS[event.kind].severity in levels]
    if takers and target not in takers:  # with no taker, anyone is better than nobody
        return False
    if event.kind == "stopped" and not event.is_over:
        return False
    return event.told.get(target.key) != event.is_over


def _message(event: TroubleEvent, *, detailed: bool = True) -> Message:
    """Word an event. Its details name sites, so an owner's route gets it without them."""
    kind, host = KINDS[event.kind], socket.gethostname()
    alert = f"pvsentry-{event.kind}-{event.since}"
    if not event.is_over:
        title = f"[{kind.severity}] pvsentry on {host}: {kind.headline}"
        body = f"This began at {_spelt(event.since)}.\nTo do: {kind.action}"
        tone = "failure" if kind.severity == "critical" else "warning"
        return Message(title, body, tone, alert, event.details if detailed else ())
    title = f"[resolved] pvsentry on {host}: {kind.recovery}"
    span = f"from {_spelt(event.since)} to {_spelt(event.until or event.since)}"
    if event.kind == "stopped":
        body = f"pvsentry is running again. It was down {span}. {kind.action}"
        return Message(title, body, "success", alert, event.details)
    return Message(title, f"This is over: {kind.recovery}. It lasted {span}.", "success", alert)


def _spelt(instant: int) -> str:
    return f"{to_datetime(instant):%Y-%m-%d %H:%M:%S} UTC"
