"""How strongly each step shows that an asset has stopped when it should be producing."""

import numpy as np

from pvsentry_analytics.engine import FAINT, Day, cached_per_readings
from pvsentry_analytics.expected_power.expected import expected
from pvsentry_analytics.expected_power.irradiance import is_distant
from pvsentry_analytics.expected_power.shade import may_be_in_shadow
from pvsentry_analytics.expected_power.snow import outage_weight
from pvsentry_analytics.nanops import Floats, Mask, any_of, carried, mean, where
from pvsentry_analytics.plant.activity import TRICKLE, activity
from pvsentry_analytics.plant.light import PRODUCING, light, produced_light
from pvsentry_analytics.plant.neighbours import regional
from pvsentry_analytics.plant.output import capacity, dc_current, load_factor, output
from pvsentry_analytics.plant.review import is_new
from pvsentry_analytics.plant.sky import sun_height
from pvsentry_analytics.plant.sunshine import sunshine
from pvsentry_analytics.plant.voltage import WAITING, voltage_share
from pvsentry_analytics.plant.weather import exposure, irradiance_level, weather
from pvsentry_analytics.scales import LEAST_LIGHT, LONG_SHADOWS, LOW_SUN, WEAK_LIGHT
from pvsentry_analytics.wording import amount

_UNSEEN_LIGHT_WEIGHT = np.float32(1 / 12)
_DISTANT_WEIGHT = np.float32(1 / 6)
_NEARBY_WEIGHT = np.float32(1 / 3)
_LOW_SUN_WEIGHT = np.float32(1 / 4)
_SURE_GHI = 0.25  # of full sun
_DARK_ARRAY = (0.1, 0.97)  # of the working voltage
_WORTH_A_CALL = 0.09  # of capacity


@cached_per_readings
def stoppage(day: Day, kind: str) -> Floats:
    """Return evidence, as a finding takes it, that each asset has stopped.

    A step counts in full when the asset surely had the light to run, and less where snow, a shadow
    or a black sky might have stopped it as well.
    """
    state, lit = activity(day, kind), light(day)
    score = -state.alive.astype(np.float32)
    twilight = (lit.level > 2 * PRODUCING)[:, None]
    if any_of(state.idle & (lit.daytime[:, None] | twilight)):
        snow_weight = outage_weight(day, kind)
        weight = _light_weight(day, kind) * snow_weight
        if any_of(state.idle & (weight > 0)):
            weight = weight * np.where(state.tripped, np.float32(1), _shadow_weight(day, kind))
            if found := expected(day, kind).own:
                # A stop that costs little, as at dusk or in usual shade, shows nothing.
                cheap = found.values < _WORTH_A_CALL * capacity(day, kind).values
                weight = weight * (~cheap | (voltage_share(day, kind) > WAITING))
            if kind == "string":
                # The edge of a shadow can take a string's current as suddenly as a fuse does.
                weight = weight * ~may_be_in_shadow(day, kind)
        weight = np.maximum(weight, twilight * FAINT * (snow_weight > 0))
        score = np.where(state.alive, score, state.idle * weight)
    return score


def _light_weight(day: Day, kind: str) -> Floats:
    """Return how sure it is that there was the light to produce: 1, less, or 0."""
    state, lit = activity(day, kind), light(day)
    # A level sensor still sees a low sun that has gone behind the array.
    indirect = np.isnan(weather(day, "poa_global")) & lit.measured
    seen = np.ones((len(indirect), 1), np.float32)
    if any_of(indirect):
        allowed = exposure(day, kind)
        dim = indirect & (lit.level < _SURE_GHI) & ~(produced_light(day) > LEAST_LIGHT)
        doubtful = dim[:, None] & ~(allowed.in_plane & (allowed.yield_ > _SURE_GHI))
        seen = np.where(doubtful & ~state.tripped, _UNSEEN_LIGHT_WEIGHT, seen)
    if any_of(indirect) and is_distant(day, kind):
        # It may have missed a storm, which still leaves a trickle.
        alone = ~(produced_light(day) > LEAST_LIGHT)[:, None] & ~state.tripped
        nothing = load_factor(day, kind) < TRICKLE
        seen = np.where(alone, np.minimum(seen, _DISTANT_WEIGHT * nothing), seen)
    # With only the hour to go by it may be a storm, which still leaves a trickle.
    assumed = np.where(
        state.tripped | _reports_an_error(day, kind),
        np.float32(1),
        _UNSEEN_LIGHT_WEIGHT * (load_factor(day, kind) < TRICKLE),
    )
    weight = np.where(lit.good[:, None], seen, assumed * lit.daytime[:, None])
    if nearby := regional(day):
        # Neighbours that produce leave only a local storm in doubt, and dark ones confirm a storm.
        level, nothing = nearby.light[:, None], load_factor(day, kind) < TRICKLE
        others_run = (produced_light(day) > LEAST_LIGHT)[:, None]
        unsure = ~(state.tripped | _reports_an_error(day, kind) | others_run)
        by_others = np.maximum(_NEARBY_WEIGHT * nothing, weight * lit.measured[:, None])
        weight = np.where(unsure & (level >= WEAK_LIGHT), by_others, weight)
        weight = weight * ~(unsure & (level < LEAST_LIGHT))
    return weight


def _reports_an_error(day: Day, kind: str) -> Mask:
    """Find where an asset gives an error code that it has not been running with."""
    if "error_code" not in day[kind]:
        return day[kind].nowhere
    code = day[kind]["error_code"]
    return np.asarray((code > 0) & (code != carried(where(code, activity(day, kind).alive))))


def _shadow_weight(day: Day, kind: str) -> Floats:
    """Return how sure it is that the light reached the array, by its habit and by its voltage."""
    height, volts = sun_height(day)[:, None], voltage_share(day, kind)
    weight = np.where(height < LOW_SUN, _LOW_SUN_WEIGHT, np.float32(1))
    # A waiting inverter leaves a lit array at open circuit. Only an inverter has its own voltage.
    if kind == "inverter":
        dark = (volts > _DARK_ARRAY[0]) & (volts < _DARK_ARRAY[1]) & (height < LONG_SHADOWS)
        weight = np.where(dark, _UNSEEN_LIGHT_WEIGHT / 2, weight)
    waiting = (volts > WAITING) & (height > LOW_SUN / 2)
    # Shade that leaves too little current to start on still leaves the full voltage.
    waiting &= ~may_be_in_shadow(day, kind)
    weight = np.where(waiting, np.float32(1), weight)
    if kind == "string" and is_new(day, kind):  # its morning shade is not yet known
        asleep = ~np.logical_or.accumulate(activity(day, kind).alive) & (sunshine(day) > 0)
        weight = np.where(asleep & (height < LONG_SHADOWS), _UNSEEN_LIGHT_WEIGHT, weight)
    return weight


def describe_light(day: Day, row: int, kind: str | None = None) -> str:
    """Say what shows that there was light: the peers of a kind, the irradiance or the hour."""
    if kind and any_of(running := activity(day, kind).alive[row]):
        amps = mean(where(dc_current(day, kind)[row], running))
        if kind == "string" and amps > 0:
            return f"while its peers average {amount(float(amps), 'A')}"
        if (
            watts := mean(
                where(output(day, kind).values[row], running & output(day, kind).in_watts)
            )
        ) > 0:
            return f"while its peers average {amount(float(watts), 'W')}"
    if light(day).measured[row]:
        return f"under {amount(irradiance_level(day)[row], 'W/m2')}"
    if light(day).good[row] and regional(day) and not produced_light(day)[row] > LEAST_LIGHT:
        return "while nearby sites produce"
    return "while the rest of the plant produces" if light(day).good[row] else "in daytime"
