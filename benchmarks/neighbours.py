"""Do neighbouring roofs show each other's losses, and does the cost grow only with their number?

Run as `python -m benchmarks.neighbours steps --years 2018 2018 [--alone]`, or as
`python -m benchmarks.neighbours cost --sites 200 2000`. Both go through a private InfluxDB.

`steps` backfills the real roofs in the folder `PVSENTRY_TEST_FLEET`. There, `campus.csv.gz` has
each roof's power in kW, and `events.csv` the `system`, `first` and `last` day of its known faults.
"""

import argparse
import json
import os
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks import homes
from benchmarks.measure import REAL_DATA, print_table
from pvsentry.figures import Figures
from pvsentry.incident import Incident
from pvsentry.times import HOUR, MINUTE
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.jobs.analyze import analyze_site, watch_site
from pvsentry_analytics.jobs.neighbours import find_neighbours
from pvsentry_app.running.batch import analyze_together
from pvsentry_influx.client import Client
from pvsentry_influx.connect import connect
from pvsentry_influx.incidents import read_incidents
from pvsentry_influx.readings import write_readings
from pvsentry_influx.results import write_figures
from pvsentry_influx.schema import SHARED_LIGHT
from pvsentry_site.site import Site
from pvsentry_site.sitefile import parse_site

FLEET = Path(os.environ.get("PVSENTRY_TEST_FLEET", REAL_DATA.parent / "fleet"))
ZONE = "America/Los_Angeles"
DAY = pd.Timedelta(days=1)
STEP, LASTS, WITHIN, EVERY, FIRST_AFTER = 0.15, 14 * DAY, 10 * DAY, 105 * DAY, 45 * DAY
SAMPLE = 40
LOSSES = {
    *("underperformance", "degradation", "module_short", "soiling", "shading"),
    *("curtailment", "thermal_derating", "tracker_stall", "snow"),
}


class Roof:
    """One real roof as a site with no size, plane or weather, and the steps that were put into it."""

    def __init__(self, number: int, kw: pd.Series, events: pd.DataFrame) -> None:
        place = {"timezone": ZONE, "latitude": 32.88, "longitude": -117.23}
        self.site = parse_site(
            {"site": {"id": str(kw.name).lower()} | place, "assets": {"pv": {"kind": "inverter"}}}
        )
        own = events[events.system == kw.name]
        self.known = list(zip(own["first"] - DAY, own["last"] + 2 * DAY, strict=True))
        days = kw.resample("D").max() > 0.05 * kw.quantile(0.99)
        self.years = days.sum() / 365
        first = days.index[0] + FIRST_AFTER + number * 7 * DAY
        self.steps = [
            start
            for start in pd.date_range(first, days.index[-1] - LASTS, freq=EVERY)
            if days[start - LASTS : start + LASTS].mean() > 0.9
            and not _overlaps(start - LASTS, start + LASTS, self.known)
        ]
        watts = kw * 1000
        for start in self.steps:
            watts[start : start + LASTS] *= 1 - STEP
        watts = watts.tz_localize(ZONE, ambiguous="NaT", nonexistent="NaT")
        self.block = frame_to_block(watts[watts.index.notna()].to_frame("pv.ac_power"), self.site)

    def judge(self, incidents: list[Incident]) -> tuple[list[float], list[Incident]]:
        """Return the days that each step took to be found, and the losses that match no fault."""
        losses = [one for one in incidents if one.fault in LOSSES]
        found = [_local(one.detected) for one in losses if one.severity != "info"]
        delays = [
            min(((at - start) / DAY for at in found if at >= start), default=float("inf"))
            for start in self.steps
        ]
        true = self.known + [(start, start + LASTS + DAY) for start in self.steps]
        return delays, [
            one for one in losses if not _overlaps(_local(one.detected), _local(one.detected), true)
        ]


def roofs(first: int, last: int) -> list[Roof]:
    """Return the roofs that have three months of readings in those years."""
    kw = pd.read_csv(FLEET / "campus.csv.gz", index_col=0, parse_dates=True)[str(first) : str(last)]
    events = pd.read_csv(FLEET / "events.csv", parse_dates=["first", "last"])
    kept = [kw[name].dropna() for name in kw if kw[name].count() > 90 * 96]
    return [Roof(number, one, events) for number, one in enumerate(kept)]


def score(fleet: list[Roof], incidents: dict[str, list[Incident]]) -> dict[str, float]:
    """Print each false loss, and return the figures."""
    delays, tally, years = [], Counter[str](), sum(roof.years for roof in fleet)
    for roof in fleet:
        own, false = roof.judge(incidents[roof.site.id])
        delays += own
        for one in false:
            print(one.site, f"{one.detected:%F}", one.severity, one.fault, one.summary)
            tally["notes" if one.severity == "info" else "alarms"] += 1
        tally["stops"] += sum(one.fault.endswith("_outage") for one in incidents[roof.site.id])
    found = pd.Series([one for one in delays if one <= WITHIN / DAY])
    return {
        "site-years": years,
        "steps": len(delays),
        "found": len(found),
        "median days": found.median(),
        "false losses": tally["alarms"],
        "a site-year": tally["alarms"] / years,
        "other loss notes": tally["notes"],
        "outages": tally["stops"],
    }


def steps(first: int, last: int, *, alone: bool) -> None:
    """Backfill the roofs together, or each by itself."""
    fleet = roofs(first, last)
    sites = [roof.site for roof in fleet]
    with _database() as client:
        for roof in fleet:
            write_readings(client, roof.site.id, roof.block)
        windows = {r.site.id: (int(r.block.times[0]), int(r.block.times[-1]) + 1) for r in fleet}
        for group in [[site] for site in sites] if alone else [sites]:
            for run in analyze_together(client, group, windows):
                if failures := run().failures:
                    raise SystemExit(f"a detector failed: {failures}")
        figures = score(fleet, {site.id: read_incidents(client, site.id) for site in sites})
    print_table(f"{STEP:.0%} steps in {len(fleet)} real roofs, {first} to {last}", [figures])


def cost(count: int, *, alone: bool) -> dict[str, float]:
    """Return the time of a scheduled run in which the engine runs, for a sample of the homes.

    The others only have their light in the database.
    """
    fleet = [homes.Home(number, 5 * MINUTE) for number in range(count)]
    for number, home in enumerate(fleet):  # 100 m apart
        home.site = _moved(home.site, 48 + number // 50 / 1100, number % 50 / 740)
    sample, later = fleet[1 :: count // SAMPLE], homes.BEGINS + 6 * MINUTE
    times = np.arange(homes.MIDNIGHT - 20 * HOUR, later, 5 * MINUTE)
    sun = np.cos((times[:, None] / HOUR % 24 - 12) * np.pi / 15.5)
    sun[sun <= 0] = np.nan
    fields = {"light": sun.round(4), "sunshine": sun * 0 + 1, "snow": sun * 0}
    find_neighbours([home.site for home in sample])  # loads SciPy
    began = time.process_time()
    nearby = {} if alone else find_neighbours([home.site for home in fleet])
    spent = {"search": (time.process_time() - began) / count}
    homes.set_clock(homes.BEGINS)
    with _database() as client:
        for name in nearby:
            write_figures(client, name, [Figures(SHARED_LIGHT, "site", [name], times, 1, fields)])
        for home in sample:
            home.report(client, homes.BEGINS)
            analyze_site(client, home.site, neighbours=nearby.get(home.site.id, ()))
        homes.set_clock(later)
        for home in sample:
            home.report(client, later)
        record = Path(os.environ["PVSENTRY_HOME"], "influxdb/server.json")
        influxd = psutil.Process(json.loads(record.read_bytes())["pid"])
        began, served = time.process_time(), sum(influxd.cpu_times()[:2])
        for home in sample:
            watch_site(client, home.site, later, neighbours=nearby.get(home.site.id, ()))
        spent["run"] = (time.process_time() - began) / len(sample)
        spent["InfluxDB"] = (sum(influxd.cpu_times()[:2]) - served) / len(sample)
    return {"sites": count} | {f"{name}, ms a site": 1000 * one for name, one in spent.items()}


def _moved(site: Site, latitude: float, longitude: float) -> Site:
    info = site.info.model_copy(update={"latitude": latitude, "longitude": longitude})
    return site.model_copy(update={"info": info})


@contextmanager
def _database() -> Iterator[Client]:
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(PVSENTRY_HOME=home, PVSENTRY_INFLUX_URL="")
        with connect() as client:
            yield client


def _local(moment: object) -> pd.Timestamp:
    return pd.Timestamp(moment).tz_convert(ZONE).tz_localize(None)


def _overlaps(start: pd.Timestamp, stop: pd.Timestamp, spans: list) -> bool:
    return any(first <= stop and start <= last for first, last in spans)


def main() -> None:
    """Print the table that is asked for, or both."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", choices=["steps", "cost"])
    parser.add_argument("--years", type=int, nargs=2, default=[2018, 2019])
    parser.add_argument("--sites", type=int, nargs="+", default=[200, 2000])
    parser.add_argument("--alone", action="store_true", help="analyse each site by itself")
    options = parser.parse_args()
    if options.what != "cost":
        steps(*options.years, alone=options.alone)
    if options.what != "steps":
        rows = [cost(count, alone=options.alone) for count in options.sites]
        print_table("A scheduled run of each simulated home", rows)


if __name__ == "__main__":
    main()
