"""A battery bank, its charge controller, and an inverter with a load on a timer."""

import numpy as np

from pvsentry_simulator.module import Floats
from pvsentry_simulator.scenario import Scenario
from pvsentry_simulator.strings import Offer
from pvsentry_simulator.timeline import Timeline

# Per 12 V block: resting voltage by state of charge, then the absorption and float voltages.
_CHEMISTRY = {
    "lead-acid": ([0, 0.5, 1], [11.4, 12.2, 12.8], 14.4, 13.7),
    "lfp": ([0, 0.1, 0.3, 0.9, 1], [11.2, 12.8, 13.05, 13.25, 13.4], 14.2, 13.6),
}
_STORED_HOURS = 9.0  # of the array's rated power
_LOAD_SHARE = 0.24  # of the array's rated power
_LOAD_HOURS = (16.0, 9.0)  # on in the afternoon, off in the morning
_TAPER_FROM, _FULL = 0.9, 0.995
_CUT_OFF, _RECONNECT = 0.1, 0.3
_EFFICIENCY = 0.95
_AC_VOLTS = 110.0
_OPEN_CIRCUIT_VOLTS = 3.45  # what the paper's meter reads with the array disconnected


def stand_alone(
    scenario: Scenario, line: Timeline, offer: Offer
) -> tuple[dict[str, dict[str, Floats]], Offer]:
    """Return the channels of controller, battery and inverter, and the strings as they then run."""
    rated, blocks = scenario.strings * scenario.string_watts, scenario.bank_voltage / 12
    cut, failed = line.during("array_circuit_open"), line.during("battery_fault")
    offered = offer.power.clip(0) * ~(cut | failed | line.during("mppt_fault"))
    switched = (line.hour >= _LOAD_HOURS[0]) | (line.hour < _LOAD_HOURS[1])
    wanted = _LOAD_SHARE * rated * (1 + 0.1 * line.wander("load", 1)) * switched
    wanted *= ~(failed | line.during("inverter_outage"))
    charge, taken, drawn = _cycle(offered, wanted, _STORED_HOURS * rated, line.seconds / 3600)
    net = _EFFICIENCY * taken - drawn
    volts = blocks * _block_voltage(scenario.chemistry, charge, net / rated, taken < offered)
    volts *= 1 - line.size("battery_fault").clip(0, 1)
    running = offer.taken(np.divide(taken, offer.power, out=0 * taken, where=offer.power > 0))
    array_volts = running.voltage[:, 0]
    return {
        "mppt": {
            "dc_voltage": np.where(cut, np.minimum(array_volts, _OPEN_CIRCUIT_VOLTS), array_volts),
            "dc_current": running.current.sum(axis=1),
        },
        "battery": {
            "dc_voltage": volts,
            "dc_current": net / np.maximum(volts, 1),
            "state_of_charge": 100 * charge,
        },
        "inv1": {
            "load_on": (switched & ((drawn > 0) | (wanted == 0))).astype(float),
            "ac_voltage": _AC_VOLTS * (drawn > 0),
            "ac_current": _EFFICIENCY * drawn / _AC_VOLTS,
        },
    }, running


def _cycle(offered: Floats, wanted: Floats, capacity: float, hours: float) -> Floats:
    """Return the state of charge, the power taken from the array, and that drawn by the load."""
    level, connected, steps = 0.6, True, []
    for supply, demand in zip(offered.tolist(), wanted.tolist(), strict=True):
        connected = level > (_CUT_OFF if connected else _RECONNECT)
        drawn = demand * connected
        accepted = (1 - level) * capacity * min(1.5, 1 / hours) if level < _FULL else 0
        taken = min(supply, (accepted + drawn) / _EFFICIENCY)
        steps.append((level, taken, drawn))
        level += (_EFFICIENCY * taken - drawn) * hours / capacity
    return np.array(steps).T


def _block_voltage(chemistry: str, charge: Floats, rate: Floats, limited: np.ndarray) -> Floats:
    levels, resting, absorption, floating = _CHEMISTRY[chemistry]
    resistance = 0.7 if chemistry == "lead-acid" else 0.12  # V at the array's rated power
    volts = np.interp(charge, levels, resting) + resistance * rate
    regulated = np.where(charge < _FULL, absorption, floating)
    return np.where(limited & (charge > _TAPER_FROM), regulated, volts)
