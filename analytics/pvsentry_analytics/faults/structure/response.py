"""A strain gauge's response to temperature, in µm/m/K, and how well it is known.

In the dark a rack is nearly as warm as the air, so the response is learned there. A regression of
strain on temperature would take damage that grows in a warming week for expansion. So it is fitted
on *changes* over unbroken stretches of readings, by least absolute deviations: a step is then a few
outliers, and creep cancels between warming and cooling.
"""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine import Day, state_array
from pvsentry_analytics.faults.structure.heating import most_heating
from pvsentry_analytics.nanops import (
    Floats,
    all_unknown,
    count,
    delayed,
    fillna,
    mean,
    median,
    recently,
    where,
)
from pvsentry_analytics.plant.weather import irradiance_level, weather
from pvsentry_analytics.scales import FEW, HALF_HOUR, ONE_HOUR

_ALUMINIUM = 23.1  # µm/m/K; physical. No metal that racks are made of expands more
_GREATEST = 1.3 * _ALUMINIUM  # with the error of the gauge factor
# The rest are empirical.
_HISTORY_HOURS = 30 * 24
_WITHIN_NIGHT, _NIGHT_TO_NIGHT = 3, 24  # hours, over which changes at night are taken
_DAY_LAGS = (HALF_HOUR, 2 * ONE_HOUR)  # s, likewise by day
_REWEIGHTINGS = 15  # iterations of the robust fit
_LEAST_KELVIN = 1.0  # a change that stands out from a thermometer's noise
_NIGHT_KELVIN = 2.0  # and from what wind and a clear sky do to the metal
_METAL_KELVIN = 1.5  # how far those move the metal from the air between two readings
_GAUGE_NOISE = 1.0  # µm/m, below which a residual earns no more weight
_LEAST_ERROR = 0.04  # of the response
_ERROR_GROWTH = 1.01  # a day, so that a new fit replaces a better old one in the end
_SUNLIT_PACE = 0.2  # a day, so that a day with damage or a front in it counts for little
_SUNLIT_EXCESS = 3  # the factor by which a fit on sunlit hours may overstate the response

_NIGHT_FIT = state_array("night_response", "Strain per kelvin as nights show it, and its error", 2)
_SUNLIT_FIT = state_array("daylong_response", "Strain per kelvin, with what the sun adds")
_LAST_HOUR = state_array("rack_last_hour", "A reading in the last hour of the day before")
_HISTORY = state_array(
    "dark_strain", "Strain, and in the dark temperature, by hour", 2, _HISTORY_HOURS
)


@dataclass(frozen=True)
class Response:
    """For each rack, in µm/m/K: the best `estimate`, and the range in which the truth lies.

    `estimate` is NaN where nothing is known or compensation is off.
    """

    estimate: Floats
    low: Floats
    high: Floats


def thermal_response(day: Day) -> Response:
    """Return each rack's response. Until nights have shown it, it may be as large as aluminium's."""
    assets = day["structure"]
    fitted, error = day.recall(assets, _NIGHT_FIT)
    sunlit = fillna(day.recall(assets, _SUNLIT_FIT), _todays_fit(day))
    # Readings too brief to fit on are taken as compensated, unless the sun is seen to shine on them.
    assumed = np.where(np.isnan(sunlit) & all_unknown(irradiance_level(day)), 0, _GREATEST)
    low = fillna(fitted - error, np.where(sunlit < 0, -assumed, fillna(sunlit / _SUNLIT_EXCESS, 0)))
    high = fillna(fitted + error, assumed)
    is_on = assets.group.threshold("thermal_compensation") > 0
    bounds = (is_on * one.clip(-_GREATEST, _GREATEST) for one in (low, high))
    return Response(where(fillna(fitted, sunlit.clip(-_ALUMINIUM, _ALUMINIUM)), is_on), *bounds)


def learn_thermal_response(day: Day) -> None:
    """Add today's hourly means to the last month's, and keep a new fit if it is the better one."""
    assets = day["structure"]
    if "strain" not in assets:
        return
    raw, temp, rows = assets["strain"], rack_temperature(day), day.rows(ONE_HOUR)
    day.remember(assets, _LAST_HOUR.of("temp", rows), _with_last_hour(day)[-rows:])
    settled = (most_heating(day) == 0)[:, None] & (metal_lag(day) < _METAL_KELVIN)
    readings = np.stack([raw, where(temp, settled)])
    hours = [readings[:, row : row + rows] for row in range(0, assets.shape[0], rows)]
    # An hour that is partly dark has both its means from the dark part.
    means = [fillna(mean(where(hour, ~np.isnan(hour[1])), 1), mean(hour, 1)) for hour in hours]
    earlier = day.recall(assets, _HISTORY)
    history = np.concatenate([earlier, np.stack(means, axis=1)], axis=1)[:, -_HISTORY_HOURS:]
    day.remember(assets, _HISTORY, history)
    short, daily = (
        _changes(history[0], history[1], lag) for lag in (_WITHIN_NIGHT, _NIGHT_TO_NIGHT)
    )
    # What every night adds alike may be the season, or creep.
    new = _night_fit(np.concatenate([short, daily - median(daily)]))
    old = day.recall(assets, _NIGHT_FIT) * np.array([[1], [_ERROR_GROWTH]], np.float32)
    agree = abs(new[0] - old[0]) <= new[1] + old[1]
    day.remember(
        assets, _NIGHT_FIT, np.where(np.isnan(new[0]) | (agree & (old[1] < new[1])), old, new)
    )
    before, today = day.recall(assets, _SUNLIT_FIT), _todays_fit(day)
    blended = fillna(before + _SUNLIT_PACE * (today - before), np.fmax(before, today))
    day.remember(assets, _SUNLIT_FIT, blended)


def rack_temperature(day: Day) -> Floats:
    """Return time × racks in °C: the rack's own air, else the weather station's, else a module's."""
    air = fillna(day["structure"]["temp_air"], weather(day, "temp_air")[:, None])
    return np.where(goes_by_module(day), weather(day, "temp_module")[:, None], air)


def metal_lag(day: Day) -> Floats:
    """Return time × racks in K: how far heavy metal may be behind the air, as in a cold front."""
    temp, hour = _with_last_hour(day), day.rows(ONE_HOUR)
    recent, earlier = (abs(temp - delayed(temp, lag))[hour:] for lag in (hour // 2, hour))
    return fillna(np.fmax(recent, earlier / 2), 0)


def _with_last_hour(day: Day) -> Floats:
    yesterday = day.recall(day["structure"], _LAST_HOUR.of("temp", day.rows(ONE_HOUR)))
    return np.concatenate([yesterday, rack_temperature(day)])


def goes_by_module(day: Day) -> Floats:
    """Return 1 for the racks that have no thermometer in the air today."""
    no_station = all_unknown(weather(day, "temp_air"))
    return np.asarray((count(day["structure"]["temp_air"]) == 0) & no_station, np.float32)


def _night_fit(changes: Floats) -> Floats:
    """Return the response and a bound on its error, as 2 × racks.

    The metal differs from the air: by `_METAL_KELVIN` at first, and then by what the residuals
    show. Against small changes of the air, that both scatters the fit and biases it towards zero,
    and only the scatter averages out. A fit on a handful of changes bounds nothing.
    """
    response = _fit(changes, _NIGHT_KELVIN)
    strains, kelvins = np.moveaxis(where(changes, abs(changes[..., 1:]) >= _NIGHT_KELVIN), -1, 0)
    # The changes of one night share its wind and sky, so they count as one sample.
    by_night = kelvins.reshape(-1, _HISTORY_HOURS // 24, 24, kelvins.shape[1])
    nights = (~np.isnan(by_night)).any(axis=(0, 2)).sum(axis=0)
    scatter = 2 * median(abs(strains - response * kelvins)) / (abs(response) + _GAUGE_NOISE)
    variance = (_METAL_KELVIN**2 + nights * scatter**2) / (1 + nights)
    deviation = np.sqrt(variance / mean(kelvins**2))
    share = np.maximum(deviation**2 + deviation / np.sqrt(nights), _LEAST_ERROR)
    error = share * (abs(response) + _GAUGE_NOISE) + _GREATEST * (FEW / count(kelvins)) ** 2
    return np.stack([response, error]).astype(np.float32)


def _todays_fit(day: Day) -> Floats:
    """Return the response [µm/m/K] fitted on all of today's hours, which sunshine can bias badly."""
    raw, temp = day["structure"]["strain"], rack_temperature(day)
    changes = [_changes(raw, temp, day.rows(lag)) for lag in _DAY_LAGS]
    return _fit(np.concatenate(changes), _LEAST_KELVIN)


def _changes(raw: Floats, temp: Floats, rows: int) -> Floats:
    """Return time × racks × (strain, temperature), over stretches with no gap in the strain."""
    series = np.stack([raw, temp], axis=-1).astype(np.float64)
    broken = recently(np.isnan(raw), rows) | np.isnan(temp + delayed(temp, rows))
    return where(series - delayed(series, rows), ~broken[..., None])


def _fit(changes: Floats, least_kelvin: float) -> Floats:
    """Return µm/m/K for each rack; NaN if its temperature hardly moved."""
    telling = (abs(changes[..., 1]) >= least_kelvin) & ~np.isnan(changes[..., 0])
    strains, kelvins = np.moveaxis(np.where(telling[..., None], changes, 0), -1, 0)
    weights = np.ones_like(strains)
    for _ in range(_REWEIGHTINGS):
        response = (weights * kelvins * strains).sum(axis=0) / (weights * kelvins**2).sum(axis=0)
        weights = 1 / np.maximum(abs(strains - response * kelvins), _GAUGE_NOISE)
    response = response.clip(-_GREATEST, _GREATEST)
    return where(response, telling.sum(axis=0) >= FEW).astype(np.float32)
