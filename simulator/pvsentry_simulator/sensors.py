"""From true values to what a logger records: noise, offsets, dropouts and faults of the data."""

import numpy as np

from pvsentry_simulator.module import Floats
from pvsentry_simulator.scenario import Scenario
from pvsentry_simulator.timeline import Timeline

# Standard deviations: as a share of the reading, and in the channel's unit. A sensor's gain error
# and offset, which stay, have half of each.
_ERRORS = {
    "poa_global": (0.008, 0.5),
    "poa_soiled": (0.008, 0.5),
    "ghi": (0.008, 0.5),
    "illuminance": (0.012, 5),
    "temp_air": (0, 0.2),
    "temp_module": (0, 0.5),
    "relative_humidity": (0, 0.6),
    "wind_speed": (0.03, 0),
    "ac_power": (0.004, 0),
    "ac_voltage": (0.001, 0),
    "ac_current": (0.01, 0.001),
    "dc_voltage": (0.002, 0.005),
    "dc_current": (0.004, 0.002),
    "return_current": (0.004, 0.002),
    "differential_voltage": (0.002, 0.1),
    "tilt_x": (0, 0.04),
    "tilt_y": (0, 0.04),
    "strain": (0, 3),
}
_MISSCALED = {"poa_global", "ac_power", "ac_current", "dc_voltage", "strain"}


def record(scenario: Scenario, line: Timeline, asset: str, channel: str, true: Floats) -> Floats:
    """Return a channel as it is logged."""
    rng = line.random(f"{asset}.{channel}")
    share, floor = np.multiply(_ERRORS.get(channel, (0, 0)), scenario.noise)
    gain, offset = rng.normal(0, 0.5, (2, 1)) + rng.standard_normal((2, len(true)))
    values = true * (1 + share * gain) + floor * offset
    for one, active in line.each("clock_shift"):
        values = np.where(active, np.roll(values, round(one.size * 3600 / line.seconds)), values)
    for _, active in line.each("sensor_stuck", asset):
        values[active] = values[active][:1]
    for one, active in line.each("sensor_implausible", asset):
        values[active] *= one.size if channel in _MISSCALED else 1
    values[line.during("no_data", asset) | (rng.random(len(true)) < scenario.dropout)] = np.nan
    return np.asarray(np.round(values, 3) + 0.0)  # adding zero turns -0.0 into 0.0
