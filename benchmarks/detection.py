"""False alarms and injected faults on a real roof, beside Pecos threshold alarms.

Run as `python -m benchmarks.detection [--years 2010 2011] [--seeds 4]`.
"""

import argparse
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pecos

from benchmarks.injection import KINDS, Injected, inject, schedule
from benchmarks.measure import REAL_DATA, print_table
from pvsentry.incident import Incident
from pvsentry_analytics import diagnose
from pvsentry_site.site import Site
from pvsentry_site.sitefile import parse_site

SITE_FILE = Path(__file__).parents[1] / "examples/sites/bavaria-roof.toml"
SHARES = {"string_open": 0.0, "module_short": 0.9, "underperformance": 0.88, "inverter_outage": 0.0}
GOOD_LIGHT_WATTS = 0.2 * 2050
STRINGS = ["s1.dc_power", "s2.dc_power", "s3.dc_power"]


@dataclass(frozen=True)
class Alarm:
    """What either tool raised."""

    asset: str
    fault: str
    start: pd.Timestamp
    detected: pd.Timestamp
    lost_kwh: float | None = None


def load(*, bare: bool) -> tuple[pd.DataFrame, Site]:
    """Return the roof's readings and site; if `bare`, with no sizes, angles or coordinates."""
    document = tomllib.loads(SITE_FILE.read_text())
    if bare:
        document["site"] = {key: document["site"][key] for key in ("id", "timezone")}
        for asset in document["assets"].values():
            for key in asset.keys() - {"kind", "parent"}:
                del asset[key]
    site = parse_site(document)
    frame = pd.read_csv(REAL_DATA / "bavaria-roof/2009-2011.csv.gz", index_col=0, parse_dates=True)
    return frame.astype(float).tz_localize(site.zone), site


def pvsentry_alarms(frame: pd.DataFrame, site: Site) -> list[Alarm]:
    """Return the equipment incidents of severity warning or above."""
    incidents: list[Incident] = diagnose(frame, site)
    return [
        Alarm(i.asset, i.fault, pd.Timestamp(i.start), pd.Timestamp(i.detected), i.lost_kwh)
        for i in incidents
        if i.category == "equipment" and i.severity != "info"
    ]


def pecos_alarms(frame: pd.DataFrame, floor: float) -> list[Alarm]:
    """Return where a string stays under `floor` of its siblings for 30 minutes of good light."""
    power = frame[STRINGS].tz_convert(None)
    siblings = power.rsub(power.sum(axis=1), axis=0) / 2
    monitor = pecos.monitoring.PerformanceMonitoring()
    monitor.add_dataframe((power / siblings).where(siblings > GOOD_LIGHT_WATTS / 2))
    monitor.check_range([floor, None], min_failures=6)
    starts = [(row[0], pd.Timestamp(row[1], tz="UTC")) for row in monitor.test_results.to_numpy()]
    return [Alarm(name[:2], "", t, t + pd.Timedelta("30min")) for name, t in starts]


def score(
    fault: Injected, lost_kwh: float, alarms: list[Alarm], site: Site, light: pd.Series
) -> dict:
    """Judge the alarms raised on the faulty asset, its inverter or its strings while it lasted."""
    family = {name for name in site.assets if fault.asset in site.lineage(name)}
    family |= set(site.lineage(fault.asset))
    hits = [a for a in alarms if a.asset in family and fault.start <= a.detected < fault.stop]
    row = {"kind": fault.kind, "found": bool(hits), "named": False}
    if hits:
        first = min(hits, key=lambda alarm: alarm.detected)
        row |= {
            "named": (first.fault, first.asset) == (fault.fault, fault.asset),
            "alarms": len(hits),
            "hours": (first.detected - fault.start) / pd.Timedelta("1h"),
            "light_minutes": 5
            * light[(light.index >= fault.start) & (light.index < first.detected)].sum(),
            "energy_error": abs((first.lost_kwh or np.nan) / lost_kwh - 1),
        }
    return row


def trials(
    frame: pd.DataFrame, site: Site, year: int, kinds: list, seed: int, tools: dict
) -> list[dict]:
    """Put a fault into every tenth day from April to October, and score each tool."""
    part = frame.loc[f"{year}-03-01" : f"{year}-11-15"].copy()
    light = part[STRINGS].median(axis=1) > GOOD_LIGHT_WATTS
    days = pd.date_range(f"{year}-04-{1 + seed % 10:02}", f"{year}-10-28", freq="10D", tz=site.zone)
    faults = [(fault, inject(part, site, fault)) for fault in schedule(site, kinds, days, seed)]
    rows = []
    for tool, run in tools.items():
        alarms = run(part)
        rows += [score(fault, lost, alarms, site, light) | {"tool": tool} for fault, lost in faults]
    return rows


def summarise(rows: pd.DataFrame) -> dict:
    """Return the figures for one tool and kind of fault."""
    rows = rows.reindex(
        columns=["found", "named", "alarms", "hours", "light_minutes", "energy_error"]
    )
    return {
        "faults": len(rows),
        "found": rows["found"].sum(),
        "named": rows["named"].sum(),
        "alarms per fault": rows["alarms"].mean(),
        "good light to alarm, min (median)": rows["light_minutes"].median(),
        "within 30 min of light": (rows["light_minutes"] <= 30).sum(),
        "within 48 h": (rows["hours"] <= 48).sum(),
        "kWh error % (median)": 100 * rows["energy_error"].median(),
        "kWh within 10%": (rows["energy_error"] <= 0.1).sum(),
    }


def main() -> None:
    """Print false alarms, detection by kind, and detection by size of loss."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, nargs="+", default=[2010, 2011])
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--bare", action="store_true", help="no sizes, angles or coordinates")
    options = parser.parse_args()
    frame, site = load(bare=options.bare)
    tools = {"pvsentry": lambda part: pvsentry_alarms(part, site)}
    tools |= {f"Pecos {f:.0%}": lambda part, f=f: pecos_alarms(part, f) for f in (0.8, 0.92)}

    healthy = {tool: run(frame.loc[: str(max(options.years))]) for tool, run in tools.items()}
    counts = [
        {"tool": tool}
        | {year: sum(a.detected.year == year for a in alarms) for year in options.years}
        for tool, alarms in healthy.items()
    ]
    print_table("False alarms in healthy years (real data)", counts)

    runs = [(year, seed) for year in options.years for seed in range(options.seeds)]
    kinds = [(kind, fault, SHARES[fault]) for kind, fault in KINDS.items()]
    rows = pd.DataFrame([r for y, seed in runs for r in trials(frame, site, y, kinds, seed, tools)])
    table = [{"tool": t, "kind": k} | summarise(g) for (t, k), g in rows.groupby(["tool", "kind"])]
    print_table("Three-day faults put into real data", table)

    sizes = [
        (f"{loss:02}% less current", "underperformance", 1 - loss / 100) for loss in (6, 8, 10)
    ]
    ours = {"pvsentry": tools["pvsentry"]}
    rows = pd.DataFrame([r for y, s in runs[::2] for r in trials(frame, site, y, sizes, s, ours)])
    print_table("Smaller losses", [{"kind": k} | summarise(g) for k, g in rows.groupby("kind")])


if __name__ == "__main__":
    main()
