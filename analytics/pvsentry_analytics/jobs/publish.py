"""Bringing the stored incidents into line with what the engine found and people answered."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from pvsentry.actions import Action
from pvsentry.errors import PvsentryError
from pvsentry.incident import Incident
from pvsentry.review import Review, is_covered, review_all
from pvsentry.times import HOUR, from_datetime, now
from pvsentry_analytics.jobs.identity import Replayed
from pvsentry_analytics.jobs.outlook import store_outlook
from pvsentry_analytics.jobs.reconcile import (
    continued,
    is_disproved,
    lapsed,
    on_last_day,
    withdrawn,
)
from pvsentry_analytics.jobs.repairs import check_repairs
from pvsentry_analytics.jobs.verdicts import settled
from pvsentry_analytics.jobs.workspace import Workspace
from pvsentry_influx.actions import read_actions
from pvsentry_influx.client import Client
from pvsentry_influx.incidents import (
    Revision,
    latest_revisions,
    retire_other_labels,
    site_labels,
    write_retired_states,
    write_revisions,
    write_states,
)
from pvsentry_influx.readings import last_reading
from pvsentry_site.site import Site

log = logging.getLogger(__name__)

_ZEROS_REPEATED = HOUR  # long enough for any alert rule to see that an incident has ended


@dataclass(frozen=True)
class Published:
    """`unfound` are the ids that stay open without having been found.

    `has_alerts` says that some incident is open or has just ended, so that its state is repeated.
    """

    changes: list[Revision]
    unfound: set[str]
    has_alerts: bool


def publish_incidents(
    client: Client, site: Site, found: Sequence[Incident], replayed: Replayed, *, backfill: bool
) -> Published:
    """Store what the engine has found, and republish alert state."""
    with _revising(client, site) as (stored, time):
        replayed = replayed.knowing(_standing(stored).values())
        current = continued(site, stored, found, replayed)
        missed = {key: one for key, one in _standing(stored).items() if key not in current}
        last = {
            k: end for k, one in missed.items() if (end := on_last_day(site, one, replayed.horizon))
        }
        gone = {k for k, one in missed.items() if k not in last and is_disproved(one, replayed)}
        kept = [one for key, one in missed.items() if key not in gone]
        incidents = [revision.incident for revision in current.values()]
        actions = read_actions(client, site.id) if kept or incidents else []
        reviews = review_all([*kept, *incidents], actions)
        news = [
            replace(current[incident.id], incident=incident)
            for incident in settled(client, site, incidents, reviews, replayed.horizon)
        ]
        ended = {one.id: end for one in kept if (end := lapsed(one, reviews[one.id], replayed))}
        ended |= last
        news += [replace(stored[key], incident=one) for key, one in ended.items()]
        news += [withdrawn(stored[key], replayed) for key in gone]
        changes = [
            replace(revision, time=time, backfill=backfill)
            for revision in news
            if _differs(revision, stored.get(revision.incident.id))
        ]
        has_alerts = _store(client, site, stored, changes, reviews, time)
        horizon = None if replayed.provisional else replayed.horizon
        _follow_up(client, site, stored, changes, reviews, actions, horizon)
    unfound = {one.id for one in kept if not one.end and one.id not in ended}
    return Published(changes, unfound, has_alerts)


def republish(client: Client, site: Site, reconsider: Callable[[Incident, Review], bool]) -> None:
    """Between runs, bring alert state up to date, and the cause of the incidents to `reconsider`."""
    with _revising(client, site) as (stored, time):
        standing = _standing(stored)
        actions = read_actions(client, site.id)
        reviews = review_all(standing.values(), actions)
        chosen = [
            incident for key, incident in standing.items() if reconsider(incident, reviews[key])
        ]
        horizon = last_seen(client, site.id, chosen)
        changes = [
            replace(stored[incident.id], incident=incident, time=time)
            for incident in settled(client, site, chosen, reviews, horizon)
            if standing[incident.id] != incident
        ]
        _store(client, site, stored, changes, reviews, time)
        _follow_up(client, site, stored, changes, reviews, actions)


def publish_of_sources(
    client: Client, site: Site, revise: Callable[[Mapping[str, Incident]], list[Incident]]
) -> None:
    """Store the incidents of live sources that `revise` returns, given all that stand."""
    with _revising(client, site) as (stored, time):
        standing = _standing(stored)
        changed = {incident.id: incident for incident in revise(standing)}
        actions = read_actions(client, site.id)
        reviews = review_all((standing | changed).values(), actions)
        changes = [Revision(one, time) for one in changed.values()]
        _store(client, site, stored, changes, reviews, time)
        _follow_up(client, site, stored, changes, reviews, actions)


def rewrite_incidents(client: Client, site: Site, change: Callable[[Incident], Incident]) -> None:
    """Store every incident as `change` returns it, with its id and status as they were."""
    with _revising(client, site) as (stored, time):
        changes = [
            replace(revision, incident=incident, time=time)
            for revision in stored.values()
            if (incident := change(revision.incident)) != revision.incident
        ]
        reviews = review_all(_standing(stored).values(), read_actions(client, site.id))
        _store(client, site, stored, changes, reviews, time)


def last_seen(client: Client, site_id: str, incidents: Iterable[Incident]) -> int:
    """Return the instant until which the open ones among `incidents` are known to last."""
    opened = [from_datetime(incident.detected) for incident in incidents if not incident.end]
    return (last_reading(client, site_id, max(opened), now()) or max(opened)) if opened else 0


@contextmanager
def _revising(client: Client, site: Site) -> Iterator[tuple[dict[str, Revision], int]]:
    """Yield the latest revisions and the time for new ones, to one writer at a time."""
    with Workspace(site, client.server.database).lock("publish.lock"):
        stored = latest_revisions(client, site.id)
        yield stored, max(now(), *(revision.time + 1 for revision in stored.values()), 0)


def _standing(stored: Mapping[str, Revision]) -> dict[str, Incident]:
    return {key: revision.incident for key, revision in stored.items() if not revision.withdrawn}


def _store(
    client: Client,
    site: Site,
    stored: dict[str, Revision],
    changes: list[Revision],
    reviews: Mapping[str, Review],
    time: int,
) -> bool:
    """Returns whether any alert state was written."""
    changed = {revision.incident.id: revision for revision in changes}
    # Dashboards cannot join incidents to actions, so a revision says whether it is marked false.
    for key, revision in (stored | changed).items():
        if key in reviews and reviews[key].is_false != revision.marked_false:
            changed[key] = replace(revision, time=time, marked_false=reviews[key].is_false)
    labels, revised = site_labels(site), changed.keys() & stored
    write_retired_states(client, ((stored[k], changed[k]) for k in revised), time, labels)
    write_revisions(client, changed.values())
    latest = (stored | changed).values()
    alerts = [r for r in latest if r.status == "open" or time - r.time < _ZEROS_REPEATED]
    if alerts:
        retire_other_labels(client, site, time)
    silenced = {key for key, one in reviews.items() if one.silence(time)}
    unended = [r.incident for r in alerts if r.status == "open"]
    silenced |= {one.id for one in unended if is_covered(one, unended)}
    write_states(client, alerts, time, silenced, labels)
    return bool(alerts)


def _follow_up(
    client: Client,
    site: Site,
    stored: dict[str, Revision],
    changes: list[Revision],
    reviews: Mapping[str, Review],
    actions: Sequence[Action],
    horizon: int | None = None,
) -> None:
    """Store the site's outlook and, given new figures up to `horizon`, verdicts on its repairs.

    Incidents and alerts are stored by now, and a mistake in these estimates must not fail the run.
    """
    incidents = list(_standing(stored | {one.incident.id: one for one in changes}).values())
    try:
        store_outlook(client, site, incidents, reviews, actions, revised=bool(changes))
        if horizon is not None:
            check_repairs(client, site, incidents, reviews, horizon)
    except PvsentryError:
        raise
    except Exception:
        log.exception("%s: the advice on visits or the check of repairs failed.", site.id)


def _differs(new: Revision, old: Revision | None) -> bool:
    return not old or any(
        getattr(new, name) != getattr(old, name) for name in ("incident", "withdrawn", "found_as")
    )
