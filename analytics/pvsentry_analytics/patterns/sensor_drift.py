"""An irradiance sensor that moves slowly away from both the plant and the clear sky.

Output per unit of irradiance shows that something has crept, and the clear sky tells which of the
two has moved. A sensor that gathers dust as fast as the modules do hides both.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.memory import state_array
from pvsentry_analytics.engine.needs import INVERTER_POWER, IRRADIANCE, STRING_OUTPUT
from pvsentry_analytics.nanops import (
    Floats,
    any_of,
    highest,
    median,
    middle,
    unknown_throughout,
    where,
)
from pvsentry_analytics.patterns import drift
from pvsentry_analytics.patterns.daily import settled_finding
from pvsentry_analytics.patterns.record import Trend, sky_record, trend_record
from pvsentry_analytics.plant.output import producers
from pvsentry_analytics.plant.weather import has_irradiance, is_modelled

_DRIFT = 0.09  # more than the spectrum and the angles move a sound sensor in a season
_PLANT_MOVES = 0.6  # of the sensor's move against the clear sky, as haze lowers both
_CLEAR_DAYS = 0.7  # rank in a block
_WHEN_OVERCAST = 1 / 3  # of the change, at least
_TIGHT = 0.025  # from day to day; a satellite strays further, and drifts with the season

_BEFORE = state_array("before_drift", "Output per unit of light before the sensor drifted")


def detect(day: Day) -> Iterator[Finding]:
    """Report the sensors of the plant's irradiance channel."""
    stations = day["weather"]
    was_open = any_of(day.was_open(stations, "sensor_drift"))
    expected_power = day.number % drift.EVERY_DAYS == 0 or day.has_any("sensor_drift")
    if not (expected_power and has_irradiance(day) and producers(day)):
        return
    assets = producers(day)[0]
    record = trend_record(day, assets)
    index = _overall(record.sunny)
    back = _drifted_since(day, record, index)
    if back is None and not was_open:
        return
    since = np.array([back or 0])
    before = day.recall(assets, _BEFORE) if was_open else drift.blocks(record.sunny)[since[0]]
    day.remember(assets, _BEFORE, before.copy())
    lately = where(record.sunny, np.cumsum(~np.isnan(record.sunny), axis=0) <= drift.LEAST_DAYS)
    reads = 1 / float(median(middle(lately) / before))
    channel = "poa_global" if "poa_global" in stations else "ghi"
    sensors = ~unknown_throughout(stations[channel]) & ~is_modelled(day)

    def describe(_: int, column: int) -> Verdict:
        summary = (
            f"{channel} of {stations.ids[column]} has slowly come to read {abs(reads - 1):.0%} "
            f"{'low' if reads < 1 else 'high'} against both the plant and the clear sky"
        )
        return Verdict(summary, 0.8, {"channel": channel, "factor": reads})

    recovered = abs(reads - 1) < drift.RECOVERED * _DRIFT
    yield settled_finding(
        day,
        "sensor_drift",
        stations,
        (sensors & (back is not None and not recovered), sensors & recovered),
        describe,
        days_ago=np.full(len(sensors), drift.onset(index, since)[0]),
        variant="",
    )


def _drifted_since(day: Day, record: Trend, index: Floats) -> int | None:
    """Return the block since which the sensor, and not the plant, has moved the most."""
    if not any_of(abs(np.log(index[0] / index)) > _DRIFT):
        return None
    sky = sky_record(day)
    sensor, plant = (drift.blocks(one, _CLEAR_DAYS) for one in (sky.sensor, sky.plant))
    change, moved, seen, volts, overcast = (
        np.log(one[0] / one)[:, 0]
        for one in (index, plant, sensor, _overall(record.volts), _overall(record.overcast))
    )
    ages = np.arange(len(change))
    cooler, warmer = (drift.by_season(day, ages, warming=way) for way in (False, True))
    blamed = abs(change) > _DRIFT + np.where(change > 0, cooler, warmer)
    blamed &= (abs(moved) < _PLANT_MOVES * abs(seen)) & (seen * change < 0) & (ages > 1)
    # Shade that comes or goes leaves overcast days alone, and a sensor leaves the voltage alone.
    blamed &= ~(overcast / change < _WHEN_OVERCAST) & ~(volts / change > drift.BY_VOLTAGE)
    # A cloudy past also makes the sensor seem to have risen, unless it is now above all its past.
    blamed &= (change > 0) | (np.log(sensor[0] / highest(sensor[2:])) > -change * drift.GRADUAL)
    back = np.argmax(np.where(blamed, abs(change), 0), keepdims=True)
    scatter = median(median(abs(record.sunny[1:] / record.sunny[:-1] - 1)))
    tight = "poa_global" in day["weather"] or scatter < _TIGHT
    return int(back[0]) if tight and blamed.sum() > 1 and drift.is_gradual(index, back)[0] else None


def _overall(days: Floats) -> Floats:
    """Return the typical asset's level by block, as one column."""
    return drift.blocks(median(days / median(days), axis=1)[:, None])


DETECTOR = Detector(detect, {"sensor_drift": (INVERTER_POWER | STRING_OUTPUT, IRRADIANCE)})
