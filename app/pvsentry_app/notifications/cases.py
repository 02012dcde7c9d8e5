"""What the notifier reads of a site: its incidents, people's answers and who was told what."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from pvsentry.faults import FAULTS
from pvsentry.incident import Incident, by_urgency
from pvsentry.outlook import Loss, Outlook
from pvsentry.review import Review, review_all
from pvsentry.times import DAY, HOUR, from_datetime
from pvsentry_app.notifications.fleet_events import fleet_events
from pvsentry_app.notifications.targets import Target
from pvsentry_influx.actions import read_actions
from pvsentry_influx.client import Client
from pvsentry_influx.heartbeat import newest_heartbeat
from pvsentry_influx.incidents import Revision, latest_revisions
from pvsentry_influx.notifications import Told, read_told
from pvsentry_influx.outlook import read_outlooks
from pvsentry_site.site import Site

# Beyond this age a site's data is history: what was open when it ended may be long repaired.
CURRENT = 3 * DAY
JUST_ENDED = HOUR

Key = tuple[str, str]
"""A site's id, and an incident's."""


@dataclass(eq=False)
class Case:
    """An incident, with all that decides who is told of it.

    Attributes:
        told: What was last told of it, by target's key.
        horizon: The instant of the site's newest analysed reading, if that is known.
        daily_loss: What it loses a day from now, as the desk shows it, if that is known.
        others: All the cases of its site, itself included, the most urgent first.
        together: The cases of its fleet event, itself included; empty if it is in none.
    """

    site: Site
    revision: Revision
    review: Review
    told: Mapping[str, Told]
    horizon: int | None
    daily_loss: Loss | None = None
    others: Sequence["Case"] = field(default=(), repr=False)
    together: Sequence["Case"] = field(default=(), repr=False)

    @property
    def incident(self) -> Incident:
        """Its latest revision's incident."""
        return self.revision.incident

    @property
    def key(self) -> Key:
        """What identifies it in a fleet."""
        return self.site.id, self.incident.id

    @property
    def is_open(self) -> bool:
        """Whether it has neither ended nor been withdrawn."""
        return self.revision.status == "open"

    @property
    def is_danger(self) -> bool:
        """Whether it endangers people, so that no setting may delay it."""
        return self.incident.fault in FAULTS and FAULTS[self.incident.fault].is_danger

    @property
    def ended(self) -> int:
        """The instant at which it ended or was withdrawn."""
        end = self.incident.end
        return from_datetime(end) if end and not self.revision.withdrawn else self.revision.time

    @property
    def is_answered(self) -> bool:
        """Whether somebody has acknowledged it, or has been assigned to it."""
        return bool(self.review.acknowledgement or self.review.assignment)

    @cached_property
    def recurrences(self) -> list["Case"]:
        """The cases of the same fault on the same asset, itself included."""

        def kind(incident: Incident) -> tuple[str, str, object]:
            return incident.asset, incident.fault, incident.evidence.get("rule")

        return [case for case in self.others if kind(case.incident) == kind(self.incident)]

    def told_to(self, target: Target) -> Told | None:
        """Return what a target was last told of it."""
        return self.told.get(target.key) or self.told.get(target.url_key)

    def is_live(self, clock: int) -> bool:
        """Tell whether there may be anything to say of it, now or later."""
        is_awaited = any(told.is_open for told in self.told.values())
        return self.is_open or is_awaited or clock - self.ended < JUST_ENDED


def read_cases(client: Client, site: Site) -> list[Case]:
    """Return a case for each incident that a site ever had, the most urgent first."""
    if not (latest := latest_revisions(client, site.id)):
        return []
    standing = [revision.incident for revision in latest.values() if not revision.withdrawn]
    reviews = review_all(standing, read_actions(client, site.id))
    told = read_told(client, site.id)
    beat = newest_heartbeat(client, site.id, "data_age_seconds")
    horizon = int(beat["time"] - 1000 * beat["last"]) if beat else None
    outlook = read_outlooks(client, site.id).get(site.id, Outlook())
    cases: list[Case] = []
    for one in by_urgency(revision.incident for revision in latest.values()):
        review = reviews.get(one.id, Review())
        loss = None if one.end else outlook.per_day.get(one.id)
        cases.append(Case(site, latest[one.id], review, told.get(one.id, {}), horizon, loss, cases))
    return cases


def link_fleet_events(cases: Sequence[Case], sites: Mapping[str, Site]) -> None:
    """Set `together` on the cases that belong to a fleet event."""
    by_key = {case.key: case for case in cases}
    for event in fleet_events((case.incident for case in cases), sites):
        members = [by_key[one.site, one.id] for one in event.incidents]
        for case in members:
            case.together = members
