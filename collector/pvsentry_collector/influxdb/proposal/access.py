"""How `init --influx` signs in, and how the site file then says so without holding a secret."""

import os
from dataclasses import dataclass

from pvsentry.errors import InputError
from pvsentry_influx.client import Server
from pvsentry_influx.foreign import ForeignDatabase
from pvsentry_site.sources.influxdb import server_url

_VARIABLES = "PVSENTRY_SOURCE_TOKEN, or PVSENTRY_SOURCE_USER and PVSENTRY_SOURCE_PASSWORD"


@dataclass(frozen=True)
class Access:
    """A server, and the settings by which a source reaches it."""

    server: Server
    settings: dict[str, str]

    def open(self) -> ForeignDatabase:
        """Return a connection."""
        return ForeignDatabase(self.server, None, f"Set {_VARIABLES}.")


def access_to(url: str, database: str) -> Access:
    """Sign in with `PVSENTRY_SOURCE_*`; else with `PVSENTRY_INFLUX_*`, unless those are another's."""
    try:
        url = server_url(url, _VARIABLES)
    except InputError as error:
        raise InputError(f"--influx: {error}") from None
    settings = {"url": url, "database": database}
    is_ours = _variable("PVSENTRY_INFLUX_URL").rstrip("/") in {"", url}
    for prefix in ("PVSENTRY_SOURCE", "PVSENTRY_INFLUX")[: 1 + is_ours]:
        user, password = _variable(f"{prefix}_USER"), _variable(f"{prefix}_PASSWORD")
        if token := _variable(f"{prefix}_TOKEN"):
            return Access(
                Server(url, database, token=token), settings | {"token_env": f"{prefix}_TOKEN"}
            )
        if user and password:
            names = {"username": user, "password_env": f"{prefix}_PASSWORD"}
            return Access(Server(url, database, user, password), settings | names)
    return Access(Server(url, database), settings)


def _variable(name: str) -> str:
    return os.environ.get(name, "").strip()
