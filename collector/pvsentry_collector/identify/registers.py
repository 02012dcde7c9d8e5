"""Recognising Modbus devices by the registers in which they name themselves."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from typing import Any, NamedTuple

from pvsentry_collector.feed import SourceDown
from pvsentry_collector.identify.found import Address, Found
from pvsentry_collector.modbus.decode import text_in
from pvsentry_collector.modbus.link import Failed, Link, Refused, Request, Unreached
from pvsentry_collector.modbus.sunspec_discovery import (
    BASES,
    MARKER,
    Read,
    discover,
    product_name,
)
from pvsentry_collector.modbus.sunspec_models import MEANINGS
from pvsentry_site.sources.mapped import packaged_map
from pvsentry_site.sources.modbus import STICK_PORT, ModbusUnit, SunSpecSource

_GUESSED = "this device does not name its model, so map is a guess from what its registers hold."
# As ha-solarman lists them. Firmware puts most types in either byte.
_DEYE_TYPES = {
    **dict.fromkeys((0x0002, 0x0200), "string"),
    **dict.fromkeys((0x0003, 0x0300, 0x0103, 0x0104), "hybrid-1p"),
    **dict.fromkeys((0x0004, 0x0400), "micro"),
    **dict.fromkeys((0x0005, 0x0500), "hybrid-3p"),
    **dict.fromkeys((0x0006, 0x0600, 0x0007, 0x0008), "hybrid-3p-hv"),
}
_SUNGROW_HYBRIDS = {0x0D, 0x0E}
_GROWATT_OFF_GRID_TYPES = range(3400, 3500)
_BATTERY_CENTIVOLTS = range(2000, 7000)
_MOST_WATTS_ON_FOUR_INPUTS = 20_000
_GRID_CENTIHERTZ = range(4500, 6500)
# Neither makes a valid header for a Modbus TCP server that gets it as an RTU frame.
_KNOCKS = (Request("holding", 3, 5), Request("holding", 40000, 2))


class _Identity(NamedTuple):
    name: str
    settings: dict[str, Any]
    doubt: str | None = None


_Test = Callable[[Read], _Identity | None]


def identify(address: Address, framing: str, *, patient: bool = False) -> Found | None:
    """Return the device that answers in a framing. Unless `patient`, its usual unit must answer."""
    way = {"host": address.host, "port": address.port, "framing": framing}
    unit = ModbusUnit.model_validate(way | {"unit_id": 1, "timeout": address.timeout})
    with closing(Link(unit)) as link:
        for count, (unit_id, tests) in enumerate(_units(framing, address.unit_id)):
            read = partial(link.read, unit.model_copy(update={"unit_id": unit_id}))
            if count == 0 and framing != "goodwe" and not (patient or _answers(read)):
                return None
            for test in tests:
                with suppress(SourceDown):
                    if identity := test(read):
                        return _found(identity, way | {"unit_id": unit_id})
    return None


def _units(framing: str, given: int | None) -> Iterator[tuple[int, Sequence[_Test]]]:
    """Yield the unit ids to try, each with the devices that come set to it."""
    goodwe: list[_Test] = [_goodwe_hybrid, _goodwe_string]
    # An SPF must be ruled out before any high register is read, which makes it cut the house's
    # power (0xAHA/Growatt_ModbusTCP issue 88). Then come those that give their name.
    first: list[_Test] = [_growatt_spf, _sunspec, _huawei, _sungrow]
    rest: list[_Test] = [_deye, _solis_hybrid, _growatt, _solis]
    if given is not None:
        yield given, goodwe if framing == "goodwe" else [*first, *goodwe, *rest]
        return
    if framing != "goodwe":
        yield 1, [*first, *rest]
    if framing == "tcp":
        yield from ((126, [_sunspec]), (71, [_sunspec]), (0, [_huawei]))  # SMA, Kostal, no dongle
    if framing != "solarman":
        yield from ((247, goodwe), (127, [_goodwe_string]))


def _answers(read: Read) -> bool:
    for request in _KNOCKS:
        with suppress(SourceDown):
            with suppress(Refused, Failed, Unreached):
                read(request)
            return True
    return False


def _found(identity: _Identity, way: dict[str, Any]) -> Found:
    """Return a source with no more settings than it needs."""
    name = identity.settings.get("map")
    usual = {"port": 502, "framing": "tcp", "unit_id": 1} | (packaged_map(name) if name else {})
    needed = {key: value for key, value in way.items() if usual.get(key) != value}
    if needed.keys() & {"port", "framing"} and STICK_PORT in (way["port"], usual["port"]):
        needed |= {"port": way["port"], "framing": way["framing"]}
    doubts = [identity.doubt] if identity.doubt else []
    return Found(identity.name, [identity.settings | needed], doubts)


def _sunspec(read: Read) -> _Identity | None:
    source = SunSpecSource(kind="sunspec", host="device", asset="device")
    for base in BASES:
        with suppress(Refused, Failed):
            if read(Request("holding", base, 2)) == MARKER:
                chart = discover(read, base, source, "inverter")
                kinds = [MEANINGS[m.id].kind for m in chart.models if m.id in MEANINGS]
                kinds = [kind for kind in kinds if kind != "battery"]
                kind = "inverter" if "inverter" in kinds or not kinds else kinds[0]
                asset = "inv1" if kind == "inverter" else f"{kind}1"
                settings = {"kind": "sunspec", "asset": asset, "asset_kind": kind}
                name = product_name(read, chart, source.max_registers)
                return _Identity(f"{name} (SunSpec)".strip(), settings)
    return None


def _huawei(read: Read) -> _Identity | None:
    model = text_in(read(Request("holding", 30000, 15)))
    is_it = model.upper().startswith(("SUN2000", "SUN5000"))
    return _Identity(f"Huawei {model}", {"map": "huawei-sun2000"}) if is_it else None


def _sungrow(read: Read) -> _Identity | None:
    *serial, model = read(Request("input", 4989, 11))
    if not (_is_serial(serial) and model):
        return None
    family = "sh" if model >> 8 in _SUNGROW_HYBRIDS else "sg"
    return _Identity(f"Sungrow {family.upper()}, type {model:04X}", {"map": f"sungrow-{family}"})


def _deye(read: Read) -> _Identity | None:
    words = read(Request("holding", 0, 8))
    kind = words[0] if words[0] in _DEYE_TYPES else words[0] & 0xFF00  # 0x0601 is a 0x0600
    if kind not in _DEYE_TYPES or not _is_serial(words[3:]):
        return None
    family, doubt = _DEYE_TYPES[kind], None
    if words[0] == 0x0200:
        doubt = 'some single-phase hybrids give this type too. For one, set map = "deye-hybrid-1p".'
    return _Identity(f"Deye or Sunsynk, type {words[0]:04X}", {"map": f"deye-{family}"}, doubt)


def _solis_hybrid(read: Read) -> _Identity | None:
    words = read(Request("input", 33000, 12))
    is_it = words[0] and _is_serial(words[4:])
    return _Identity("Solis hybrid", {"map": "solis-hybrid"}) if is_it else None


def _solis(read: Read) -> _Identity | None:
    if not read(Request("input", 2999, 1))[0]:
        return None
    frequency, status = read(Request("input", 3042, 2))
    is_it = (frequency in _GRID_CENTIHERTZ and status <= 3) or status >> 8 == 0x10
    return _Identity("Solis", {"map": "solis-string"}, _GUESSED) if is_it else None


def _words_or_zeros(read: Read, table: str, address: int, size: int) -> list[int]:
    with suppress(Refused):
        return read(Request(table, address, size))
    return [0] * size


def _growatt_spf(read: Read) -> _Identity | None:
    words = partial(_words_or_zeros, read)
    if not _is_serial(words("holding", 23, 5)):
        return None
    if words("holding", 43, 1)[0] in _GROWATT_OFF_GRID_TYPES:
        return _Identity("Growatt SPF", {"map": "growatt-spf"})
    battery, *_, frequency = words("input", 17, 7)  # some firmware states no type
    is_it = battery in _BATTERY_CENTIVOLTS and frequency in _GRID_CENTIHERTZ
    return _Identity("Growatt", {"map": "growatt-spf"}, _GUESSED) if is_it else None


def _growatt(read: Read) -> _Identity | None:
    words = partial(_words_or_zeros, read)
    if not (_is_serial(words("holding", 23, 5)) or _is_serial(words("holding", 3001, 5))):
        return None
    # Each family has its lifetime energy, which outlasts the night, in a place of its own.
    if any(words("input", 3051, 2)):
        family = "min"
    elif any(words("input", 1054, 6)):
        family = "sph"
    elif words("input", 13, 1)[0] in _GRID_CENTIHERTZ and not words("input", 37, 1)[0]:
        family = "legacy"
    else:
        family = "mic"
    return _Identity("Growatt", {"map": f"growatt-{family}"}, _GUESSED)


def _goodwe_hybrid(read: Read) -> _Identity | None:
    words = read(Request("holding", 35000, 33))
    if not _is_serial(words[3:11]):
        return None
    name = "goodwe-hybrid" + "-large" * (words[1] > _MOST_WATTS_ON_FOUR_INPUTS)
    return _Identity(f"GoodWe {text_in(words[11:16])}".strip(), {"map": name})


def _goodwe_string(read: Read) -> _Identity | None:
    words = read(Request("holding", 30001, 40))
    name = f"GoodWe {text_in(words[11:16])}".strip()
    return _Identity(name, {"map": "goodwe-string"}) if _is_serial(words[3:11]) else None


def _is_serial(words: Sequence[int]) -> bool:
    text = text_in(words)
    return len(text) >= 8 and text.replace("-", "").isalnum()
