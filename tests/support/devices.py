"""Modbus devices for the collector to read: pymodbus servers, and scripted ones that misbehave."""

import asyncio
import os
import re
import select
import socket
import struct
import threading
import time
import tty
from contextlib import contextmanager, suppress

from pymodbus.framer import FramerRTU
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from pvsentry_influx.private import free_port


def read_dump(path):
    """Returns the registers in a file of `[address]: value` lines."""
    pairs = re.findall(r"^\[(\d+)\]:\s*(\w+)", path.read_text(), re.MULTILINE)
    return {int(address): int(value, 0) for address, value in pairs}


def sunspec(*models, base=40000):
    """Returns the registers of a device with these models, each encoded by pysunspec2.

    A model is its id and a dict of raw point values; a list among them holds repeating blocks.
    """
    from sunspec2.device import Model

    words = [0x5375, 0x6E53]
    for number, points in ((1, {}), *models):
        raw = Model(number, data={"ID": number, **points}).get_mb()
        words += [number, len(raw) // 2 - 2, *struct.unpack(f">{len(raw) // 2}H", raw)[2:]]
    return dict(enumerate([*words, 0xFFFF, 0], base))


INVERTER = (103, {"W": 2490, "W_SF": 0, "Hz": 4998, "Hz_SF": -2})


@contextmanager
def modbus_server(units, port=None, serial_port=None, **options):
    """Serves `{unit id: {address: word}}` from pymodbus. Yields the port and the requests seen."""
    port, seen, loop = port or free_port(), [], asyncio.new_event_loop()

    def trace(sending, pdu):
        if not sending:
            seen.append((pdu.function_code, pdu.address, pdu.count))
        return pdu

    async def start():
        devices = [
            SimDevice(
                unit, [SimData(a, values=w, datatype=DataType.REGISTERS) for a, w in words.items()]
            )
            for unit, words in units.items()
        ]
        if serial_port:
            server = ModbusSerialServer(devices, port=serial_port, trace_pdu=trace, **options)
        else:
            server = ModbusTcpServer(
                devices, address=("127.0.0.1", port), trace_pdu=trace, **options
            )
        await server.serve_forever(background=True)
        return server

    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    server = asyncio.run_coroutine_threadsafe(start(), loop).result()
    try:
        yield port, seen
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


@contextmanager
def _background(work):
    stop = threading.Event()
    thread = threading.Thread(target=work, args=[stop], daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def _terminal():
    master, slave = os.openpty()
    tty.setraw(slave)
    try:
        yield master, os.ttyname(slave)
    finally:
        os.close(master)
        os.close(slave)


@contextmanager
def serial_cable():
    """Yields the names of two pseudo-terminals that are wired to each other."""
    with _terminal() as (one, near), _terminal() as (other, far):

        def relay(stop):
            while not stop.is_set():
                for end in select.select([one, other], [], [], 0.05)[0]:
                    os.write(other if end == one else one, os.read(end, 1024))

        with _background(relay):
            yield near, far


def reply(words):
    """Returns the answer to a read of holding registers."""
    return struct.pack(f">BB{len(words)}H", 3, 2 * len(words), *words)


@contextmanager
def scripted_line(answer):
    """Yields a serial port whose device sends the list `answer(unit, address, count)` returns."""
    with _terminal() as (master, name):

        def serve(stop):
            while not stop.is_set():
                if select.select([master], [], [], 0.05)[0]:
                    unit, _, address, count = struct.unpack(">BBHH", os.read(master, 8)[:6])
                    for pdu in answer(unit, address, count):
                        os.write(master, FramerRTU(None).encode(pdu, unit, 0))
                        time.sleep(0.01)

        with _background(serve):
            yield name


@contextmanager
def scripted_gateway(answer, deaf_seconds=0.0):
    """A gateway for one client. `answer(transaction, unit, address, count)` lists what it sends.

    Each item is a transaction number and a reply. Yields the port, and the connections attempted.
    """
    attempts = []

    def serve(stop):
        client = None
        while not stop.is_set():
            for ready in select.select([*filter(None, [client]), listener], [], [], 0.05)[0]:
                if ready is listener:
                    attempts.append(listener.accept()[0])
                    if client:
                        attempts[-1].close()
                    else:
                        client, opened = attempts[-1], time.monotonic()
                    continue
                frame = b""
                with suppress(OSError):
                    frame = client.recv(12)
                if not frame:
                    client = None
                elif time.monotonic() - opened >= deaf_seconds:
                    number, _, _, unit, _, address, count = struct.unpack(">HHHBBHH", frame)
                    for to, pdu in answer(number, unit, address, count):
                        client.sendall(struct.pack(">HHHB", to, 0, len(pdu) + 1, unit) + pdu)

    with socket.create_server(("127.0.0.1", 0)) as listener, _background(serve):
        yield listener.getsockname()[1], attempts
    for connection in attempts:
        connection.close()
