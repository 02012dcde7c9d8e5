"""The address that is asked, and what is found there."""

from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from pydantic import TypeAdapter

from pvsentry.errors import InputError
from pvsentry_site.sources.base import Host


class Address(NamedTuple):
    """`HOST`, `HOST:PORT` or `HOST:PORT/UNIT`, and how long an answer may take."""

    host: str
    port: int | None = None
    unit_id: int | None = None
    timeout: timedelta = timedelta(seconds=3)


@dataclass(frozen=True)
class Found:
    """A device: what it calls itself, the sources that read it, and what the user should check.

    `modbus_only` gives the unit id of each asset whose MPP trackers can be read only by SunSpec.
    """

    name: str
    sources: list[dict[str, Any]]
    doubts: list[str] = field(default_factory=list)
    modbus_only: dict[str, int] = field(default_factory=dict)


def parse_address(text: str) -> Address:
    """Read an address as people type it, or as they paste it from a browser."""
    given = text.strip()
    place, _, unit = given.rpartition("://")[2].partition("/")
    is_bare_ipv6 = place.count(":") > 1 and "[" not in place
    try:
        parts = urlsplit(f"//[{place}]" if is_bare_ipv6 else f"//{place}")
        host = TypeAdapter(Host).validate_python(parts.hostname)
        unit_id = int(unit) if unit and "://" not in given else None
        is_range = unit_id is not None and parts.port is None
        if is_range or "@" in place or parts.port == 0 or not 0 <= (unit_id or 0) <= 255:
            raise ValueError
    except ValueError:
        raise InputError(
            "--device takes one address, such as 192.0.2.10, 192.0.2.10:502 or, with a Modbus "
            "unit id, 192.0.2.10:502/3. It takes no range, user name or password."
        ) from None
    return Address(host, parts.port, unit_id)
