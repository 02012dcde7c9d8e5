"""Deciding which stretch of time a run has to analyse, and which it leaves to a replay."""

from dataclasses import dataclass
from datetime import date, timedelta

from pvsentry.times import DAY, MINUTE, midnight, millis, now, to_datetime
from pvsentry_analytics.jobs.cursor import Cursor, earliest
from pvsentry_analytics.jobs.identity import Span
from pvsentry_analytics.jobs.spooled import delivered_until
from pvsentry_analytics.jobs.timestamp_outliers import first_of_history
from pvsentry_influx.client import Client
from pvsentry_influx.heartbeat import has_timeline, newest_heartbeat
from pvsentry_influx.incidents import latest_revisions
from pvsentry_influx.readings import last_reading, read_arrivals, reading_span
from pvsentry_site.site import Site
from pvsentry_site.sources.files import FileSource

# Readings this recent are read again on every run, because other writers log no arrivals.
REREAD = 10 * MINUTE
# An arrival may be stamped by a clock that is this far behind ours.
_CLOCK_SKEW = 10 * MINUTE
# A site fed by files, whose newest reading is older than this, is an archive and not gone silent.
ARCHIVE_AGE = 21 * DAY


@dataclass(frozen=True)
class Plan:
    """Results from `stale` on are out of date, and readings up to `horizon` are to be analysed.

    `stale` is no earlier than the day before `today`. What is older is in the cursor's backlog.
    """

    origin: int
    stale: int
    horizon: int
    today: date
    is_live: bool

    @property
    def yesterday(self) -> date:
        """The furthest that a run goes back without a replay."""
        return self.today - timedelta(days=1)


def plan_run(
    client: Client,
    site: Site,
    cursor: Cursor,
    clock: int,
    window: Span | None,
    *,
    scheduled: bool,
    looked: int = 0,
) -> Plan | None:
    """Move the cursor's knowledge of the stored readings forward. None means there are none.

    `window` is the start and stop of a backfill, and limits where readings are looked for.
    `looked` is when a run last found nothing new, and so left the cursor alone.
    """
    last_run = max(cursor.checked, looked)
    joining = cursor.horizon is None and _join(client, site, cursor)
    if cursor.restarted:
        _inherit(client, site, cursor)
    moment = now()
    since, cursor.checked = cursor.checked or moment, moment
    late, cursor.arrivals = new_arrivals(client, site.id, since, moment, cursor.arrivals)
    known = cursor.settled if cursor.horizon is None else cursor.horizon
    resume = 0 if known is None else known - REREAD
    start, stop = window or (clock, clock + 1)
    if cursor.horizon is not None:
        start = min(start, resume, *(first for first, _ in late))
    if joining or not (window or (cursor.whole and cursor.horizon is not None)):
        start, stop, cursor.whole = 0, clock + 1, True
    if not window and cursor.newest is not None and cursor.newest < resume:
        # What a program wrote directly during a silence is too old to be read again otherwise.
        late += filter(None, [reading_span(client, site.id, cursor.newest + 1, resume)])
        start = min([start, *(first for first, _ in late)])
    late += _survey(client, site, cursor, (start, stop), clock)
    if cursor.origin is None or cursor.newest is None:
        return None
    if joining:
        cursor.settled_from = cursor.origin
    is_live = not window and _is_live(site, cursor, clock)
    horizon = max(cursor.newest, clock - millis(site.analysis.max_delay) if is_live else 0)
    if _is_collected(site) and not window:
        delivered = delivered_until(client, site, cursor, last_run)
        if delivered is not None:
            horizon = min(horizon, delivered if scheduled else max(delivered, cursor.newest))
    cursor.horizon = max(horizon, cursor.horizon or 0, cursor.origin)
    today = to_datetime(cursor.horizon, site.zone).date()
    floor = midnight(today - timedelta(days=1), site.zone)
    stale = _sort_doubts(cursor, late, earliest(resume, cursor.stale) or 0, floor)
    return Plan(cursor.origin, stale, cursor.horizon, today, is_live)


def skip_expired(client: Client, site: Site, cursor: Cursor, clock: int) -> None:
    """Move the origin up to the first reading that can be replayed."""
    first = first_of_history(client, site.id, cursor.origin or 0, clock, is_live=False)
    cursor.origin = earliest(first or cursor.horizon, cursor.horizon)


def _join(client: Client, site: Site, cursor: Cursor) -> bool:
    """With no state of our own, take over from any analysis whose results are in the database."""
    if not has_timeline(client, site.id):
        return False
    fields = ', "analysed_ms", "data_age_seconds"'
    if beat := newest_heartbeat(client, site.id, "timeline", fields, """AND "job" = 'analyze'"""):
        cursor.checked = beat["time"]
        cursor.settled = beat["analysed_ms"]
        if cursor.settled is None:  # release 0.1.0 had analysed up to the newest reading
            cursor.settled = beat["time"] - int(1000 * (beat["data_age_seconds"] or 0))
    return True


def _inherit(client: Client, site: Site, cursor: Cursor) -> None:
    left = cursor.published or cursor.settled or now()
    stored = latest_revisions(client, site.id)
    cursor.inherited = {
        key: cursor.inherited.get(key, left) for key, r in stored.items() if r.status == "open"
    }
    cursor.restarted = False


def new_arrivals(
    client: Client, site_id: str, since: int, moment: int, known: list[str]
) -> tuple[list[Span], list[str]]:
    """Return the first and last timestamp of each batch that has arrived `since` the last look.

    Also returns the names of those to be `known` at the next look after this `moment`.
    """
    found = read_arrivals(client, site_id, since - _CLOCK_SKEW)
    arrivals = {f"{arrival.time}/{arrival.writer}": arrival for arrival in found}
    new = [(arrivals[key].first, arrivals[key].last) for key in arrivals.keys() - set(known)]
    return new, [key for key, one in arrivals.items() if one.time >= moment - _CLOCK_SKEW]


def _survey(client: Client, site: Site, cursor: Cursor, span: Span, clock: int) -> list[Span]:
    """Note the first and the newest reading. Returns any stretch added before the known history."""
    if (newest := last_reading(client, site.id, *span)) is None:
        return []
    cursor.newest, before = max(cursor.newest or 0, newest), cursor.origin
    if before is None or span[0] < before:
        first = first_of_history(client, site.id, span[0], clock, is_live=_is_collected(site))
        if first is not None and first <= newest and (before is None or first < before):
            cursor.origin = first
            return [] if before is None else [(first, before)]
    return []


def _sort_doubts(cursor: Cursor, late: list[Span], resume: int, floor: int) -> int:
    """Defer what is out of date before `floor`, and return the first such instant after it."""
    origin, horizon = cursor.origin or 0, cursor.horizon or 0
    late = [(max(first, origin), last) for first, last in late if last >= origin]
    for span in late:
        cursor.note_late(*span)
    doubts = [*late, (min(max(resume, origin), horizon), horizon)]
    if (oldest := min(first for first, _ in doubts)) < floor:
        cursor.defer(oldest)
    cursor.stale = max(min(first for first, last in doubts if last >= floor), floor)
    return cursor.stale


def _is_collected(site: Site) -> bool:
    return any(not isinstance(source, FileSource) for source in site.sources)


def _is_live(site: Site, cursor: Cursor, clock: int) -> bool:
    newest = cursor.newest or 0
    return (
        _is_collected(site)
        or clock - newest < ARCHIVE_AGE + millis(site.analysis.max_delay)
        or (cursor.horizon or 0) > newest
    )
