"""Deciding which targets an incident goes to, and saying why."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import timedelta

from pvsentry.faults import SEVERITIES, Severity
from pvsentry.recipients import ALERTED
from pvsentry.times import millis, to_datetime
from pvsentry_app.notifications.cases import Case
from pvsentry_app.notifications.routes import Route, Routes
from pvsentry_app.notifications.targets import Target
from pvsentry_site.site import Site

DEFAULT = "PVSENTRY_NOTIFY"


@dataclass(frozen=True)
class Offer:
    """The terms on which a target gets an incident.

    Attributes:
        severity: As routed: a stop that loses little goes as a warning.
        waits: Whether it is not to be sent yet.
        remind_after: Milliseconds between reminders; 0 for none.
        is_backup: Whether the target gets it only because nobody has acknowledged it.
    """

    severity: Severity
    waits: bool = False
    remind_after: int = 0
    is_backup: bool = False


@dataclass
class Routing:
    """The offers for one incident, and for each route its name, whether it is told, and why.

    `severity` is the incident's for a target that was told of it and has no offer now.
    """

    severity: Severity
    offers: dict[Target, Offer] = field(default_factory=dict)
    reasons: list[tuple[str, bool, str]] = field(default_factory=list)

    def add(self, targets: Sequence[Target], offer: Offer) -> None:
        """Make an offer. A target that several routes lead to keeps the most pressing one."""
        for target in targets:
            self.offers[target] = min(self.offers.get(target, offer), offer, key=_urgency)


class Router:
    """Routes incidents at the instant `clock`.

    `failing` gives, by target, the instant since which it could not be reached.
    """

    def __init__(self, routes: Routes, clock: int, failing: dict[Target, int]) -> None:
        self._routes, self._clock, self._failing = routes, clock, failing
        self._event_losses: dict[tuple[int, int], float | None] = {}

    def route(self, case: Case) -> Routing:
        """Offer a case to every route that matches, or else to `PVSENTRY_NOTIFY`."""
        incident, routes = case.incident, self._routes.routes
        excluded = [route.excludes(case.site, incident.category) for route in routes]
        small = [not excluded[n] and self._is_small(r, case) for n, r in enumerate(routes)]
        routing = Routing("warning" if any(small) else incident.severity)
        for route, why, is_small in zip(routes, excluded, small, strict=True):
            levels: list[Severity] = [] if is_small else [incident.severity]
            severity = next((s for s in (*levels, routing.severity) if s in route.severities), None)
            if why or severity is None:
                routing.reasons.append((route.label, False, why or _declined(route, is_small)))
            else:
                self._offer(routing, route, case, severity)
        if routing.offers:
            routing.reasons.append((DEFAULT, False, "it gets only what no route takes"))
            return routing
        takers = default_targets(self._routes, routing.severity)
        routing.add(takers, Offer(routing.severity))
        why = f"no route takes it, so it goes here as {routing.severity}"
        lack = f"it has no address for the severity {routing.severity}"
        routing.reasons.append((DEFAULT, bool(takers), why if takers else lack))
        return routing

    def _offer(self, routing: Routing, route: Route, case: Case, severity: Severity) -> None:
        local = to_datetime(self._clock, route.zone(case.site))
        is_urgent = severity == "critical" or case.is_danger
        waits = not (is_urgent or route.is_working(local))
        remind_after = millis(route.remind_after or timedelta())
        first = self._routes.targets[route.to_env]
        routing.add(first, Offer(severity, waits, remind_after))
        why = f"it matches as {severity}"
        if severity != case.incident.severity:
            why += ", since the loss is below a route's min_daily_loss"
        routing.reasons.append(
            (route.label, True, why + (", and waits for working hours" if waits else ""))
        )
        if not route.escalate_after:
            return
        aware = [told for target in first if (told := case.told_to(target)) and told.is_open]
        tried = [self._failing[target] for target in first if target in self._failing]
        since = min([told.since or told.time for told in aware] or tried, default=self._clock)
        is_early = self._clock - since < millis(route.escalate_after)
        backup = Offer(severity, waits or is_early, remind_after, is_backup=True)
        routing.add(self._routes.targets[route.escalate_to_env], backup)
        when = f"if nobody acknowledges it within {route.escalate_after.total_seconds() / 60:g} min"
        routing.reasons.append((route.escalate_to_env, True, f"it follows {route.label} {when}"))

    def _is_small(self, route: Route, case: Case) -> bool:
        """Tell whether a critical incident is known to lose less than the route's limit."""
        if not route.min_daily_loss or case.incident.severity != "critical" or case.is_danger:
            return False
        if case.together and case.is_open:
            # Sixty roofs that stop together are judged by what they lose together.
            if (key := (id(route), id(case.together))) not in self._event_losses:
                ours = [c for c in case.together if c.is_open and not route.excludes(c.site)]
                self._event_losses[key] = _money_a_day(ours)
            loss = self._event_losses[key]
        else:
            loss = _money_a_day([case])
        return loss is not None and loss < route.min_daily_loss


def default_targets(routes: Routes, severity: str) -> list[Target]:
    """Return the targets of `PVSENTRY_NOTIFY` that take a severity."""
    return [target for target in routes.default if severity in target.recipient.severities]


def routes_taking(routes: Routes, site: Site, severity: str) -> list[Route]:
    """Return the routes that take a site's incidents of a severity, in any category."""
    return [r for r in routes.routes if severity in r.severities and not r.excludes(site)]


def doubts(routes: Routes, sites: Sequence[Site]) -> Iterator[str]:
    """Yield a sentence for each route that matches no site, and each severity that is lost."""
    for route in routes.routes:
        if all(route.excludes(site) for site in sites):
            yield f"The route {route.label} matches none of the sites."
    for severity in ALERTED if routes.routes else ():
        lost = [site.id for site in sites if not routes_taking(routes, site, severity)]
        if lost and not default_targets(routes, severity):
            more = f" and {len(lost) - 1} more sites" if len(lost) > 1 else ""
            yield (
                f"Nobody is told of {severity} incidents at {lost[0]}{more}. "
                f"Add a route, or set {DEFAULT}."
            )


def _declined(route: Route, is_small: bool) -> str:
    if is_small and "critical" in route.severities:
        return f"the loss is below its min_daily_loss of {route.min_daily_loss:g}"
    return f"it takes {' and '.join(route.severities) or 'no'} incidents"


def _money_a_day(cases: Sequence[Case]) -> float | None:
    """An incident that has ended counts with all that it lost."""
    losses = [
        (c.daily_loss.money if c.daily_loss else None) if c.is_open else c.incident.lost_money
        for c in cases
    ]
    return None if None in losses else sum(filter(None, losses))


def _urgency(offer: Offer) -> tuple[bool, bool, int, float]:
    rank = SEVERITIES.index(offer.severity)
    return offer.waits, offer.is_backup, rank, offer.remind_after or float("inf")
