"""The job that brings each recipient's knowledge into line with the stored incidents."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from filelock import FileLock

from pvsentry.errors import PvsentryError
from pvsentry.home import state_folder
from pvsentry.incident import by_urgency
from pvsentry.recipients import desk_url
from pvsentry.site import Site
from pvsentry.times import now
from pvsentry_analytics.jobs.schedule import Job
from pvsentry_app.notifications.events import CURRENT, Event, Situation, next_event
from pvsentry_app.notifications.messages import Message, digest, single
from pvsentry_app.notifications.targets import Target, configured_targets
from pvsentry_influx.actions import silenced_incidents
from pvsentry_influx.client import Client
from pvsentry_influx.heartbeat import last_heartbeat_field, write_heartbeat
from pvsentry_influx.incidents import Revision, latest_revisions
from pvsentry_influx.notifications import Told, read_told, write_told

MOST_SINGLE_MESSAGES = 5


def notification_jobs(sites: Sequence[Site]) -> list[Job]:
    """Return a job for each site; none when no target is configured."""
    if not (targets := configured_targets()):
        return []
    return [
        Job(site.id, "notify", site.analysis.every, _Notifier(site, targets, desk_url()).run)
        for site in sites
    ]


@dataclass(frozen=True)
class _Notifier:
    site: Site
    targets: Sequence[Target]
    desk_url: str

    def run(self, client: Client) -> None:
        """Send what is due. What fails is not recorded, and so is due again on the next run."""
        site_id = self.site.id
        with FileLock(state_folder("notifications") / f"{site_id}.lock"):
            revisions = latest_revisions(client, site_id)
            age = last_heartbeat_field(client, site_id, "data_age_seconds")
            situation = Situation(
                now(), silenced_incidents(client, site_id), age is not None and age * 1000 < CURRENT
            )
            failed = [
                t.name for t in self.targets if not self._tell(client, t, revisions, situation)
            ]
        if failed:
            raise PvsentryError(
                f"Could not notify {'; '.join(failed)}. It is tried again on every run; "
                "check it with pvsentry notify-test."
            )
        write_heartbeat(client, site_id, "notify")

    def _tell(
        self,
        client: Client,
        target: Target,
        revisions: Mapping[str, Revision],
        situation: Situation,
    ) -> bool:
        told = read_told(client, self.site.id, target.key)
        found = (
            next_event(revisions[i.id], told.get(i.id), target.recipient.severities, situation)
            for i in by_urgency(revision.incident for revision in revisions.values())
        )
        time = max([now(), *(state.time + 1 for state in told.values())])
        for message, events in self._messages([event for event in found if event]):
            if message and not target.send(message):
                return False
            news = {e.incident.id: Told(e.leaves_open, e.incident.severity, time) for e in events}
            write_told(client, self.site.id, target.key, news)
        return True

    def _messages(self, events: list[Event]) -> list[tuple[Message | None, list[Event]]]:
        """Return each message with the events that it covers. A burst becomes one digest."""
        loud = [event for event in events if not event.quiet]
        batches: list[tuple[Message | None, list[Event]]] = [(None, [e for e in events if e.quiet])]
        if len(loud) > MOST_SINGLE_MESSAGES:
            return [*batches, (digest(loud, self.desk_url), loud)]
        return [*batches, *((single(e, self.site.zone, self.desk_url), [e]) for e in loud)]
