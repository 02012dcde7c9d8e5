"""A route's daily or weekly digest: what is open, what it costs, and what has ended."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from pvsentry.faults import SEVERITIES
from pvsentry.recipients import desk_url
from pvsentry.times import DAY, from_datetime, now, to_datetime
from pvsentry_app.notifications.cases import Case, read_cases
from pvsentry_app.notifications.messages import Message
from pvsentry_app.notifications.routes import Route
from pvsentry_app.notifications.wording import daily, loss, subject
from pvsentry_influx.client import Client
from pvsentry_influx.heartbeat import newest_heartbeat
from pvsentry_influx.notifications import read_told
from pvsentry_site.site import Site

_PERIODS = {"daily": timedelta(days=1), "weekly": timedelta(days=7)}
_STALE = 2 * DAY  # an export that comes each night is up to a day and a night old


def due(route: Route, local: datetime) -> datetime | None:
    """Return when the latest digest fell due: at `send_at`, each day or each Monday."""
    if route.digest is None:
        return None
    latest = datetime.combine(local, route.send_at, local.tzinfo)
    if route.digest == "weekly":
        latest -= timedelta(days=local.weekday())
    return latest if latest <= local else latest - _PERIODS[route.digest]


def compose(client: Client, route: Route, sites: Sequence[Site], when: datetime) -> Message:
    """Return the digest that fell due at `when`. It never says all is well of an unseen site."""
    since = when - _PERIODS[route.digest or "daily"]
    # After a stop of several periods, one digest covers all the time since the last.
    sent = (told for topic, told in read_told(client, sites[0].id).items() if "digest-" in topic)
    if last := max((one.time for told in sent for one in told.values()), default=0):
        since = min(since, to_datetime(last, when.tzinfo or UTC))
    cases = [
        case
        for site in sites
        for case in read_cases(client, site)
        if case.incident.severity != "info"
        and not (case.revision.withdrawn or case.review.is_false)
        and not route.excludes(site, case.incident.category)
    ]
    still = sorted((case for case in cases if case.is_open), key=_need)
    ended = [case for case in cases if not case.is_open and case.ended >= from_datetime(since)]
    unseen = [site.id for site in sites if _is_unseen(client, site)]
    place = sites[0].id if len(sites) == 1 else f"{len(sites)} sites"
    counts = {"open": len(still), "resolved": len(ended), "without recent readings": len(unseen)}
    tally = ", ".join(f"{count} {state}" for state, count in counts.items() if count)
    lines = [
        f"{_incidents(still, 'is', 'are')} open{daily(still, ', losing about {} a day')}."
        if still
        else "No incident is open."
    ]
    if ended:
        lines.append(
            f"{_incidents(ended, 'has', 'have')} ended since {since:%Y-%m-%d %H:%M %Z}. "
            f"Lost: {loss(case.incident for case in ended)}."
        )
    items = [
        *map(_open_line, still),
        *(f"Unknown: {name} has no analysed reading from the last two days." for name in unseen),
        *(f"Resolved: {subject(c.incident)} at {c.site.id}." for c in ended),
    ]
    title = f"{str(route.digest).capitalize()} digest for {place}: {tally or 'all is well'}"
    return Message(title, "\n".join(lines), "info", items=items, link=desk_url())


def _open_line(case: Case) -> str:
    incident, review = case.incident, case.review
    answer = review.acknowledgement and f", acknowledged by {review.acknowledgement.user}"
    if silence := review.silence(now()):
        answer = ", shelved" if silence == "shelved" else ", in maintenance"
    return (
        f"Open: {subject(incident)} at {incident.site} ({incident.severity}{answer or ''}) since "
        f"{incident.start.astimezone(case.site.zone):%Y-%m-%d}{daily([case], ', about {} a day')}."
    )


def _need(case: Case) -> tuple[bool, int, float]:
    rank = SEVERITIES.index(case.incident.severity)
    return not case.is_danger, rank, -(case.daily_loss.kwh if case.daily_loss else 0)


def _incidents(cases: Sequence[Case], one: str, many: str) -> str:
    return f"1 incident {one}" if len(cases) == 1 else f"{len(cases)} incidents {many}"


def _is_unseen(client: Client, site: Site) -> bool:
    beat = newest_heartbeat(client, site.id, "data_age_seconds")
    return not beat or now() - beat["time"] + 1000 * beat["last"] > _STALE
