"""The job that brings each target's knowledge into line with the stored incidents."""

import logging
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from filelock import FileLock

from pvsentry.errors import PvsentryError
from pvsentry.home import state_folder
from pvsentry.incident import by_urgency
from pvsentry.recipients import desk_url
from pvsentry.times import now
from pvsentry_analytics.jobs.schedule import Job
from pvsentry_app.notifications.backoff import Backoff
from pvsentry_app.notifications.delivery import Receipt
from pvsentry_app.notifications.events import CURRENT, Situation, next_event
from pvsentry_app.notifications.outbox import Letter, Outbox
from pvsentry_app.notifications.targets import Target, configured_targets
from pvsentry_influx.actions import silenced_incidents
from pvsentry_influx.client import Client
from pvsentry_influx.heartbeat import last_heartbeat_field, write_heartbeat
from pvsentry_influx.incidents import Revision, is_revised_after, latest_revisions
from pvsentry_influx.notifications import Told, read_told, write_told
from pvsentry_site.site import Site

log = logging.getLogger(__name__)

_TIME_TO_STORE = 30_000  # ms in which more revisions with the same stamp may still be written


def notification_jobs(sites: Sequence[Site]) -> list[Job]:
    """Return a job for each site; none when no target is configured."""
    # Shared, so that a dead target costs a fleet one try and not one for each site.
    if not (targets := {target: Backoff() for target in configured_targets()}):
        return []
    return [
        Job(site.id, "notify", site.analysis.every, _Notifier(site, targets, desk_url()).run)
        for site in sites
    ]


class _Notifier:
    def __init__(self, site: Site, targets: Mapping[Target, Backoff], url: str) -> None:
        self._site = site
        self._targets = targets
        self._desk_url = url
        # What was sent while the database could not take the record of it, by target's key.
        self._unrecorded: dict[str, dict[str, Told]] = {target.key: {} for target in targets}
        # The time of the newest revision, while every target knows all that there is to tell.
        self._all_told: int | None = None

    def run(self, client: Client) -> None:
        """Send what is due. What fails is not recorded, and so is due again."""
        with FileLock(state_folder("notifications") / f"{self._site.id}.lock"):
            for target in self._targets:
                self._record(client, target)
            due = self._due(client)
            # Side by side, so that a slow target holds up no other.
            with ThreadPoolExecutor(len(due) or 1) as pool:
                reached = list(pool.map(partial(self._tell, client), due, due.values()))
        if failed := [target.name for target, ok in zip(due, reached, strict=True) if not ok]:
            raise PvsentryError(
                f"Could not notify {'; '.join(failed)}. It is tried again, at least every ten "
                "minutes; check it with pvsentry notify-test."
            )
        write_heartbeat(client, self._site.id, "notify")

    def _due(self, client: Client) -> dict[Target, list[Letter]]:
        site_id = self._site.id
        if self._all_told is not None and not is_revised_after(client, site_id, self._all_told):
            return {}
        self._all_told = None
        if not (latest := latest_revisions(client, site_id)):
            return {}
        revisions = [latest[one.id] for one in by_urgency(r.incident for r in latest.values())]
        age = last_heartbeat_field(client, site_id, "data_age_seconds")
        situation = Situation(
            now(),
            silenced_incidents(client, site_id),
            age is not None and age * 1000 < CURRENT,
            [revision.incident for revision in revisions if revision.status == "open"],
        )
        told = read_told(client, site_id)
        due = {
            target: self._letters(
                target,
                revisions,
                told.get(target.url_key, {}) | told.get(target.key, {}),
                situation,
            )
            for target in self._targets
        }
        # Only a silence that ends, or data that resumes, makes news of what has not been revised.
        waiting = any(latest[key].status == "open" for key in latest.keys() & situation.silenced)
        newest = max(revision.time for revision in revisions)
        is_whole = situation.clock - newest > _TIME_TO_STORE
        if situation.has_current_data and is_whole and not waiting and not any(due.values()):
            self._all_told = newest
        return {target: letters for target, letters in due.items() if letters}

    def _letters(
        self,
        target: Target,
        revisions: Sequence[Revision],
        told: Mapping[str, Told],
        situation: Situation,
    ) -> list[Letter]:
        severities = target.recipient.severities
        found = (next_event(r, told.get(r.incident.id), severities, situation) for r in revisions)
        if not (events := [event for event in found if event]):
            return []
        time = max([now(), *(state.time + 1 for state in told.values())])
        outbox = Outbox(self._site.zone, self._desk_url, time)
        return list(
            outbox.for_alerts(events, told) if target.keeps_alerts else outbox.for_people(events)
        )

    def _tell(self, client: Client, target: Target, letters: Sequence[Letter]) -> bool:
        backoff = self._targets[target]
        for message, news in letters:
            if message:
                if not backoff.is_due():
                    return False
                receipt = target.deliver(message)
                backoff.note(failed=receipt is Receipt.FAILED)
                if receipt is Receipt.FAILED:
                    return False
                if receipt is Receipt.UNANSWERED:
                    log.warning(
                        "%s did not answer in time. '%s' probably arrived, and is not sent again.",
                        target.name,
                        message.title,
                    )
            self._unrecorded[target.key] |= news
            self._record(client, target)
        return True

    def _record(self, client: Client, target: Target) -> None:
        write_told(client, self._site.id, target.key, self._unrecorded[target.key])
        self._unrecorded[target.key] = {}
