"""Keeping the broker's retained messages in line with what is stored.

It runs beside the analysis and only reads its results, so a broker that is away delays nothing.
"""

import hashlib
import json
import logging
import socket
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from pvsentry.errors import InputError, PvsentryError
from pvsentry.home import replacing, state_folder
from pvsentry.times import HOUR, now
from pvsentry_app.mqtt.connection import Broker, BrokerError, Connection
from pvsentry_app.mqtt.discovery import removal, site_messages
from pvsentry_app.mqtt.state import site_state
from pvsentry_app.running.fleet import Fleet
from pvsentry_influx.client import Client, Server
from pvsentry_influx.heartbeat import recent_heartbeats, write_heartbeat
from pvsentry_site.site import Site
from pvsentry_site.sitefile import load_site

log = logging.getLogger(__name__)

JOB = "mqtt"
_RECORD_VERSION = 1
_LOOK_SECONDS = 3.0
# A site that is not being analysed is published this often, and not until this long after a start.
_IDLE_SECONDS = 300.0
_DATABASE_SECONDS = 10

HeldElsewhere = Callable[[Client, str], bool]


class Publisher:
    """Publishes the sites of a fleet, except those that another process is analysing."""

    def __init__(
        self,
        broker: Broker,
        server: Server,
        fleet: Fleet,
        is_held_elsewhere: HeldElsewhere = lambda *_: False,
    ) -> None:
        self._broker = broker
        self._client = Client(server, _DATABASE_SECONDS)
        self._fleet = fleet
        self._is_held_elsewhere = is_held_elsewhere
        # Installations that share a broker must not mark each other's sites as unavailable.
        installation = hashlib.sha256(f"{socket.gethostname()} {state_folder()}".encode())
        self._status = f"pvsentry/{installation.hexdigest()[:12]}/status"
        self._problem: str | None = None
        self._reported = -float("inf")

    def once(self) -> None:
        """Publish every site, and leave its entities available. A failure is only reported."""
        try:
            with closing(Connection(self._broker, self._status)) as connection:
                self._remove_gone_sites(connection)
                for site in self._fleet.sites:
                    self._publish(connection, site)
        except PvsentryError as error:
            self._report(error)

    def run(self, stop: threading.Event) -> None:
        """Publish after each analysis until `stop` is set, and then make the entities unavailable."""
        began, started = now(), time.monotonic()
        while not stop.is_set():
            try:
                with closing(Connection(self._broker, self._status)) as connection:
                    try:
                        self._follow(connection, began, started, stop)
                    finally:  # also while the database is away: the last state would pass for true
                        with suppress(BrokerError):
                            connection.publish({self._status: "offline"})
            except PvsentryError as error:
                self._report(error)
            stop.wait(_LOOK_SECONDS)

    def _follow(
        self, connection: Connection, began: int, started: float, stop: threading.Event
    ) -> None:
        """Publish a site when a new analysis of it has ended, until the connection breaks."""
        last: dict[str, tuple[int, float]] = {}  # the analysis last published, and when that was
        ids: set[str] = set()
        while connection.is_up:
            beats, sites = recent_heartbeats(self._client, now() - HOUR), self._fleet.sites
            if ids != (ids := {site.id for site in sites}):
                self._remove_gone_sites(connection)
            for site in sites:
                analysed = beats.get((site.id, "analyze"), {}).get("time", 0)
                seen, when = last.get(site.id, (began, started))
                is_idle = time.monotonic() - when > _IDLE_SECONDS
                if (analysed > seen or is_idle) and not stop.is_set():
                    last[site.id] = max(analysed, seen), time.monotonic()
                    if self._is_held_elsewhere(self._client, site.id):
                        connection.forget(removal(site.id))
                    else:
                        self._publish(connection, site)
            if stop.wait(_LOOK_SECONDS):
                return

    def _publish(self, connection: Connection, site: Site) -> None:
        file = next((path for path, one in self._fleet.by_file.items() if one.id == site.id), None)
        _record(site.id, file)
        messages = site_messages(site, site_state(self._client, site), self._status)
        connection.publish(messages | {self._status: "online"})
        write_heartbeat(self._client, site.id, JOB)
        if self._problem:
            log.info("MQTT is being published again.")
        self._problem = None

    def _remove_gone_sites(self, connection: Connection) -> None:
        """Remove the sites whose file has gone or names another site.

        One that is merely not served now may be served by another command.
        """
        served = {site.id for site in self._fleet.sites}
        for record in state_folder("mqtt").glob("*.json"):
            if record.stem not in served and _is_gone(record):
                connection.publish(removal(record.stem))
                record.unlink(missing_ok=True)

    def _report(self, error: PvsentryError) -> None:
        """Log a failure once, and keep it in each site's heartbeat."""
        is_new, self._problem = str(error) != self._problem, str(error)
        if is_new:
            log.warning("Nothing is published to MQTT. %s", error)
        if is_new or time.monotonic() - self._reported > _IDLE_SECONDS:
            self._reported = time.monotonic()
            with suppress(PvsentryError):
                for site in self._fleet.sites:
                    write_heartbeat(self._client, site.id, JOB, str(error))


def _record(site_id: str, file: Path | None) -> None:
    """Note which file a published site came from."""
    path = state_folder("mqtt") / f"{site_id}.json"
    text = json.dumps({"version": _RECORD_VERSION, "file": file and str(file.absolute())}).encode()
    with suppress(OSError):  # a full disk must not keep the state from being published
        if not path.exists() or path.read_bytes() != text:
            with replacing(path) as draft:
                draft.write(text)


def _is_gone(record: Path) -> bool:
    with suppress(InputError, OSError, ValueError, LookupError, TypeError):  # if in doubt, it stays
        file = json.loads(record.read_bytes())["file"]
        return not (file and Path(file).exists() and load_site(Path(file)).id == record.stem)
    return False
