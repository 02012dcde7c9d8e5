"""The watch as a part of `up` and `analyze`."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial

from pvsentry.errors import InputError, PvsentryError
from pvsentry.threads import kept_running
from pvsentry_app.notifications.routes import RoutesFile
from pvsentry_app.running.fleet import Fleet
from pvsentry_app.watch.alerts import SelfAlerts
from pvsentry_app.watch.checkup import Checkup, disk_troubles
from pvsentry_app.watch.heartbeat_url import configured_heartbeat_url, keep_beating
from pvsentry_app.watch.troubles import Health, Trouble
from pvsentry_influx.client import Client, Server

_CHECKS_PER_PATIENCE = 10
SECONDS_TO_STOP = 8  # for a slow target to answer, lest the next start repeat the message


class Watch:
    """Reads its settings when it is made, so that a wrong one stops the command at once."""

    def __init__(self, fleet: Fleet, routes: RoutesFile) -> None:
        self._fleet = fleet
        self._routes = routes
        self._url = configured_heartbeat_url()
        self._alerts = SelfAlerts(fleet, routes)

    @contextmanager
    def lifetime(self) -> Iterator[None]:
        """Unless the block ends as it was asked to, the next start takes that for a death."""
        self._alerts.resume()
        try:
            yield
        except (KeyboardInterrupt, InputError):
            self._alerts.close()
            raise
        self._alerts.close()

    def start_database(self, stack: ExitStack, start: AbstractContextManager[Server]) -> Server:
        """Enter `start`. A failure is told once, however often a service manager tries again."""
        try:
            return stack.enter_context(start)
        except InputError:
            raise
        except (PvsentryError, OSError) as error:
            full = [trouble for trouble in disk_troubles() if trouble.kind == "disk_full"]
            self._alerts.note(Health(full or [Trouble("database", str(error))]), at_once=True)
            for target in self._alerts.targets:
                self._alerts.tell(target)
            raise

    @contextmanager
    def running(self, server: Server, try_write: Callable[[Client], None]) -> Iterator[Checkup]:
        """Check, tell and beat until the block ends."""
        checkup = Checkup(server, self._fleet, try_write, routes=self._routes)
        works = self._alerts.senders()
        works.append(("The watch", partial(self._keep_checking, checkup)))
        if self._url:
            works.append(("The heartbeat", partial(keep_beating, self._url, checkup)))
        with kept_running(works, SECONDS_TO_STOP):
            yield checkup

    def _keep_checking(self, checkup: Checkup, stop: threading.Event) -> None:
        while not stop.is_set():
            health = checkup.health()
            if not stop.is_set():
                self._alerts.note(health)
            stop.wait(self._alerts.patience / 1000 / _CHECKS_PER_PATIENCE)
