"""Bringing the stored incidents into line with what the engine found."""

from collections.abc import Iterable

from pvsentry.incident import Incident
from pvsentry.times import HOUR, from_datetime, now
from pvsentry_influx.client import Client
from pvsentry_influx.incidents import Revision, latest_revisions, write_revisions, write_states

_ZEROS_REPEATED = HOUR  # long enough for any alert rule to see that an incident has ended


def publish_incidents(
    client: Client,
    site_id: str,
    found: Iterable[Incident],
    start: int,
    horizon: int,
    *,
    backfill: bool,
) -> list[Revision]:
    """Store what changed from `start` to `horizon`, republish alert state, and return the changes.

    An incident of that period that the engine no longer finds is withdrawn.
    """
    stored = latest_revisions(client, site_id)
    current = {incident.id: incident for incident in found}
    time = max(now(), *(revision.time + 1 for revision in stored.values()), 0)
    changes = [
        Revision(incident, time, backfill=backfill)
        for key, incident in current.items()
        if key not in stored or stored[key].withdrawn or stored[key].incident != incident
    ]
    changes += [
        Revision(revision.incident, time, withdrawn=True, backfill=backfill)
        for key, revision in stored.items()
        if key not in current
        and not revision.withdrawn
        and _was_due(revision.incident, start, horizon)
    ]
    write_revisions(client, changes)
    latest = stored | {revision.incident.id: revision for revision in changes}
    write_states(
        client,
        (r for r in latest.values() if r.status == "open" or time - r.time < _ZEROS_REPEATED),
        time,
    )
    return changes


def _was_due(incident: Incident, start: int, horizon: int) -> bool:
    """Tell whether an analysis of this period would have produced the incident, were it real."""
    detected = from_datetime(incident.detected)
    return detected <= horizon and (incident.end is None or detected >= start)
