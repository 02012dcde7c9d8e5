"""A provisioned Grafana on loopback beside `up` and `demo`, if its binary is installed."""

import logging
import os
import secrets
import shutil
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import requests
from filelock import FileLock, Timeout

from pvsentry.home import replacing, state_folder
from pvsentry.recipients import desk_url, recipients
from pvsentry.threads import kept_running
from pvsentry_influx.client import Client, Server
from pvsentry_influx.connect import configured_server
from pvsentry_influx.private import free_port

log = logging.getLogger(__name__)

_PACKAGED = ("/usr/sbin", "/usr/share/grafana/bin")
_PACKAGED_DATA = Path("/var/lib/grafana")
_START_SECONDS = 120
_STOP_SECONDS = 20


@contextmanager
def running_grafana(
    server: Server, *, collector: bool = True, desk: str | None = None
) -> Iterator[str | None]:
    """Keep Grafana running on `server`'s data and yield its URL, or say why not and yield None.

    `collector` is whether a collector's silence should alert, and `desk` is where links lead
    unless `PVSENTRY_DESK_URL` is set.
    """
    if (found := find_grafana()) is None:
        log.info("Grafana is not installed, so there are no dashboards. All else works without it.")
        yield None
        return
    folder = state_folder("grafana")
    lock = FileLock(folder / "lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        log.info("Another pvsentry command is running Grafana already.")
        yield None
        return
    try:
        environment = provision(folder, _reader(server, folder), collector=collector, desk=desk)
        with _process(*found, folder, environment | _bundled_plugins(found[1])) as url:
            yield url
    finally:
        lock.release()


def find_grafana() -> tuple[Path, Path] | None:
    """Return Grafana's program and its home folder, from a package or an unpacked archive."""
    path = os.pathsep.join([os.environ.get("PATH", ""), *_PACKAGED])
    if (found := shutil.which("grafana", path=path)) is None:
        return None
    prefix = Path(found).resolve().parent.parent
    homes = (prefix, prefix / "share/grafana", Path("/usr/share/grafana"))
    home = next((home for home in homes if (home / "conf/defaults.ini").is_file()), prefix)
    # On the PATH, Linux packages put a wrapper that forces the system's own configuration.
    own = home / "bin/grafana"
    return own if own.is_file() else Path(found), home


def _bundled_plugins(home: Path) -> dict[str, str]:
    """Return the variable that points Grafana at its bundled plugins, if it needs one.

    Since 13.2 the InfluxDB data source is such a plugin. Grafana looks in its home folder, but
    the deb and rpm packages move them away, and say so only in their systemd unit.
    """
    variable, moved = "GF_PATHS_BUNDLED_PLUGINS", _PACKAGED_DATA / "plugins-bundled"
    if variable in os.environ or any(home.glob("data/plugins-bundled/*")):
        return {}
    return {variable: str(moved)} if os.access(moved, os.R_OK) else {}


def provision(folder: Path, reader: Server, *, collector: bool, desk: str | None) -> dict[str, str]:
    """Write the provisioning files, and return the variables that make Grafana use them."""
    from pvsentry_grafana.provisioning import PASSWORD_VARIABLE, Settings, write

    settings = Settings(
        influx_url=reader.url,
        database=reader.database,
        user=reader.user or "grafana",
        dashboards_path=str(folder / "dashboards"),
        desk_url=desk_url(desk or Settings.desk_url),
        recipients=recipients("PVSENTRY_ALERT"),
        collector=collector,
    )
    write(folder, settings)
    port = free_port(3000)
    return {
        PASSWORD_VARIABLE: reader.token or reader.password,
        "GF_SERVER_HTTP_ADDR": "127.0.0.1",
        "GF_SERVER_HTTP_PORT": str(port),
        "GF_SERVER_ROOT_URL": f"http://127.0.0.1:{port}/",
        "GF_SECURITY_ADMIN_PASSWORD": _secret(folder / "admin-password"),
        "GF_PATHS_PROVISIONING": str(folder / "provisioning"),
        "GF_PATHS_DATA": str(folder / "data"),
        "GF_PATHS_PLUGINS": str(folder / "plugins"),
        "GF_LOG_MODE": "console",
        "GF_ANALYTICS_REPORTING_ENABLED": "false",
        "GF_PLUGINS_PREINSTALL_AUTO_UPDATE": "false",
        "GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH": str(folder / "dashboards/fleet.json"),
    }


def _reader(server: Server, folder: Path) -> Server:
    """Give Grafana a user of the private server that can only read: its users can send any query."""
    if configured_server():
        return server
    password = _secret(folder / "influx-password")
    with closing(Client(server)) as client:
        if any(row["user"] == "grafana" for row in client.rows("SHOW USERS")):
            client.rows(f"SET PASSWORD FOR \"grafana\" = '{password}'")
        else:
            client.rows(f"CREATE USER \"grafana\" WITH PASSWORD '{password}'")
        client.rows(f'GRANT READ ON "{server.database}" TO "grafana"')
    return replace(server, user="grafana", password=password)


def _secret(path: Path) -> str:
    if not path.exists():
        with replacing(path) as file:
            file.write(secrets.token_hex(24).encode())
    return path.read_text().strip()


@contextmanager
def _process(
    program: Path, home: Path, folder: Path, environment: dict[str, str]
) -> Iterator[str | None]:
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("PVSENTRY_")}
    url = environment["GF_SERVER_ROOT_URL"].rstrip("/")
    output = folder / "grafana.log"
    command: list[str | Path] = [program, "server", "--homepath", home]
    start = partial(_start, command, inherited | environment, output)
    processes = [start()]

    def keep(stop: threading.Event) -> None:
        if processes[0].returncode is not None:
            processes[0] = start()
        while processes[0].poll() is None and not stop.wait(1):
            pass

    try:
        if not _await_health(processes[0], url):
            log.warning("Grafana did not start; all else carries on. See %s.", output)
            yield None
            return
        password = folder / "admin-password"
        log.info("Grafana is at %s. Sign in as admin, with the password in %s.", url, password)
        with kept_running([("Grafana", keep)]):
            yield url
    finally:
        _stop(processes[0])


def _start(
    command: list[str | Path], environment: dict[str, str], output: Path
) -> "subprocess.Popen[bytes]":
    with suppress(FileNotFoundError):  # it may say why the last one ended
        output.replace(f"{output}.1")
    with output.open("w") as file:
        return subprocess.Popen(
            command, env=environment, stdin=subprocess.DEVNULL, stdout=file, stderr=file
        )


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.terminate()
    with suppress(subprocess.TimeoutExpired):
        process.wait(_STOP_SECONDS)
    process.kill()
    process.wait()


def _await_health(process: "subprocess.Popen[bytes]", url: str) -> bool:
    deadline = time.monotonic() + _START_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(requests.RequestException):
            if requests.get(f"{url}/api/health", timeout=5).ok:
                return True
        time.sleep(0.2)
    return False
