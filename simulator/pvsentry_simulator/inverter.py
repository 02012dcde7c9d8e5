"""A grid-tied inverter: efficiency, clipping, curtailment and trips."""

import numpy as np
from pvlib import inverter

from pvsentry_simulator.module import Floats
from pvsentry_simulator.strings import Offer
from pvsentry_simulator.timeline import Timeline

AC_PER_DC = 0.9
_EFFICIENCY = 0.97
_GRID_VOLTS = 230.0


def grid_inverter(
    line: Timeline, name: str, offer: Offer, dc_watts: float
) -> tuple[dict[str, Floats], Floats]:
    """Return the inverter's channels, and the share of its strings' offer that it takes."""
    rating, grid = AC_PER_DC * dc_watts, ~line.during("grid_outage")
    tripped = line.during("high_temperature") | line.during("humidity")
    running = grid & ~tripped & ~line.during("inverter_outage", name)
    limit = np.where(line.during("curtailment"), line.size("curtailment").clip(0, 1), 1) * rating
    taken = np.minimum(offer.power, limit / _EFFICIENCY) * running
    power = inverter.pvwatts(taken, rating / _EFFICIENCY, _EFFICIENCY)
    channels = {
        "ac_power": power,
        "ac_voltage": (_GRID_VOLTS + 2 * line.wander("grid", 2) + 3 * power / rating) * grid,
    }
    if line.during("curtailment").any():
        channels["power_limit"] = limit
    return channels, np.divide(taken, offer.power, out=np.ones_like(taken), where=offer.power > 0)
