"""The monthly report: its metered energy on real counters, its availability, and how it scales.

Run as `python -m benchmarks.reports`. The comparison of availability needs `pip install rdtools`,
and that of counters the public data.
"""

import json
import os
import sys
import tempfile
import time
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import REAL_DATA, print_table, run_process
from pvsentry.times import DAY
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_app.reports.documents import period_html
from pvsentry_app.reports.portfolio import read_portfolio
from pvsentry_app.reports.statement.hours import month_span
from pvsentry_influx.connect import connect
from pvsentry_influx.heartbeat import write_heartbeat
from pvsentry_influx.incidents import Revision, write_revisions
from pvsentry_influx.readings import write_readings
from pvsentry_influx.results import write_figures
from pvsentry_site.sitefile import load_site, parse_site
from tests.support.plant import Plant
from tests.support.reports import reported

PVSENTRY = (sys.executable, "-m", "pvsentry_app")


def counters(folder: Path) -> list[dict]:
    """Cut four days out of exports that have lifetime counters, and report on what is left."""
    (roof,) = (REAL_DATA.parent / "exports/grafana-counter").glob("*.csv")
    meter = pd.read_csv(roof, index_col=0, parse_dates=True).iloc[:, :1]
    meter = meter.map(lambda cell: 1000 * float(str(cell).split()[0])).set_axis(
        ["pv.energy_total"], axis=1
    )
    long = pd.read_csv(REAL_DATA / "india-plant/Plant_1_Generation_Data.csv")
    long["time"] = pd.to_datetime(long["DATE_TIME"], dayfirst=True)
    plant = 1000 * long.pivot_table(["AC_POWER", "TOTAL_YIELD"], "time", "SOURCE_KEY")
    channels = {"AC_POWER": "ac_power", "TOTAL_YIELD": "energy_total"}
    plant.columns = [f"{asset}.{channels[name]}" for name, asset in plant]
    rows = []
    for name, frame in (("a Dutch roof's hourly counter", meter), ("22 inverters in India", plant)):
        readings = frame.filter(like="energy_total").dropna(how="all")
        proven = (readings.ffill().iloc[-1] - readings.bfill().iloc[0]).sum() / 1000
        gap = frame.index[0].normalize() + pd.to_timedelta([9.5, 13.5], "D")
        frame.drop(frame.loc[gap[0] : gap[1]].index).rename_axis("time").to_csv(folder / "gap.csv")
        assets = "".join(
            f'{column.split(".")[0]} = {{ kind = "inverter" }}\n' for column in readings
        )
        (site := folder / "gap.toml").write_text(
            f'[site]\nid = "gap"\ntimezone = "UTC"\n[assets]\n{assets}'
        )
        out = folder / "report.csv"
        run_process(*PVSENTRY, "diagnose", folder / "gap.csv", "--site", site, "--report", out)
        totals = pd.read_csv(out).query("section == 'total'").set_index("name")["value"]
        metered = totals["metered_kwh"]
        row = {
            "plant": name,
            "counters, kWh": proven,
            "metered": metered,
            "by power": totals["energy_kwh"],
        }
        rows.append(row | {"error, %": f"{100 * (metered / proven - 1):.4f}"})
    return rows


def availability() -> list[dict]:
    """Compare energy-weighted availability with RdTools', on a simulated plant with a meter."""
    from rdtools.availability import AvailabilityAnalysis

    rows, when = [], slice("2026-06-17 10:00", "2026-06-19 13:55")
    for stopped in ("one inverter", "all inverters"):
        for state in ("stopped", "stopped and silent", "only silent"):
            plant = Plant(days=14, step="15min", inverters=3)
            healthy = plant.frame(strings=False).filter(like="ac_power").sum().sum()
            names = list(plant.azimuth)[: 1 if stopped == "one inverter" else None]
            if "stopped" in state:
                plant.factor.loc[when, [s for s, own in plant.parent.items() if own in names]] = 0
            frame = plant.frame(strings=False)
            power = frame.filter(like="ac_power").sum(axis=1)
            frame["meter.energy_total"] = 1e6 + power.cumsum().shift(fill_value=0) / 4
            if "silent" in state:
                frame.loc[when, [f"{name}.ac_power" for name in names]] = np.nan
            document = plant.document(strings=False)
            document["assets"]["meter"] = {"kind": "meter"}
            ours = reported(parse_site(document), frame).totals.energy_availability
            theirs = AvailabilityAnalysis(
                power,
                frame.filter(like="ac_power"),
                frame["meter.energy_total"],
                18 * frame["met.poa_global"],
            )
            theirs.run()
            shares = power.sum() / healthy, ours, theirs.results["availability"].iloc[0]
            percents = dict(
                zip(("truth, %", "pvsentry", "RdTools"), 100 * np.array(shares), strict=True)
            )
            rows.append({"case": f"{stopped} {state}", **percents})
    return rows


def scaling(folder: Path) -> list[dict]:
    """Time the report on 10 and on 100 sites, which all have one simulated roof's 60 days."""
    plant, figures = Plant(days=30, start="2026-06-01", step="15min"), []
    plant.factor.loc["2026-06-12 10:00":"2026-06-13 14:00", ["s1", "s2"]] = 0
    frame, site = plant.frame(strings=False), plant.site(strings=False)
    frame["inv1.energy_total"] = 1e6 + frame["inv1.ac_power"].cumsum() / 4
    found = diagnose_blocks(
        site, [frame_to_block(frame, site)], on_figures=figures.append
    ).incidents
    figures = [one for one in figures if one.name in {"hourly", "daily"}]
    text = plant.write(folder, frame.iloc[:1], strings=False)[0].read_text()
    (folder := folder / "sites").mkdir()
    rows, sites = [], []
    with connect() as client:
        for number in range(100):
            name, owner = f"roof{number}", "ten" if number < 10 else "others"
            keys = f'"{name}"\nowner = "{owner}"\nbudget_kwh = {[2400] * 12}'
            (folder / f"{name}.toml").write_text(text.replace('"plant"', keys))
            sites.append(load_site(folder / f"{name}.toml"))
            own = [replace(f, assets=[name]) if f.kind == "site" else f for f in figures]
            write_figures(client, name, own + [replace(f, times=f.times - 30 * DAY) for f in own])
            write_readings(client, name, frame_to_block(frame.iloc[:1], site))
            write_revisions(client, [Revision(replace(one, site=name), 1) for one in found])
            write_heartbeat(client, name, "analyze")
        for count, only in ((10, ("--owner", "ten")), (100, ())):
            at = ("--site", folder, "--month", "2026-06", "--out", folder / "r.html", "--brief")
            cost = run_process(*PVSENTRY, "report", *at, *only, "--json")
            began = time.process_time()
            report = read_portfolio(client, sites[:count], lambda one: month_span(one, "2026-06"))
            period_html(report, brief=True)
            row = {"sites": len(json.loads(cost.output)["sites"]), "seconds": cost.seconds}
            rows.append(
                row
                | {"CPU seconds": cost.cpu_seconds, "without start-up": time.process_time() - began}
            )
    return [*rows, {key: rows[1][key] / rows[0][key] for key in rows[0]} | {"sites": "ratio"}]


def main() -> None:
    """Print the three tables."""
    with tempfile.TemporaryDirectory() as name:
        os.environ |= {"PVSENTRY_HOME": f"{name}/home", "PVSENTRY_INFLUX_URL": ""}
        if REAL_DATA.is_dir():
            print_table("Metered energy with four days missing", counters(Path(name)))
        if find_spec("rdtools"):
            print_table("Energy-weighted availability", availability())
        print_table("The portfolio report", scaling(Path(name)))


if __name__ == "__main__":
    main()
