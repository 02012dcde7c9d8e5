"""What `pvsentry routes` prints: a JSON document, and the same as lines of text."""

from collections.abc import Sequence
from typing import Any

from pvsentry.errors import InputError
from pvsentry.recipients import ALERTED
from pvsentry.times import now
from pvsentry_app.notifications.cases import link_fleet_events, read_cases
from pvsentry_app.notifications.routes import Routes
from pvsentry_app.notifications.routing import (
    DEFAULT,
    Router,
    default_targets,
    doubts,
    routes_taking,
)
from pvsentry_app.notifications.wording import daily, subject
from pvsentry_influx.connect import connect
from pvsentry_site.site import Site

Explanation = tuple[dict[str, Any], list[str]]


def explain_sites(routes: Routes, sites: Sequence[Site]) -> Explanation:
    """Return who takes each site's incidents of each severity, and what looks wrong with that."""

    def takers(site: Site, severity: str) -> list[str]:
        taking = routes_taking(routes, site, severity)
        names = [
            r.label + (f" ({' and '.join(r.category)} only)" * bool(r.category)) for r in taking
        ]
        has_gaps = all(route.category for route in taking)
        return names + [DEFAULT] * bool(has_gaps and default_targets(routes, severity))

    told = {site.id: {level: takers(site, level) for level in ALERTED} for site in sites}
    warnings = list(doubts(routes, sites))
    lines = [
        f"{name}: " + "; ".join(f"{k} to {', '.join(v) or 'nobody'}" for k, v in levels.items())
        for name, levels in told.items()
    ]
    rows = [{"site": name, **levels} for name, levels in told.items()]
    return {"sites": rows, "warnings": warnings}, [*lines, *warnings]


def explain_incident(routes: Routes, sites: Sequence[Site], incident_id: str) -> Explanation:
    """Return who would be told of a stored incident now, and each route's reason."""
    clock = now()
    with connect() as client:
        cases = [case for site in sites for case in read_cases(client, site)]
    if (case := next((one for one in cases if one.incident.id == incident_id), None)) is None:
        raise InputError(f"There is no incident {incident_id[:40]!r}. See `pvsentry incidents`.")
    live = [one for one in cases if one is case or one.is_live(clock)]
    link_fleet_events(live, {site.id: site for site in sites})
    reasons = Router(routes, clock, {}).route(case).reasons
    incident, notes = case.incident, []
    if not case.is_open:
        notes.append("It is no longer open. This is how it would be routed.")
    elif silence := case.review.silence(clock):
        notes.append(f"Nothing is sent while it is silenced at the desk ({silence}).")
    if case.together:
        notes.append(f"It is part of an event at {len({c.site.id for c in case.together})} sites.")
    if case.is_danger:
        notes.append("It endangers people, so it never waits.")
    lines = [
        f"{subject(incident)} at {incident.site} is {incident.severity}"
        f"{daily([case], ', and loses about {} a day')}.",
        *notes,
        *(f"{name} is {'told' if told else 'not told'}: {why}." for name, told, why in reasons),
    ]
    rows = [{"route": name, "told": told, "why": why} for name, told, why in reasons]
    return {"incident": incident.id, "routes": rows, "notes": notes}, lines
