"""Running the desk in the background of a command."""

import ipaddress
import logging
import secrets
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import uvicorn

from pvsentry.errors import InputError, PvsentryError
from pvsentry.site import Site
from pvsentry_app.desk.app import build_app
from pvsentry_app.desk.context import Desk
from pvsentry_influx.client import Server

log = logging.getLogger(__name__)

_STOP_SECONDS = 5
_LEAST_TOKEN_LENGTH = 16


@contextmanager
def serving(
    server: Server,
    sites: Sequence[Site],
    host: str = "127.0.0.1",
    port: int = 8080,
    sign_in_link: bool = False,
    *,
    any_port: bool = False,
) -> Iterator[str]:
    """Run the desk until the block ends, and yield its URL. InfluxDB need not be up.

    With `sign_in_link`, whoever opens that URL is signed in, for as long as this desk runs.
    With `any_port`, a free port stands in if `port` is taken.
    """
    with _listen(host, port, any_port=any_port) as listener:
        address, port = listener.getsockname()[:2]
        desk = Desk(server, sites, port, secrets.token_urlsafe(24) if sign_in_link else None)
        _advise(desk, address)
        config = uvicorn.Config(
            build_app(desk),
            log_config=None,
            access_log=False,  # it would hold the key of the signing-in link
            server_header=False,
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=_STOP_SECONDS,
        )
        web = uvicorn.Server(config)
        thread = threading.Thread(target=web.run, args=([listener],), name="desk", daemon=True)
        thread.start()
        try:
            while not web.started:
                if not thread.is_alive():
                    raise PvsentryError("The desk did not start. Run it again with --verbose.")
                time.sleep(0.01)
            yield _url(address, port) + (f"login?key={desk.link_key}" if sign_in_link else "")
        finally:
            web.should_exit = True
            thread.join(2 * _STOP_SECONDS)


def _listen(host: str, port: int, *, any_port: bool) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host or "127.0.0.1", port), family=family)
    except (OSError, TypeError) as error:
        if any_port:
            return _listen(host, 0, any_port=False)
        raise InputError(
            f"The desk cannot listen on {host}, port {port}: {error}. Choose another --port or --host."
        ) from None


def _url(address: str, port: int) -> str:
    parsed = ipaddress.ip_address(address)
    if parsed.version == 6:
        return f"http://[{'::1' if parsed.is_unspecified else address}]:{port}/"
    return f"http://{'127.0.0.1' if parsed.is_unspecified else address}:{port}/"


def _advise(desk: Desk, address: str) -> None:
    if not (desk.accounts.names("users") or desk.link_key):
        log.warning("Nobody can sign in to the desk yet. Run: pvsentry users add NAME")
    if 0 < len(desk.accounts.fixed_token) < _LEAST_TOKEN_LENGTH:
        log.warning("PVSENTRY_DESK_TOKEN is short enough to guess. Use 16 characters or more.")
    if not ipaddress.ip_address(address).is_loopback:
        log.warning("The desk speaks plain HTTP on %s. Put a proxy with TLS before it.", address)
