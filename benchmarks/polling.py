"""Does one collector keep up with 200 devices every 10 s? Run `python -m benchmarks.polling`.

Each device is a simulated SunSpec inverter with four MPPT inputs, on a pymodbus server of its own
that takes 50 ms to answer. Ten more accept a connection and never answer. The peer is a plain
pymodbus loop that reads the same registers from the working devices, and stores nothing.
"""

import argparse
import asyncio
import json
import multiprocessing
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil
from pymodbus.client import ModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from pvsentry_collector.feed import Batch
from pvsentry_collector.sample import sample
from pvsentry_collector.spool import Spool
from pvsentry_influx.client import Client
from pvsentry_influx.connect import connect
from pvsentry_site.sitefile import load_site
from tests.support.devices import sunspec

INTERVAL = 10
LATENCY = 0.05
SILENT = 10
INVERTER = {"W": 14470, "A": 614, "PhVphA": 2367, "Hz": 4995, "WH": 4418970, "TmpCab": 55}
INVERTER |= {"DCA": 301, "DCV": 4960, "DCW": 14930, "Evt1": 0, "W_SF": 0, "A_SF": -1, "V_SF": -1}
INVERTER |= {"Hz_SF": -2, "WH_SF": 0, "Tmp_SF": 0, "DCA_SF": -1, "DCV_SF": -1, "DCW_SF": 0}
INPUTS = [{"DCA": 70 + 3 * n, "DCV": 4871 + 53 * n, "DCW": 3410 + 186 * n} for n in range(4)]
MPPT = {"DCA_SF": -1, "DCV_SF": -1, "DCW_SF": 0, "N": 4, "module": INPUTS}


def serve(count: int, pipe: Connection) -> None:
    """Run the devices, and send their ports down the pipe."""
    words = list(sunspec((103, INVERTER), (160, MPPT)).values())

    async def delay(*_: Any) -> None:
        await asyncio.sleep(LATENCY)

    async def run() -> None:
        data = SimData(40000, values=words, datatype=DataType.REGISTERS)
        device = SimDevice(1, data, action=delay)
        servers = [ModbusTcpServer(device, address=("127.0.0.1", 0)) for _ in range(count)]
        for server in servers:
            await server.serve_forever(background=True)
        pipe.send([server.transport.sockets[0].getsockname()[1] for server in servers])
        await asyncio.Event().wait()

    asyncio.run(run())


def write_site(path: Path, ports: list[int]) -> Path:
    """Write a site file with a source for each port."""
    sources = (
        f'[[sources]]\nkind = "sunspec"\nhost = "127.0.0.1"\nport = {port}\nasset = "inv{number}"\n'
        f'asset_kind = "inverter"\ninterval = "{INTERVAL}s"\n'
        for number, port in enumerate(ports)
    )
    path.write_text('[site]\nid = "bench"\ntimezone = "UTC"\n' + "".join(sources))
    return path


def polls_since(client: Client, start: float) -> list[int]:
    """Return the timestamps of the polls that InfluxDB has, in ms."""
    rows = client.rows(f"SELECT ac_power FROM inverter WHERE time >= {int(start)}s")
    return [row["time"] for row in rows]


def run_collector(client: Client, site: Path, devices: int, rounds: int) -> dict[str, float]:
    """Run `pvsentry collect`, and time each round from its due moment until it can be queried."""
    command = [sys.executable, "-m", "pvsentry_app", "collect", "--site", str(site)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as child:
        try:
            while len(polls_since(client, 0)) < devices and child.poll() is None:
                time.sleep(1)
            start = (time.time() // INTERVAL + 1) * INTERVAL
            time.sleep(start - time.time())
            process, delays = psutil.Process(child.pid), []
            cpu = sum(process.cpu_times()[:2])
            for due in (start + INTERVAL * number for number in range(rounds)):
                while len(polls_since(client, due)) < devices and time.time() < due + INTERVAL:
                    time.sleep(0.1)
                delays.append(time.time() - due)
                time.sleep(max(due + INTERVAL - time.time(), 0))
            cpu, memory = sum(process.cpu_times()[:2]) - cpu, process.memory_info().rss
        finally:
            child.terminate()
    polls = [t for t in polls_since(client, start) if t < (start + rounds * INTERVAL) * 1000]
    return {
        "polls_due": devices * rounds,
        "polls_stored": len(polls),
        "slowest_round_seconds": round(max(delays), 2),
        "cpu_percent_of_a_core": round(100 * cpu / (rounds * INTERVAL), 1),
        "memory_mb": round(memory / 2**20),
    }


def run_peer(ports: list[int]) -> float:
    """Return the seconds that a plain loop takes for one round, once it is connected."""
    with ExitStack() as stack:
        clients = [stack.enter_context(ModbusTcpClient("127.0.0.1", port=port)) for port in ports]
        started = time.monotonic()
        for client in clients:
            for address, count in ((40070, 52), (40122, 90)):
                assert not client.read_holding_registers(address, count=count).isError()
        return time.monotonic() - started


def spool_bytes_per_poll(folder: Path, port: int) -> tuple[float, int]:
    """Return the disk space of one poll when each is committed alone, and its readings."""
    readings = sample([load_site(write_site(folder / "one.toml", [port]))]).inlets[0].sampled
    with closing(Spool(folder / "size.sqlite", 2**30)) as spool:
        empty = spool.status().spool_bytes
        for _ in range(500):
            spool.put(Batch(readings).lines("bench"))
        return (spool.status().spool_bytes - empty) / 500, len(readings)


def main() -> None:
    """Print the figures as JSON, and fail if the collector fell behind."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=200)
    parser.add_argument("--rounds", type=int, default=12)
    options = parser.parse_args()
    for name in [name for name in os.environ if name.startswith("PVSENTRY_INFLUX_")]:
        del os.environ[name]
    ours, theirs = multiprocessing.Pipe()
    multiprocessing.Process(target=serve, args=[options.devices, theirs], daemon=True).start()
    ports = ours.recv()
    with ExitStack() as stack:
        os.environ["PVSENTRY_HOME"] = home = stack.enter_context(tempfile.TemporaryDirectory())
        silent = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(SILENT)
        ]
        site = write_site(Path(home, "site.toml"), ports + [s.getsockname()[1] for s in silent])
        result = run_collector(stack.enter_context(connect()), site, len(ports), options.rounds)
        size, readings = spool_bytes_per_poll(Path(home), ports[0])
    result["peer_round_seconds"] = peer = round(run_peer(ports), 2)
    result["times_faster_than_peer"] = round(peer / result["slowest_round_seconds"], 1)
    result["readings_per_poll"] = readings
    result["spool_gb_for_7_days"] = round(size * len(ports) * 7 * 86400 / INTERVAL / 1e9, 1)
    print(json.dumps(result, indent=2))
    if result["polls_stored"] < result["polls_due"] or result["slowest_round_seconds"] >= INTERVAL:
        sys.exit("The collector fell behind.")


if __name__ == "__main__":
    main()
