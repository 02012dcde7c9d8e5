"""For each fault code, a simulated plant that has the sensors for it and nothing else wrong."""

from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from pvsentry.assets import Datasheet
from pvsentry.readings import Series
from pvsentry_analytics import diagnose
from pvsentry_analytics.coverage import missing_sensors
from pvsentry_analytics.engine.needs import Inventory
from pvsentry_simulator.injection import RECIPES, Injection
from pvsentry_simulator.plant import simulate
from pvsentry_simulator.scenario import Scenario
from pvsentry_site.sitefile import parse_site
from tests.support.rig import MEDIUM

# No plant shows this one until a string is back-fed, which a working tracker hardly allows.
UNSEEN = {"blocking_diode_short"}
_RIG = {"plant": "rig", "strings": 3, "modules": 3}
_ONE_ARRAY = {"inverters": 1, "strings": 3, "modules": 8, "module": MEDIUM}
_WEEKS = {"step": timedelta(minutes=15), "strings": 1, "inverters": 3}
# What differs from five fair days on a small farm, and the fault's first day and range of sizes.
CASES = {
    "module_short": ({"days": 6}, 3.3, None),
    "underperformance": ({}, 3.3, (0.15, 0.4)),
    "bypass_diode_open": (_ONE_ARRAY | {"modules": 11}, 2.3, (0.7, 0.95)),
    "blocking_diode_open": (_ONE_ARRAY, 2.4, None),
    "hot_spot": (_ONE_ARRAY, 2.4, (0.7, 0.9)),
    "ground_fault": (_ONE_ARRAY, 2.4, (2, 20)),
    "line_to_line": (_ONE_ARRAY, 2.4, (1, 10)),
    "array_circuit_open": (_RIG, 3.4, None),
    "battery_fault": (_RIG, 3.4, (0.3, 0.5)),
    "mppt_fault": (_RIG, 3.35, None),
    "loose_fastener": ({"racks": 3}, 3.1, (0.8, 1.5)),
    "foundation_shift": ({"racks": 2}, 3.1, (1.2, 3)),
    "frame_deformation": ({"racks": 2}, 3.4, (200, 400)),
    "snow": ({"start": date(2025, 2, 10)}, 3.1, (8, 20)),
    "soiling": (_WEEKS | {"days": 24}, 0, (0.004, 0.008)),
    "cloud": ({}, 3.5, (0.8, 0.88)),
    "shading": (_WEEKS | {"days": 16}, 8, (0.5, 0.8)),
    "input_unused": ({}, 0, None),
    "clock_shift": ({"days": 7}, 4, (2, 4)),
    "recurring_outage": (_WEEKS | {"days": 9}, 4, (30, 60)),
    "late_start": (_WEEKS | {"days": 12}, 5, (3.5, 4.5)),
    "thermal_derating": (_WEEKS | {"days": 12}, 6, (3.5, 5)),
    "tracker_stall": (_WEEKS | {"days": 14}, 9, (-45, -15)),
    "grid_overvoltage": (_WEEKS | {"days": 9, "step": timedelta(minutes=5)}, 4, (28, 34)),
    "degradation": (_WEEKS | {"days": 100}, 20, (0.12, 0.2)),
    "sensor_drift": (_WEEKS | {"days": 100}, 20, (0.12, 0.2)),
}
_PAGE_FIRST = {"recurring_outage", "late_start", "grid_overvoltage"}
CODES = sorted(RECIPES.keys() - UNSEEN)


@lru_cache(maxsize=1)
def simulated(code, seed):
    """Return the simulation of a plant with one fault."""
    rng, (settings, start, sizes) = np.random.default_rng(seed), CASES.get(code, ({}, 3.42, None))
    usual = {"days": 5, "fair": True, "racks": 0, "inverters": 2, "strings": 2}
    usual |= {"modules": int(rng.integers(8, 15)), "start": date(2025, rng.integers(4, 9), 1)}
    settings = usual | settings
    if "module" in settings:
        settings["module"] = Datasheet(**settings["module"])
    size = sizes and rng.uniform(*sizes)
    fault = Injection(code, start=start, size=size, module=int(rng.integers(1, 4)))
    return simulate(Scenario(seed=seed, injections=(fault,), **settings))


def trial(code, seed):
    """Return the incidents, the asset that was struck, and what `check` would still ask for."""
    run = simulated(code, seed)
    site = parse_site(run.site)
    columns = [column.split(".") for column in run.readings]
    series = frozenset(Series(site.assets[name].kind, name, channel) for name, channel in columns)
    lacking = missing_sensors(Inventory(site, series)).get(code)
    incidents = diagnose(run.readings, site)
    # A stop is an outage until the third shows a pattern.
    first_stops = [one for one in incidents if one.fault == "inverter_outage"][:2]
    incidents = [one for one in incidents if code not in _PAGE_FIRST or one not in first_stops]
    return incidents, run.truth["faults"][0]["asset"], lacking
