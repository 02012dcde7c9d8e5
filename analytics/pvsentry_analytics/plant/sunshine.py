"""The clear-sky index and clear-sky periods, against the brightest recent light in each half hour."""

import numpy as np

from pvsentry_analytics.engine import (
    SLOTS,
    Day,
    cached_per_readings,
    rolled,
    slot_means,
    state_array,
)
from pvsentry_analytics.engine.slots import slots
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_unknown,
    any_of,
    delayed,
    fillna,
    total,
    where,
)
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.sky import AUTUMN_FADING, slot_ghi
from pvsentry_analytics.plant.weather import weather
from pvsentry_analytics.scales import FULL_SUN, LEAST_LIGHT, ONE_HOUR, QUARTER_HOUR, WEAK_LIGHT

# All of these are empirical.
SUNNY = 0.7  # clear-sky index from which things cast shadows
OVERCAST = 0.45  # and below this they do not
_LEAST_CLEAR = 0.7  # of clear-sky GHI, so that a grey fortnight does not pass for sunshine
_BEND_SECONDS = QUARTER_HOUR
_ROUGHNESS = 0.06  # relative second difference over `_BEND_SECONDS`
_CURVATURE = 0.05  # over two hours
_SLOPE = 0.7  # over two hours
_LEAST_CLEARNESS = 0.35  # overcast can be smooth too, but it is dim
_RAIN_CLOUD = 0.2  # clear-sky index
_RAIN_SECONDS = 3 * ONE_HOUR

_BRIGHTEST = state_array("brightest", "The most light lately seen in each half hour", SLOTS)


@cached_per_readings
def clear_level(day: Day) -> Floats:
    """Return the clear sky's light at each step, as a share of full sun."""
    return np.maximum(slot_clear_level(day).take(slots(day)), LEAST_LIGHT)


@cached_per_readings
def clear_sky_index(day: Day) -> Floats:
    """Return the light over the clear sky's: about 1 in sunshine, and NaN where it is unknown."""
    return light(day).level / clear_level(day)


@cached_per_readings
def slot_light(day: Day) -> Floats:
    """Return each half hour's light, clear-sky index and `sunshine`, as 3 × half hours × 1."""
    steps = np.array([light(day).level, clear_sky_index(day), sunshine(day)[:, 0]]).T
    return slot_means(day, steps).T[..., None]


@cached_per_readings
def slot_clear_level(day: Day) -> Floats:
    """Return `clear_level` for each half hour of the whole day, as one column."""
    least = slot_ghi(day) * np.float32(_LEAST_CLEAR / FULL_SUN)
    return np.asarray(np.fmax(day.recall(day.whole_site, _BRIGHTEST), least))


@cached_per_readings
def sunshine(day: Day) -> Floats:
    """Return one column that runs from 0 under an overcast sky to 1 in sunshine, or if unknown."""
    weight = (clear_sky_index(day) - OVERCAST) / (SUNNY - OVERCAST)
    return np.maximum(np.fmin(weight, 1), 0).astype(np.float32)[:, None]


@cached_per_readings
def slot_skies(day: Day) -> Floats:
    """Return the shares of sunshine and of overcast in each half hour, as 2 × half hours × 1."""
    sunny = fillna(slot_light(day)[2], 1)
    return np.array([sunny, 1 - sunny])


def learn_brightest(day: Day) -> None:
    """Lower the remembered brightest light a little, and raise it to today's where that is higher."""
    level, brightest = slot_light(day)[0], day.recall(day.whole_site, _BRIGHTEST)
    if not all_unknown(level):
        brightest[:] = np.fmax(brightest * AUTUMN_FADING, level)


def clear_sky_periods(day: Day, share: Floats, clear: Floats, every: float) -> Mask:
    """Find the half hours in the middle of two cloudless hours, as slots × assets.

    `share` is output or irradiance over its value in full sun, and `clear` what a clear sky gives.
    Their ratio has to be smooth, not near 1, so that a faulty array still shows its clear days.
    Thin, even cloud passes too. `every` is the seconds between readings.
    """
    ratio = where(share / clear, clear > WEAK_LIGHT)
    # A plane that is not yet known tilts the ratio, but only a cloud bends it.
    lag = day.rows(max(_BEND_SECONDS, every))
    before, after = delayed(ratio, lag), delayed(ratio[::-1], lag)[::-1]
    calm = (abs(before + after - 2 * ratio) < _ROUGHNESS * ratio) & (ratio > _LEAST_CLEARNESS)
    calm = ~(slot_means(day, calm.astype(np.float32)) < 1)
    around = rolled(calm, 1) & calm & rolled(calm, -1)
    if not any_of(around):
        return np.asarray(around)
    level = slot_means(day, ratio)
    before, after = rolled(level, 2), rolled(level, -2)
    straight = abs(before + after - 2 * level) < _CURVATURE * level
    middle = around & straight & (abs(after - before) < _SLOPE * level)
    return np.asarray(middle | rolled(middle, 1) | rolled(middle, -1))


@cached_per_readings
def was_wet(day: Day) -> bool:
    """Tell whether it rained today: by the gauge, or else by hours of very dark sky."""
    rain = weather(day, "precipitation")
    if not all_unknown(rain):
        return bool(total(rain) >= day.threshold("cleaning_rain"))
    black = (clear_sky_index(day) < _RAIN_CLOUD) & (clear_level(day) > clear_level(day).max() / 2)
    return bool(black.sum() * day.seconds >= _RAIN_SECONDS)
