"""An irradiance sensor that reads far less than the plant's output proves there is.

Smaller errors are left to `sensor_drift`. A sensor that reads high looks like a weak plant.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.engine import Day, Detector, Finding, Verdict, evidence, state_array
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_unknown,
    any_of,
    fillna,
    highest,
    latch,
    median,
    quantile,
    recently,
    where,
)
from pvsentry_analytics.plant.light import PEAK_LIGHT, PRODUCING, produced_light
from pvsentry_analytics.plant.output import DAYS_WORKED, load_factor, producers, rated_watts
from pvsentry_analytics.plant.season import is_snow_season
from pvsentry_analytics.plant.sky import sun_height
from pvsentry_analytics.plant.sun import sun
from pvsentry_analytics.plant.weather import has_sensor, is_modelled
from pvsentry_analytics.scales import (
    DIM_LIGHT,
    FEW,
    FULL_SUN,
    HIGH_SUN,
    LIKELY,
    NEARLY_ALL,
    ONE_HOUR,
)
from pvsentry_analytics.wording import amount

# All of these are empirical.
_HOLD = 5400.0  # longer than a pole's shadow takes to cross the sensor
_DARK = 2.0  # W/m²
_OFFSET = 15.0  # W/m², which some sensors read with no signal
_OVERCAST = 130.0  # W/m²; outside winter, no run of days stays below it
_STORM_CLOUD, _STORM_SECONDS = 250.0, 4 * ONE_HOUR  # W/m² in the last reading before the dark
_TOO_LITTLE = {"poa_global": 0.25, "ghi": 0.15}  # a steep array in winter gets three times GHI
_PRODUCING = 0.15  # of its peak
_DAYLIGHT = 150  # W/m²

_TOO_DARK = state_array("too_dark", "1 while an irradiance channel reads far too low")


def detect(day: Day) -> Iterator[Finding]:
    """Report a sensor that is covered or unplugged, or reads in kW/m² or ten times too low."""
    for channel in ("poa_global", "ghi"):
        if has_sensor(day, channel) and producers(day) and _is_in_doubt(day, channel):
            yield _finding(day, channel)


def _is_in_doubt(day: Day, channel: str) -> bool:
    """Tell whether `_finding` could find anything today. This is a cheap screen that misses none."""
    assets = day["weather"]
    best = highest(load_factor(day, producers(day)[-1].kind), axis=1)[:, None]
    return (
        any_of((best > _PRODUCING) & (assets[channel] < _TOO_LITTLE[channel] * FULL_SUN * best))
        or any_of(_is_dead(day, assets[channel]))
        or any_of(day.recall(assets, _TOO_DARK.of(channel)) > 0)
        or day.has_any("sensor_implausible")
    )


def _finding(day: Day, channel: str) -> Finding:
    assets = day["weather"]
    sensed, share = assets[channel], _least_share(day)[:, None]
    implied = share * _irradiance_at_peak(day, sensed)
    margin = _TOO_LITTLE[channel]
    present = (share > _PRODUCING) & (
        ((implied > _DAYLIGHT) & (sensed < margin * implied)) | (sensed < _DARK)
    )
    present &= ~is_modelled(day)
    absent = (share > DIM_LIGHT) & (sensed > np.maximum(2 * margin * implied, 10 * _DARK))
    wrong = latch(present, absent, day.recall(assets, _TOO_DARK.of(channel)) > 0)
    day.remember(assets, _TOO_DARK.of(channel), wrong[-1])

    def describe(row: int, column: int) -> Verdict:
        reading = sensed[row, column]
        return Verdict(
            f"{assets.ids[column]} reads {channel} of {amount(reading, 'W/m2')} while the plant runs at "
            f"{share[row, 0]:.0%} of its peak. The sensor may be covered, unplugged or read in "
            "the wrong unit",
            LIKELY,
            {"channel": channel, channel: reading, "share_of_peak": share[row, 0]},
        )

    return Finding(
        "sensor_implausible",
        assets,
        evidence(present, absent),
        _HOLD,
        _HOLD / 2,
        describe,
        distrust=[(assets, channel, wrong | _is_dead(day, sensed))],
        variant=f"too_dark.{channel}",
    )


def _is_dead(day: Day, sensed: Floats) -> Mask:
    """Return where a sensor reads darkness under a high sun, and no storm explains it.

    Otherwise a sensor that lost its supply with the plant would hide the outage.
    """
    dark = sensed < _OFFSET
    high_sun = (sun_height(day) > (HIGH_SUN if sun(day) else 2 * HIGH_SUN))[:, None]
    if not any_of(dark & high_sun):
        return dark & high_sun
    # A storm darkens the sky by degrees and passes within hours, while a supply fails at once.
    storm = latch(~dark & (sensed < _STORM_CLOUD), sensed >= _STORM_CLOUD)
    storm &= recently(sensed >= _OVERCAST, day.rows(_STORM_SECONDS))
    return dark & ~storm & high_sun


def _least_share(day: Day) -> Floats:
    """Return the output of the dimmer producing assets, as the others may face the sun better."""
    factor = load_factor(day, producers(day)[-1].kind)
    dimmer = -quantile(-where(factor, factor > PRODUCING), NEARLY_ALL, axis=1)
    return np.asarray(np.minimum(dimmer, produced_light(day)))


def _irradiance_at_peak(day: Day, sensed: Floats) -> Floats:
    """Return the irradiance [W/m²] at full output: 1,000 with a stated size, else the most seen."""
    assets = producers(day)[-1]
    if not all_unknown(rated_watts(assets)):
        return np.full(1, FULL_SUN, np.float32)
    before = fillna(median(day.recall(assets, PEAK_LIGHT)), 0) * FULL_SUN
    settled = median(day.recall(assets, DAYS_WORKED)) >= FEW
    if settled and before < _OVERCAST and not is_snow_season(day):
        return np.full(1, FULL_SUN, np.float32)
    return np.minimum(np.fmax(np.fmax.accumulate(sensed, axis=0), before), FULL_SUN)


DETECTOR = Detector(detect, {"sensor_implausible": ()})
