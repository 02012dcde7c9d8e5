"""One connection to a gateway or a serial line, on which requests take turns."""

import logging
import time
from collections import defaultdict, deque
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from pvsentry_collector.feed import SourceDown
from pvsentry_collector.modbus.wires import WIRE_ERRORS, Wire, open_wire
from pvsentry_site.sources.modbus import ModbusUnit

# It logs each discarded frame as an error; the outcome is reported here, once.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

_REQUESTS: dict[str, type[ModbusPDU]] = {
    "holding": ReadHoldingRegistersRequest,
    "input": ReadInputRegistersRequest,
    "coil": ReadCoilsRequest,
    "discrete": ReadDiscreteInputsRequest,
}
_REFUSALS = {1: "illegal function", 2: "illegal address", 3: "illegal value"}
_FAILURES = {
    4: "the device has failed",
    6: "the device is busy",
    10: "the gateway has no path to it",
    11: "it does not answer the gateway",
}
_BUSY, _NO_ANSWER = 6, 11
_SECONDS_BEFORE_RETRIES = (0.2, 0.6)
_SILENCES_BEFORE_RECONNECTING = 4
_LATE_REPLIES_REMEMBERED = 3


class Silent(SourceDown):
    """The connection stands, but the device did not answer in time."""


class Unreached(Silent):
    """A gateway answered that the device behind it does not."""


class Refused(SourceDown):
    """The device answered that it does not have these registers."""


class Failed(SourceDown):
    """The device or its gateway answered with an error of its own."""


class _Busy(Failed):
    """The device asks to be tried again."""


class _Broken(SourceDown):
    """There is no connection."""


class Request(NamedTuple):
    """A read of `size` registers or bits."""

    table: str
    address: int
    size: int

    @property
    def is_bits(self) -> bool:
        """Whether it reads single bits."""
        return self.table in {"coil", "discrete"}

    @property
    def shape(self) -> tuple[str, int]:
        """All that an RTU reply reveals of its request: the table and the number of bytes."""
        return self.table, (self.size + 7) // 8 if self.is_bits else 2 * self.size

    def __str__(self) -> str:
        return f"{self.table} {self.address} to {self.address + self.size - 1}"


def line_of(unit: ModbusUnit) -> str:
    """Return the name of a device's connection. Devices with the same one share it."""
    if unit.serial_port:
        return str(Path(unit.serial_port).resolve())
    return f"{unit.host}:{unit.port}".lower()


def line_settings(unit: ModbusUnit) -> tuple[object, ...]:
    """Return what all devices on a connection must agree on."""
    return (unit.baudrate, unit.parity, unit.stopbits) if unit.serial_port else (unit.framing,)


class Link:
    """Connects when needed, and never takes a late reply for the answer to another request."""

    def __init__(self, first: ModbusUnit) -> None:
        self.settings = line_settings(first)
        self.connect_delay = first.connect_delay
        self._is_rtu = bool(first.serial_port) or first.framing != "tcp"
        self._is_udp = not first.serial_port and first.framing == "goodwe"
        # A stick numbers its frames, and a late datagram finds its socket closed.
        self._may_mistake = bool(first.serial_port) or first.framing == "rtu"
        self._framer = (FramerRTU if self._is_rtu else FramerSocket)(DecodePDU(is_server=False))
        self._wire: Wire | None = None
        self._transaction = 0
        self._silences = 0
        self._unanswered: defaultdict[int, deque[tuple[str, int]]] = defaultdict(
            lambda: deque(maxlen=_LATE_REPLIES_REMEMBERED)
        )

    def close(self) -> None:
        """Drop the connection. The next read makes a new one."""
        if self._wire is not None:
            with suppress(OSError):
                self._wire.close()
        self._wire = None

    def read(self, unit: ModbusUnit, request: Request) -> list[int]:
        """Return the registers or bits. Raises `SourceDown`, or one of its kinds."""
        for seconds in _SECONDS_BEFORE_RETRIES:
            with suppress(_Busy):
                return self._read(unit, request)
            time.sleep(seconds)
        return self._read(unit, request)

    def _read(self, unit: ModbusUnit, request: Request) -> list[int]:
        was_open = self._wire is not None
        try:
            return self._attempt(unit, request)
        except Silent:
            # Some devices ignore what is sent just after connecting, and datagrams get lost.
            if (was_open and not self._is_udp) or unit.serial_port:
                raise
        except _Broken:
            # Others hang up on an idle connection.
            if not was_open:
                raise
        return self._attempt(unit, request)

    def _attempt(self, unit: ModbusUnit, request: Request) -> list[int]:
        try:
            if self._wire is None:
                self._wire = open_wire(unit)
                self._silences = 0
                time.sleep(self.connect_delay.total_seconds())
            if request.shape in self._unanswered[unit.unit_id]:
                with suppress(Refused):
                    self._exchange(self._wire, unit, self._distinct_from_late(unit, request))
            return self._exchange(self._wire, unit, request)
        except WIRE_ERRORS as error:
            self.close()
            setting = "serial_port" if unit.serial_port else "host and port"
            reason = getattr(error, "strerror", None) or error
            raise _Broken(f"{reason}. Check {setting}, and that Modbus is switched on.") from None

    def _distinct_from_late(self, unit: ModbusUnit, request: Request) -> Request:
        """Return a request whose reply cannot be mistaken for one that is still to come.

        RTU frames carry no transaction number, but a device answers in order: once it has answered
        this one, no older reply can follow.
        """
        step = 8 if request.is_bits else 1
        sizes = (request.size + step * change for change in (-2, -1, -4, -3, 1, 2, 3))
        others = (request._replace(size=size) for size in sizes if size > 0)
        return next(one for one in others if one.shape not in self._unanswered[unit.unit_id])

    def _exchange(self, wire: Wire, unit: ModbusUnit, request: Request) -> list[int]:
        self._transaction = self._framer.next_transaction_id(self._transaction)
        question = _REQUESTS[request.table](
            address=request.address,
            count=request.size,
            dev_id=unit.unit_id,
            transaction_id=self._transaction,
        )
        time.sleep(unit.request_delay.total_seconds())
        reply = self._ask(wire, question, request, unit.timeout.total_seconds())
        if reply is None:
            if self._may_mistake:
                self._unanswered[unit.unit_id].append(request.shape)
            self._silences += 1
            if self._is_udp or self._silences >= _SILENCES_BEFORE_RECONNECTING:
                self.close()  # the other end may have gone without a word
            raise Silent(
                f"no answer in {unit.timeout.total_seconds():g} s. "
                f"If it is awake, check unit_id{' and framing' * bool(unit.host)}, or raise timeout."
            )
        self._silences = 0
        self._unanswered[unit.unit_id].clear()
        if not reply.isError():
            return (
                list(map(int, reply.bits[: request.size]))
                if request.is_bits
                else list(reply.registers)
            )
        if (code := reply.exception_code) in _REFUSALS:
            raise Refused(f"it refuses {request} ({_REFUSALS[code]}).")
        failure = {_BUSY: _Busy, _NO_ANSWER: Unreached}.get(code, Failed)
        raise failure(f"{_FAILURES.get(code, 'error')} (code {code}).")

    def _ask(
        self, wire: Wire, question: ModbusPDU, request: Request, seconds: float
    ) -> ModbusPDU | None:
        frame = self._framer.buildFrame(question)
        wire.send(frame)
        deadline, buffer = time.monotonic() + seconds, b""
        while (left := deadline - time.monotonic()) > 0:
            buffer += wire.receive(left)
            if self._is_rtu:  # some adapters echo what they send
                buffer = buffer.removeprefix(frame)
                if frame.startswith(buffer) and not _is_whole(buffer):
                    continue
            while buffer:
                try:
                    used, reply = self._framer.handleFrame(
                        buffer, question.dev_id, question.transaction_id
                    )
                except ModbusException:
                    used, reply = len(buffer), None
                if reply and _answers(reply, question, request):
                    return reply
                if not used:
                    break
                buffer = buffer[used:]
            buffer = buffer[-2 * self._framer.MAX_SIZE :]
        return None


def _is_whole(frame: bytes) -> bool:
    return len(frame) > 4 and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:]))


def _answers(reply: ModbusPDU, question: ModbusPDU, request: Request) -> bool:
    if reply.function_code & 0x7F != question.function_code:
        return False
    length = len(reply.bits) // 8 if request.is_bits else 2 * len(reply.registers)
    return reply.isError() or length == request.shape[1]
