"""How long each dashboard's queries take on a year of a large site.

Run as `python -m benchmarks.dashboards [--strings 1000] [--days 365]`. The engine analyses one
synthetic day, whose figures are stored for every day. The peer is the query that a hand-made
dashboard would use to rank the strings: their mean current, from only one week of readings.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.measure import print_table
from pvsentry.readings import Block, Series
from pvsentry.times import DAY, MINUTE, to_datetime
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_influx.client import Client
from pvsentry_influx.connect import connect
from pvsentry_influx.incidents import Revision, write_revisions
from pvsentry_influx.readings import write_readings
from pvsentry_influx.results import write_figures
from pvsentry_site.sitefile import parse_site
from tests.support.grafana import View
from tests.support.incidents import incident

START = 1_735_689_600_000
INPUTS = 20
REVISIONS = 120  # one a minute for two hours
BOARDS = ("fleet", "site", "strings", "asset", "weather")


def one_day(strings: int) -> tuple[dict, Block]:
    """Return the assets of a healthy plant, and a clear day of it at five minutes."""
    times = START + np.arange(288) * 5 * MINUTE
    sun = np.maximum(np.sin((np.arange(288) - 72) * np.pi / 144), 0)
    amps = 9 * sun[:, None] * np.random.default_rng(1).normal(1, 0.01, (288, strings))
    assets = {"met": {"kind": "weather"}}
    columns = {Series("weather", "met", "poa_global"): 1000 * sun}
    for number in range(strings):
        inverter, name = f"inv{number // INPUTS}", f"s{number}"
        assets[inverter] = {"kind": "inverter", "dc_kw": 6 * INPUTS}
        assets[name] = {"kind": "string", "parent": inverter, "dc_kw": 6}
        columns[Series("string", name, "dc_current")] = amps[:, number]
        power = Series("inverter", inverter, "ac_power")
        columns[power] = columns.get(power, 0) + 580 * amps[:, number]
    return assets, Block(times, tuple(columns), np.column_stack(list(columns.values())))


def load(client: Client, strings: int, days: int) -> None:
    """Store rollups and two incidents for every day, and readings and steps for the last week."""
    assets, block = one_day(strings)
    site, figures = parse_site({"site": {"id": "plant", "timezone": "UTC"}, "assets": assets}), []
    diagnose_blocks(site, [block], on_figures=figures.append)
    for day in range(days):
        shift, recent = day * DAY, day >= days - 7
        for found in figures:
            if recent or found.span > 5 * MINUTE:
                write_figures(client, "plant", [replace(found, times=found.times + shift)])
        if recent:
            write_readings(client, "plant", Block(block.times + shift, block.series, block.values))
        noon = START + shift + DAY // 2
        span = {"start": to_datetime(noon), "end": to_datetime(noon + REVISIONS * MINUTE)}
        write_revisions(
            client,
            (
                Revision(one, noon + minute * MINUTE)
                for one in (incident(f"{day}{letter}", **span) for letter in "ab")
                for minute in range(REVISIONS)
            ),
        )


def seconds(work: Callable[[], object]) -> float:
    """Return the shorter of two runs."""
    runs = []
    for _ in range(2):
        began = time.perf_counter()
        work()
        runs.append(time.perf_counter() - began)
    return min(runs)


def measure(client: Client, name: str, start: int, stop: int) -> dict[str, float]:
    """Return the seconds that each part of a dashboard takes, its queries one after another."""
    chosen = {"asset": "s1"} if name == "asset" else {}
    view = View(client, name, start, stop, **chosen)
    parts = {"variables": seconds(lambda: View(client, name, start, stop, **chosen))}
    if name != "fleet":
        parts["regions"] = seconds(view.regions)
    for title, assets in view.frames.items():
        parts[title] = seconds(lambda p=assets: [view.run(t["query"]) for t in p["targets"]])
    return parts


def main() -> None:
    """Load a private InfluxDB, and time the dashboards on it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strings", type=int, default=1000)
    parser.add_argument("--days", type=int, default=365)
    options = parser.parse_args()
    stop, rows = START + options.days * DAY, []
    os.environ.pop("PVSENTRY_INFLUX_URL", None)
    with tempfile.TemporaryDirectory() as home:
        os.environ["PVSENTRY_HOME"] = home
        with connect() as client:
            load(client, options.strings, options.days)
            ranking = (
                f'SELECT mean("dc_current") FROM "string" WHERE time >= {stop - 7 * DAY}ms '
                'GROUP BY "asset"'
            )
            peer = seconds(lambda: client.rows(ranking))
            for name in BOARDS:
                for days in (7, options.days):
                    parts = measure(client, name, stop - days * DAY, stop)
                    slowest = max(parts, key=parts.get)
                    rows.append(
                        {
                            "dashboard": name,
                            "days": days,
                            "seconds": round(sum(parts.values()), 2),
                            "times the peer": round(sum(parts.values()) / peer, 1),
                            "slowest part": f"{slowest}: {parts[slowest]:.2f} s",
                        }
                    )
    print_table(f"{options.strings:,} strings; the peer takes {peer:.2f} s", rows)


if __name__ == "__main__":
    main()
