"""Whether snow can be lying on the modules, and whether they show it.

Frost alone is no sign. Snow falls from an overcast sky, so a cover is there at dawn or comes in dim
weather. It takes far more than usual shade does, it does not hold output at a level as a limit
does, and modules that are warm are not under it.
"""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine.caching import cached_per_readings
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import FAINT
from pvsentry_analytics.engine.memory import state_note
from pvsentry_analytics.engine.slots import by_step
from pvsentry_analytics.expected_power.clear import clear_output
from pvsentry_analytics.expected_power.expected import by_peers, credible, expected
from pvsentry_analytics.expected_power.power_limited import held
from pvsentry_analytics.nanops import (
    RESET,
    Floats,
    Indices,
    Mask,
    all_of,
    all_unknown,
    any_of,
    at_rows,
    carried,
    count,
    cusum,
    delayed,
    fillna,
    highest,
    last_true,
    latch,
    lowest,
    recently,
    running_sum,
    throughout,
    total,
    where,
    whole_runs,
)
from pvsentry_analytics.plant.activity import TRICKLE, activity
from pvsentry_analytics.plant.light import light, produced_light
from pvsentry_analytics.plant.limits import ordered_down
from pvsentry_analytics.plant.output import DAYS_WORKED, load_factor, output, producers
from pvsentry_analytics.plant.season import can_freeze, is_snow_season, typical_temp_air
from pvsentry_analytics.plant.sky import noon_height, sun_height
from pvsentry_analytics.plant.sunshine import OVERCAST, clear_sky_index
from pvsentry_analytics.plant.weather import has_irradiance, has_sensor, weather

COVERED = 0.7  # of expected output
_BURIED = 0.4
BARE = 0.8
_THAW_KELVIN_HOURS = 40.0
_WARM_MODULES = 12.0  # °C; melting snow holds them near zero
_BARE_CM = 0.5
_DEPTH_STANDS_MS = 2 * 86_400_000
_SURE_SECONDS = 3600
_THIN_SECONDS = 3 * 3600
_UNDER_SHADE = 0.12  # shade leaves the diffuse light
_DARK = 0.03  # of the clear sky's output, which the thickest cloud rarely gets under
_LEAST_LIGHT = 0.03
_SUNSHINE = 0.25  # of full sun
_WET_SECONDS = 7200
_WET_MM = 0.2
_FRESH_DAYS = 2  # for which a snowfall is no news
_SLOW = np.float32(1 / 16)
_SPELL_SECONDS = 1800
_SEVERAL = 1 / 3  # of the assets
_BROAD_DAY = 1 / 3  # of the sun's height at noon
_STRONG_SUN, _MILD_AIR = 0.6, 4.0  # of full sun, and °C
_HARD_WINTER, _LASTS_LONGER = 2.0, 3  # °C of an ordinary day, and times the usual expiry

_SNOW = state_note(
    "snow", "The thaw, the depth, when it was last dull, and since when there is cover"
)


@dataclass(frozen=True)
class Snow:
    """At each step: whether snow is `possible`, whether there is `cover`, and a `sign` of it yet.

    `share` is output over what is due, as time × the top assets. `fell` says that the last days
    were overcast or wet enough for a snowfall, and `freezing` that nothing is melting now. `dark` is
    where a plant with no irradiance gives next to nothing.
    """

    possible: Mask
    cover: Mask
    sign: Mask
    share: Floats
    fell: bool
    freezing: Mask
    dark: Mask
    remember: dict[str, float]


@cached_per_readings
def snow(day: Day) -> Snow:
    """Weigh snow depth, then temperature, then the season, against how the plant behaves."""
    past = day.note(_SNOW)
    depth, depth_time = _depth(day, past)
    thaw = _thaw(day, past)
    cold = np.where(
        np.isnan(thaw), is_snow_season(day.site, day.time_index.day), thaw < _THAW_KELVIN_HOURS
    )
    possible = np.where(np.isnan(depth), cold, depth > _BARE_CM)
    wet = day.number if _is_wet(day) else past.get("wet", day.number)
    remember = {"thaw": thaw[-1], "depth": depth[-1], "depth_time": depth_time, "wet": wet}
    if not (any_of(possible) and producers(day)):
        nothing = np.full((len(possible), 1), np.nan, np.float32)
        lying = possible & ("since" in past)
        remember["since"] = past.get("since", np.nan) if lying[-1] else np.nan
        return Snow(possible, lying, lying, nothing, False, possible, lying, _plain(remember))
    # A cover that had a snowfall before it keeps that excuse for as long as it lies.
    fell = day.number - wet <= _FRESH_DAYS or past.get("fell", 0) > 0
    share, freezing = _share(day, producers(day)[0].kind), ~(thaw > 0)
    sign, sure = _signs(day, possible & (freezing | fell), freezing & fell)
    sure |= depth > _BARE_CM
    cover = latch(sure, ~possible | _all_clear(day), "since" in past)
    since = at_rows(
        day.times.astype(float),
        last_true(cover & (~delayed(cover, 1, "since" in past) | _is_fresh(day, sure))),
        past.get("since", np.nan),
    )
    expired = cover & np.isnan(depth) & (day.times - since > _expiry_seconds(day) * 1000)

    remember |= {"fell": fell and cover[-1], "since": since[-1] if cover[-1] else np.nan}
    cover &= ~expired
    return Snow(
        possible & ~expired,
        cover,
        (sign & ~expired) | cover,
        share,
        fell,
        freezing,
        _is_dark(day),
        _plain(remember),
    )


def learn_snow(day: Day) -> None:
    """Carry the state of the snow into tomorrow."""
    found, note = snow(day).remember, day.note(_SNOW)
    note.clear()
    note.update(found)


def outage_weight(day: Day, kind: str) -> Floats:
    """Return how much a step without output counts towards an outage: 1, or less if it may be snow.

    Snow lets a trickle through, and slides off peers within hours of each other. So an asset at
    exactly nothing in sunshine is still reported, only later, unless snow is known to have fallen
    on all of them.
    """
    state, found, lit = activity(day, kind), snow(day), light(day)
    if not any_of(found.possible):
        return np.ones((len(day.times), 1), np.float32)
    nothing = load_factor(day, kind) < TRICKLE
    beside_others = produced_light(day) >= _SUNSHINE
    doubtful = found.sign | (found.possible & ~lit.measured & ~beside_others)
    melting = (lit.level >= _SUNSHINE) & (not found.fell) & ~found.freezing
    # An in-plane sensor that is bare in strong sun shows that no deep snow lies beside it.
    if has_sensor(day, "poa_global"):
        melting |= (lit.level >= _STRONG_SUN) & (weather(day, "temp_air") > _MILD_AIR)
    slowly = nothing * np.where(melting, np.float32(1), beside_others * _SLOW)[:, None]
    # It was then no snow in the hours before, either.
    slowly = np.maximum(slowly, FAINT * whole_runs(nothing, (melting & doubtful)[:, None]))
    return np.where(state.tripped | ~doubtful[:, None], np.float32(1), slowly)


def _expiry_seconds(day: Day) -> float:
    """In the depth of a hard winter it lies for weeks, unless a light sensor says otherwise."""
    lasts = typical_temp_air(day.site, day.time_index.day) < _HARD_WINTER and not has_irradiance(
        day
    )
    return day.threshold("snow_expiry") * (_LASTS_LONGER if lasts else 1)


def _signs(day: Day, credible: Mask, settles: Mask) -> tuple[Mask, Mask]:
    """Return where the plant looks covered, and where it has done so for long enough."""
    buried = thin = day.whole_site.nowhere[:, 0]
    for assets in producers(day):
        share = where(_share(day, assets.kind), ~_was_bare(day, assets.kind))
        if all_unknown(share):
            continue
        trickles = (load_factor(day, assets.kind) >= TRICKLE) | (assets.kind == "string")
        shadow = expected(day, assets.kind).shadow
        judged = count(output(day, assets.kind).values, axis=1)
        low = (share < np.where(shadow, _UNDER_SHADE, _BURIED)) & _is_unusual(day, assets.kind)
        buried = buried | _most_or_several(low, share, trickles, judged)
        thin = thin | _most_or_several((share < COVERED) & ~shadow, share, trickles, judged)
    buried = buried & credible & ~(weather(day, "temp_module") > _WARM_MODULES)
    frost = ~np.isnan(np.fmin(weather(day, "temp_air"), weather(day, "temp_module")))
    thin = (thin & settles & frost & ~(weather(day, "temp_module") > _WARM_MODULES)) | (
        _is_dark(day) & credible
    )
    sure = throughout(buried, day.rows(_SURE_SECONDS)) | throughout(thin, day.rows(_THIN_SECONDS))
    return buried | (_is_dark(day) & credible), sure


def _is_fresh(day: Day, sure: Mask) -> Mask:
    """Find where the whole plant gives a trickle, as after a new fall and not after a fault."""
    kind = producers(day)[0].kind
    buried = _is_dark(day) | (highest(_share(day, kind), axis=1) < _BURIED)
    return np.asarray(sure & buried & (output(day, kind).values > 0).any(axis=1))


def _is_unusual(day: Day, kind: str) -> Mask:
    """Beside peers alone, a deep loss is shade if the sun is low, or if it has been seen before."""
    siblings = by_peers(day, kind)
    if not siblings or any_of(light(day).measured):
        return ~day[kind].nowhere
    lowest_seen = siblings.reference * by_step(day, siblings.usual.least)
    return np.asarray(~siblings.shadow & ~(output(day, kind).values > COVERED * lowest_seen))


def _most_or_several(low: Mask, share: Floats, trickles: Mask, judged: Indices) -> Mask:
    """One dead asset is no sign of snow. All of them are, or a part that still gives a little."""

    partly = (low & trickles & (share > 0)).sum(axis=1)
    return np.asarray(
        ((low.sum(axis=1) == judged) & (judged > 0)) | (partly >= _SEVERAL * np.maximum(judged, 1))
    )


@cached_per_readings
def _share(day: Day, kind: str) -> Floats:
    """Return the last half hour's output over the most that any reference expects."""
    expected_power, state = expected(day, kind), activity(day, kind)
    most = credible(day, kind, np.fmax(expected_power.by_weather, expected_power.by_peers))
    measured = np.maximum(output(day, kind).values, 0)
    most = np.where(np.isnan(most) & state.idle & light(day).measured[:, None], np.inf, most)
    free = ~np.isnan(most + measured) & ~state.tripped & ~ordered_down(day, kind)
    free &= (light(day).level > _LEAST_LIGHT)[:, None]
    if kind == "inverter":
        free &= ~held(day).capped
    rows = day.rows(_SPELL_SECONDS) - 1
    shares = running_sum(where(measured, free), rows) / running_sum(
        where(most, free & (most < np.inf)), rows
    )
    return where(np.where(most < np.inf, shares, np.float32(0)), free)


def _was_bare(day: Day, kind: str) -> Mask:
    """Find the assets that were bare earlier today, with no overcast since."""
    bare = throughout(_share(day, kind) > BARE, day.rows(_SPELL_SECONDS))
    overcast = throughout(clear_sky_index(day) < OVERCAST, day.rows(_SPELL_SECONDS))[:, None]
    return latch(bare, overcast | day[kind].nowhere)


@cached_per_readings
def _is_dark(day: Day) -> Mask:
    """Find where a plant with no irradiance has given next to nothing in broad daylight."""
    lit = light(day)
    if all_of(lit.measured):
        return day.whole_site.nowhere[:, 0]
    kind = producers(day)[0].kind
    measured, state = output(day, kind).values, activity(day, kind)
    daylight = (lit.daytime | (sun_height(day) > noon_height(day) / 2)) & ~lit.measured
    best = highest(where(measured / clear_output(day, kind), daylight[:, None]), axis=1)
    tripped = state.tripped.any(axis=1)
    return np.asarray((np.fmax.accumulate(best) < _DARK) & ~np.isnan(best) & ~tripped)


def _all_clear(day: Day) -> Mask:
    """Find where every asset that produces at all has been near normal for an hour."""
    kind = producers(day)[-1].kind
    counted = ~activity(day, kind).tripped & (day.recall(day[kind], DAYS_WORKED) > 0)
    clear = light(day).good & ~(lowest(where(_share(day, kind), counted), axis=1) < BARE)
    clear &= light(day).measured | recently(
        clear_sky_index(day) > OVERCAST, day.rows(_SURE_SECONDS)
    )
    return throughout(clear, day.rows(_SURE_SECONDS))


def _is_wet(day: Day) -> bool:
    """Tell whether today has been overcast or wet enough for snow to fall, or cannot be told not to."""
    if not any_of(light(day).measured):
        return True
    overcast = (clear_sky_index(day) < OVERCAST) & (sun_height(day) > _BROAD_DAY * noon_height(day))
    return bool(
        overcast.sum() * day.seconds >= _WET_SECONDS
        or total(weather(day, "precipitation")) > _WET_MM
    )


def _depth(day: Day, past: dict[str, float]) -> tuple[Floats, float]:
    """Return snow depth, letting a reading stand for two days as many are taken only daily."""
    depth = weather(day, "snow_depth")
    if "snow_depth" not in day["weather"] and "depth" not in past:
        return depth, np.nan
    read = at_rows(
        day.times.astype(float), last_true(~np.isnan(depth)), past.get("depth_time", np.nan)
    )
    standing = carried(depth, past.get("depth", np.nan))
    return where(standing, day.times - read <= _DEPTH_STANDS_MS), read[-1]


def _thaw(day: Day, past: dict[str, float]) -> Floats:
    """Return the kelvin-hours of warmth since it was last cold; NaN with no thermometer."""
    temperature = fillna(weather(day, "temp_air"), weather(day, "temp_module"))
    if all_unknown(temperature) or not can_freeze(day.site, day.time_index.day):
        return np.full(len(day.times), np.nan)
    excess = temperature - day.threshold("snow_temperature")
    gains = np.where(excess <= 0, RESET, fillna(excess, 0) * day.seconds / 3600)
    return np.minimum(cusum(gains, past.get("thaw", _THAW_KELVIN_HOURS)), _THAW_KELVIN_HOURS)


def _plain(values: dict[str, float]) -> dict[str, float]:
    return {name: float(value) for name, value in values.items() if np.isfinite(value)}
