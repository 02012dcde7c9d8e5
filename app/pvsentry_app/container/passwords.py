"""The stack's passwords: made once, and each handed only to the services that need it."""

import secrets
from pathlib import Path

from pvsentry.home import replacing

_USERS = ("grafana", "collector", "analytics", "desk")


def hand_out(root: Path) -> None:
    """Fill the folder under `root` that each service mounts. Existing passwords are kept.

    InfluxDB's folder has the originals, because its users were created from them.
    """
    _password(root / "influxdb/admin")
    _password(root / "grafana/admin")
    for user in _USERS:
        _write(root / user / "influx", _password(root / "influxdb" / user))


def _password(path: Path) -> str:
    if not path.exists():
        _write(path, secrets.token_hex(24))  # hexadecimal, since Grafana expands a dollar sign
    return path.read_text()


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(text.encode())
    path.chmod(0o644)  # each image has its own user; who mounts the volume is the boundary
