"""Messages that are not news of an incident: scheduled digests and reports, and notices."""

import hashlib
import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from pvsentry.errors import PvsentryError
from pvsentry.recipients import desk_url
from pvsentry.times import DAY, from_datetime, now, to_datetime
from pvsentry_app.notifications import digest, monthly_report
from pvsentry_app.notifications.courier import Courier, Letter
from pvsentry_app.notifications.messages import Message
from pvsentry_app.notifications.routes import Route, Routes
from pvsentry_app.notifications.routing import default_targets, routes_taking
from pvsentry_app.notifications.targets import Target
from pvsentry_influx.client import Client, Unavailable
from pvsentry_influx.notices import Notice, read_notices
from pvsentry_influx.notifications import Told, read_sent
from pvsentry_site.site import Site

log = logging.getLogger(__name__)

_NOTICES_KEPT = 3 * DAY
_Key = tuple[str, int, str]


@dataclass(frozen=True)
class Mailing:
    """A message that routes may ask for on a schedule, with a key of this `name`.

    Attributes:
        due: Gives the latest time, up to a local one, at which a route's message fell due; None
            if the route asks for none.
        compose: Writes the message for a route's sites and that time.
    """

    name: str
    due: Callable[[Route, datetime], datetime | None]
    compose: Callable[[Client, Route, Sequence[Site], datetime], Message]


MAILINGS = [
    Mailing("digest", digest.due, digest.compose),
    Mailing("report", monthly_report.due, monthly_report.compose),
]


@dataclass(frozen=True)
class _Item:
    """A message for the targets that have had none on this `topic` since the instant `due`."""

    topic: str
    due: int
    sites: Sequence[Site]
    targets: Sequence[Target]
    compose: Callable[[], Message]

    @property
    def key(self) -> _Key:
        return self.topic, self.due, self.sites[0].id


class Mailer:
    """Sends each such message once to each target, through restarts and takeovers.

    Attributes:
        missed: By site id, the names of the targets that the latest run did not reach.
    """

    def __init__(self) -> None:
        self.missed: dict[str, set[str]] = {}
        self._courier = Courier()
        self._done: set[tuple[_Key, Target]] = set()
        self._composed: dict[_Key, Message] = {}  # kept for a retry
        self._errors: set[str] = set()

    def run(
        self, client: Client, routes: Routes, held: Sequence[Site], sites: Sequence[Site]
    ) -> None:
        """Send what is due. A route's mailings fall to whoever holds the first of its sites."""
        self._courier.catch_up(client)
        ours = {site.id: site for site in held}
        notices = [n for n in read_notices(client, now() - _NOTICES_KEPT) if n.site in ours]
        items = [
            *(_notice_item(routes, ours[notice.site], notice) for notice in notices),
            *(item for item in _scheduled(client, routes, sites) if item.sites[0].id in ours),
        ]
        due: dict[Target, dict[_Key, Letter]] = defaultdict(dict)
        composed, self._composed = self._composed, {}
        current = {item.key for item in items}
        self._done = {pair for pair in self._done if pair[0] in current}
        unwritten: dict[str, set[str]] = {}
        for item in items:
            if not (targets := self._awaiting(client, item)):
                continue
            if (message := composed.get(item.key) or self._compose(item)) is None:
                unwritten[item.sites[0].id] = {target.name for target in targets}
                continue
            self._composed[item.key] = message
            news = {(site.id, item.topic): Told(False, "info", now()) for site in item.sites}
            for target in targets:
                due[target][item.key] = Letter(message, news)
        letters = {target: list(some.values()) for target, some in due.items()}
        missed = unwritten | self._courier.send(client, letters)
        for name in set().union(*missed.values()) - set().union(*self.missed.values()):
            log.error("A digest, report or notice has not reached %s. It is tried again.", name)
        self.missed = missed

    def _awaiting(self, client: Client, item: _Item) -> list[Target]:
        # At PagerDuty and its kind, any message would be a page.
        targets = [
            t for t in item.targets if not t.keeps_alerts and (item.key, t) not in self._done
        ]
        sent = read_sent(client, item.topic, item.due) if targets else set()
        had = [t for t in targets if any((site.id, t.key) in sent for site in item.sites)]
        self._done.update((item.key, target) for target in had)
        return [target for target in targets if target not in had]

    def _compose(self, item: _Item) -> Message | None:
        try:
            return item.compose()
        except Unavailable:
            raise
        except Exception as error:
            if item.topic not in self._errors:
                self._errors.add(item.topic)
                trace = None if isinstance(error, PvsentryError) else error
                log.error("%s could not be written: %s", item.topic, error, exc_info=trace)
            return None


def _scheduled(client: Client, routes: Routes, fleet: Sequence[Site]) -> Iterator[_Item]:
    ordered = sorted(fleet, key=lambda site: site.id)
    for route in routes.routes:
        sites = [site for site in ordered if not route.excludes(site)]
        for mailing in MAILINGS if sites else ():
            if due := mailing.due(route, to_datetime(now(), route.zone(sites[0]))):
                asked = getattr(route, mailing.name, "")
                scope = repr((asked, route.owner, route.site, route.tags, route.category))
                yield _Item(
                    f"{mailing.name}-{hashlib.sha256(scope.encode()).hexdigest()[:8]}",
                    from_datetime(due),
                    sites,
                    routes.targets[route.to_env],
                    partial(mailing.compose, client, route, sites, due),
                )


def _notice_item(routes: Routes, site: Site, notice: Notice) -> _Item:
    own = [r for r in routes.routes if notice.user and r.user == notice.user]
    chosen = [r for r in own if not r.excludes(site)] or routes_taking(routes, site, "warning")
    targets = [target for route in chosen for target in routes.targets[route.to_env]]
    link = desk_url() + (f"/incidents/{notice.incident}" if notice.incident else "")
    message = Message(notice.title, notice.body, "info", link=link)
    everyone = targets or default_targets(routes, "warning")
    return _Item(f"notice-{notice.key}", 0, [site], everyone, lambda: message)
