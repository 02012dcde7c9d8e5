"""Running the desk in the background of a command."""

import ipaddress
import logging
import secrets
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import uvicorn

from pvsentry.errors import InputError, PvsentryError
from pvsentry.threads import kept_running
from pvsentry_app.desk.app import build_app
from pvsentry_app.desk.context import Desk
from pvsentry_app.running.fleet import Fleet
from pvsentry_app.watch.checkup import Checkup
from pvsentry_influx.client import Server
from pvsentry_site.site import Site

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
    checkup: Checkup | None = None,
) -> Iterator[str]:
    """Run the desk until the block ends, and yield its URL. InfluxDB need not be up.

    With `sign_in_link`, whoever opens that URL is signed in, for as long as this desk runs.
    With `any_port`, a free port stands in if `port` is taken. `checkup` answers `/readyz`, and
    the desk follows its fleet.
    """
    checkup = checkup or Checkup(server, Fleet(sites=sites))
    with _listen(host, port, any_port=any_port) as listener:
        address, port = listener.getsockname()[:2]
        desk = Desk(server, sites, port, secrets.token_urlsafe(24) if sign_in_link else None)
        _advise(desk, address)
        checkup.fleet.follow(partial(_show, desk, checkup.fleet))
        config = uvicorn.Config(
            build_app(desk, checkup),
            log_config=None,
            access_log=False,  # it would hold the key of the signing-in link
            server_header=False,
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=_STOP_SECONDS,
        )
        servers: list[uvicorn.Server] = []
        with kept_running(
            [("The desk", partial(_serve, config, listener, servers))], 2 * _STOP_SECONDS
        ):
            while not any(web.started for web in servers):
                if len(servers) > 1:
                    raise PvsentryError("The desk did not start. Run it again with --verbose.")
                time.sleep(0.01)
            yield _url(address, port) + (f"login?key={desk.link_key}" if sign_in_link else "")


def _serve(
    config: uvicorn.Config,
    listener: socket.socket,
    servers: list[uvicorn.Server],
    stop: threading.Event,
) -> None:
    servers.append(web := uvicorn.Server(config))

    def end_on_stop() -> None:
        stop.wait()
        web.should_exit = True

    threading.Thread(target=end_on_stop, daemon=True).start()
    with listener.dup() as own:  # uvicorn closes what it is given, and may have to start again
        web.run([own])


def _show(desk: Desk, fleet: Fleet) -> None:
    desk.sites = {site.id: site for site in fleet.sites}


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
