"""Telling a snow-covered array from a charge controller that has stopped drawing current.

A lit array that nothing draws from stands at open circuit, a fifth above its working voltage and
more in frost. Under snow it cannot get there. A controller that fails under snow is therefore
found only once the snow has gone.
"""

import numpy as np

from pvsentry_analytics.engine import HISTORY_DAYS, Day, push, state_array
from pvsentry_analytics.expected_power.snow import snow
from pvsentry_analytics.nanops import Mask, fillna, median, where
from pvsentry_analytics.plant.bank import banks, from_bank, power_limited
from pvsentry_analytics.plant.output import dc_voltage
from pvsentry_analytics.plant.weather import weather
from pvsentry_analytics.scales import HALF_HOUR

# Both are empirical.
_LIT_AND_OPEN = 1.12  # of the working voltage
_LEARNING_SECONDS = HALF_HOUR

_WORKING = state_array(
    "charging_volts", "The array's voltage while it charges freely", HISTORY_DAYS
)


def looks_covered(day: Day) -> Mask:
    """Return time × controllers: snow is possible, the battery has room, and the voltage is low."""
    assets, found = day["controller"], banks(day)
    share = dc_voltage(day, "controller") / median(day.recall(assets, _WORKING))
    # Until the array has been seen to work, only snow that is measured will do.
    low = fillna(
        where(share < _LIT_AND_OPEN, ~np.isnan(share)), weather(day, "snow_depth")[:, None]
    )
    has_room = ~from_bank(day, found.full | found.unsafe, assets)
    return np.asarray((low > 0) & has_room & snow(day).possible[:, None])


def learn_working_voltage(day: Day) -> None:
    """Store the array's voltage [V] while it charges freely, for `looks_covered`."""
    assets = day["controller"]
    volts, history = (
        where(dc_voltage(day, "controller"), ~power_limited(day)),
        day.recall(assets, _WORKING).copy(),
    )
    push(history, median(volts, least=day.rows(_LEARNING_SECONDS)))
    day.remember(assets, _WORKING, history)
