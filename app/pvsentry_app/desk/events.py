"""Fleet events at the desk. They are found among the caller's own sites, and so reveal no other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pvsentry.faults import FLEET_SYMPTOMS, SEVERITIES, Severity
from pvsentry.incident import Incident
from pvsentry.outlook import Loss
from pvsentry.times import HOUR, from_datetime
from pvsentry_app.notifications.fleet_events import LEAST_SITES, FleetEvent, fleet_events
from pvsentry_app.reports.ledger import Entry
from pvsentry_influx.client import Client
from pvsentry_influx.incidents import incidents_starting
from pvsentry_site.site import Site

_WIDEST_EVENT = 12 * HOUR


@dataclass(frozen=True)
class EventRow:
    """The `entries` of a fleet event that a view holds, which the inbox shows as one row."""

    event: FleetEvent
    entries: list[Entry]

    @property
    def severity(self) -> Severity:
        """The gravest of its incidents'."""
        return min((entry.incident.severity for entry in self.entries), key=SEVERITIES.index)

    @property
    def open_sites(self) -> int:
        """How many of the event's sites are not back."""
        return len({one.site for one in self.event.incidents if not one.end})

    def lost(self, per_day: Mapping[str, Loss] | None = None) -> Loss | None:
        """Return the loss so far or, given each incident's by id, the loss a day; None if unknown.

        There is no sum of money over several currencies.
        """
        incidents = [entry.incident for entry in self.entries]
        if per_day is None:
            known = [Loss(i.lost_kwh, i.lost_money) for i in incidents if i.lost_kwh is not None]
        else:
            known = [per_day[one.id] for one in incidents if one.id in per_day]
        money = [loss.money for loss in known if loss.money is not None]
        is_summed = len(money) == len(known) and len({one.currency for one in incidents}) == 1
        total = Loss(sum(loss.kwh for loss in known), sum(money) if is_summed else None)
        return total if known else None


def grouped(entries: Sequence[Entry], events: Sequence[FleetEvent]) -> list[Entry | EventRow]:
    """Return a view's entries, with those of each event as one row in the place of the first."""
    rows: dict[str, EventRow] = {}
    for event in events:
        rows |= dict.fromkeys((one.id for one in event.incidents), EventRow(event, []))
    for entry in entries:
        if entry.incident.id in rows:
            rows[entry.incident.id].entries.append(entry)
    shown: list[Entry | EventRow] = []
    for entry in entries:
        row = rows.get(entry.incident.id)
        if row is None or len({one.incident.site for one in row.entries}) < LEAST_SITES:
            shown.append(entry)
        elif entry is row.entries[0]:
            shown.append(row)
    return shown


def containing(events: Sequence[FleetEvent], incident_id: str) -> FleetEvent | None:
    """Return the event that an incident belongs to, if there is one."""
    return next((e for e in events if any(one.id == incident_id for one in e.incidents)), None)


def read_event(client: Client, sites: Mapping[str, Site], incident: Incident) -> FleetEvent | None:
    """Return the event among `sites` that an incident belongs to, if there is one."""
    if incident.fault not in FLEET_SYMPTOMS or len(sites) < LEAST_SITES:
        return None
    start = from_datetime(incident.start)
    around = incidents_starting(client, start - _WIDEST_EVENT, start + _WIDEST_EVENT)
    return containing(fleet_events((i for i in around if i.site in sites), sites), incident.id)
