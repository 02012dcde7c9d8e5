"""The server that SCADA agents push readings to."""

import logging
import socket
import ssl
import threading

import uvicorn

from pvsentry.errors import InputError
from pvsentry_collector.feed import Inlet
from pvsentry_collector.messages.credentials import local_path, tls_context
from pvsentry_collector.messages.push_api import push_api
from pvsentry_collector.messages.push_door import Door
from pvsentry_site.sources.messages import HttpPushSource

log = logging.getLogger(__name__)

_MAX_CONNECTIONS = 500


class PushServer:
    """Listens on one port, for every source that names it."""

    def __init__(self, source: HttpPushSource, inlet: Inlet) -> None:
        self._doors = [Door(source, inlet)]
        self._certificate = _certificate(source, inlet)
        self._socket = _listen(source)

    @property
    def inlets(self) -> list[Inlet]:
        """One for each token."""
        return [door.inlet for door in self._doors]

    def add(self, source: HttpPushSource, inlet: Inlet) -> None:
        """Serve another source on the same port."""
        door = Door(source, inlet)
        if _certificate(source, inlet) != self._certificate:
            raise InputError("another source on this port has another cert_file. Change port.")
        if any(other.token == door.token for other in self._doors):
            raise InputError("another source on this port has the same token. Give each its own.")
        self._doors.append(door)

    def run(self, stop: threading.Event) -> None:
        """Serve until `stop` is set."""
        if self._socket.fileno() < 0:  # an earlier run has failed
            self._socket = _listen(self._doors[0].source)
        cert, key = self._certificate
        config = uvicorn.Config(
            push_api(self._doors),
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            server_header=False,
            limit_concurrency=_MAX_CONNECTIONS,
            timeout_graceful_shutdown=2,
            ssl_certfile=cert,
            ssl_keyfile=key,
        )
        server = uvicorn.Server(config)

        def end_on_stop() -> None:
            stop.wait()
            server.should_exit = True

        threading.Thread(target=end_on_stop, daemon=True).start()
        for inlet in self.inlets:
            inlet.up()
            log.info("%s takes readings; see /openapi.json there", inlet)
        with self._socket:
            server.run([self._socket])

    def sample(self) -> None:
        """Do nothing: there is nobody to ask."""


def _listen(source: HttpPushSource) -> socket.socket:
    family = socket.AF_INET6 if ":" in source.host else socket.AF_INET
    try:
        listener = socket.create_server((source.host, source.port), family=family)
    except OSError as error:
        raise InputError(f"cannot listen: {error.strerror}. Change host or port.") from None
    # Without it each answer on a kept connection waits for a delayed acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _certificate(source: HttpPushSource, inlet: Inlet) -> tuple[str | None, str | None]:
    if not source.cert_file:
        return None, None
    folder, cert, key = inlet.site.folder, source.cert_file, source.key_file
    tls_context(ssl.Purpose.CLIENT_AUTH, folder, None, cert, key)  # refuses bad files at the start
    return str(local_path(cert, folder).resolve()), str(local_path(key or cert, folder).resolve())
