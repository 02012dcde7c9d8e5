"""A site's analysis in its two lanes: the present, which alerts, and replays of the past.

The present is yesterday and today, replayed from a checkpoint under the cursor's lock. Whatever
reaches further back is replayed beside it, without that lock, and takes over when it has caught up.
"""

import logging
import time
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial

from filelock import FileLock

from pvsentry.errors import PvsentryError
from pvsentry.incident import Incident
from pvsentry.times import midnight, now, to_datetime
from pvsentry_analytics.engine.nearby import Neighbour
from pvsentry_analytics.engine.sheet import Sheet, TimeIndex
from pvsentry_analytics.jobs.cursor import Cursor, earliest
from pvsentry_analytics.jobs.delays import Delays
from pvsentry_analytics.jobs.edits import Described, is_edited, report_revision, take_in_edits
from pvsentry_analytics.jobs.identity import Replayed, Span
from pvsentry_analytics.jobs.neighbours import have_reported, read_nearby
from pvsentry_analytics.jobs.plan import Plan, plan_run, skip_expired
from pvsentry_analytics.jobs.publish import Published, publish_incidents
from pvsentry_analytics.jobs.unchanged_input import UnchangedInput
from pvsentry_analytics.jobs.walk import Walk
from pvsentry_analytics.jobs.workspace import Place, Workspace
from pvsentry_analytics.offline import Progress
from pvsentry_influx.client import Client
from pvsentry_influx.heartbeat import has_timeline, write_heartbeat
from pvsentry_influx.incidents import Revision
from pvsentry_site.site import Site

log = logging.getLogger(__name__)

# Late readings that come during a replay send it back. A source that is always days behind would
# do so for ever.
_MOST_ROUNDS = 3


@dataclass(frozen=True)
class Outcome:
    """What a run did: the revisions it stored, the last instant analysed, and broken detectors.

    `is_behind` says that a replay is due.
    """

    changes: list[Revision] = field(default_factory=list)
    horizon: int | None = None
    failures: dict[str, str] = field(default_factory=dict)
    is_behind: bool = False

    @property
    def error(self) -> str:
        """What the heartbeat says of the detectors that broke."""
        return "; ".join(f"detector {name}: {error}" for name, error in self.failures.items())


class Analysis:
    """One run. `job` names it in the heartbeat, and `clock` stands in for the present instant.

    `looked` is when a run last found nothing new. If this one leaves nothing to be done, `lull`
    lets the next do the same.
    """

    def __init__(
        self,
        client: Client,
        site: Site,
        job: str,
        *,
        clock: int | None = None,
        scheduled: bool = False,
        looked: int = 0,
        progress: Progress = iter,
        neighbours: Sequence[Neighbour] = (),
    ) -> None:
        self.unchanged: UnchangedInput | None = None
        self._looked = looked
        self._neighbours = neighbours
        self._client = client
        self._site = site
        self._described = Described(site, {})
        self._job = job
        self._fixed_clock = clock
        self._scheduled = scheduled
        self._progress = progress
        self._workspace = Workspace(site, client.server.database)
        self._began = time.monotonic()

    def present(self, *, provisional: bool = False) -> Outcome | None:
        """Analyse yesterday and today, as far as they are out of date.

        Returns None if that has to wait for a replay: on schedule only when there is no checkpoint
        to go on, and then it can be done `provisional`ly, by an engine that starts from nothing.
        """
        with self._workspace.lock():
            cursor, plan = self._plan(None)
            if plan is None:
                return self._finish(cursor, Outcome())
            place = self._recent_place(plan)
            if place and (self._scheduled or not cursor.is_behind):
                return self._finish(cursor, self._run(cursor, plan, place, plan.stale))
            if not place:
                cursor.defer(plan.stale)
            if provisional:
                return self._finish(cursor, self._run_provisionally(cursor, plan))
            self._workspace.save_cursor(cursor)
            return None

    def replay(self, window: Span | None = None) -> Generator[None, None, Outcome]:
        """Work off the backlog, and with a `window` of instants, analyse from its start again.

        Pauses after each day. If it is never resumed, a later replay goes on from near there.
        """
        reached: Place | None = None
        failures: dict[str, str] = {}
        for rounds in range(_MOST_ROUNDS + 1):
            with self._workspace.lock():
                if (reached or self._scheduled) and is_edited(self._site, self._workspace):
                    return self._give_way()
                cursor, plan = self._plan(window)
                if plan is None:
                    return self._finish(cursor, Outcome())
                if reached and (rounds == _MOST_ROUNDS or not self._is_outdated(reached, cursor)):
                    outcome = self._take_over(cursor, plan, reached, backfill=bool(window))
                    outcome.failures.update(failures)
                    return self._finish(cursor, outcome)
                if window and not reached:
                    cursor.reopen(window[0])
                origin, stale = self._claim(cursor, plan)
            start = self._past_place(origin, stale, plan)
            erase_until = self._midnight(plan.yesterday) if cursor.reopened else 0
            walk = Walk(
                self._client,
                self._described,
                start,
                stale,
                erase_until,
                neighbours=self._neighbours,
            )
            reached = yield from self._catch_up(walk, plan)
            failures |= walk.engine.failures
        raise AssertionError("the last round takes over")

    def replay_lock(self) -> FileLock:
        """Return the lock that whoever runs `replay` must hold."""
        return self._workspace.lock("replay.lock")

    @property
    def _clock(self) -> int:
        return now() if self._fixed_clock is None else self._fixed_clock

    def _plan(self, window: Span | None) -> tuple[Cursor, Plan | None]:
        client, site = self._client, self._site
        cursor = self._workspace.cursor(partial(has_timeline, client, site.id))
        self._described = take_in_edits(client, site, self._workspace, cursor, self._clock)
        self._look_for_neighbours(cursor)
        return cursor, plan_run(
            client,
            site,
            cursor,
            self._clock,
            window,
            scheduled=self._scheduled,
            looked=self._looked,
        )

    def _look_for_neighbours(self, cursor: Cursor) -> None:
        """Have yesterday analysed once more if it had no neighbours' light, and now it would.

        Sites that get a day's readings at once would otherwise never see those analysed after them.
        """
        if cursor.unheard is not None and self._neighbours:
            time_index = TimeIndex.of(self._site, self._day(cursor.unheard))
            if have_reported(read_nearby(self._client, self._neighbours, time_index)):
                cursor.stale, cursor.unheard = earliest(cursor.stale, cursor.unheard), None

    def _give_way(self) -> Outcome:
        """End a replay whose site file is outdated. The run that has the new one goes on with it."""
        if not self._scheduled:
            raise PvsentryError(
                "another process analyses this site with a different site file. "
                "Give both the same file, and run this again."
            )
        return Outcome()

    def _day(self, instant: int) -> date:
        return to_datetime(instant, self._site.zone).date()

    def _midnight(self, day: date) -> int:
        return midnight(day, self._site.zone)

    def _recent_place(self, plan: Plan) -> Place | None:
        first = max(plan.yesterday, self._day(plan.origin))
        if found := self._workspace.checkpoint(first, self._day(plan.stale)):
            return Place(*found, max(self._midnight(found[0]), plan.origin))
        return Place(first, None, plan.origin) if first == self._day(plan.origin) else None

    def _past_place(self, origin: int, stale: int, plan: Plan) -> Place:
        if staged := self._workspace.staged():
            return staged
        first = self._day(origin)
        if found := self._workspace.checkpoint(first, min(self._day(stale), plan.yesterday)):
            return Place(*found, max(self._midnight(found[0]), origin))
        return Place(first, self._workspace.seed(first), origin)

    def _claim(self, cursor: Cursor, plan: Plan) -> tuple[int, int]:
        """Take the backlog in hand. Returns the origin and the first instant to be mended."""
        skip_expired(self._client, self._site, cursor, self._clock)
        origin = cursor.origin or 0
        backlog = max(earliest(cursor.backlog, plan.stale) or 0, origin)
        self._workspace.unstage_after(date.min if cursor.replaying is None else self._day(backlog))
        cursor.replaying, cursor.backlog = (
            max(earliest(cursor.replaying, backlog) or 0, origin),
            None,
        )
        self._workspace.save_cursor(cursor)
        return origin, cursor.replaying

    def _catch_up(self, walk: Walk, plan: Plan) -> Generator[None, None, Place]:
        """Go through the days before yesterday, and return the place that is reached."""
        days = walk.days(plan.horizon)
        past = [time_index for time_index in days if time_index.day < plan.yesterday]
        for time_index in self._progress(past):
            self._workspace.stage(time_index.day, plan.today, partial(walk.place, time_index.day))
            walk.run(
                time_index, walk.read(time_index, time_index.start, time_index.stop), plan.horizon
            )
            yield
        reached = walk.place(days[len(past)].day)
        self._workspace.stage(reached.day, plan.today, lambda: reached)
        return reached

    def _is_outdated(self, reached: Place, cursor: Cursor) -> bool:
        return cursor.backlog is not None and cursor.backlog < self._midnight(reached.day)

    def _take_over(self, cursor: Cursor, plan: Plan, reached: Place, *, backfill: bool) -> Outcome:
        stale = earliest(cursor.replaying, cursor.backlog, plan.stale) or 0
        if not self._is_outdated(reached, cursor):
            cursor.backlog = None
        cursor.replaying = None
        self._workspace.install_staged(self._day(reached.since), self._day(plan.origin))
        outcome = self._run(cursor, plan, reached, stale, backfill=backfill, erase=cursor.reopened)
        if not cursor.is_behind:
            if cursor.edited:
                report_revision(self._client, self._site.id, outcome.changes)
            cursor.reopened = cursor.edited = False
        if cursor.inherited:
            log.warning(
                "%s: these open incidents have not been found again, and stay open: %s. If one is "
                "over, record its repair.",
                self._site.id,
                ", ".join(sorted(cursor.inherited)),
            )
        return outcome

    def _run(
        self,
        cursor: Cursor,
        plan: Plan,
        start: Place,
        stale: int,
        *,
        backfill: bool = False,
        erase: bool = False,
    ) -> Outcome:
        walk = Walk(
            self._client,
            self._described,
            start,
            stale,
            plan.horizon + 1 if erase else 0,
            neighbours=self._neighbours,
        )
        days, sheets = walk.days(plan.horizon), []
        for time_index in self._progress(days):
            if time_index.day != start.day:
                self._workspace.save_checkpoint(time_index.day, walk.engine.state, plan.today)
            sheet = walk.recent(self._workspace, time_index, plan.horizon)
            walk.run(time_index, sheet, plan.horizon)
            sheets.append((time_index, sheet))
        awaited = self._awaited(plan, walk.incidents(), sheets)
        replayed = replace(self._replayed(cursor, plan, start.since), awaited=awaited)
        published = self._publish(cursor, walk.incidents(), replayed, backfill=backfill)
        if len(days) > 1:
            unheard = plan.yesterday in walk.unheard
            cursor.unheard = self._midnight(plan.yesterday) if unheard else None
            self._workspace.prune(plan.today)
        failures = walk.engine.failures
        if self._scheduled and not cursor.is_behind:
            self.unchanged = UnchangedInput.after(self._site, cursor, days[-1], sheet, self._clock)
            self.unchanged.failures, self.unchanged.has_alerts = failures, published.has_alerts
        return Outcome(published.changes, plan.horizon, failures)

    def _run_provisionally(self, cursor: Cursor, plan: Plan) -> Outcome:
        """Report only what cannot wait and takes no learning: stoppages, dangers and silence."""
        if not plan.is_live:
            return Outcome()
        since = self._midnight(plan.yesterday)
        walk = Walk(self._client, self._described, Place(plan.yesterday, None, since), plan.stale)
        for time_index in walk.days(plan.horizon):
            sheet = walk.recent(self._workspace, time_index, plan.horizon)
            walk.run(time_index, sheet, plan.horizon, store=False)
        urgent = [i for i in walk.incidents() if i.severity == "critical" or i.fault == "no_data"]
        replayed = self._replayed(cursor, plan, since)
        judged = cursor.published if cursor.edited else cursor.complete
        replayed = replace(replayed, origin=since, provisional=True, judged=judged or 0)
        replayed = replace(replayed, awaited=self._awaited(plan, urgent, []))
        return Outcome(
            self._publish(cursor, urgent, replayed).changes, plan.horizon, walk.engine.failures
        )

    def _awaited(
        self, plan: Plan, found: list[Incident], sheets: list[tuple[TimeIndex, Sheet]]
    ) -> set[str]:
        """Return the ids of the silences that are so far only the usual wait for readings."""
        if not plan.is_live:
            return set()
        delays = Delays(self._site, self._workspace.folder / "delays.npz", self._clock)
        if sheets:
            delays.learn(sheets)
        return {incident.id for incident in found if delays.is_awaited(incident)}

    def _replayed(self, cursor: Cursor, plan: Plan, since: int) -> Replayed:
        return Replayed(
            plan.origin,
            since,
            plan.horizon,
            published=cursor.published or cursor.settled or plan.horizon,
            settled=(cursor.settled_from or 0, cursor.settled or 0),
            late=(cursor.late[0], cursor.late[1]) if cursor.late else None,
            inherited=cursor.inherited,
            edited=cursor.edited,
        )

    def _publish(
        self, cursor: Cursor, found: list[Incident], replayed: Replayed, *, backfill: bool = False
    ) -> Published:
        site = self._described.site
        published = publish_incidents(self._client, site, found, replayed, backfill=backfill)
        if not replayed.provisional:
            cursor.inherited = {
                k: at for k, at in cursor.inherited.items() if k in published.unfound
            }
        if not cursor.is_behind:
            cursor.late = []
        cursor.published, cursor.stale = replayed.horizon, None
        return published

    def _finish(self, cursor: Cursor, outcome: Outcome) -> Outcome:
        """Record the run. The heartbeat comes first: a cursor counts only if one has its timeline."""
        has_begun = cursor.horizon is not None
        write_heartbeat(
            self._client,
            self._site.id,
            self._job,
            outcome.error,
            seconds=time.monotonic() - self._began,
            data_age_seconds=None
            if cursor.newest is None
            else (self._clock - cursor.newest) / 1000,
            timeline=cursor.timeline if has_begun else None,
            analysed_ms=cursor.complete if has_begun else None,
        )
        if has_begun:
            self._workspace.save_cursor(cursor)
        return replace(outcome, is_behind=cursor.is_behind)
