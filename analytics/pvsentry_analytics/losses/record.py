"""A record of each asset's last months, one row a day, for changes that the baseline follows.

Row 0 is yesterday. All but `energy` and `wet` are natural logarithms, and NaN on a day that was
not healthy.
"""

import numpy as np

from pvsentry_analytics.engine import AssetFrame, Day, state_array
from pvsentry_analytics.nanops import Floats, count, middle, total, where

DAYS, BLOCK_DAYS = 120, 10
_LEAST_DAYS = 3  # in a block; empirical

# Output over the reference's signal, in unshaded sunshine and under an overcast sky.
BY_PEERS = state_array("record.peers", "Against the peers", DAYS, 2)
BY_WEATHER = state_array("record.weather", "Against the irradiance", DAYS, 2)
BY_CLEAR_SKY = state_array("record.clear_sky", "The best hours near noon, over a clear sky", DAYS)
VOLTAGE = state_array("record.voltage", "Working voltage at 25 °C", DAYS)
ENERGY = state_array("record.energy", "Wh", DAYS)
WET = state_array("record.wet", "1 if it rained", DAYS)


def forget_changed(day: Day) -> None:
    """Blank the record of the assets whose size or orientation the site file changes today."""
    for assets in (day["inverter"], day["string"]) if day.changes.resized else ():
        for what in (BY_PEERS, BY_WEATHER, BY_CLEAR_SKY, VOLTAGE):
            day.recall(assets, what)[..., day.changed(assets, identity=False)] = np.nan


def blocks(days: Floats) -> Floats:
    """Return the median of each ten days, the latest first; NaN for one with too few."""
    tens = days.reshape(-1, BLOCK_DAYS, days.shape[1])
    return where(middle(tens, axis=1), count(tens, axis=1) >= _LEAST_DAYS)


def energy_since(day: Day, assets: AssetFrame, days_ago: Floats) -> Floats:
    """Return the Wh that each asset made in its last days, as far as the record goes."""
    return total(day.recall(assets, ENERGY) * (np.arange(DAYS)[:, None] < days_ago))
