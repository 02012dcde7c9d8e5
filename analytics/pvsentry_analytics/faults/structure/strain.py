"""Strain with the share that heat accounts for taken out.

In the dark a rack is as warm as the air, so its response to temperature is learned there, and
there it is judged finely. By day the sun adds an amount that no sensor tells, but that is bounded
and of one sign, so only strain outside that band counts.

A regression of strain on temperature would take damage that grows in a warming week for expansion.
So the response is fitted on *changes* over unbroken stretches of readings, by least absolute
deviations: a step is then a few outliers, and creep cancels between warming and cooling.

It fails with no thermometer, and with one that is far from the rack's air, as in a shed.
"""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.memory import state_array
from pvsentry_analytics.faults.structure.heating import most_heating
from pvsentry_analytics.faults.structure.zero import from_zero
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
from pvsentry_analytics.plant.weather import weather

_HISTORY_HOURS = 30 * 24
_WITHIN_NIGHT, _NIGHT_TO_NIGHT = 3, 24  # hours
_DAY_LAGS = (1800, 7200)  # seconds
_LEAST_KELVIN = 1.0  # a change that stands out from a thermometer's noise
_NIGHT_KELVIN = 2.0  # and from what wind and a clear sky do to the metal
_ROUGH_PACE = 0.2  # a day, so that one with damage or a front in it counts for little
_LEAST_CHANGES = 3
_ALUMINIUM = 23.1  # µm/m/K; no metal that racks are made of expands more
_GREATEST_RESPONSE = 1.3 * _ALUMINIUM  # with the error of the gauge's factor
_GAUGE_NOISE = 1.0  # µm/m, below which a residual earns no more weight
_REWEIGHTINGS = 15
_FIT_ERROR = 0.05  # of the correction
_FIRST_FIT_ERROR = 0.5  # likewise, until nights have taught the response
_THERMOMETER_KELVIN = 0.5  # how far metal and thermometer stray apart, even in the dark
_UNSEEN_KELVIN = 25.0  # what the air may do while the thermometer is silent

_RESPONSE = state_array("dark_response", "Strain per kelvin, as the nights have shown it")
_ROUGH = state_array("daylong_response", "Strain per kelvin, with what the sun adds")
_HISTORY = state_array(
    "dark_strain", "Strain, and in the dark temperature, by hour", 2, _HISTORY_HOURS
)


@dataclass(frozen=True)
class Strain:
    """Time × racks, in µm/m from the baseline.

    Attributes:
        compensated: With the air's temperature taken out.
        least: The part of that which sunshine cannot account for.
        most: The largest magnitude that sunshine could be hiding.
        doubt: How far the correction for the air may be out.
        warming: Kelvin since the baseline.
        per_kelvin: Each rack's thermal response; NaN where none is applied.
    """

    compensated: Floats
    least: Floats
    most: Floats
    doubt: Floats
    warming: Floats
    per_kelvin: Floats


def strain(day: Day) -> Strain:
    """Return each rack's compensated strain."""
    assets, (raw, temp) = day["structure"], _readings(day)
    heating = np.broadcast_to(most_heating(day)[:, None], assets.shape)
    usable = assets.fresh("strain") & ~np.isnan(raw)
    learned = day.recall(assets, _RESPONSE)
    rough = fillna(day.recall(assets, _ROUGH), _todays_response(day))
    response = fillna(learned, rough)
    response = where(response, assets.group.threshold("thermal_compensation") > 0)
    applied = fillna(response, 0)
    # Nights of nearly one temperature understate the response, and must not narrow the band.
    by_day = np.where((abs(rough) > abs(response)), rough, applied)

    def since_baseline(name: str, values: Floats, *, dark: bool = False) -> Floats:
        chosen = usable & ~np.isnan(values) & ((heating == 0) & ~np.isnan(temp) if dark else True)
        return from_zero(day, name, values, chosen)

    warming = since_baseline("temp", temp)
    correction = applied * fillna(warming, 0)
    compensated = since_baseline("strain", raw) - correction
    # A baseline that was taken in the sun was too warm, by as much as the first night shows.
    too_warm = by_day * (heating - since_baseline("heating", heating))
    in_dark = since_baseline("dark_strain", raw, dark=True)
    in_dark -= applied * since_baseline("dark_temp", temp, dark=True)
    compensated += fillna(_within(in_dark - compensated, 0, too_warm), 0)
    # A module is warmer in the sun than its rack, so its thermometer errs the other way as well.
    below = too_warm * np.isnan(in_dark) + by_day * heating * _goes_by_module(day)
    above = by_day * heating
    error = np.where(np.isnan(learned), _FIRST_FIT_ERROR, _FIT_ERROR) * abs(correction)
    return Strain(
        compensated,
        compensated - _within(compensated, -below, above),
        np.maximum(abs(compensated + below), abs(compensated - above)),
        error + abs(applied) * np.where(np.isnan(warming), _UNSEEN_KELVIN, _THERMOMETER_KELVIN),
        warming,
        response,
    )


def learn_thermal_response(day: Day) -> None:
    """Add today's hourly means to the last month's, and fit the response anew."""
    assets = day["structure"]
    if "strain" not in assets:
        return
    (raw, temp), rows = _readings(day), day.rows(3600)
    readings = np.stack([raw, where(temp, (most_heating(day) == 0)[:, None])])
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
    response = _fit(np.concatenate([short, daily - median(daily)]), _NIGHT_KELVIN)
    day.remember(assets, _RESPONSE, fillna(response, day.recall(assets, _RESPONSE)))
    before, today = day.recall(assets, _ROUGH), _todays_response(day)
    day.remember(
        assets, _ROUGH, fillna(before + _ROUGH_PACE * (today - before), np.fmax(before, today))
    )


def _todays_response(day: Day) -> Floats:
    """Fit on today's hours, light or dark. The sun makes that too large, and never too small."""
    changes = [_changes(*_readings(day), day.rows(lag)) for lag in _DAY_LAGS]
    return _fit(np.concatenate(changes), _LEAST_KELVIN)


def _readings(day: Day) -> tuple[Floats, Floats]:
    """Return strain and the best temperature there is, each as time × racks."""
    assets = day["structure"]
    temp = fillna(assets["temp_air"], weather(day, "temp_air")[:, None])
    return assets["strain"], np.where(
        _goes_by_module(day), weather(day, "temp_module")[:, None], temp
    )


def _goes_by_module(day: Day) -> Floats:
    """Return 1 for the racks that have no thermometer in the air today."""
    no_station = all_unknown(weather(day, "temp_air"))
    return np.asarray((count(day["structure"]["temp_air"]) == 0) & no_station, np.float32)


def _within(values: Floats, one: Floats | float, other: Floats) -> Floats:
    return values.clip(np.minimum(one, other), np.maximum(one, other))


def _changes(raw: Floats, temp: Floats, rows: int) -> Floats:
    """Return time × racks × (strain, temperature), over stretches with no gap in the strain."""
    series = np.stack([raw, temp], axis=-1).astype(np.float64)
    broken = recently(np.isnan(raw), rows) | np.isnan(temp + delayed(temp, rows))
    return where(series - delayed(series, rows), ~broken[..., None])


def _fit(changes: Floats, least_kelvin: float) -> Floats:
    """Return µm/m per kelvin for each rack; NaN if its temperature hardly moved."""
    telling = (abs(changes[..., 1]) >= least_kelvin) & ~np.isnan(changes[..., 0])
    strains, kelvins = np.moveaxis(np.where(telling[..., None], changes, 0), -1, 0)
    weights = np.ones_like(strains)
    for _ in range(_REWEIGHTINGS):
        response = (weights * kelvins * strains).sum(axis=0) / (weights * kelvins**2).sum(axis=0)
        weights = 1 / np.maximum(abs(strains - response * kelvins), _GAUGE_NOISE)
    response = response.clip(-_GREATEST_RESPONSE, _GREATEST_RESPONSE)
    return where(response, telling.sum(axis=0) >= _LEAST_CHANGES).astype(np.float32)
