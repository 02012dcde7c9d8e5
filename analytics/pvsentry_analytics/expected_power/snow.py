"""Whether snow may be lying on each array.

That takes cold weather, by the best evidence there is: snow depth, then a thermometer, then the
season. Snow can fall on any night and in any overcast weather, and it leaves each array in its own
time. So an array may be covered until it has been seen to give its normal output in sunshine.
Whether a loss is in fact snow is decided in `losses`.
"""

from dataclasses import dataclass

import numpy as np

from pvsentry.times import DAY
from pvsentry_analytics.engine import FAINT, Day, cached_per_readings, state_array
from pvsentry_analytics.expected_power.clear_sky import clear_output
from pvsentry_analytics.expected_power.expected import expected
from pvsentry_analytics.expected_power.known_loss import all_left
from pvsentry_analytics.expected_power.peers import orientation_groups
from pvsentry_analytics.nanops import (
    RESET,
    Floats,
    Mask,
    all_of,
    all_unknown,
    any_of,
    anywhere,
    at_rows,
    carried,
    cusum,
    fillna,
    highest,
    last_true,
    latch,
    running_sum,
    throughout,
    total,
    where,
    whole_runs,
)
from pvsentry_analytics.plant.activity import TRICKLE, activity, was_cut_off
from pvsentry_analytics.plant.light import light, produced_light
from pvsentry_analytics.plant.neighbours import regional
from pvsentry_analytics.plant.output import load_factor, output, producers
from pvsentry_analytics.plant.season import can_freeze, is_snow_season, typical_temp_air
from pvsentry_analytics.plant.sky import noon_height, sun_height
from pvsentry_analytics.plant.sunshine import OVERCAST, SUNNY, clear_sky_index
from pvsentry_analytics.plant.weather import has_irradiance, has_sensor, weather
from pvsentry_analytics.scales import HALF_HOUR, ONE_DAY, ONE_HOUR, STRONG_LIGHT

# All of these are empirical.
_BARE = 0.8  # of expected output
_DARK = 0.03  # of the clear sky's output, which the thickest cloud rarely gets under
_THAW_KELVIN_HOURS = 40.0
_BARE_CM = 0.5
_DEPTH_LASTS = 2 * DAY  # many are read only once a day
_SNOW_CLOUD = 0.35  # clear-sky index
_SNOWFALL_SECONDS, _SNOWFALL_MM = 2 * ONE_HOUR, 0.2
_FRESH_DAYS = 2  # for which a snowfall is recent
_WINTER, _SPRING_AND_AUTUMN = 15, 50  # days by which each widens the season of lasting snow
_LATE_SNOW = 10  # days: spring brings snow further from midwinter than autumn does
_SPRING_SNOW_DAYS = 5  # for which it lies outside winter
_HARD_WINTER, _LASTS_LONGER = 2.0, 3  # °C of an ordinary day, and times `snow_expiry`
_SUNSHINE, _MILD_AIR = 0.25, 4.0  # of full sun, and °C
_MILD_SEASON = 7.0  # °C of an ordinary day
_SLOW_TO_SLIDE = np.float32(1 / 32)
_SECONDS = HALF_HOUR  # for which a state must hold

_WEATHER = state_array(
    "snow.weather", "Thaw, depth, when that was read, and the last snow cloud", 4, dtype=np.float64
)
COVERED_SINCE = state_array("snow.since", "The day from which snow has lain without a fresh fall")


@dataclass(frozen=True)
class Snow:
    """At each step: whether it is cold enough for snow to lie, and whether nothing is melting.

    `fell` says that the last days were dark or wet enough for a snowfall.
    """

    possible: Mask
    freezing: Mask
    fell: bool


@cached_per_readings
def snow(day: Day) -> Snow:
    """Return what the weather says of snow."""
    thawed, deep, read, clouded = day.recall(day.whole_site, _WEATHER)[:, 0].tolist()
    thaw, depth = _thaw(day, thawed), weather(day, "snow_depth")
    if "snow_depth" in day["weather"] or deep == deep:
        times = at_rows(day.times.astype(float), last_true(depth == depth), read)
        depth, read = where(carried(depth, deep), day.times - times <= _DEPTH_LASTS), times[-1]
    could = is_snow_season(day, _SPRING_AND_AUTUMN, _LATE_SNOW)
    if clouded != clouded or ((could or not all_unknown(thaw)) and _had_snow_cloud(day)):
        clouded = day.number
    day.remember(day.whole_site, _WEATHER, np.array([[thaw[-1], depth[-1], read, clouded]]).T)

    fell = day.number - clouded <= _FRESH_DAYS
    lying = (day.number - day.recall(one, COVERED_SINCE) for one in producers(day))
    recent = could and (fell or any(any_of(days <= _SPRING_SNOW_DAYS) for days in lying))
    season = recent or is_snow_season(day, _WINTER)
    likely = season | nearby.snow if (nearby := regional(day)) else season
    cold = np.where(np.isnan(thaw), likely, thaw < _THAW_KELVIN_HOURS)
    return Snow(np.where(np.isnan(depth), cold, depth > _BARE_CM), ~(thaw > 0), fell)


@cached_per_readings
def may_be_covered(day: Day, kind: str) -> Mask:
    """Return the cells in which snow may be lying on an asset."""
    found, assets = snow(day), day[kind]
    if not any_of(found.possible):
        return assets.nowhere
    share, index, rows = _share(day, kind), clear_sky_index(day)[:, None], day.rows(_SECONDS) - 1
    normal = np.where(
        share == share,
        (share > _BARE) & (index > OVERCAST),
        (index > SUNNY) & activity(day, kind).alive,
    )
    falling = throughout(index < OVERCAST, rows) | assets.nowhere
    lies = latch(falling, throughout(normal, rows), True) & ~was_cut_off(day, kind)
    expired = day.number - day.recall(assets, COVERED_SINCE) > _expiry_days(day)
    unmeasured = np.isnan(weather(day, "snow_depth"))[:, None]
    return np.asarray(lies & found.possible[:, None] & ~(expired & unmeasured))


@cached_per_readings
def snow_cover(day: Day) -> Mask:
    """Return the steps in which most of the plant may be covered and gives too little."""
    if not (producers(day) and any_of(snow(day).possible)):
        return day.whole_site.nowhere[:, 0]
    return _mostly_covered(day, producers(day)[-1].kind)


@cached_per_readings
def _mostly_covered(day: Day, kind: str) -> Mask:
    low = (_share(day, kind) < _BARE) | is_dark(day)[:, None]
    return np.asarray((low & may_be_covered(day, kind)).mean(axis=1) > 1 / 2)


@cached_per_readings
def is_dark(day: Day) -> Mask:
    """Return where a plant with no irradiance has given next to nothing so far in broad daylight."""
    lit, kind = light(day), producers(day)[0].kind
    daylight = (lit.daytime | (sun_height(day) > noon_height(day) / 2)) & ~lit.measured
    if not any_of(daylight):
        return daylight
    best = highest(where(output(day, kind).values / clear_output(day, kind), daylight[:, None]), 1)
    return np.asarray((np.fmax.accumulate(best) < _DARK) & (best == best))


def is_mild(day: Day) -> bool:
    """Tell whether snow would be a rarity at this time of year, with no thermometer to go by."""
    if (nearby := regional(day)) and any_of(nearby.snow):
        return False
    return typical_temp_air(day) > _MILD_SEASON and all_unknown(_temperature(day))


def outage_weight(day: Day, kind: str) -> Floats:
    """Return how much a step without output counts towards an outage: 1, or less if it may be snow.

    Snow often lets a trickle through, and a stopped asset gives none. An asset at exactly nothing
    still counts if a thermometer shows a thaw, or if a peer in the same plane is bare. After a
    snowfall, that peer may be many hours ahead of it.
    """
    found, lit, covered = snow(day), light(day), may_be_covered(day, kind)
    if not any_of(covered):
        return np.ones((len(day.times), 1), np.float32)
    nothing = load_factor(day, kind) < TRICKLE
    melting = (lit.level >= _SUNSHINE) & (not found.fell) & ~found.freezing
    if has_sensor(day, "poa_global"):
        # A sensor in the plane that is bare in strong sun shows that no deep snow lies beside it.
        melting |= (lit.level >= STRONG_LIGHT) & (weather(day, "temp_air") > _MILD_AIR)
    had_snow = np.logical_or.accumulate(_mostly_covered(day, kind))
    had_snow |= not all_unknown(day.recall(day[kind], COVERED_SINCE))
    # Outside winter, a stop beside a working peer is likelier than snow.
    wintry = not is_mild(day) or is_snow_season(day, _WINTER)
    had_snow &= wintry
    bare = produced_light(day) > np.where((had_snow | ~lit.measured) & wintry, _SUNSHINE, 0)
    beside = (np.where(had_snow, _SLOW_TO_SLIDE, np.float32(1)) * bare)[:, None]
    # Snow slides by the tilt, and from another one it may take days longer.
    tilt = day[kind].group.attribute("tilt")
    alike = orientation_groups(day, kind).alike | (len(tilt) > 1 and all_of(tilt == tilt[0]))
    weight = nothing * np.maximum(melting[:, None], beside * alike)
    # A stop that proves to be no snow was none in the hours before, either.
    weight = np.maximum(weight, FAINT * whole_runs(nothing, weight >= 1))
    return np.where(covered, weight, np.float32(1))


def learn_cover(day: Day, kind: str, covered: Mask) -> None:
    """Remember since when each asset has been under snow, given the cells that were put down to it."""
    since = day.recall(day[kind], COVERED_SINCE)
    if all_unknown(since) and not any_of(covered):
        return
    # All assets at a trickle is a fresh fall. A fault would leave some running, or none at all.
    trickle = anywhere(output(day, kind).values > 0, 1) & activity(day, kind).idle.all(axis=1)
    fresh = any_of(trickle & covered.all(axis=1))
    since = np.where(anywhere(covered) & (np.isnan(since) | fresh), day.number, since)
    normal = (_share(day, kind) > _BARE) & light(day).good[:, None]
    normal |= ~may_be_covered(day, kind) & activity(day, kind).alive
    gone = last_true(normal)[-1] > last_true(covered)[-1]
    day.remember(day[kind], COVERED_SINCE, where(since, ~gone & any_of(snow(day).possible)))


@cached_per_readings
def _share(day: Day, kind: str) -> Floats:
    """Return the last half hour's output over the most that any reference expects."""
    found, rows = expected(day, kind), day.rows(_SECONDS) - 1
    most = np.fmax(found.by_weather, found.by_peers) * all_left(day, kind)
    measured = np.maximum(output(day, kind).values, 0)
    known = ~np.isnan(most + measured) & (light(day).level > _DARK)[:, None]
    shares = running_sum(where(measured, known), rows) / running_sum(where(most, known), rows)
    stopped = activity(day, kind).idle & light(day).good[:, None]
    return np.where(stopped, np.float32(0), where(shares, known))


def _expiry_days(day: Day) -> float:
    """In the depth of a hard winter snow lies for weeks, unless a light sensor says otherwise."""
    hard = typical_temp_air(day) < _HARD_WINTER and not has_irradiance(day)
    return day.threshold("snow_expiry") / ONE_DAY * (_LASTS_LONGER if hard else 1)


def _had_snow_cloud(day: Day) -> bool:
    dim = (clear_sky_index(day) < _SNOW_CLOUD) & (sun_height(day) > noon_height(day) / 3)
    wet = total(weather(day, "precipitation")) > _SNOWFALL_MM
    return bool(wet or dim.sum() * day.seconds >= _SNOWFALL_SECONDS)


@cached_per_readings
def _temperature(day: Day) -> Floats:
    return fillna(weather(day, "temp_air"), weather(day, "temp_module"))


def _thaw(day: Day, earlier: float) -> Floats:
    """Return the kelvin-hours of warmth since it was last cold; NaN with no thermometer."""
    if all_unknown(temperature := _temperature(day)):
        return temperature
    if not can_freeze(day):
        return np.full(len(day.times), _THAW_KELVIN_HOURS)
    excess = temperature - day.threshold("snow_temperature")
    gains = np.where(excess <= 0, RESET, fillna(excess, 0) * day.hours)
    return np.minimum(cusum(gains, np.fmin(earlier, _THAW_KELVIN_HOURS)), _THAW_KELVIN_HOURS)
