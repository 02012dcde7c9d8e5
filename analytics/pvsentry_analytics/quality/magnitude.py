"""Output that is far too large or too small to be true: spikes, and units off by 10 or 1,000.

It goes by the size in the site file or else by the past, so an unsized asset whose unit was wrong
from its first reading passes.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.engine import (
    AssetFrame,
    Day,
    Describe,
    Detector,
    Finding,
    Verdict,
    evidence,
    grouped,
    state_array,
)
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_of,
    any_of,
    columns_with,
    count,
    fillna,
    highest,
    latch,
    lowest,
    median,
    quantile,
    throughout,
    where,
    whole_runs,
)
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.light import PEAK_LIGHT, PRODUCING, light
from pvsentry_analytics.plant.logger import span
from pvsentry_analytics.plant.output import (
    DAYS_WORKED,
    OUTPUT_CHANNELS,
    PEAK,
    capacity,
    output,
    producers,
    rated_watts,
    sustained_peak,
)
from pvsentry_analytics.plant.season import is_snow_season
from pvsentry_analytics.plant.sky import sun_height
from pvsentry_analytics.plant.weather import irradiance_level, weather
from pvsentry_analytics.scales import (
    CERTAIN,
    DIM_LIGHT,
    FULL_SUN,
    HALF_HOUR,
    LIKELY,
    MANY,
    NEARLY_ALL,
    WEAK_LIGHT,
)
from pvsentry_analytics.wording import amount

# All of these are empirical.
_HOLD = HALF_HOUR
_OVER_RATING = 1.7  # times its rated power
_SPIKE = 4.0  # times its sustained peak
_MOST_DRAWN = 0.25  # of its size, as negative output
_LEAST_SIZE = 100  # W
_SETTLED_DAYS = 14
_LIKE_PEERS = 3  # times the largest of their peaks
_OVER_LIGHT, _FAR_OVER_LIGHT = 3, 6  # times what the light allows
_OVER_PEAK, _OVER_YOUNG_PEAK = 5, 300  # times its past peak, after and before `_SETTLED_DAYS`
_STEADY = 0.15  # the tolerance of the ratio to the light
_LIGHT_VARIES, _EXTREME = 1.5, 0.15  # brightest over dimmest, and the rank of those
_THOUSANDTH = 0.003  # of the output that the light allows
_SMOOTH = 0.3  # the mean step over the mean level

_TOO_LARGE = state_array("too_large", "1 while output is too large to be true")


def detect(day: Day) -> Iterator[Finding]:
    """Hide such readings at once, and report them when they last."""
    for assets in producers(day):
        if _is_far_out(day, assets) or day.has_any("sensor_implausible"):
            yield from grouped(day, _too_large(day, assets))
    for assets in producers(day):
        if any_of(_trickles(day, assets)) or day.has_any("sensor_implausible"):
            yield from grouped(day, _too_small(day, assets))


def _is_far_out(day: Day, assets: AssetFrame) -> bool:
    """Screen for a day on which `_too_large` could find anything."""
    values, peak = output(day, assets.kind).values, day.recall(assets, PEAK)
    size = np.fmin(peak, rated_watts(assets))
    ordinary = (highest(values) <= _OVER_RATING * size) & (lowest(values) >= -_MOST_DRAWN * size)
    return not all_of(ordinary) or any_of(day.recall(assets, _TOO_LARGE) > 0)


def _too_large(day: Day, assets: AssetFrame) -> Finding:
    measured = output(day, assets.kind)
    values, peak = measured.values, day.recall(assets, PEAK)
    rated = where(rated_watts(assets), measured.in_watts)
    unheard_of = np.isnan(rated) & _beyond_its_past(day, assets, values / peak)
    if any_of(unheard_of):
        # A light load or a faulty peer may have held it down so far.
        unheard_of &= ~(values <= _OVER_RATING * _by_datasheet(day, assets))
    over = (values > _OVER_RATING * rated) | unheard_of
    size = np.fmax(np.fmax(sustained_peak(day, values), peak), rated)
    spike = values > _SPIKE * size
    # Noise on an idle input is no spike.
    spike &= values > DIM_LIGHT * median(np.fmax(peak, highest(values)))
    # What it draws all night is its standby, as with a transformer, however much that is.
    # Beyond that, an inverter never draws a good part of its size.
    beyond = values - np.fmin(median(where(values, (sun_height(day) < 0)[:, None])), 0)
    drawn = (beyond < -_MOST_DRAWN * size) & (size > _LEAST_SIZE) & (assets.kind == "inverter")
    drawn |= beyond < -_SPIKE * np.fmax(
        size, max(_MOST_DRAWN * np.nanmax(size, initial=0), _LEAST_SIZE)
    )
    spike |= drawn
    over = over | (drawn & (sun_height(day) > 0)[:, None])
    wrong = over
    if any_of(over):
        # One such reading is a spike, and says nothing of those around it.
        spike |= over
        one_reading = day.rows(span(day, assets, *OUTPUT_CHANNELS))
        over = whole_runs(over, throughout(over, one_reading))
    plausible = light(day).good[:, None] & ~np.isnan(values) & ~(beyond < -PRODUCING * size)
    if any_of(over) or any_of(day.recall(assets, _TOO_LARGE) > 0):
        # A reading that is ten times too high passes through the plausible range at dawn and dusk.
        share = values / fillna(rated, peak)
        plausible &= ~(size < _LEAST_SIZE) | (assets.kind != "inverter")  # or it is only noise
        plausible &= ~(share > _OVER_LIGHT * _reference(day, assets, share))
        wrong = latch(over, plausible, day.recall(assets, _TOO_LARGE) > 0)
        day.remember(assets, _TOO_LARGE, wrong[-1])
        wrong |= latch(over[::-1], plausible[::-1])[::-1]

    def describe(row: int, column: int) -> Verdict:
        unit, sized = measured.unit(column), not np.isnan(rated[column])
        limit = (
            f"its size of {amount(rated[column], unit)}"
            if sized
            else f"its past peak of {amount(peak[column], unit)}"
        )
        summary = f"{assets.ids[column]} reports {amount(values[row, column], unit)}"
        reversed_sign = values[row, column] < 0
        summary += (
            " in daylight. Is its sign reversed?" if reversed_sign else f", far outside {limit}"
        )
        return Verdict(summary, CERTAIN, {"output": values[row, column], "unit": unit})

    return _finding(
        assets, evidence(over, plausible & ~wrong), describe, wrong | spike, "too_large"
    )


def _by_datasheet(day: Day, assets: AssetFrame) -> Floats:
    """Return what each string's modules give in full sun, in its output's unit; NaN if not given."""
    sizes = np.full(len(assets.ids), np.nan, np.float32)
    watts, modules = output(day, assets.kind).in_watts, assets.group.attribute("modules")
    for column, name in enumerate(assets.ids):
        if assets.kind == "string" and (sheet := day.layout.inherited(name, "module")):
            sizes[column] = sheet.i_mp * (sheet.v_mp * modules[column] if watts[column] else 1)
    return sizes


def _beyond_its_past(day: Day, assets: AssetFrame, of_peak: Floats) -> Mask:
    """Return where output is implausibly far above the asset's past peak.

    A first sunny day also beats the past, so a moderate excess must disagree with the light or the
    peers as well.
    """
    if not any_of(of_peak > 2):
        return assets.nowhere
    settled = day.recall(assets, DAYS_WORKED) >= _SETTLED_DAYS
    alone = (
        (of_peak > np.where(settled, 2, _OVER_PEAK))
        & (of_peak > _FAR_OVER_LIGHT * _reference(day, assets, of_peak))
        & (day.recall(assets, PEAK_LIGHT) > 2 * WEAK_LIGHT)
    )
    beyond = alone | (of_peak > np.where(settled, _OVER_PEAK, _OVER_YOUNG_PEAK))
    if is_snow_season(day) or any_of(weather(day, "temp_air") < 0):
        # A past under snow says nothing of its size, so only a size that nothing here has is wrong.
        peak = day.recall(assets, PEAK)
        beyond &= of_peak * peak > np.maximum(
            _LIKE_PEERS * highest(peak), _OVER_YOUNG_PEAK * peak * ~settled
        )
    return np.asarray(beyond)


def _reference(day: Day, assets: AssetFrame, shares: Floats) -> Floats:
    """Return the share of full sun by the irradiance, or else by the lower half of the assets."""
    others = -median(-where(shares, shares > PRODUCING), axis=1, least=2)
    return fillna(irradiance_level(day) / FULL_SUN, others)[:, None]


def _trickles(day: Day, assets: AssetFrame) -> Mask:
    """Find where an asset that is as good as idle by day reports more than nothing."""
    idle = activity(day, assets.kind).idle & light(day).daytime[:, None]
    return idle & (output(day, assets.kind).values > 0) if any_of(idle) else idle


def _too_small(day: Day, assets: AssetFrame) -> Finding:
    """Return the evidence that an asset reports in a unit 1,000 times too small.

    Its tiny readings then follow the light, while a dead asset reads noise or a constant.
    """
    measured, state = output(day, assets.kind), activity(day, assets.kind)
    level = where(light(day).level, light(day).good)[:, None]
    follows = assets.blank(False)
    if (columns := columns_with(_trickles(day, assets))).size:
        idle = state.idle[:, columns] & (level > 0)
        full = capacity(day, assets.kind).values[-1, columns]
        share = where(measured.values[:, columns] / full / level, idle)
        usual, lit = median(share), where(level, idle)
        steady = np.count_nonzero(abs(share / usual - 1) < _STEADY, axis=0) > NEARLY_ALL * count(
            share
        )
        varied = quantile(lit, 1 - _EXTREME) > _LIGHT_VARIES * quantile(lit, _EXTREME)
        follows[:, columns] = (
            state.idle[:, columns] & steady & varied & (usual > 0) & (usual < _THOUSANDTH)
        )
    unseen = _is_a_small_day(day, assets)
    follows |= unseen

    def describe(row: int, column: int) -> Verdict:
        reading = amount(measured.values[row, column], measured.unit(column))
        kwh = np.nansum(where(measured.values, follows)[:, column]) * day.hours
        summary = (
            f"{assets.ids[column]} follows the light but reports only "
            f"{reading}, so its unit may be 1,000 times too small"
        ) + f". If so, {kwh:,.1f} kWh is missing from the first day's total" * bool(
            measured.in_watts[column]
        )
        return Verdict(summary, LIKELY, {"output": measured.values[row, column], "factor": 0.001})

    shown = follows & ((level > 0) | (unseen & light(day).daytime[:, None]))
    return _finding(assets, evidence(shown, state.alive), describe, follows, "too_small")


def _is_a_small_day(day: Day, assets: AssetFrame) -> Mask:
    """With nothing to show the light, find a smooth day's output at a thousandth of its size.

    Snow lets as little through, so this is not judged in its season.
    """
    values, daytime = output(day, assets.kind).values, light(day).daytime[:, None]
    idle = activity(day, assets.kind).idle & np.isnan(light(day).level)[:, None]
    if not any_of(idle & daytime) or is_snow_season(day):
        return assets.nowhere
    share = where(values / capacity(day, assets.kind).values[-1], idle)
    by_day, top = where(share, daytime), highest(share)
    moves = abs(np.diff(by_day, axis=0))
    smooth = np.nansum(moves, axis=0) < _SMOOTH * np.nansum(by_day, axis=0)
    lively = (np.count_nonzero(moves > 0, axis=0) >= MANY) & (lowest(by_day) > 0)
    small = (top > _THOUSANDTH / 30) & (top < _THOUSANDTH / 2) & (top > 3 * lowest(share))
    return np.asarray(idle & smooth & lively & small)


def _finding(
    assets: AssetFrame, score: Floats, describe: Describe, wrong: Mask, variant: str
) -> Finding:
    hidden = [(assets, channel, wrong) for channel in OUTPUT_CHANNELS]
    return Finding(
        "sensor_implausible",
        assets,
        score,
        _HOLD,
        _HOLD,
        describe,
        distrust=hidden,
        variant=variant,
    )


DETECTOR = Detector(detect, {"sensor_implausible": ()})
