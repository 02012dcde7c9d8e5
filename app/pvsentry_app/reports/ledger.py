"""Stored incidents together with what people made of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pvsentry.faults import SEVERITIES
from pvsentry.incident import Incident, by_start
from pvsentry.outlook import Loss
from pvsentry.review import Review, review_all, subject_of
from pvsentry.times import now
from pvsentry_analytics.metrics.visits import is_danger
from pvsentry_influx.actions import read_actions, read_checks
from pvsentry_influx.client import Client
from pvsentry_influx.incidents import read_incidents
from pvsentry_site.site import Site


@dataclass(frozen=True)
class Entry:
    """One incident and its review. An incident that is marked false has lost nothing."""

    incident: Incident
    review: Review

    def __post_init__(self) -> None:
        if self.review.is_false:
            kwh, money = (x and 0.0 for x in (self.incident.lost_kwh, self.incident.lost_money))
            object.__setattr__(
                self, "incident", replace(self.incident, lost_kwh=kwh, lost_money=money)
            )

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
    if any(review.work for review in reviews.values()):
        for check in read_checks(client, site.id):
            if check.incident in reviews:
                reviews[check.incident].checks[check.action] = check
    entries = (Entry(incident, reviews[incident.id]) for incident in incidents)
    return [entry for entry in entries if entry.overlaps(start, stop)]


def by_need(entries: Iterable[Entry], per_day: Mapping[str, Loss]) -> list[Entry]:
    """Sort dangers to people first, then by severity, the loss a day by id, and the loss so far."""

    def need(entry: Entry) -> tuple[float, ...]:
        incident = entry.incident
        daily = per_day.get(incident.id) or Loss(0, 0)
        losses = daily.money, daily.kwh, incident.lost_money, incident.lost_kwh
        rank = SEVERITIES.index(incident.severity)
        return not is_danger(incident), rank, *(-(loss or 0) for loss in losses)

    return sorted(entries, key=need)


def _reviews_document(entries: Iterable[Entry]) -> dict[str, Any]:
    """Return the JSON form of the reviews that have anything to say, by incident id."""
    at = now()
    return {
        entry.incident.id: entry.review.to_dict(at)
        for entry in entries
        if entry.review.history or entry.review.work or entry.review.silence(at)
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
