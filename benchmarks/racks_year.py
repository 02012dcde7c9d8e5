"""Strain gauges in hard weather, through `diagnose`: false alarms, and steps found."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from benchmarks.measure import print_table
from pvsentry_analytics import diagnose
from pvsentry_simulator.injection import Injection
from pvsentry_simulator.plant import simulate
from pvsentry_simulator.scenario import Scenario
from pvsentry_simulator.weather import PLACES

STEP = timedelta(minutes=15)
FIRST_SEED = 8000
HEALTHY, STEPS = 4, (200, -200, 300, -300)  # racks, and the µm/m by which each of the others bends


def hard_weather(chance, days):
    """Return a cold front, a frost, a storm and a snowfall for every fortnight."""
    found = []
    for first in range(0, days - 13, 14):
        front, frost, storm, snow = first + chance.uniform(0.5, 12, 4)
        found += [
            Injection("cold_front", start=front, size=chance.uniform(8, 20)),
            Injection("frost", start=int(frost) + 0.85),
            Injection("storm", start=storm),
            Injection("snow", start=snow),
        ]
    return found


def trial(number, weather, days):
    """Return the false alarms, and for each step its incidents and the days to the first."""
    chance = np.random.default_rng(FIRST_SEED + number)
    bends = [
        Injection(
            "frame_deformation", f"rack{HEALTHY + n}", chance.uniform(0.3, 0.7) * days, size=size
        )
        for n, size in enumerate(STEPS, 1)
    ]
    start = date(2025, 1, 1) + timedelta(days=int(chance.integers(365)))
    plant = Scenario(start=start, days=days, step=STEP, seed=FIRST_SEED + number, weather=weather)
    plant = replace(plant, inverters=1, strings=1, racks=HEALTHY + len(STEPS), fair=number % 3 == 1)
    run = simulate(replace(plant, injections=(*bends, *hard_weather(chance, days))))
    assets = {
        name: one for name, one in run.site["assets"].items() if name.startswith(("rack", "met"))
    }
    frame = run.readings.filter(regex="rack|met")
    found = [i for i in diagnose(frame, run.site | {"assets": assets}) if i.category == "structure"]
    delays = [
        [d for i in found if i.asset == bend.asset
         and (d := (i.detected - frame.index[0]) / timedelta(days=1) - bend.start) > 0]
        for bend in bends
    ]  # fmt: skip
    return len(found) - sum(map(len, delays)), delays


def row(name, days, repeats, first):
    """Run every climate some times, and add up."""
    trials = [trial(first + n, weather, days) for n, weather in enumerate([*PLACES] * repeats)]
    delays = [one for _, some in trials for one in some]
    return {
        "runs": f"{len(trials)} {name}",
        "healthy rack-years": len(trials) * days * (HEALTHY + len(STEPS) / 2) / 365,
        "false alarms": sum(false for false, _ in trials),
        "steps": len(delays),
        "found": sum(map(bool, delays)),
        "incidents": sum(map(len, delays)),
        "median days": np.median([min(one) for one in delays if one]),
        "most days": max(min(one) for one in delays if one),
    }


if __name__ == "__main__":
    rows = [row("first fortnights", 14, 7, 0), row("years", 364, 1, 100)]
    print_table("Simulated racks, with a front, frost, storm and snow every fortnight", rows)
