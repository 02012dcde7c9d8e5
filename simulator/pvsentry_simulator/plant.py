"""Running a scenario: readings, the site file that goes with them, and the truth."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from pvlib import temperature

from pvsentry.times import iso
from pvsentry_simulator import cover
from pvsentry_simulator.bank import stand_alone
from pvsentry_simulator.injection import RECIPES
from pvsentry_simulator.inverter import grid_inverter
from pvsentry_simulator.light import on_the_array
from pvsentry_simulator.module import Floats
from pvsentry_simulator.racks import rack
from pvsentry_simulator.scenario import Scenario
from pvsentry_simulator.sensors import record
from pvsentry_simulator.sitefile import site_document, voltmeters
from pvsentry_simulator.strings import Offer, Strings
from pvsentry_simulator.timeline import Timeline
from pvsentry_simulator.weather import weather

TRUTH_VERSION = 1
_LUX_PER_WATT = 115.0
_STARTING_LOAD = 0.01  # of the rating

Channels = dict[str, dict[str, Floats]]


@dataclass(frozen=True)
class Simulation:
    """`readings` has columns named `<asset>.<channel>`; `site` and `truth` are plain JSON."""

    readings: pd.DataFrame
    site: dict[str, Any]
    truth: dict[str, Any]


def simulate(scenario: Scenario) -> Simulation:
    """Run a scenario. The same one always gives the same result."""
    first = pd.Timestamp(scenario.start, tz=scenario.place.timezone)
    count = timedelta(days=scenario.days) // scenario.step
    index = pd.date_range(first, periods=count, freq=scenario.step, name="time")
    line = Timeline(index, scenario.step, scenario.seed, scenario.placed, scenario.id)
    sky = weather(line, scenario.place, fair=scenario.fair)
    sky["poa_global"], _, sky["temp_module"] = _exposed(scenario, line, sky, "met")
    dust = cover.dust(line, sky, scenario.dust_model, scenario.tilt)
    through_snow, depth = cover.snow_cover(line, sky, scenario.tilt)
    station = {name: sky[name].to_numpy() for name in sky.columns.drop(["zenith", "azimuth"])}
    station |= _dust_sensor(scenario, line, station["poa_global"] * through_snow, dust)
    if depth.any():
        station["snow_depth"] = depth
    true = {"met": station} | _electrics(scenario, line, sky, dust * through_snow)
    for name, kind in scenario.assets.items():
        if kind == "structure":
            true[name] = rack(line, name, sky, scenario.tilt)
    readings = {
        f"{asset}.{channel}": record(scenario, line, asset, channel, values)
        for asset, channels in true.items()
        for channel, values in channels.items()
    }
    truth = _truth(scenario, index, dust, station["poa_global"])
    return Simulation(pd.DataFrame(readings, index), site_document(scenario), truth)


def _dust_sensor(
    scenario: Scenario, line: Timeline, poa: Floats, dust: Floats
) -> dict[str, Floats]:
    if not (channel := scenario.dust_channel):
        return {}
    # A small pane never gathers quite what the modules do, and lux per watt changes with the sky.
    through = poa * dust ** line.random("glass").uniform(0.85, 1.15)
    lux = _LUX_PER_WATT * (1 + 0.008 * line.wander("efficacy", 6))
    return {channel: through * lux if channel == "illuminance" else through}


def _exposed(
    scenario: Scenario, line: Timeline, sky: pd.DataFrame, asset: str
) -> tuple[Floats, Floats, Floats]:
    """Return an asset's `poa_global`, what of it clean cells receive, and its `temp_module`."""
    poa, effective = on_the_array(line, sky, None if scenario.tracks else scenario.tilt, asset)
    air, wind = sky["temp_air"].to_numpy(), sky["wind_speed"].to_numpy()
    return poa, effective, temperature.faiman(poa, air, wind)


def _electrics(scenario: Scenario, line: Timeline, sky: pd.DataFrame, let_in: Floats) -> Channels:
    """Return every channel of the plant itself, whose covers let a share of the light in."""

    @cache
    def row_of(asset: str) -> Strings:
        poa, effective, temp_module = _exposed(scenario, line, sky, asset)
        temp_cell = temperature.sapm_cell_from_module(temp_module, poa, 3)
        return Strings(scenario, line, effective * let_in, temp_cell)

    found: Channels = {}
    nodes: dict[str, Floats] = {}
    for feeder, names in scenario.feeders.items():
        strings = row_of(feeder if line.during("tracker_stall", feeder).any() else "met")
        offer = strings.offer(feeder)
        if scenario.is_rig:
            found, offer = stand_alone(scenario, line, offer)
        else:
            watts, air = len(names) * scenario.string_watts, sky["temp_air"].to_numpy()
            # Only sensors inside the strings show anything in the minutes before an inverter starts.
            least = _STARTING_LOAD * scenario.looks_inside
            found[feeder], share = grid_inverter(line, feeder, offer, watts, air, least)
            offer = offer.taken(share)
        found |= _string_channels(scenario, strings, names, offer)
        if scenario.has("differential"):
            nodes |= dict(zip(names, offer.nodes.swapaxes(0, 1), strict=True))
    for name, (string, against, node) in voltmeters(scenario).items():
        found[name] = {"differential_voltage": nodes[string][:, node] - nodes[against][:, node]}
    return found


def _string_channels(
    scenario: Scenario, strings: Strings, names: list[str], offer: Offer
) -> Channels:
    found: Channels = {}
    for column, name in enumerate(names):
        found[name] = {
            "dc_voltage": offer.voltage[:, column],
            "dc_current": offer.current[:, column],
        }
        if scenario.has("both-ends"):
            found[name]["return_current"] = offer.return_current[:, column]
        for number, modules in enumerate(scenario.zones, 1):
            zone = found[f"{name}z{number}"] = {}
            if scenario.has("zones"):
                volts = np.diff(offer.nodes[:, column], prepend=0)
                zone["dc_voltage"] = volts[:, modules].sum(axis=1)
            if scenario.has("module-weather"):
                zone["poa_global"] = strings.light_on(name)[:, modules].mean(axis=1)
                zone["temp_module"] = strings.temp_cell
    return found


def _truth(
    scenario: Scenario, index: pd.DatetimeIndex, dust: Floats, poa: Floats
) -> dict[str, Any]:
    def moment(days: float) -> str | None:
        time = (index[0] + timedelta(days=days)).round("s").to_pydatetime()
        return iso(time) if days < scenario.days else None

    entries = [
        {"fault": one.fault, "asset": one.asset, "start": moment(one.start), "end": moment(one.end)}
        | {"size": one.size, "ramp_days": one.ramp, "module": one.module}
        for one in scenario.placed
    ]
    weights = poa.reshape(scenario.days, -1) + 1e-9
    daily = np.average(dust.reshape(weights.shape), axis=1, weights=weights)
    return {
        "version": TRUTH_VERSION,
        "site": scenario.id,
        "seed": scenario.seed,
        "faults": [entry for entry in entries if entry["fault"] in RECIPES],
        "conditions": [entry for entry in entries if entry["fault"] not in RECIPES],
        "soiling_ratio": {
            str(scenario.start + timedelta(days=day)): round(float(ratio), 5)
            for day, ratio in enumerate(daily)
        },
    }
