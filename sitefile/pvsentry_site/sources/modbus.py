"""Sources that are read over Modbus: by a register map, or by SunSpec discovery."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from pvsentry.assets import Asset
from pvsentry.codes import Maker
from pvsentry.errors import InputError, suggest
from pvsentry.readings import Series
from pvsentry.settings import Duration, Identifier, Table
from pvsentry_site.sources.base import Host, Interval, Port, SelectiveSource, Target, Timeout
from pvsentry_site.sources.mapped import MappedSource

Address = Annotated[int, Field(ge=0, le=0xFFFF)]
RegisterTable = Literal["holding", "input", "coil", "discrete"]
RegisterType = Literal[
    "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"
]
WordOrder = Literal["high_first", "low_first"]

STICK_PORT = 8899  # of Solarman's sticks over TCP, and of GoodWe's over UDP
_MOST_FLAGS = 256
_USUAL_SUNSPEC = {
    "inverter": (
        *("ac_power", "ac_voltage", "ac_current", "frequency", "energy_total"),
        *("dc_power", "dc_voltage", "dc_current", "temp_inverter", "error_code"),
    ),
    "meter": ("ac_power", "ac_voltage", "ac_current", "frequency", "energy_total"),
    "string": ("dc_voltage", "dc_current"),
    "weather": ("poa_global", "temp_air", "temp_module"),
    "structure": ("tilt_x", "tilt_y"),
}


def words_in(type_name: str) -> int:
    """Return how many registers a value of a type takes."""
    return int(type_name[-2:]) // 16


class ModbusUnit(SelectiveSource):
    """One device, behind `host` or on the RS-485 line at `serial_port`."""

    host: Host | None = None
    port: Port = 502
    framing: Literal["tcp", "rtu", "solarman", "goodwe"] = "tcp"
    logger_serial: int | None = Field(None, gt=0, lt=2**32)
    serial_port: str | None = None
    baudrate: int = Field(9600, ge=300, le=4_000_000)
    parity: Literal["N", "E", "O"] = "N"
    stopbits: Literal[1, 2] = 1
    unit_id: int = Field(1, ge=0, le=255)
    interval: Interval = timedelta(seconds=10)
    timeout: Timeout = timedelta(seconds=3)
    connect_delay: Duration = Field(timedelta(0), le=timedelta(minutes=1))
    request_delay: Duration = Field(timedelta(0), le=timedelta(minutes=1))
    max_registers: int = Field(125, ge=4, le=125)

    @property
    def place(self) -> str:
        """The line and the unit on it."""
        return f"{self.serial_port or f'{self.host}:{self.port}'} unit {self.unit_id}"

    @model_validator(mode="before")
    @classmethod
    def _sticks_have_their_own_port(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("framing") in ("solarman", "goodwe"):
            return {"port": STICK_PORT} | given
        return given

    @model_validator(mode="after")
    def _has_one_way_in(self) -> Self:
        if (self.host is None) == (self.serial_port is None):
            raise InputError("give either host (Modbus TCP) or serial_port (Modbus RTU).")
        if self.host and self.host.count(":") == 1:
            raise InputError("host takes no port number. Set port.")
        if self.serial_port and self.unit_id == 0:
            raise InputError("unit_id 0 is the broadcast address, which no device answers.")
        return self


class Condition(Table):
    """Holds if the bits `mask` of the register at `address` amount to at least `min`."""

    address: Address
    mask: int = Field(0xFFFF, gt=0, le=0xFFFF)
    min: int = Field(1, ge=0)


class Register(Target):
    """One value of a register map. `address` is the one on the wire, counted from 0.

    `scale_register` holds a power of ten. `missing` lists the raw values that mean "no reading",
    in place of the type's usual one. `min` and `max` are in the channel's unit.

    `plus` and `minus` are the addresses of more numbers of the same type, to make a sum of.
    `plus_spare` are further terms, which count as 0 on a model that lacks them. With
    `negative_if`, the number is only a size, and is negative while any of the conditions holds.

    With `flags`, the registers from `address` on are one row of bits, lowest first, and the value is
    the code of the first that is set, or 0. It lists `[bit, code]` pairs, the gravest first, or is a
    number of bits whose codes count from 1. A raw value under `zero_below` is 0.
    """

    address: Address
    type: RegisterType = "uint16"
    table: RegisterTable | None = None
    word_order: WordOrder | None = None
    scale_register: Address | None = None
    missing: list[int | float] | None = None
    mask: int | None = Field(None, gt=0)
    min: float | None = None
    max: float | None = None
    plus: list[Address] = Field(default_factory=list, max_length=50)
    plus_spare: list[Address] = Field(default_factory=list, max_length=50)
    minus: list[Address] = Field(default_factory=list, max_length=50)
    negative_if: list[Condition] = Field(default_factory=list, max_length=10)
    flags: list[tuple[Annotated[int, Field(ge=0, lt=_MOST_FLAGS)], int]] = Field(
        default_factory=list, max_length=_MOST_FLAGS
    )
    zero_below: int | None = None

    @field_validator("flags", mode="before")
    @classmethod
    def _count_flags(cls, given: Any) -> Any:
        if isinstance(given, int) and 0 < given <= _MOST_FLAGS:
            return [(bit, bit + 1) for bit in range(given)]
        return given

    @model_validator(mode="after")
    def _is_readable(self) -> Self:
        last = max(self.address + bit // 16 for bit, _ in self.flags or [(0, 0)])
        terms = [*self.plus, *self.plus_spare, *self.minus]
        if (last := max([last, *terms])) + words_in(self.type) > 0x10000:
            raise InputError(f"a {self.type} at {last} runs past the last register.")
        if self.flags and (self.type != "uint16" or terms or self.mask):
            raise InputError("flags takes no type, mask, plus or minus. Remove them.")
        if self.mask and not self.type.startswith("uint"):
            raise InputError("mask needs an unsigned type.")
        return self


class ModbusSource(ModbusUnit, MappedSource):
    """A device with a register map. `table` and `word_order` hold for registers that set none.

    An input in `only_if` is read while its condition holds. One in `spare`, which only some models
    have, is passed over until it has been seen at work, unless the site file lists it.
    """

    kind: Literal["modbus"]
    table: RegisterTable = "holding"
    word_order: WordOrder = "high_first"
    swap_bytes: bool = False
    max_gap: int = Field(0, ge=0, le=123)
    registers: list[Register] = Field(default_factory=list, max_length=10_000)
    only_if: dict[Identifier, Condition] = Field(default_factory=dict)
    spare: list[Identifier] = Field(default_factory=list)

    @model_validator(mode="after")
    def _has_registers(self) -> Self:
        if not (self.registers or self.map):
            raise InputError("there is nothing to read. Set map or registers.")
        for number, register in enumerate(self.registers, 1):
            is_bit = (register.table or self.table) in {"coil", "discrete"}
            if is_bit and (register.type != "uint16" or register.scale_register is not None):
                raise InputError(f"registers[{number}] is one bit. Remove type and scale_register.")
        return self

    def targets(self) -> dict[str, Target]:
        """Return the registers."""
        return {
            f"registers[{number}]": register
            for number, register in enumerate(self.registers, 1)
            if not self.ignores(register.input, register.channel)
        }

    def series(self, assets: Mapping[str, Asset]) -> set[Series]:
        """Return the series of the mapped values, but for inputs that the device may not have."""
        unsure = {self.part_name(part) for part in (*self.spare, *self.only_if)} - assets.keys()
        return {one for one in super().series(assets) if one.asset not in unsure}

    def check(self, assets: Mapping[str, Asset]) -> None:
        """Also refuse an input that the map does not have, and two registers for one series."""
        super().check(assets)
        parts = {register.input for register in self.registers if register.input}
        for part in self.inputs.keys() - parts if self.registers else ():
            raise InputError(f"inputs.{part}: no register has this input. {suggest(part, parts)}")
        known = parts | {register.channel for register in self.registers}
        for name in set(self.ignore) - known if self.registers else ():
            raise InputError(f"ignore: the map has no '{name}'. {suggest(name, known)}")
        taken: dict[Series, str] = {}
        for key, target in self.targets().items():
            series = self.bind(target, assets).series
            if taken.setdefault(series, key) != key:
                raise InputError(
                    f"{key}: {taken[series]} is {series.asset}.{series.channel} already. "
                    "Give one of them another asset or input."
                )


class SunSpecSource(ModbusUnit):
    """A device that describes itself."""

    kind: Literal["sunspec"]
    asset: Identifier
    codes: Maker | None = "sunspec"
    base_address: int | None = Field(None, ge=0, le=0xFFF0)

    def check(self, assets: Mapping[str, Asset]) -> None:
        """Also refuse an asset of a kind that no SunSpec model measures."""
        super().check(assets)
        if (kind := self.kind_of(self.asset, assets, self.asset_kind)) not in _USUAL_SUNSPEC:
            raise InputError(
                f"asset: no SunSpec model is read for a {kind}. "
                f"Name an asset of one of these kinds: {', '.join(_USUAL_SUNSPEC)}."
            )

    def series(self, assets: Mapping[str, Asset]) -> set[Series]:
        """Return what such devices usually report; only discovery can tell for sure."""
        kinds = {name: assets[name].kind for name in self.inputs.values()}
        kinds[self.asset] = self.kind_of(self.asset, assets, self.asset_kind)
        return {
            Series(kind, name, channel)
            for name, kind in kinds.items()
            for channel in _USUAL_SUNSPEC.get(kind, ())
            if channel not in self.ignore
        }
