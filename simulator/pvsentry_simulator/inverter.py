"""A grid-tied inverter: efficiency, clipping, heat, the grid's voltage, curtailment and trips."""

import numpy as np
from pvlib import inverter

from pvsentry_simulator.module import Floats
from pvsentry_simulator.strings import Offer
from pvsentry_simulator.timeline import Mask, Timeline

AC_PER_DC = 0.9
_EFFICIENCY = 0.97
_GRID_VOLTS = 230.0
_USUAL_RISE = 3.0  # V at full export, on a stiff grid
_TRIP_VOLTS = 1.1 * _GRID_VOLTS
_OWN_RISE = 0.4  # of a weak grid's rise; the neighbours' export makes the rest
_VOLTAGE_MEAN_SECONDS = 600  # the protection acts on a ten-minute mean
_RECONNECT_SECONDS = 600
_SINK_KELVIN = 28.0  # above the air at full load, with clean fins and a working fan
_SINK_LAG_SECONDS = 1200
_FOLD_BACK = (70.0, 90.0)  # °C at which the limit starts to fall, and reaches nothing
_CLOUD_TRIP_HOURS = 0.5
_STOPS_A_DAY = 2
_STOP_HOURS = (9.0, 15.5)


def grid_inverter(
    line: Timeline, name: str, offer: Offer, dc_watts: float, temp_air: Floats, least_load: float
) -> tuple[dict[str, Floats], Floats]:
    """Return the inverter's channels, and the share of its strings' offer that it takes.

    Below `least_load`, a share of its rating, it leaves the strings at open circuit.
    """
    rating, grid = AC_PER_DC * dc_watts, ~line.during("grid_outage")
    stopped = line.during("high_temperature") | line.during("humidity")
    stopped |= line.during("inverter_outage", name) | _recurring_stops(line, name)
    for one, active in line.each("cloud"):
        stopped |= active & (line.days < one.start + _CLOUD_TRIP_HOURS / 24)
    stopped |= _damp_mornings(line, name, offer.power > 0)
    limit = np.where(line.during("curtailment"), line.size("curtailment").clip(0, 1), 1)
    offered = (offer.power * _EFFICIENCY / rating).clip(max=1)
    load = np.minimum(offered, limit) * (grid & ~stopped & (offered >= least_load))
    load, volts = _on_the_grid(line, name, load, offered)
    load, temp = _in_the_heat(line, name, load, temp_air)
    taken = load * rating / _EFFICIENCY
    channels = {
        "ac_power": inverter.pvwatts(taken, rating / _EFFICIENCY, _EFFICIENCY),
        "ac_voltage": volts * grid,
        "temp_inverter": temp,
    }
    if line.during("curtailment").any():
        channels["power_limit"] = limit * rating
    share = np.divide(taken, offer.power, out=np.ones_like(taken), where=offer.power > 0)
    return channels, share.clip(max=1)


def _recurring_stops(line: Timeline, name: str) -> Mask:
    """Return stops at any time of the working day, each of about the injection's minutes."""
    stopped, day = np.zeros(len(line.days), bool), line.days.astype(int)
    for one, active in line.each("recurring_outage", name):
        rng, shape = line.random(f"{name} stops"), (_STOPS_A_DAY, day[-1] + 1)
        since = line.hour - rng.uniform(*_STOP_HOURS, shape)[:, day]
        hours = one.size / 60 * rng.uniform(0.7, 1.3, shape)[:, day]
        stopped |= active & ((since >= 0) & (since < hours)).any(axis=0)
    return stopped


def _damp_mornings(line: Timeline, name: str, lit: Mask) -> Mask:
    """Return when dew on cracked insulation fails the test that comes before each start."""
    day, rows = line.days.astype(int), np.arange(len(lit))
    hours_of_sun = (rows - np.maximum.accumulate(rows * ~lit)) * line.seconds / 3600
    dew = line.random(f"{name} dew").uniform(0.75, 1.25, day[-1] + 1)[day]
    waiting = np.zeros(len(lit), bool)
    for one, _ in line.each("late_start", name):
        dawn = line.days - hours_of_sun / 24
        waiting |= (dawn >= one.start) & (dawn < one.end) & (hours_of_sun < one.size * dew)
    return waiting


def _on_the_grid(line: Timeline, name: str, load: Floats, offered: Floats) -> tuple[Floats, Floats]:
    """Return the load that over-voltage trips leave, and the voltage at the terminals."""
    weakness = line.size("grid_overvoltage", name)
    idle = _GRID_VOLTS + 2 * line.wander("grid", 2) + (1 - _OWN_RISE) * weakness * offered
    rise, load = _USUAL_RISE + _OWN_RISE * weakness, load.copy()
    patience = max(round(_VOLTAGE_MEAN_SECONDS / line.seconds), 1)
    pause, high, previous = max(round(_RECONNECT_SECONDS / line.seconds), 1), 0, -1
    for row in np.flatnonzero(idle + rise * load > _TRIP_VOLTS).tolist():
        if load[row]:
            high, previous = (high + 1 if row == previous + 1 else 1), row
            if high >= patience:
                load[row + 1 : row + 1 + pause] = 0
    return load, idle + rise * load


def _in_the_heat(line: Timeline, name: str, load: Floats, air: Floats) -> tuple[Floats, Floats]:
    """Return the load that the heat sink allows, and its temperature."""
    kelvin = _SINK_KELVIN * np.maximum(line.size("thermal_derating", name), 1)
    temp = line.lagged(air + kelvin * load, _SINK_LAG_SECONDS)
    if temp.max() <= _FOLD_BACK[0]:
        return load, temp
    (warm, hot), load = _FOLD_BACK, load.copy()
    gained = 1 - np.exp(-line.seconds / _SINK_LAG_SECONDS)
    for row in range(max(int(np.argmax(temp > warm)), 1), len(load)):
        unloaded, per_load = (
            temp[row - 1] + gained * (air[row] - temp[row - 1]),
            gained * kelvin[row],
        )
        # The limit is that of the temperature which it leads to, so a long step does not ring.
        load[row] = min(load[row], max((hot - unloaded) / (hot - warm + per_load), 0))
        temp[row] = unloaded + per_load * load[row]
    return load, temp
