"""Stored incidents together with what people made of them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from pvsentry.faults import SEVERITIES
from pvsentry.incident import Incident, by_start
from pvsentry.review import Review, review_all, subject_of
from pvsentry.times import now
from pvsentry_influx.actions import read_actions
from pvsentry_influx.client import Client
from pvsentry_influx.incidents import read_incidents
from pvsentry_site.site import Site


@dataclass(frozen=True)
class Entry:
    """One incident and its review."""

    incident: Incident
    review: Review

    def overlaps(self, start: int | None, stop: int | None) -> bool:
        """Tell whether it touches `start` ≤ time < `stop`. None is no bound."""
        subject = subject_of(self.incident)
        return (start is None or subject.seen > start) and (stop is None or subject.start < stop)


def read_entries(
    client: Client, site: Site, start: int | None = None, stop: int | None = None
) -> list[Entry]:
    """Return a site's standing incidents, or those that overlap `start` ≤ time < `stop`."""
    incidents = read_incidents(client, site.id)
    reviews = review_all(incidents, read_actions(client, site.id))
    entries = (Entry(incident, reviews[incident.id]) for incident in incidents)
    return [entry for entry in entries if entry.overlaps(start, stop)]


def by_need(entries: Iterable[Entry]) -> list[Entry]:
    """Sort by severity, and then by the money and the energy lost."""

    def need(entry: Entry) -> tuple[int, float, float]:
        incident = entry.incident
        rank = SEVERITIES.index(incident.severity)
        return rank, -(incident.lost_money or 0), -(incident.lost_kwh or 0)

    return sorted(entries, key=need)


def _reviews_document(entries: Iterable[Entry]) -> dict[str, Any]:
    """Return the JSON form of the reviews that have anything to say, by incident id."""
    at = now()
    return {
        entry.incident.id: entry.review.to_dict(at)
        for entry in entries
        if entry.review.history or entry.review.silence(at)
    }


def incidents_document(entries: list[Entry]) -> dict[str, Any]:
    """Return the document that `incidents --json` prints and `GET /api/incidents` answers."""
    incidents = by_start(entry.incident for entry in entries)
    return {
        "incidents": [one.to_dict() for one in incidents],
        "reviews": _reviews_document(entries),
    }


def labelled(entry: Entry) -> Incident:
    """Return an incident for a table in a terminal, with its id and standing under its asset."""
    incident, review = entry.incident, entry.review
    standing = review.silence(now()) or ("acknowledged" if review.acknowledgement else None)
    return replace(incident, asset="\n".join(filter(None, [incident.asset, incident.id, standing])))
