"""A SunSpec device: reading the models that discovery has found."""

import logging
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from pvsentry.channels import CHANNELS
from pvsentry.readings import Series
from pvsentry.times import MINUTE
from pvsentry_collector.feed import Batch, Reading, SourceDown
from pvsentry_collector.modbus.decode import decode
from pvsentry_collector.modbus.link import Failed, Link, Refused, Request, Silent
from pvsentry_collector.modbus.plan import fetch
from pvsentry_collector.modbus.sunspec_discovery import BASES, MARKER, Chart, discover
from pvsentry_collector.modbus.sunspec_values import Parts, interpret
from pvsentry_collector.spool import Reject
from pvsentry_site.site import Site
from pvsentry_site.sources.modbus import SunSpecSource

log = logging.getLogger(__name__)

_FIRST_WAIT, _LONGEST_WAIT = 1000, 5 * MINUTE


class SunSpecDevice:
    """Discovers the device on the first poll, when its models have moved, and every five minutes.

    An inverter that is waking may show only some of its models. If its list breaks off, the next
    look comes at once, and the waits double from there.

    Some devices keep silent on a wrong base address. So as not to hold up its line, a poll waits
    out one silence and leaves the next address to the next poll, unless it is the `only_poll`.
    """

    def __init__(self, source: SunSpecSource, site: Site, link: Link, *, only_poll: bool) -> None:
        self._source = source
        self._site = site
        self._link = link
        self._read = partial(link.read, source)
        self._kind = source.kind_of(source.asset, site.assets, source.asset_kind)
        self._bases = deque(BASES if source.base_address is None else [source.base_address])
        self._only_poll = only_poll
        self._chart: Chart | None = None
        self._looked, self._wait = 0, 0

    def read(self, instant: int) -> Batch:
        """Return the present readings, leaving out whatever the device does not implement."""
        chart = self._current_chart(instant)
        found, errors = fetch(chart.groups, self._read)
        moved = any(found[p].words != [number] for p, number in chart.ids.items() if p in found)
        problems = [
            f"{error} Try a lower max_registers." if isinstance(error, Refused) else str(error)
            for _, error in errors
        ]
        if moved or not found:
            self._chart = None
            raise SourceDown("its models have changed." if moved else problems[0])
        parts: Parts = {}
        for part, kind, channel, (point, exponent) in chart.wanted:
            if point in found and (value := decode(point, *found[point])) is not None:
                value = value * 10**exponent if exponent >= 0 else value / 10**-exponent
                parts.setdefault((part, kind), {}).setdefault(channel, value)
        interpret(parts, chart)
        readings = [Reading(instant, series, value) for series, value in self._named(parts)]
        return Batch(readings, rejects=[Reject(problem, "", 0) for problem in problems])

    def close(self) -> None:
        """Release the connection."""
        self._link.close()

    def _named(self, parts: Parts) -> Iterator[tuple[Series, float]]:
        source = self._source
        for (part, kind), values in parts.items():
            # A combiner's totals would count its strings twice, unless it is a listed asset.
            if part.startswith("combiner") and part not in source.inputs:
                continue
            name = source.part_name(part) if part else source.asset
            listed = source.kind_of(name, self._site.assets, kind)
            for channel, value in values.items():
                if channel in CHANNELS[listed] and not source.ignores(part, channel):
                    yield Series(listed, name, channel), value

    def _current_chart(self, instant: int) -> Chart:
        if (known := self._chart) is None:
            self._chart = self._discover(self._find_base(), None)
            self._looked, self._wait = instant, 0 if not self._chart.is_whole else _LONGEST_WAIT
            return self._chart
        if abs(instant - self._looked) >= self._wait:
            self._looked = instant
            self._wait = min(max(2 * self._wait, _FIRST_WAIT), _LONGEST_WAIT)
            with suppress(Refused, Failed, _NothingToRead):  # what is known will do meanwhile
                known = self._chart = self._discover(self._bases[0], known)
        return known

    def _discover(self, base: int, known: Chart | None) -> Chart:
        chart = discover(self._read, base, self._source, self._kind)
        if known and len(chart.wanted) < len(known.wanted) and not chart.is_whole:
            return known
        listing = ", ".join(str(model.id) for model in chart.models) or "none"
        if not chart.wanted:
            raise _NothingToRead(f"it has no SunSpec model with measurements (found: {listing}).")
        if known is None or chart.wanted != known.wanted:
            self._announce(chart, listing)
        return chart

    def _announce(self, chart: Chart, listing: str) -> None:
        parts = list(dict.fromkeys(one.part for one in chart.wanted if one.part))
        name = f"{self._site.id}: {self._source.asset}"
        log.info("%s has SunSpec models %s; inputs: %s", name, listing, ", ".join(parts) or "none")
        if unknown := sorted(self._source.inputs.keys() - set(parts)):
            log.warning("%s has no input called %s. Correct inputs.", name, ", ".join(unknown))
        fed = {self._source.part_name(part) for part in parts}
        strings = {
            key
            for key, asset in self._site.assets.items()
            if asset.parent == self._source.asset and asset.kind == "string"
        }
        if parts and strings and not (self._source.inputs or strings & fed):
            log.warning('%s: to feed its listed strings, set inputs = {%s = "..."}', name, parts[0])
        if all(one.part for one in chart.wanted):
            log.warning("%s is listed as %s, but has no such model.", name, self._kind)

    def _find_base(self) -> int:
        failure: SourceDown | None = None
        for _ in range(len(self._bases)):
            try:
                if self._read(Request("holding", self._bases[0], 2)) == MARKER:
                    return self._bases[0]
            except Refused:
                pass
            except (Silent, Failed) as error:
                failure = failure or error
            self._bases.rotate(-1)
            if isinstance(failure, Silent) and not self._only_poll:
                break
        raise failure or SourceDown(
            f"no SunSpec marker at {', '.join(map(str, self._bases))}. Switch SunSpec on in the "
            'device, check unit_id, or use kind = "modbus" with a register map.'
        )


class _NothingToRead(SourceDown):
    """None of the device's models measures anything."""
