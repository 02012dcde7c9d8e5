"""The ways in which Modbus frames reach a device: TCP, a serial line, a Solarman stick, GoodWe's UDP."""

import socket
import struct
import sys
import time
from contextlib import suppress
from typing import Protocol

import serial
from pymodbus.framer import FramerRTU

from pvsentry_site.sources.modbus import ModbusUnit

if sys.platform == "win32":
    WIRE_ERRORS = (OSError, ValueError)
else:
    import termios

    WIRE_ERRORS = (OSError, ValueError, termios.error)  # pyserial lets the last one through


class Wire(Protocol):
    """An open connection that carries frames. Its methods raise `WIRE_ERRORS` when it breaks."""

    def send(self, frame: bytes) -> None:
        """Send one request."""

    def receive(self, seconds: float) -> bytes:
        """Return what has come of the reply, which may be nothing, within `seconds`."""

    def close(self) -> None:
        """Hang up."""


def open_wire(unit: ModbusUnit) -> Wire:
    """Connect in the way that a source asks for."""
    if unit.serial_port:
        return _Serial(unit)
    if unit.framing == "goodwe":
        return _GoodWe(unit)
    return _Solarman(unit) if unit.framing == "solarman" else _Tcp(unit)


class _Tcp:
    def __init__(self, unit: ModbusUnit) -> None:
        self._socket = socket.create_connection(
            (unit.host, unit.port), unit.timeout.total_seconds()
        )

    def send(self, frame: bytes) -> None:
        self._socket.sendall(frame)

    def receive(self, seconds: float) -> bytes:
        self._socket.settimeout(seconds)
        with suppress(TimeoutError):
            if data := self._socket.recv(4096):
                return data
            raise ConnectionError("the device closed the connection")
        return b""

    def close(self) -> None:
        self._socket.close()


class _Serial:
    def __init__(self, unit: ModbusUnit) -> None:
        self._port = serial.Serial(
            unit.serial_port,
            unit.baudrate,
            parity=unit.parity,
            stopbits=unit.stopbits,
            timeout=0.05,
            write_timeout=unit.timeout.total_seconds(),
            exclusive=True,
        )
        # Frames are told apart by a silence of 3.5 characters, of 11 bits each.
        self._gap = max(3.5 * 11 / unit.baudrate, 0.002)

    def send(self, frame: bytes) -> None:
        time.sleep(self._gap)
        self._port.reset_input_buffer()
        self._port.write(frame)

    def receive(self, seconds: float) -> bytes:
        return bytes(self._port.read(self._port.in_waiting or 1))

    def close(self) -> None:
        self._port.close()


class _GoodWe:
    """RTU frames in datagrams. A reply has a prefix, and a long one may come in two parts."""

    _PREFIX = b"\xaa\x55"

    def __init__(self, unit: ModbusUnit) -> None:
        family, kind, *_, address = socket.getaddrinfo(
            unit.host, unit.port, type=socket.SOCK_DGRAM
        )[0]
        self._socket = socket.socket(family, kind)
        try:
            self._socket.connect(address)
        except OSError:
            self._socket.close()
            raise
        self._begun = False

    def send(self, frame: bytes) -> None:
        self._socket.setblocking(False)
        with suppress(BlockingIOError):
            while self._socket.recv(4096):  # a copy of the last reply would pass for the next
                pass
        self._begun = False
        self._socket.send(frame)

    def receive(self, seconds: float) -> bytes:
        self._socket.settimeout(seconds)
        try:
            data = self._socket.recv(4096)
        except TimeoutError:
            return b""
        is_first, self._begun = not self._begun, True
        return data.removeprefix(self._PREFIX) if is_first else data

    def close(self) -> None:
        self._socket.close()


class _Solarman:
    """RTU frames inside those of Solarman's V5 protocol.

    A stick serves only requests that carry its serial number, but states that number when it turns
    one down. So the first request of a connection is sent twice, and nobody has to look it up.
    Heartbeats, replies to the cloud and stray text come on the same connection, and are passed over.
    """

    _HEAD = struct.Struct("<BHHBBI")  # start, length, control, our count, its count, serial number
    _START, _END = 0xA5, 0x15
    _REQUEST, _REPLY = 0x4510, 0x1510
    _FOR_THE_INVERTER = b"\x02" + bytes(14)
    _BEFORE_THE_REPLY = 14  # bytes of type, status and times
    _LONGEST = 1024
    _SHORTEST_RTU = 5
    _NO_ANSWER = 11  # the Modbus exception of a gateway whose device is silent

    def __init__(self, unit: ModbusUnit) -> None:
        self._tcp = _Tcp(unit)
        self._serial = unit.logger_serial or 0
        self._count = 0
        self._request = self._buffer = b""
        self._repeated = False

    def send(self, frame: bytes) -> None:
        self._request, self._buffer, self._repeated = frame, b"", False
        self._transmit()

    def receive(self, seconds: float) -> bytes:
        self._buffer += self._tcp.receive(seconds)
        while frame := self._next_frame():
            _, _, control, count, _, number = self._HEAD.unpack_from(frame)
            if control != self._REPLY or count != self._count:
                continue
            inner = frame[self._HEAD.size + self._BEFORE_THE_REPLY : -2]
            if len(inner) >= self._SHORTEST_RTU:
                return inner
            if number == self._serial or self._repeated:
                return self._as_exception(inner)
            self._serial, self._repeated = number, True
            self._transmit()
        return b""

    def close(self) -> None:
        self._tcp.close()

    def _transmit(self) -> None:
        self._count = self._count % 255 + 1  # replies to the cloud carry 0
        body = self._FOR_THE_INVERTER + self._request
        head = self._HEAD.pack(self._START, len(body), self._REQUEST, self._count, 0, self._serial)
        self._tcp.send(head + body + bytes([sum(head[1:] + body) % 256, self._END]))

    def _next_frame(self) -> bytes | None:
        """Take the first whole frame out of the buffer, with whatever precedes it."""
        buffer = self._buffer = self._buffer[-4 * self._LONGEST :]
        for start in (at for at, byte in enumerate(buffer) if byte == self._START):
            size = self._HEAD.size + int.from_bytes(buffer[start + 1 : start + 3], "little") + 2
            frame = buffer[start : start + size]
            if len(frame) == size and frame[-2:] == bytes([sum(frame[1:-2]) % 256, self._END]):
                self._buffer = buffer[start + size :]
                return frame
        return None

    def _as_exception(self, error: bytes) -> bytes:
        """Spell the stick's short error as Modbus does. Its first three codes are Modbus's own."""
        code = error[0] if error[:1] in {b"\x01", b"\x02", b"\x03"} else self._NO_ANSWER
        frame = bytes([self._request[0], self._request[1] | 0x80, code])
        return frame + FramerRTU.compute_CRC(frame).to_bytes(2)
