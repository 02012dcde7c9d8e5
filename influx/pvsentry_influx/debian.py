"""Programs from the distribution's packages, unpacked without root and without a service."""

import logging
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from filelock import FileLock

from pvsentry.errors import PvsentryError

log = logging.getLogger(__name__)

_HOW_TO_GET_ONE = (
    "Put an InfluxDB 1.x `influxd` on PATH (on macOS: brew install influxdb@1), "
    "or set PVSENTRY_INFLUX_URL to a server of any version."
)


def find_influxd() -> Path:
    """Return an `influxd` 1.x from PATH, or else from the distribution's package."""
    if (found := shutil.which("influxd")) and _is_version_1(found):
        return Path(found)
    if not (shutil.which("apt-get") and shutil.which("dpkg")):
        raise PvsentryError(f"No InfluxDB 1.x was found. {_HOW_TO_GET_ONE}")
    try:
        return unpacked("influxdb") / "usr/bin/influxd"
    except PvsentryError as error:
        raise PvsentryError(f"{error} {_HOW_TO_GET_ONE}") from error


def unpacked(package: str) -> Path:
    """Return the root of a Debian package in the user's cache, fetching it the first time."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pvsentry"
    cache.mkdir(parents=True, exist_ok=True)
    root = cache / package
    with FileLock(cache / f"{package}.lock"):
        if not root.exists():
            log.info("Unpacking the distribution's %s package into %s", package, root)
            with tempfile.TemporaryDirectory(dir=cache) as scratch:
                _fetch(package, Path(scratch)).rename(root)
    return root


def _fetch(package: str, scratch: Path) -> Path:
    for folder in ("lists/partial", "cache/archives/partial"):
        (scratch / folder).mkdir(parents=True)
    apt = [
        "apt-get",
        "-qq",
        f"-oDir::State::Lists={scratch}/lists",
        f"-oDir::Cache={scratch}/cache",
    ]
    try:
        # One unreachable third-party repository fails the update, yet need not stop the download.
        subprocess.run([*apt, "update"], capture_output=True, timeout=300, check=False)
        _run([*apt, "download", package], scratch)
        _run(["dpkg", "-x", str(next(scratch.glob("*.deb"))), "root"], scratch)
    except subprocess.SubprocessError as error:
        detail = (getattr(error, "stderr", None) or b"timed out").decode(errors="replace").strip()
        raise PvsentryError(f"Could not fetch the {package} package: {detail[-300:]}.") from error
    return scratch / "root"


def _run(command: list[str], folder: Path) -> None:
    subprocess.run(command, cwd=folder, capture_output=True, timeout=600, check=True)


def _is_version_1(program: str) -> bool:
    version = subprocess.run([program, "version"], capture_output=True, text=True, check=False)
    return version.stdout.startswith(("InfluxDB v1.", "InfluxDB vunknown"))
