"""Putting faults of known kind, place and time into real readings."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvsentry_site.site import Site

DAYS = 3
KINDS = {
    "open string": "string_open",
    "one module in ten shorted": "module_short",
    "12% less current": "underperformance",
    "inverter outage": "inverter_outage",
}


@dataclass(frozen=True)
class Injected:
    """A fault that leaves `share` of an asset's output from `start` to `stop`."""

    kind: str
    fault: str
    asset: str
    share: float
    start: pd.Timestamp
    stop: pd.Timestamp


def schedule(
    site: Site, kinds: list[tuple[str, str, float]], days: pd.DatetimeIndex, seed: int
) -> list[Injected]:
    """Start one fault on each of `days`, at a random hour and on a random asset, kinds in turn."""
    chance = np.random.default_rng(seed)
    faults = []
    for number, day in enumerate(days):
        kind, fault, share = kinds[(number + seed) % len(kinds)]
        level = "inverter" if fault == "inverter_outage" else "string"
        assets = [name for name, asset in site.assets.items() if asset.kind == level]
        start = day + pd.Timedelta(minutes=5 * int(chance.integers(288)))
        asset = str(chance.choice(assets or list(site.assets)))
        faults.append(Injected(kind, fault, asset, share, start, start + pd.Timedelta(days=DAYS)))
    return faults


def inject(frame: pd.DataFrame, site: Site, fault: Injected) -> float:
    """Change `frame` as the fault would, on every channel that shows it. Returns the kWh lost."""
    rows = (frame.index >= fault.start) & (frame.index < fault.stop)
    hours = frame.index.to_series().diff().median() / pd.Timedelta(hours=1)
    asset = site.assets[fault.asset]
    inverter = asset.parent or fault.asset
    strings = [f"{name}.dc_power" for name, one in site.assets.items() if one.parent == inverter]
    hit = [f"{fault.asset}.dc_power"] if asset.kind == "string" else strings
    ac, dc = frame.loc[rows, f"{inverter}.ac_power"], frame.loc[rows, strings].sum(axis=1)
    frame.loc[rows, hit] *= fault.share
    left = (frame.loc[rows, strings].sum(axis=1) / dc).fillna(1) if strings else fault.share
    frame.loc[rows, f"{inverter}.ac_power"] = ac * left
    if fault.fault == "module_short":
        frame.loc[rows, f"{fault.asset}.dc_voltage"] *= fault.share
    # A string's loss is counted where it is measured, on the DC side.
    lost = (dc if asset.kind == "string" else ac) * (1 - left)
    return float(lost.sum() * hours / 1000)
