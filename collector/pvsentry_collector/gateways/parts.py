"""Turning what a gateway says of the devices behind it into readings."""

import re
from collections.abc import Mapping
from typing import Any

from pvsentry.channels import CHANNELS
from pvsentry.errors import InputError
from pvsentry.readings import Series
from pvsentry.settings import check_identifier
from pvsentry_collector.feed import Batch, Reading
from pvsentry_collector.messages.mapping import look_up
from pvsentry_collector.spool import Reject
from pvsentry_site.site import Site
from pvsentry_site.sources.gateways import GatewaySource

MAX_DEVICES = 2000  # behind one gateway


class Parts:
    """Names the parts of one gateway. Part "" is the gateway, and "a.b" is a part of part "a"."""

    def __init__(self, source: GatewaySource, site: Site) -> None:
        self._source = source
        self._assets = site.assets

    def add(
        self, batch: Batch, instant: int, part: str, kind: str, values: Mapping[str, float | None]
    ) -> None:
        """Add the values that are known. A part whose name will not do costs only itself."""
        source = self._source
        device, dot, inner = part.partition(".")
        name = source.inputs.get(part) or source.part_name(device) + dot + inner
        try:
            name = check_identifier(name) if part else source.asset
        except InputError as error:
            batch.rejects.append(Reject(str(error)[:300], ""))
            return
        listed = source.kind_of(name, self._assets, kind)
        batch.readings += [
            Reading(instant, Series(listed, name, channel), round(value, 4) + 0.0)
            for channel, value in values.items()
            if value is not None
            and channel in CHANNELS[listed]
            and not (source.ignores(part, channel) or device in source.ignore)
        ]


def number(document: Any, path: str, factor: float = 1.0) -> float | None:
    """Return the number at a path times a factor, or None if anything else is there."""
    found = look_up(document, path)
    if isinstance(found, bool) or not isinstance(found, int | float) or not abs(found) < 1e18:
        return None
    return found * factor


def records(document: Any, path: str) -> list[dict[str, Any]]:
    """Return the objects in the list at a path; none if there is no list."""
    found = look_up(document, path)
    listed = found[:MAX_DEVICES] if isinstance(found, list) else []
    return [one for one in listed if isinstance(one, dict)]


def serial_number(record: Mapping[str, Any], key: str) -> str | None:
    """Return a serial number that is fit for an asset's id and for a URL."""
    found = record.get(key)
    return found if isinstance(found, str) and re.fullmatch(r"[0-9A-Za-z]{1,32}", found) else None


def total(values: list[float | None], factor: float = 1.0) -> float | None:
    """Return the sum of the values that are known times a factor, or None if none is."""
    known = [value for value in values if value is not None]
    return sum(known) * factor if known else None
