"""The state and voltage of the grid, as inverters and meters report them."""

import math
from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine import Day, cached_per_readings, push, state_array
from pvsentry_analytics.nanops import NAN, Floats, Mask, fillna, median, middle
from pvsentry_analytics.plant.logger import span
from pvsentry_analytics.plant.review import is_review_day
from pvsentry_analytics.plant.season import rough_latitude
from pvsentry_analytics.scales import MANY, QUARTER_HOUR

_LEAST_VOLTS = 50  # empirical; under it, the grid is down
_LEAST_HERTZ = 40  # the same
_NOMINAL_VOLTS = (100, 120, 202, 230, 277, 400, 480, 600, 690, 800)  # the standard ones
_SPLIT_PHASE = 236  # V; a North American 240 V supply rarely sags under it
TRIP = 1.1  # of nominal; cited: EN 50549's ten-minute limit, and IEEE 1547's normal range
# The rest are empirical.
_HIGH = 1.083  # of nominal; volt-watt derating begins here, and a logger's mean hides the peak
_AT_THE_TOP = 0.988  # of a usual day's highest
_NEAR = 0.988  # of the limit
_TRIP_SECONDS = QUARTER_HOUR  # a mean over longer than this also holds the low voltage of the trip
_RANKS = np.array([0.1, 0.9, 1])  # in a day's voltage; at the first, little is exported

_VOLTS = state_array(
    "grid_volts", "Some days' low, endured and highest AC voltage", MANY, len(_RANKS)
)


@dataclass(frozen=True)
class GridState:
    """At each step. `gone` goes by the frequency where no voltage is read; `there` is its opposite.

    With neither reading, all are false.
    """

    no_voltage: Mask
    gone: Mask
    there: Mask


@cached_per_readings
def grid_state(day: Day) -> GridState:
    """Return where the grid is shown to be gone, and where it is shown to be there."""
    volts, hertz = (
        median(np.hstack([day["inverter"][channel], day["meter"][channel]]), axis=1)
        for channel in ("ac_voltage", "frequency")
    )
    no_voltage = volts < _LEAST_VOLTS
    gone = no_voltage | (np.isnan(volts) & (hertz < _LEAST_HERTZ))
    return GridState(no_voltage, gone, ~gone & ~(np.isnan(volts) & np.isnan(hertz)))


@dataclass(frozen=True)
class GridVoltage:
    """Time × inverters: the AC voltage, where it is at the limit, and where it is `near` it.

    `every` is the seconds between readings.
    """

    volts: Floats
    nominal: float
    every: float
    high: Mask
    near: Mask


@cached_per_readings
def grid_voltage(day: Day) -> GridVoltage | None:
    """Return each inverter's voltage, or else the meter's, against the limit of its kind of grid."""
    inverters, site = day["inverter"], day.whole_site
    if not inverters.ids or not ("ac_voltage" in inverters or "ac_voltage" in day["meter"]):
        return None
    volts = inverters["ac_voltage"]
    if "ac_voltage" in day["meter"]:
        volts = fillna(volts, median(day["meter"]["ac_voltage"], axis=1)[:, None])
    today = _spread(volts)
    low, endured, top = fillna(middle(day.recall(site, _VOLTS))[:, 0], today).tolist()
    if math.isnan(low):
        return None
    nominal = _nominal(day, low)
    every = span(day, inverters, "ac_voltage", "ac_power")
    limit = max(_HIGH * nominal, _AT_THE_TOP * min(top, TRIP * nominal))
    # Inverters that run for hours beyond the standard's limit have been given a higher one.
    limit = max(limit, _AT_THE_TOP * np.fmax(endured, today[1]))
    limit *= _NEAR if every > _TRIP_SECONDS else 1
    return GridVoltage(volts, nominal, every, volts >= limit, volts >= _NEAR * limit)


def _spread(volts: Floats) -> Floats:
    """Return the day's low, endured and highest voltage."""
    live = np.sort(volts[volts > _LEAST_VOLTS])
    ranks = np.ceil(_RANKS * (len(live) - 1)).astype(int)
    return np.asarray(live[ranks] if len(live) else ranks * NAN)


def learn_grid_voltage(day: Day) -> None:
    """Remember the spread of the voltage on one day in a few."""
    if is_review_day(day, "inverter") and (found := grid_voltage(day)):
        push(day.recall(day.whole_site, _VOLTS), _spread(found.volts)[:, None])


def _nominal(day: Day, low: float) -> float:
    """Return the standard voltage that the day's low, when little is exported, is nearest to."""
    nominal = min(_NOMINAL_VOLTS, key=lambda volts: abs(math.log(low / volts)))
    if abs(math.log(low / nominal)) > TRIP - 1:
        return low
    north_american = day.site.info.timezone.startswith(
        ("America/", "US/", "Canada/", "Pacific/Hon")
    )
    split_phase = north_american and (rough_latitude(day.site) or 0) > 0 and low > _SPLIT_PHASE
    return 240 if nominal == 230 and split_phase else nominal
