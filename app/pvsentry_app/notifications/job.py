"""The notifier, which brings each target's knowledge into line with a fleet's stored incidents."""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing

from filelock import FileLock

from pvsentry.errors import PvsentryError
from pvsentry.home import state_folder
from pvsentry.recipients import desk_url, warn_of_local_links
from pvsentry.threads import Work
from pvsentry.times import MINUTE, now
from pvsentry_app.notifications.cases import Case, Key, link_fleet_events, read_cases
from pvsentry_app.notifications.courier import Courier, Letter
from pvsentry_app.notifications.gathering import Gathering, cycle
from pvsentry_app.notifications.mailings import Mailer
from pvsentry_app.notifications.outbox import Outbox, Round
from pvsentry_app.notifications.routes import Routes, RoutesFile
from pvsentry_app.notifications.routing import Router, Routing, doubts
from pvsentry_app.notifications.targets import Target
from pvsentry_influx.client import Client, InfluxError, Server, Unavailable
from pvsentry_influx.heartbeat import write_heartbeats
from pvsentry_influx.incidents import revised_sites
from pvsentry_influx.lease import Leases
from pvsentry_site.site import Site

log = logging.getLogger(__name__)

_TIME_TO_STORE = 2 * MINUTE  # between a revision's stamp and its being written
_LONGEST_PAUSE_WHILE_GATHERING = 10_000


class Notifier:
    """Tells of all of a process's sites together, so that one cause can be one message.

    It reads its settings when it is made, so that a wrong one stops the command at once.
    """

    def __init__(self) -> None:
        self.routes = RoutesFile()
        if self.routes.current.all_targets:
            warn_of_local_links(desk_url())
        self._courier, self._mailer, self._gathering = Courier(), Mailer(), Gathering()
        self._idle: set[str] = set()  # the sites with nothing to tell unless they are revised
        self._looked = 0
        self._is_gathering = False
        self._routes_seen: Routes | None = None
        self._unrouted: set[Key] = set()
        self._errors: set[str] = set()

    def run_once(self, client: Client, sites: Sequence[Site]) -> None:
        """Send all that is due for sites that have just been analysed, without waiting for more."""
        try:
            self.tell(client, sites)
            self.mail(client, sites, sites)
        except InfluxError as error:
            log.error("Notifications were not sent, and stay due: %s", error)

    def works(
        self, server: Server, leases: Leases, fleet: Callable[[], Sequence[Site]]
    ) -> list[tuple[str, Work]]:
        """Return the background work. Digests and reports run apart, so that no alert waits."""

        def repeat(step: Callable[[Client, list[Site]], None]) -> Work:
            def work(stop: threading.Event) -> None:
                while not stop.is_set():
                    try:
                        with closing(Client(server)) as client:
                            if self.routes.current.all_targets:
                                step(client, [s for s in fleet() if leases.holds(client, s.id)])
                    except InfluxError as error:  # the watch reports it
                        log.debug("Notifications wait for the database: %s", error)
                    pause = cycle(fleet())
                    if self._is_gathering:
                        pause = min(pause, _LONGEST_PAUSE_WHILE_GATHERING)
                    stop.wait(pause / 1000)

            return work

        def follow_routes(stop: threading.Event) -> None:
            while not stop.wait(1):
                self.routes.refresh()

        return [
            ("Notifying", repeat(lambda client, held: self.tell(client, held, patient=True))),
            ("Mailing", repeat(lambda client, held: self.mail(client, held, fleet()))),
            ("Reloading the routes", follow_routes),
        ]

    def mail(self, client: Client, held: Sequence[Site], sites: Sequence[Site]) -> None:
        """Send the digests, reports and notices that are due from the holder of some `sites`."""
        if self.routes.current.all_targets:
            with FileLock(state_folder("notifications") / ".mailing.lock"):
                self._mailer.run(client, self.routes.current, held, sites)

    def tell(self, client: Client, sites: Sequence[Site], *, patient: bool = False) -> None:
        """Send the news of incidents. What fails is not recorded, and so is due again.

        If `patient`, a new stop or silence waits briefly for other sites that may share its cause.
        """
        routes = self.routes.current
        if not (routes.all_targets and sites):
            return
        self._review(routes, sites)
        errors: dict[str, str] = {}
        with FileLock(state_folder("notifications") / ".telling.lock"):
            for _ in range(2):
                self._courier.catch_up(client)
                due = self._due(client, routes, sites, errors, patient=patient)
                missed = self._courier.send(client, due)
                # The end of a fleet event makes news of the sites that it leaves behind.
                news = (t for some in due.values() for one in some for t in one.news.values())
                if not any(told.is_left for told in news):
                    break
        for site_id in missed.keys() | self._mailer.missed.keys():
            names = missed.get(site_id, set()) | self._mailer.missed.get(site_id, set())
            errors[site_id] = (
                f"Could not notify {'; '.join(sorted(names))}. It is tried again, at least every "
                "ten minutes; check it with pvsentry notify-test."
            )
        for error in sorted({*errors.values()} - self._errors):
            log.error("%s", error)
        self._errors = {*errors.values()}
        write_heartbeats(client, "notify", {site.id: errors.get(site.id, "") for site in sites})

    def _review(self, routes: Routes, sites: Sequence[Site]) -> None:
        if routes is self._routes_seen:
            return
        for doubt in doubts(routes, sites):
            log.warning("%s", doubt)
        self._routes_seen, self._idle = routes, set()

    def _due(
        self,
        client: Client,
        routes: Routes,
        sites: Sequence[Site],
        errors: dict[str, str],
        *,
        patient: bool,
    ) -> dict[Target, list[Letter]]:
        clock = now()
        cases = self._live_cases(client, routes, sites, errors)
        link_fleet_events(cases, {site.id: site for site in sites})
        gathering = self._gathering.waiting(client, cases, sites, clock) if patient else set()
        self._is_gathering = bool(gathering)
        router = Router(routes, clock, self._courier.failing)
        by_key: Mapping[str, list[Target]] = defaultdict(list)
        for target in routes.all_targets:
            for key in {target.key, target.url_key}:
                by_key[key].append(target)
        routed: dict[Target, dict[Case, Routing]] = defaultdict(dict)
        for case in cases:
            routing = router.route(case)
            for target in {*routing.offers, *(one for key in case.told for one in by_key[key])}:
                routed[target][case] = routing
            if routes.routes and case.is_open and not (routing.offers or case.told):
                self._note_unrouted(case)
        this = Round(clock, desk_url(), gathering)
        return {target: Outbox(target, some, this).letters() for target, some in routed.items()}

    def _live_cases(
        self, client: Client, routes: Routes, sites: Sequence[Site], errors: dict[str, str]
    ) -> list[Case]:
        """Read the sites that may have news, which in a healthy fleet is a single query."""
        clock = now()
        self._idle &= {site.id for site in sites}
        if self._idle:
            self._idle -= revised_sites(client, self._looked - _TIME_TO_STORE)
        self._looked = clock
        has_info = any("info" in route.severities for route in routes.routes)
        cases = []
        for site in (site for site in sites if site.id not in self._idle):
            try:
                live = [
                    case
                    for case in read_cases(client, site)
                    if case.is_live(clock)
                    and (has_info or case.incident.severity != "info" or case.told)
                ]
            except Unavailable:
                raise
            except (PvsentryError, ValueError, KeyError) as error:  # one site stops no other
                errors[site.id] = f"The incidents of {site.id} could not be read: {error}"
                continue
            cases += live
            if not live:
                self._idle.add(site.id)
        return cases

    def _note_unrouted(self, case: Case) -> None:
        if case.incident.severity != "info" and case.key not in self._unrouted:
            self._unrouted.add(case.key)
            log.warning(
                "Nobody is told of the %s at %s. See why with pvsentry routes %s.",
                case.incident.fault,
                *case.key,
            )
