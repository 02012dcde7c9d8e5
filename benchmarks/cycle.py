"""One scheduled cycle over a large plant, with a short and a long history behind it.

Run as `python -m benchmarks.cycle [--strings 10000]`. A year of minute readings for 10,000 strings
is ten billion values, so history is laid down as one reading a day. That gives the
database its year of shards, and the analysis its year of checkpoints, figures and incidents.
"""

import argparse
import os
import tempfile
import time
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np

from benchmarks.large_plant import START, LargePlant
from benchmarks.measure import print_table
from pvsentry.readings import Block
from pvsentry.times import MINUTE
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_influx.client import Client
from pvsentry_influx.connect import connect
from pvsentry_influx.incidents import read_incidents
from pvsentry_influx.readings import write_readings
from pvsentry_site.sitefile import parse_site

CYCLES = 7
EVENING = 17 * 60  # the replay is longest late in the day


def history(plant: LargePlant, days: int) -> Iterator[Block]:
    """Yield one noon reading for each earlier day."""
    (noon,) = plant.days(1)
    for back in range(days, 0, -1):
        yield Block(noon.times[720:721] - back * 1440 * MINUTE, noon.series, noon.values[720:721])


class Plant:
    """A site on a server of its own, analysed up to this evening."""

    def __init__(self, client: Client, strings: int, days: int) -> None:
        plant = LargePlant(strings)
        self.client, self.days, self.home = client, days, os.environ["PVSENTRY_HOME"]
        self.site = parse_site(tomllib.loads(plant.site_text(f"days{days}")))
        (self.today,) = plant.days(1, open_from=0)
        self.writes, self.cycles = [], []
        for block in history(plant, days):
            write_readings(client, self.site.id, block)
        minutes = np.arange(1440)
        so_far = (minutes < EVENING) & ((minutes % 5 == 0) | (minutes > EVENING - 30))
        write_readings(client, self.site.id, self.today.rows(so_far))
        analyze_site(client, self.site, clock=int(self.today.times[EVENING - 1]))

    def cycle(self, row: int) -> None:
        """Store one more minute, and take it in."""
        os.environ["PVSENTRY_HOME"] = self.home
        began = time.perf_counter()
        write_readings(self.client, self.site.id, self.today.rows(slice(row, row + 1)))
        stored = time.perf_counter()
        analyze_site(self.client, self.site, clock=int(self.today.times[row]))
        self.writes.append(stored - began)
        self.cycles.append(time.perf_counter() - stored)

    def figures(self) -> dict:
        """Return the median seconds of a cycle, and of storing the minute that it takes in."""
        incidents = read_incidents(self.client, self.site.id)
        if not any(one.asset == "s7" and one.start >= START for one in incidents):
            raise SystemExit("pvsentry missed the open string, so its time means nothing")
        return {
            "days of history": self.days,
            "incidents": len(incidents),
            "store a minute, s": np.median(self.writes),
            "cycle, s": np.median(self.cycles),
            "slowest, s": max(self.cycles),
        }


def main() -> None:
    """Print the time of a cycle, and its ratio to the one with a week of history."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strings", type=int, default=10_000)
    parser.add_argument("--days", type=int, nargs="+", default=[7, 365])
    options = parser.parse_args()
    with ExitStack() as stack:
        plants = []
        for days in options.days:
            home = stack.enter_context(tempfile.TemporaryDirectory())
            os.environ |= {"PVSENTRY_HOME": home, "PVSENTRY_INFLUX_URL": ""}
            plants.append(Plant(stack.enter_context(connect()), options.strings, days))
        # In turns, so that whatever else the machine does weighs on each alike.
        for row in range(EVENING, EVENING + CYCLES):
            for plant in plants:
                plant.cycle(row)
        rows = [plant.figures() for plant in plants]
    for row in rows:
        row["ratio"] = row["cycle, s"] / rows[0]["cycle, s"]
    print_table(
        f"A scheduled cycle over {options.strings:,} strings at one minute (simulated)", rows
    )


if __name__ == "__main__":
    main()
