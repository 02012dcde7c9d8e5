"""How fast is `pvsentry import`, and in how much memory? Run `python -m benchmarks.importing`.

The file is a CSV of 500 simulated strings, each with a current and a voltage every minute. Import
is timed as a whole process, from the file to the last write. Both peers are timed from data that
is already in memory, and every run writes to an empty database on the same server:

- ready-made line protocol, in the same order and size of request as import's, posted one at a time
  and, as import does, two at a time;
- influxdb-client's DataFrame serializer. Its output is posted to `/write`, because InfluxDB 1.6
  lacks the endpoint that the client itself would use.

Import and the peer that posts as it does run in turn, three times, and each one's best counts.
Rates are given by the clock, and by the processor time of client and server together. Only the
second means much on a busy machine.
"""

import argparse
import json
import os
import secrets
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.csv
from influxdb_client.client.write.dataframe_serializer import DataframeSerializer
from influxdb_client.client.write_api import PointSettings

from benchmarks.measure import print_table, run_process
from pvsentry_collector.files import FileReport, read_file
from pvsentry_influx.client import Client, Server
from pvsentry_influx.connect import prepare
from pvsentry_influx.lines import reading_lines
from pvsentry_influx.private import own_folder, private_server
from pvsentry_site.sitefile import load_site

STRINGS = [f"s{number}" for number in range(500)]
CHANNELS = {"dc_current": 9.0, "dc_voltage": 700.0}
COLUMNS = [f"{string}.{channel}" for string in STRINGS for channel in CHANNELS]
ROWS_PER_PART = 500
LINES_PER_REQUEST = 25_000


@dataclass
class Spent:
    """Seconds on the clock and of the processor, and for a whole process its peak memory."""

    seconds: float = 0
    client_cpu: float = 0
    server_cpu: float = 0
    peak_mb: float | None = None

    @property
    def cpu(self) -> float:
        """The processor time of both sides."""
        return self.client_cpu + self.server_cpu


@contextmanager
def timed() -> Iterator[Spent]:
    """Yield what this process and the server will have spent when the block ends."""
    server = psutil.Process(json.loads((own_folder() / "server.json").read_bytes())["pid"])

    def clocks() -> np.ndarray:
        return np.array([time.perf_counter(), time.process_time(), sum(server.cpu_times()[:2])])

    spent, before = Spent(), clocks()
    yield spent
    spent.seconds, spent.client_cpu, spent.server_cpu = clocks() - before


def write_csv(path: Path, values: int) -> Path:
    """Write about that many values, a part at a time."""
    random = np.random.default_rng(0)
    peaks = np.tile(list(CHANNELS.values()), len(STRINGS))[:, None]
    with path.open("wb") as file:
        for first in range(0, values // len(COLUMNS), ROWS_PER_PART):
            times = np.datetime64("2025-01-01T00:00:00") + 60 * (first + np.arange(ROWS_PER_PART))
            numbers = (peaks * random.uniform(0.5, 1, (len(COLUMNS), ROWS_PER_PART))).round(2)
            part = pa.table([times, *numbers], names=["time", *COLUMNS])
            pyarrow.csv.write_csv(part, file, pyarrow.csv.WriteOptions(include_header=not first))
    return path


@contextmanager
def empty_database(server: Server, expected: int) -> Iterator[Client]:
    """Yield a client of a new database, and then check that it holds `expected` values."""
    database = f"bench_{secrets.token_hex(4)}"
    with closing(Client(replace(server, database=database))) as client:
        prepare(client)
        for name in ("url", "database", "user", "password"):
            os.environ[f"PVSENTRY_INFLUX_{name.upper()}"] = getattr(client.server, name)
        yield client
        [counts] = client.rows('SELECT count(*) FROM "string"')
        if (stored := sum(counts[f"count_{channel}"] for channel in CHANNELS)) != expected:
            raise SystemExit(f"{stored:,} values are stored, not {expected:,}")
        client.rows(f'DROP DATABASE "{database}"')


def run_import(server: Server, file: Path, site: Path, values: int) -> Spent:
    """Import a file as a user would."""
    with empty_database(server, values), timed() as spent:
        command = ("import", file, "--site", site, "--json")
        cost = run_process(sys.executable, "-m", "pvsentry_app", *command)
        assert json.loads(cost.output)["readings_stored"] == values
    return replace(spent, client_cpu=cost.cpu_seconds, peak_mb=cost.peak_mb)


def post(server: Server, bodies: Iterable[bytes | str], values: int, at_once: int = 1) -> Spent:
    """Return what it takes to produce and write request bodies."""
    with (
        empty_database(server, values) as client,
        timed() as spent,
        ThreadPoolExecutor(at_once) as pool,
    ):
        list((pool.map if at_once > 1 else map)(client.write, bodies))
    return spent


def quickest(runs: list[Spent]) -> Spent:
    """Return the run that other work disturbed least."""
    return min(runs, key=lambda spent: spent.seconds)


def long_frame(file: Path) -> pd.DataFrame:
    """Return the file in the shape that influxdb-client wants, string by string."""
    wide = pd.read_csv(file, index_col="time", parse_dates=True)
    frames = (
        pd.DataFrame({c: wide[f"{string}.{c}"] for c in CHANNELS} | {"site": "b", "asset": string})
        for string in STRINGS
    )
    return pd.concat(frames)


def serialized(frame: pd.DataFrame) -> Iterator[str]:
    """Yield request bodies as influxdb-client makes them from a DataFrame."""
    serializer = DataframeSerializer(
        frame,
        PointSettings(),
        "ms",
        LINES_PER_REQUEST,
        data_frame_measurement_name="string",
        data_frame_tag_columns=["site", "asset"],
    )
    for chunk in range(serializer.number_of_chunks):
        yield "\n".join(serializer.serialize(chunk))


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--millions", type=int, default=10, help="values in the file")
    parser.add_argument(
        "--quick", action="store_true", help="leave out the file ten times as large"
    )
    parser.add_argument("--tries", type=int, default=3, help="of the first comparison")
    options = parser.parse_args()
    values = options.millions * 10**6
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["PVSENTRY_HOME"] = str(folder / "home")
        site = folder / "site.toml"
        assets = "".join(f'{string} = {{ kind = "string" }}\n' for string in STRINGS)
        site.write_text(f'[site]\nid = "b"\ntimezone = "UTC"\n[assets]\n{assets}')
        file = write_csv(folder / "readings.csv", values)
        with private_server("pvsentry") as server:
            # Imports go first: a child's peak memory is never reported as less than its parent's.
            costs = {values: run_import(server, file, site, values)}
            if not options.quick:
                large = write_csv(folder / "large.csv", 10 * values)
                costs[10 * values] = run_import(server, large, site, 10 * values)
            blocks = read_file(FileReport(file), load_site(site))
            ready = [body for block in blocks for body in reading_lines("b", block)]
            imports, posts = [costs[values]], [post(server, ready, values, 2)]
            for _ in range(options.tries - 1):
                imports.append(run_import(server, file, site, values))
                posts.append(post(server, ready, values, 2))
            costs[values] = replace(quickest(imports), peak_mb=costs[values].peak_mb)
            peers = {
                "ready-made, two requests at once": (quickest(posts), 0.85),
                "ready-made line protocol": (post(server, ready, values), 0.7),
                "influxdb-client DataFrame": (
                    post(server, serialized(long_frame(file)), values),
                    1.5,
                ),
            }
    print_table(
        "Import (target: under 500 MB, and flat)",
        [{"values": f"{count:,}", **asdict(cost)} for count, cost in costs.items()],
    )
    print_table(
        f"Peers, on {values:,} values",
        [
            {
                "peer": peer,
                "seconds": spent.seconds,
                "CPU seconds": spent.cpu,
                "import's rate / peer's": spent.seconds / costs[values].seconds,
                "by CPU": spent.cpu / costs[values].cpu,
                "target": target,
            }
            for peer, (spent, target) in peers.items()
        ],
    )


if __name__ == "__main__":
    main()
