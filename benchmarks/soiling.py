"""The soiling ratio against the simulator's truth, beside RdTools; and false wash advice.

RdTools runs if `RDTOOLS_PYTHON` names an interpreter that has it, or this one does.
The first seed may be given as an argument. The estimators were tuned on seeds below 100.
"""

import json
import os
import subprocess
import sys
from datetime import date, timedelta

import numpy as np
import pandas as pd

from benchmarks.measure import print_table
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.engine.core import Engine, Stage
from pvsentry_analytics.engine.sheet import Sheet, time_indexes
from pvsentry_analytics.faults.surroundings import soiling
from pvsentry_analytics.losses import learning
from pvsentry_simulator.injection import Injection
from pvsentry_simulator.plant import simulate
from pvsentry_simulator.scenario import Scenario
from pvsentry_site.sitefile import parse_site
from tests.support.reports import reported

DAYS = 180
SEEDS = 6
RDTOOLS = """
import json, sys, warnings
warnings.simplefilter("ignore")
import numpy as np, pandas as pd
from rdtools.soiling import soiling_srr
np.random.seed(0)
days = pd.DataFrame(json.load(sys.stdin), dtype=float)
days.index = pd.date_range("2025-01-01", periods=len(days), freq="D", tz="UTC")
rain = days.get("rain")
rule = "shift" if rain is None else "precip_or_shift"
info = soiling_srr(days["index"], days["insolation"], reps=100, precipitation_daily=rain,
                   clean_criterion=rule, precip_threshold=6)[2]
print(pd.concat(info["stochastic_soiling_profiles"], axis=1).mean(axis=1).to_json(orient="values"))
"""


def scenario(seed: int, *, dusty: bool = True) -> Scenario:
    """Return half a year of a small farm, whose place, season and dust depend on the seed."""
    rng = np.random.default_rng(seed)
    dust = (Injection("soiling", size=rng.uniform(0.001, 0.005)), Injection("wash", start=110.9))
    return Scenario(
        seed=seed,
        start=date(2025, 1, 1) + timedelta(days=int(rng.integers(60, 150))),
        days=DAYS,
        step=timedelta(minutes=15),
        weather=("greensboro", "miami", "greensboro")[seed % 3],
        dust_model=("kimber", "hsu")[seed % 2],
        dust_sensor="lux",
        inverters=2,
        strings=2,
        racks=0,
        injections=dust if dusty else (),
    )


def estimate(readings: pd.DataFrame, document: dict) -> tuple[pd.DataFrame, list]:
    """Return the daily `soiling` figures, and the incidents."""
    site, days = parse_site(document | {"analysis": {"step": "15min"}}), {}
    # These plants have no other fault, so the other detectors would only take time.
    engine = Engine(site, [Stage("dust", soiling.DETECTOR, soiling.learn, learning.learn)])
    block = frame_to_block(readings, site)
    for time_index in time_indexes(site, block.times[0], block.times[-1]):
        rows = block.rows((block.times >= time_index.start) & (block.times < time_index.stop))
        for figures in engine.run(
            time_index, Sheet.from_blocks([rows], time_index), time_index.stop
        ):
            if figures.name == "soiling":
                days[str(time_index.day)] = {name: v[0, 0] for name, v in figures.fields.items()}
    assert not engine.failures, engine.failures
    return pd.DataFrame(days).T, engine.incidents()


def rdtools(index: pd.Series, readings: pd.DataFrame) -> np.ndarray:
    """Return RdTools' daily ratio from the same performance index; NaN if it is missing or refuses."""
    daily = readings.resample("D").sum()
    table = {"index": index.tolist(), "insolation": daily["met.poa_global"].tolist()}
    if "met.precipitation" in daily:
        table["rain"] = daily["met.precipitation"].tolist()
    command = [os.environ.get("RDTOOLS_PYTHON", sys.executable), "-c", RDTOOLS]
    done = subprocess.run(command, input=json.dumps(table), capture_output=True, text=True)
    if done.returncode:
        print("RdTools:", done.stderr.strip().splitlines()[-1], file=sys.stderr)
        return np.full(len(index), np.nan)
    return np.array(json.loads(done.stdout), float)


def account(incidents: list, readings: pd.DataFrame, truth: pd.Series) -> dict:
    """Count a plant's dusty periods of 5% or more and its incidents, and total the kWh lost."""
    made = readings.filter(like="ac_power").sum(axis=1).resample("D").sum() / 4000
    lost, starts = made * (1 / truth.to_numpy() - 1), made.index.as_unit("ms").asi8
    during, false = np.zeros(len(lost), bool), 0
    for one in incidents:
        days = (made.index > one.start - timedelta(1)) & (
            made.index < (one.end or made.index.max() + timedelta(1))
        )
        for ended, returned in one.pauses:
            days &= (starts < ended) | (starts >= returned)
        during, false = during | days, false + (truth[days].min() > 0.975)
    periods = (truth.diff() > 0.02).cumsum()
    dusty = (truth <= 0.95).groupby(periods).any()
    return {
        "periods": dusty.sum(),
        "found": (dusty & ((truth <= 0.95) & during).groupby(periods).any()).sum(),
        "incidents": len(incidents),
        "under 2.5%": false,
        "lost": lost.sum(),
        "lost in incidents": lost[during].sum(),
        "charged": sum(one.lost_kwh for one in incidents),
    }


def errors(seed: int) -> tuple[dict, pd.DataFrame]:
    """Return each method's mean absolute error in points on one plant, and its `account`."""
    run = simulate(scenario(seed))
    truth = pd.Series(run.truth["soiling_ratio"])
    row, accounts = {"seed": seed, "true mean loss": 100 * (1 - truth).mean()}, []
    for name, dropped in (
        ("dust sensor", []),
        ("rain gauge", ["met.illuminance"]),
        ("neither", ["met.illuminance", "met.precipitation"]),
    ):
        readings = run.readings.drop(columns=dropped)
        document = run.site | ({"events": []} if name == "neither" else {})
        days, incidents = estimate(readings, document)
        days = days.reindex(truth.index)
        accounts.append({"sensors": name} | account(incidents, readings, truth))
        row[name] = 100 * (days["soiling_ratio"].fillna(1) - truth).abs().mean()
        if dropped:
            peer = rdtools(days["performance_index"], readings)
            row[f"RdTools, {name}"] = 100 * (peer - truth).abs().mean()
    return row, pd.DataFrame(accounts)


def false_alarms(seed: int) -> dict:
    """Count the soiling incidents on a plant that stays clean."""
    run = simulate(scenario(seed, dusty=False))
    row = {"seed": seed}
    for name, dropped in (
        ("dust sensor", []),
        ("neither", ["met.illuminance", "met.precipitation"]),
    ):
        incidents = estimate(run.readings.drop(columns=dropped), run.site)[1]
        row[name] = sum(incident.fault == "soiling" for incident in incidents)
    return row


def charged(seed: int, dirty_days: int) -> dict:
    """Return what dust cost in truth and in one report, in kWh, on a fair month with one rain.

    The readings begin after `dirty_days`, in each of which 0.7% of the output went to dust.
    """
    farm = {"step": timedelta(minutes=15), "fair": True, "inverters": 2, "strings": 1, "racks": 0}
    farm |= {"seed": seed, "days": 30, "dust_sensor": "lux" if seed % 2 else None}
    rain = Injection("rain", start=17.9)
    dusty, clean = (
        simulate(Scenario(injections=injections, **farm))
        for injections in ((Injection("soiling", size=0.007), rain), (rain,))
    )
    readings = dusty.readings.iloc[96 * dirty_days :]
    period = reported(parse_site(dusty.site), readings)
    dust = [entry.incident for entry in period.entries if entry.incident.fault == "soiling"]
    truth = (clean.readings - readings).filter(like="ac_power").sum().sum() / 4000
    lost = sum(one.lost_kwh for one in dust)
    return {
        "seed": seed,
        "sensor": farm["dust_sensor"] or "none",
        "incidents": len(dust),
        "other incidents": len(period.entries) - len(dust),
        "truth": truth,
        "charged": lost,
        "waterfall": sum(-step.kwh for step in period.totals.waterfall if step.name == "soiling"),
        "% of truth": 100 * lost / truth,
    }


def main() -> None:
    """Print the tables."""
    first = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    rows, accounts = zip(*(errors(seed) for seed in range(first, first + SEEDS)), strict=True)
    rows = [*rows, pd.DataFrame(rows).mean().to_dict() | {"seed": "mean"}]
    print_table(f"Soiling ratio over {DAYS} simulated days: mean absolute error, points", rows)
    sums = pd.concat(accounts).groupby("sensors", sort=False, as_index=False).sum()
    print_table("Their incidents, and energy lost to dust in kWh", sums.to_dict("records"))
    rows = [false_alarms(seed) for seed in range(first, first + SEEDS // 2)]
    print_table(f"Soiling incidents in {DAYS} simulated clean days", rows)
    for dirty_days in (0, 8, 14):
        rows = [charged(seed, dirty_days) for seed in range(first, first + 2 * SEEDS)]
        sums = pd.DataFrame(rows).sum().to_dict() | {"seed": "all", "sensor": ""}
        rows.append(sums | {"% of truth": 100 * sums["charged"] / sums["truth"]})
        print_table(f"Energy lost to dust, kWh: {0.007 * dirty_days:.0%} dirty at first", rows)


if __name__ == "__main__":
    main()
