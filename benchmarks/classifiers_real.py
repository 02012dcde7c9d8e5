"""The classifiers through `diagnose` on real plants' readings, with a fault put in for eight days.

No public plant has these sensors. The leaks scale a real roof's own currents. For the other faults,
each string's real power is taken as its light, and the circuit is simulated under that light.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from pvsentry_analytics import diagnose
from pvsentry_site.sitefile import load_site
from tests.support.rig import Rig

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("PVSENTRY_TEST_DATA", ROOT.parent / "shared/data"))
PLANTS = Path(os.environ.get("PVSENTRY_TEST_PLANTS", ROOT.parent / "shared/plants"))
STARTS = ("2009-03-05", "2010-06-10", "2011-08-20", "2010-10-12")
DAYS, FAULTY = 20, (4.45, 12.45)
STRINGS = ("s1", "s2", "s3")
# The sensors, what goes wrong on the third module of s2, and the incident that is due.
CIRCUITS = (
    ("with_zones", None, None),
    ("with_zones", "module_open", "string_open"),
    ("with_zones", "module_short", "module_short"),
    ("with_zones", "shaded_cells", "hot_spot"),
    ("with_voltmeters", None, None),
    ("with_voltmeters", "module_short", "module_short"),
    ("with_voltmeters", "shaded_cells", "hot_spot"),
    ("with_module_sensors", None, None),
    ("with_module_sensors", "bypass_short", "module_short"),
    ("with_module_sensors", "blocking_open", "blocking_diode_open"),
)
LEAKS = {
    "healthy": lambda amps: 0,
    "20% of the current": lambda amps: 0.2 * amps,
    "0.6 A": lambda amps: np.minimum(0.6, amps),
    "20%, until 11:00 each day": lambda amps: 0.2 * amps * (amps.index.hour < 11),
}


def real_roof():
    """Yield each fault on the roof in Bavaria, in four seasons."""
    roof = pd.read_csv(DATA / "bavaria-roof/2009-2011.csv.gz", index_col="time", parse_dates=True)
    parts = [roof[start : pd.Timestamp(start) + pd.Timedelta(days=DAYS)] for start in STARTS]
    rows = [
        _row(f"two ammeters, {case}", case != "healthy" and "ground_fault",
             [_leaking(part, leak, seed) for seed, part in enumerate(parts)])
        for case, leak in LEAKS.items()
    ]  # fmt: skip
    yield "A real roof's currents, 20 days in each of four seasons", rows
    rows = [
        _row(f"{sensors[5:]}, {fault}", due, [_circuit(part, sensors, fault) for part in parts])
        for sensors, fault, due in CIRCUITS
    ]
    yield "A simulated circuit under that roof's light", rows


def real_weather():
    """Yield what five damp months in Denmark teach, as they were and with stops put in."""
    site = load_site(PLANTS / "agrivoltaic-weather/site.toml")
    real = pd.read_csv(PLANTS / "agrivoltaic-weather/data.csv.gz", index_col=0, parse_dates=True)
    real = real.filter(regex=r"met\.|ac_power")
    damp, sun = (real[f"met.{name}"].ffill() for name in ("relative_humidity", "ghi"))
    running = (real["inv1.ac_power"] > 5000) & (sun > 100)
    cases = {
        "as it was": running & False,
        "an outage every tenth day": running & (real.index.day % 10 == 0) & (damp >= 90),
        "trips from 85% humidity": running & (damp >= 85),
    }
    rows = []
    for case, risky in cases.items():
        # One stop a day, of an hour, once the plant has run for half an hour in that weather.
        first = risky & (risky.groupby(real.index.date).cumsum() == 6)
        frame = real.copy()
        frame.loc[first.astype(int).rolling("1h").max() > 0, ["inv1.ac_power", "inv2.ac_power"]] = 0
        found = [one for one in diagnose(frame, site) if "may trip the" not in one.summary]
        last = real.index[-1]
        covering = [
            [one for one in found if one.start <= at + pd.Timedelta("30min") < (one.end or last)]
            for at in real.index[first]
        ]
        trips = [one for one in found if one.fault in {"humidity", "cloud", "high_temperature"}]
        rows.append({
            "case": case,
            "stops put in": len(covering),
            "called damp": sum(any(i.fault == "humidity" for i in some) for some in covering),
            "under an alarm": sum(any(i.severity != "info" for i in some) for some in covering),
            "weather incidents": len(trips),
            "last limit": trips and list(trips[-1].evidence.values())[-2:],
        })  # fmt: skip
    yield "A real plant's weather and power", rows


def _during(index):
    days = (index - index[0].normalize()) / pd.Timedelta(days=1)
    return np.asarray((days >= FAULTY[0]) & (days < FAULTY[1]))


def _leaking(part, leak, seed):
    """Give each string two ammeters, with gains of 0.97 to 1.04 and offsets of up to 0.11 A."""
    chance, frame, faulty = np.random.default_rng(seed), part.astype(float), _during(part.index)
    for name in STRINGS:
        amps = (frame.pop(f"{name}.dc_power") / frame[f"{name}.dc_voltage"]).fillna(0).clip(0, 9)
        lost = leak(amps) * faulty * (name == "s2")
        frame["inv1.ac_power"] -= 0.95 * lost * frame[f"{name}.dc_voltage"]
        for channel, true in (("dc_current", amps - lost), ("return_current", amps)):
            gain = chance.uniform(0.97, 1.04) + chance.normal(0, 0.005, len(amps))
            frame[f"{name}.{channel}"] = true * gain + chance.uniform(-0.11, 0.11)
    return diagnose(frame, load_site(ROOT / "examples/sites/bavaria-roof.toml"))


def _circuit(part, sensors, fault):
    light = part[[f"{name}.dc_power" for name in STRINGS]].to_numpy(float).clip(0, 2200) / 2
    rig = Rig(3, 8, blocking_diodes=sensors == "with_module_sensors")
    rig.index, rig.faulty, rig.sun = part.index, _during(part.index), light.max(axis=1)
    rig.light, rig.heat = light[..., None].repeat(8, axis=2), 12 + rig.sun / 35
    where = rig.on(2) if fault == "blocking_open" else rig.at((2, 3))
    rig.solve(**({fault: 2 * where if fault == "shaded_cells" else where} if fault else {}))
    return getattr(rig, sensors)(*[2] * (sensors == "with_zones")).diagnose()


def _row(case, due, trials):
    """Count warnings and criticals. Those on s2 or its zones are the fault's."""
    alarms = [[one for one in found if one.severity != "info"] for found in trials]
    own = [[one for one in some if due and one.asset.startswith("s2")] for some in alarms]
    return {
        "case": case,
        "found, of 4": sum(map(bool, own)),
        "named": sum(any(one.fault == due for one in some) for some in own),
        "incidents": sum(map(len, own)),
        "closed": sum(bool(some and some[-1].end) for some in own),
        "others": sum(map(len, alarms)) - sum(map(len, own)),
    }
