"""Finding a SunSpec device's models, and what to read from them."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from pvsentry_collector.modbus import solaredge
from pvsentry_collector.modbus.decode import Point, text_in
from pvsentry_collector.modbus.link import Failed, Refused, Request, Silent
from pvsentry_collector.modbus.plan import Group, plan
from pvsentry_collector.modbus.sunspec_models import MEANINGS, STORAGE, Choices, Model, Slot
from pvsentry_site.sources.modbus import SunSpecSource

Read = Callable[[Request], list[int]]
MARKER = [0x5375, 0x6E53]  # "SunS"
# The standard's three, and the one that Accuenergy meters use.
BASES = (40000, 0, 50000, 4096)
_COMMON = 1
_MAX_MODELS = 200
_DC_PARTS = {"mppt", "port", "string"}
_STORAGE_PORT = 1


class Wanted(NamedTuple):
    """A channel of a part of the device ("" is the device itself), and a point that may give it."""

    part: str
    kind: str
    channel: str
    slot: Slot


@dataclass
class Chart:
    """What a device was found to have. `is_whole` is false if its list of models broke off.

    `ids` are the points at which each model states its number, and `bus` is each string's combiner.
    `dc_coupled` are the batteries whose power is missing from the inverter's DC power.
    """

    models: list[Model] = field(default_factory=list)
    is_whole: bool = True
    wanted: list[Wanted] = field(default_factory=list)
    groups: list[Group] = field(default_factory=list)
    ids: dict[Point, int] = field(default_factory=dict)
    bus: dict[str, str] = field(default_factory=dict)
    dc_coupled: list[str] = field(default_factory=list)


def discover(read: Read, base: int, source: SunSpecSource, kind: str) -> Chart:
    """Walk the models after the marker at `base`. `kind` is that of the source's asset."""
    chart = _list_models(read, base)
    finder = _Finder(read, source, kind, chart)
    for model in chart.models:
        if model.id not in MEANINGS:
            continue
        try:
            wanted = list(finder.wanted_from(model))
        except (Refused, Failed):  # unnamed, a battery's input would pass for a string
            chart.is_whole = False
            continue
        chart.wanted += wanted
        chart.ids[header := Point(model.address)] = model.id
        points = [header, *(one.slot.point for one in wanted)]
        chart.groups += plan(points, source.max_registers, source.max_registers)
    if kind == "inverter" and not any(one.kind == "battery" for one in chart.wanted):
        try:
            _add_solaredge_batteries(read, chart, source.max_registers)
        except (Refused, Failed, Silent):
            chart.is_whole = False
    return chart


def _add_solaredge_batteries(read: Read, chart: Chart, max_registers: int) -> None:
    if not product_name(read, chart, max_registers).casefold().startswith("solaredge"):
        return
    for part, points in zip(("battery", "battery2"), solaredge.batteries(read), strict=False):
        chart.dc_coupled.append(part)
        chart.wanted += [Wanted(part, "battery", name, Slot(p, 0)) for name, p in points.items()]
        chart.groups += plan(points.values(), max_registers, 0)


def product_name(read: Read, chart: Chart, max_registers: int) -> str:
    """Return the maker and the model, as the device spells them."""
    common = next((model for model in chart.models if model.id == _COMMON), None)
    slots = common.own_slots() if common else {}
    return " ".join(
        _text(read, slots.get(name), 16, max_registers) for name in ("Mn", "Md")
    ).strip()


def _list_models(read: Read, base: int) -> Chart:
    chart, address = Chart(), base + 2
    for _ in range(_MAX_MODELS):
        try:
            number, length = read(Request("holding", address, 2))
        except (Refused, Failed):  # it has no end marker, or it is still waking
            chart.is_whole = False
            break
        model = Model(number, address, length)
        if number in {0, 0xFFFF} or model.end > 0xFFFE:
            break
        chart.models.append(model)
        address = model.end
    return chart


def _text(read: Read, slot: Slot | None, size: int, most: int) -> str:
    """Return a point's text of `size` registers, asking for at most so many at a time."""
    if slot is None:
        return ""
    first = slot.point.address
    starts = range(first, first + size, most)
    requests = (Request("holding", start, min(most, first + size - start)) for start in starts)
    return text_in([word for request in requests for word in read(request)])


class _Finder:
    """Names the parts of one device as it goes through the models."""

    def __init__(self, read: Read, source: SunSpecSource, kind: str, chart: Chart) -> None:
        self._read = read
        self._source = source
        self._kind = kind
        self._chart = chart
        self._numbers: Counter[str] = Counter()

    def wanted_from(self, model: Model) -> Iterator[Wanted]:
        """Yield what to read from a model."""
        meaning, own = MEANINGS[model.id], model.own_slots()
        owner = ""
        if meaning.own:
            # Weather models, and inverter models of different families, complement each other.
            alike = meaning.kind if meaning.kind in {"meter", "string"} else str(model.id)
            owner = self._part_name(meaning.kind, self._count(f"/{alike}"))
            yield from _choose(owner, meaning.kind, meaning.own, own)
        if not meaning.each:
            return
        counter = own.get("N") or own.get("NPrt")
        count = counter and self._number(counter)
        for slots in model.repeated_slots(None if count == 0xFFFF else count):
            if meaning.part not in _DC_PARTS:
                part = self._part_name(meaning.kind, self._count(f"/{model.id}"))
                yield from _choose(part, meaning.kind, meaning.each, slots)
                continue
            part = f"{meaning.part}{self._count(meaning.part)}"
            if part not in self._source.inputs and (flow := self._storage_flow(part, slots)):
                yield from _choose("battery", "battery", STORAGE[flow], slots)
                continue
            if meaning.part == "string":
                self._chart.bus[part] = owner
            yield from _choose(part, "string", meaning.each, slots)

    def _storage_flow(self, part: str, slots: dict[str, Slot]) -> str | None:
        """Return which way a DC input measures a battery, as a key of `STORAGE`; None for PV."""
        if (port := slots.get("PrtTyp")) and self._number(port) == _STORAGE_PORT:
            return "either"
        most = self._source.max_registers
        name = _text(self._read, slots.get("IDStr"), 8, most).casefold()
        if "discha" in name:
            return "out"
        if name.startswith("stcha") or "charge" in name.split():
            return "in"
        if name.startswith(("bat", "storage")):
            return "either"
        # Its second input takes nothing but a battery, and is called "String 2" all the same.
        if part == "mppt2" and name == "string 2":
            product = product_name(self._read, self._chart, most)
            return "either" if "symo hybrid" in product.casefold() else None
        return None

    def _number(self, slot: Slot) -> int:
        return self._read(Request("holding", slot.point.address, 1))[0]

    def _count(self, key: str) -> int:
        self._numbers[key] += 1
        return self._numbers[key]

    def _part_name(self, kind: str, number: int) -> str:
        if kind == self._kind and number == 1:
            return ""
        if kind == "battery" and number == 1:
            return "battery"
        return f"{'combiner' if kind == 'string' else kind}{number}"


def _choose(part: str, kind: str, choices: Choices, slots: dict[str, Slot]) -> Iterator[Wanted]:
    for channel, names in choices.items():
        yield from (Wanted(part, kind, channel, slots[name]) for name in names if name in slots)
