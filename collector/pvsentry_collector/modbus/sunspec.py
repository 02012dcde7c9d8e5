"""A SunSpec device: finding its models, and reading them."""

import logging
from collections import Counter, deque
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from pvsentry.channels import CHANNELS
from pvsentry.live.modbus import SunSpecSource
from pvsentry.readings import Series
from pvsentry.site import Site
from pvsentry_collector.feed import Batch, Reading, SourceDown
from pvsentry_collector.modbus.decode import Point, decode
from pvsentry_collector.modbus.link import Failed, Link, Refused, Request, Silent
from pvsentry_collector.modbus.plan import Group, fetch, plan
from pvsentry_collector.modbus.sunspec_models import MEANINGS, Choices, Model, Slot
from pvsentry_collector.spool import Reject

log = logging.getLogger(__name__)

_MARKER = [0x5375, 0x6E53]  # "SunS"
# The standard's three, and the one that Accuenergy meters use.
_BASES = (40000, 0, 50000, 4096)
_MAX_MODELS = 200
_SLEEPING = 2
_DC_PARTS = {"mppt", "port", "string"}


class _Wanted(NamedTuple):
    """A channel of a part of the device ("" is the device itself), and a point that may give it."""

    part: str
    kind: str
    channel: str
    slot: Slot


class SunSpecDevice:
    """Discovers the device on the first poll, and again whenever its models have moved.

    Some devices keep silent on a wrong base address. So as not to hold up its line, a poll waits
    out one silence and leaves the next address to the next poll, unless it is the `only_poll`.
    """

    def __init__(self, source: SunSpecSource, site: Site, link: Link, *, only_poll: bool) -> None:
        self._source = source
        self._site = site
        self._link = link
        self._read = partial(link.read, source)
        self._kind = source.kind_of(source.asset, site.assets, source.asset_kind)
        self._bases = deque(_BASES if source.base_address is None else [source.base_address])
        self._only_poll = only_poll
        self._wanted: list[_Wanted] = []
        self._groups: list[Group] = []
        self._ids: dict[Point, int] = {}
        self._bus: dict[str, str] = {}

    def read(self, instant: int) -> Batch:
        """Return the present readings, leaving out whatever the device does not implement."""
        if not self._groups:
            self._discover()
        found, refusals = fetch(self._groups, self._read)
        moved = any(found[p].words != [number] for p, number in self._ids.items() if p in found)
        problems = [f"{refusal} Try a lower max_registers." for refusal in refusals]
        if moved or not found:
            self._groups = []
            raise SourceDown("its models have changed." if moved else problems[0])
        parts: dict[tuple[str, str], dict[str, float]] = {}
        for part, kind, channel, (point, exponent) in self._wanted:
            if point in found and (value := decode(point, *found[point])) is not None:
                value = value * 10**exponent if exponent >= 0 else value / 10**-exponent
                parts.setdefault((part, kind), {}).setdefault(channel, value)
        for (part, _), values in parts.items():
            # Strings without a voltmeter of their own are at the voltage of their combiner.
            bus = parts.get((self._bus.get(part, "?"), "string"), {})
            if "dc_current" in values and "dc_voltage" in bus:
                values.setdefault("dc_voltage", bus["dc_voltage"])
            _interpret(values)
        readings = [Reading(instant, series, value) for series, value in self._named(parts)]
        return Batch(readings, rejects=[Reject(problem, "", 0) for problem in problems])

    def close(self) -> None:
        """Release the connection."""
        self._link.close()

    def _named(
        self, parts: dict[tuple[str, str], dict[str, float]]
    ) -> Iterator[tuple[Series, float]]:
        source = self._source
        for (part, kind), values in parts.items():
            # A combiner's totals would count its strings twice, unless it is a listed asset.
            is_total = part.startswith("combiner") and part not in source.inputs
            if is_total or part in source.ignore:
                continue
            name = source.inputs.get(part, f"{source.asset}.{part}") if part else source.asset
            listed = source.kind_of(name, self._site.assets, kind)
            for channel, value in values.items():
                if channel in CHANNELS[listed] and channel not in source.ignore:
                    yield Series(listed, name, channel), value

    def _discover(self) -> None:
        models = list(self._models(self._find_base()))
        known = [model for model in models if model.id in MEANINGS]
        numbers: Counter[str] = Counter()
        self._wanted, self._ids, self._bus, groups = [], {}, {}, []
        for model in known:
            wanted = list(self._wanted_from(model, numbers))
            self._wanted += wanted
            self._ids[header := Point(model.address)] = model.id
            points = [header, *(one.slot.point for one in wanted)]
            groups += plan(points, self._source.max_registers, self._source.max_registers)
        listing = ", ".join(str(model.id) for model in models) or "none"
        if not self._wanted:
            raise SourceDown(f"it has no SunSpec model with measurements (found: {listing}).")
        self._groups = groups
        parts = list(dict.fromkeys(one.part for one in self._wanted if one.part))
        name = f"{self._site.id}: {self._source.asset}"
        log.info("%s has SunSpec models %s; inputs: %s", name, listing, ", ".join(parts) or "none")
        if unknown := sorted(self._source.inputs.keys() - set(parts)):
            log.warning("%s has no input called %s. Correct inputs.", name, ", ".join(unknown))
        listed = (a for a in self._site.assets.values() if a.parent == self._source.asset)
        if parts and not self._source.inputs and any(a.kind == "string" for a in listed):
            log.warning('%s: to feed its listed strings, set inputs = {%s = "..."}', name, parts[0])
        if all(one.part for one in self._wanted):
            log.warning("%s is listed as %s, but has no such model.", name, self._kind)

    def _find_base(self) -> int:
        failure: SourceDown | None = None
        for _ in range(len(self._bases)):
            try:
                if self._read(Request("holding", self._bases[0], 2)) == _MARKER:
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

    def _models(self, base: int) -> Iterator[Model]:
        address = base + 2
        for _ in range(_MAX_MODELS):
            try:
                number, length = self._read(Request("holding", address, 2))
            except Refused:  # not every device closes its list with an end marker
                return
            model = Model(number, address, length)
            if number in {0, 0xFFFF} or model.end > 0xFFFE:
                return
            yield model
            address = model.end

    def _wanted_from(self, model: Model, numbers: Counter[str]) -> Iterator[_Wanted]:
        """Yield what to read from a model. `numbers` counts the parts that are named so far."""
        meaning, own = MEANINGS[model.id], model.own_slots()
        owner = ""
        if meaning.own:
            # Weather models, and inverter models of different families, complement each other.
            alike = meaning.kind if meaning.kind in {"meter", "string"} else str(model.id)
            numbers[f"/{alike}"] += 1
            owner = self._part_name(meaning.kind, numbers[f"/{alike}"])
            yield from _choose(owner, meaning.kind, meaning.own, own)
        if not meaning.each:
            return
        counter = own.get("N") or own.get("NPrt")
        count = counter and self._read(Request("holding", counter.point.address, 1))[0]
        for slots in model.repeated_slots(None if count == 0xFFFF else count):
            if meaning.part in _DC_PARTS:
                numbers[meaning.part] += 1
                part, kind = f"{meaning.part}{numbers[meaning.part]}", "string"
                if meaning.part == "string":
                    self._bus[part] = owner
            else:
                numbers[f"/{model.id}"] += 1
                part, kind = self._part_name(meaning.kind, numbers[f"/{model.id}"]), meaning.kind
            yield from _choose(part, kind, meaning.each, slots)

    def _part_name(self, kind: str, number: int) -> str:
        if kind == self._kind and number == 1:
            return ""
        return f"{'combiner' if kind == 'string' else kind}{number}"


def _choose(part: str, kind: str, choices: Choices, slots: dict[str, Slot]) -> Iterator[_Wanted]:
    for channel, names in choices.items():
        yield from (_Wanted(part, kind, channel, slots[name]) for name in names if name in slots)


def _interpret(values: dict[str, float]) -> None:
    """Work out an inverter's power limit, and remove zeros that stand for no measurement."""
    maximum = values.get("_maximum") or values.get("_rated")
    if values.get("_limited") == 1 and maximum and "_percent" in values:
        values["power_limit"] = maximum * values["_percent"] / 100
    if values.get("_state") == _SLEEPING and values.get("temp_inverter") == 0:
        del values["temp_inverter"]
    if values.get("energy_total") == 0:
        del values["energy_total"]
