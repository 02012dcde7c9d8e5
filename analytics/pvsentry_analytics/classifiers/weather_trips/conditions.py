"""The weather in which a plant trips, learned from when it has run and when it has stopped.

For each of heat, damp and sudden cloud, a histogram holds the hours run and the trips at each
value. A limit is learned where trips crowd beyond it (a Poisson likelihood-ratio test). Until then
the limits of the nuisance-fault study stand, but only for weather that the plant has not already
run through.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvsentry_analytics.engine import Day, state_array
from pvsentry_analytics.nanops import Floats, Mask, any_of, delayed, fillna
from pvsentry_analytics.plant.weather import irradiance_level, weather

SUDDEN_CLOUD = 70.0  # % of the last hour's peak irradiance that is lost; from the study
SETTINGS = {"high_temperature": "trip_temperature", "humidity": "trip_humidity"}
_BINS = 100
# The width of a bin: °C, %, % of the light lost, and W/m².
_SCALES = {"high_temperature": 0.5, "humidity": 1, "cloud": 1, "sun": 12}
_WIDTHS = np.array(list(_SCALES.values()), np.float32)[:, None]
_FIRST_BINS = _BINS * np.arange(len(_SCALES))[:, None]
# The rest are empirical.
_SENSOR_ERROR = {"high_temperature": 0.5, "humidity": 1.0, "cloud": 0.0}
_MILDEST = {"high_temperature": 20, "humidity": 70, "cloud": 30}  # that can be learned as a limit
_LEAST_PEAK = 300.0  # W/m²; light that fades from less than this is dusk, not cloud
_LEAST_TRIP_DAYS = 3
_LEAST_LOG_RATIO = 7.0  # which chance gives about once in a thousand histories
_HOURS_PER_TRIP = 24  # a plant that runs for longer than this in some weather does not trip in it

_HISTORY = state_array("trip_history", "Hours run and days with a trip, by the weather", 2, _BINS)


@dataclass(frozen=True)
class TripLimit:
    """Where one kind of weather trips a plant, in that weather's unit.

    Attributes:
        value: The limit. A default one rises above the weather that the plant has run through.
        basis: `site file`, `learned`, or `default`.
        trips: The days with a trip beyond it, and `hours` the hours run there.
    """

    value: float
    basis: str
    trips: float
    hours: float

    def reached(self, cause: str, values: Floats) -> Mask:
        """Return where readings reach the limit, given that a weather station may read low."""
        return values + _SENSOR_ERROR[cause] >= self.value


def readings(day: Day, cause: str) -> Floats:
    """Return the weather behind a cause at each step: °C, % of humidity, or % of light lost."""
    if cause == "cloud":
        return light_lost(irradiance_level(day), day.seconds)
    if cause == "sun":
        return irradiance_level(day)
    return weather(day, "temp_air" if cause == "high_temperature" else "relative_humidity")


def light_lost(irradiance: Floats, seconds: float) -> Floats:
    """Return the % by which irradiance is below its peak in the last hour, for steps of `seconds`."""
    peak, covered, steps = irradiance.astype(np.float64), 1, round(3600 / seconds) + 1
    while covered < steps:
        more = min(covered, steps - covered)
        peak[more:] = np.fmax(peak[more:], peak[:-more])
        covered += more
    return 100 * np.where(peak >= _LEAST_PEAK, 1 - irradiance / np.maximum(peak, _LEAST_PEAK), 0)


def trip_limit(day: Day, cause: str) -> TripLimit:
    """Return the limit for a cause: the site file's, else a learned one, else the default."""
    hours, trips = _beyond(day, cause)
    edges = _SCALES[cause] * np.arange(_BINS + 1)
    default = day.threshold(SETTINGS[cause]) if cause in SETTINGS else SUDDEN_CLOUD

    def limit(value: float, basis: str) -> TripLimit:
        first = min(int(np.searchsorted(edges, value)), _BINS - 1)
        return TripLimit(float(value), basis, float(trips[first]), float(hours[first]))

    if SETTINGS.get(cause) in day.site.thresholds:
        return limit(default, "site file")
    # The default holds only for weather that the plant has not run through.
    if len(withstood := np.flatnonzero(hours > _HOURS_PER_TRIP * (trips + 1))):
        default = max(default, edges[withstood[-1] + 1] + _SENSOR_ERROR[cause])
    ratios = _log_ratios(hours, trips)
    # Heat comes with sunshine, and so does a high grid voltage. Heat must explain the trips better.
    rival = _log_ratios(*_beyond(day, "sun")).max() if cause == "high_temperature" else 0
    ratios[edges[:-1] < _MILDEST[cause]] = 0
    if ratios.max() > max(_LEAST_LOG_RATIO, rival):
        return limit(min(edges[_BINS - 1 - ratios[::-1].argmax()], default), "learned")
    return limit(default, "default")


def learn_trips(day: Day, running: Mask, stopped: Mask) -> None:
    """Add the steps in which the plant was `running`, and those in which it went to `stopped`.

    A day's trips count as one between them, as they share that day's cause. A trip that another
    kind of weather explains teaches nothing, or damp on mild days would be learned as heat.
    """
    values = np.array([readings(day, cause) for cause in _SCALES], np.float32)
    known, onsets = values == values, stopped & delayed(running, 1, False)
    bins = np.fmax(np.fmin(values / _WIDTHS, _BINS - 1), 0).astype(int) + _FIRST_BINS

    def counted(weights: Floats | Mask) -> NDArray[Any]:
        return np.bincount(bins.ravel(), (weights * known).ravel(), len(_SCALES) * _BINS)

    today = np.zeros((2, len(_SCALES) * _BINS))
    if any_of(onsets):
        reached = {
            one: trip_limit(day, one).reached(one, readings(day, one)) for one in _SENSOR_ERROR
        }
        unexplained = ~np.any(list(reached.values()), axis=0)
        trips = onsets & (unexplained | np.array([*reached.values(), reached["high_temperature"]]))
        today[1] = counted(trips / np.maximum(trips.sum(axis=1, keepdims=True), 1))
        running = running | trips
    today[0] = counted(running) * day.hours
    for cause, added in zip(_SCALES, today.reshape(2, -1, _BINS, 1).swapaxes(0, 1), strict=True):
        earlier = day.recall(day.whole_site, _HISTORY.of(cause))
        day.remember(day.whole_site, _HISTORY.of(cause), np.fmax(earlier, 0) + added)


def _beyond(day: Day, cause: str) -> Floats:
    """Return the hours run and the days with a trip, from each bin upwards, as 2 × bins."""
    history = fillna(day.recall(day.whole_site, _HISTORY.of(cause)), 0)[..., 0]
    return np.cumsum(history[:, ::-1], axis=1, dtype=np.float64)[:, ::-1]


def _log_ratios(hours: Floats, trips: Floats) -> Floats:
    """Return, for a limit at each bin, the log-likelihood ratio of two trip rates against one.

    It is 0 for a limit beyond which trips are too few or too rare.
    """
    share, below = hours / hours[0], trips[0] - trips
    ratios = trips * np.log(trips / trips[0] / share)
    ratios += np.where(below > 1e-6, below * np.log(below / trips[0] / (1 - share)), 0)
    crowded = (trips > _LEAST_TRIP_DAYS - 0.5) & (trips > trips[0] * share)
    return np.where(crowded & (hours < _HOURS_PER_TRIP * trips), ratios, 0)
