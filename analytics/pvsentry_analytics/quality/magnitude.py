"""Output that is far too large or too small to be true: spikes, and units off by 10 or 1,000.

It goes by the size in the site file or else by the past, so an unsized asset whose unit was wrong
from its first reading passes.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.arrays import (
    Floats,
    Mask,
    all_of,
    any_of,
    columns_with,
    count,
    highest,
    keep,
    latch,
    lowest,
    median,
    otherwise,
    quantile,
    throughout,
    whole_runs,
)
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Describe, Detector, Finding, Verdict, evidence
from pvsentry_analytics.engine.grouping import grouped
from pvsentry_analytics.engine.memory import kept
from pvsentry_analytics.engine.panel import Panel
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.light import PEAK_LIGHT, light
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
from pvsentry_analytics.plant.weather import irradiance_level, weather
from pvsentry_analytics.wording import amount

_HOLD = 1800.0
_OVER_RATING = 1.7
_SPIKE = 4.0
_MOST_DRAWN = 0.25
_LEAST_SIZE = 100  # W
_SETTLED_DAYS = 14
_LIKE_SIBLINGS = 3  # times the largest of their peaks
_NOISE = 0.1  # of the typical asset's peak
_OVER_LIGHT, _FAR_OVER_LIGHT = 3, 6  # times what the light allows
_SUNSHINE = 0.4  # of full sun; a peak from less says little of the size
_OVER_PEAK, _OVER_YOUNG_PEAK = 5, 100
_AWAKE = 0.01
_STEADY, _MOSTLY = 0.15, 0.8
_LIGHT_VARIES, _EXTREME = 1.5, 0.15  # brightest over dimmest, and the rank of those
_THOUSANDTH = 0.003

_TOO_LARGE = kept("too_large", "1 while output is too large to be true")


def detect(day: Day) -> Iterator[Finding]:
    """Hide such readings at once, and report them when they last."""
    for panel in producers(day):
        if _is_far_out(day, panel) or day.has_any("sensor_implausible"):
            yield from grouped(day, _too_large(day, panel))
    for panel in producers(day):
        if any_of(_trickles(day, panel)) or day.has_any("sensor_implausible"):
            yield from grouped(day, _too_small(day, panel))


def _is_far_out(day: Day, panel: Panel) -> bool:
    """Screen for a day on which `_too_large` could find anything."""
    values, peak = output(day, panel.kind).values, day.recall(panel, PEAK)
    size = np.fmin(peak, rated_watts(panel))
    ordinary = (highest(values) <= _OVER_RATING * size) & (lowest(values) >= -_MOST_DRAWN * size)
    return not all_of(ordinary) or any_of(day.recall(panel, _TOO_LARGE) > 0)


def _too_large(day: Day, panel: Panel) -> Finding:
    measured = output(day, panel.kind)
    values, peak = measured.values, day.recall(panel, PEAK)
    rated = keep(rated_watts(panel), measured.in_watts)
    unheard_of = np.isnan(rated) & _beyond_its_past(day, panel, values / peak)
    if any_of(unheard_of):
        # A light load or a faulty sibling may have held it down so far.
        unheard_of &= ~(values <= _OVER_RATING * _by_datasheet(day, panel))
    over = (values > _OVER_RATING * rated) | unheard_of
    size = np.fmax(np.fmax(sustained_peak(day, values), peak), rated)
    spike = values > _SPIKE * size
    # Noise on an idle input is no spike.
    spike &= values > _NOISE * median(np.fmax(peak, highest(values)))
    # An inverter draws a little at night, but never a good part of its size.
    drawn = (values < -_MOST_DRAWN * size) & (size > _LEAST_SIZE) & (panel.kind == "inverter")
    drawn |= values < -_SPIKE * np.fmax(size, _LEAST_SIZE)
    spike |= drawn
    over = over | (drawn & light(day).daytime[:, None])
    wrong = over
    if any_of(over):
        # One such reading is a spike, and says nothing of those around it.
        spike |= over
        one_reading = day.rows(span(day, panel, *OUTPUT_CHANNELS))
        over = whole_runs(over, throughout(over, one_reading))
    plausible = light(day).good[:, None] & ~np.isnan(values)
    if any_of(over) or any_of(day.recall(panel, _TOO_LARGE) > 0):
        # A reading that is ten times too high passes through the plausible range at dawn and dusk.
        share = values / otherwise(rated, peak)
        plausible &= ~(share > _OVER_LIGHT * _witness(day, panel, share))
        wrong = latch(over, plausible, day.recall(panel, _TOO_LARGE) > 0)
        day.remember(panel, _TOO_LARGE, wrong[-1])
        wrong |= latch(over[::-1], plausible[::-1])[::-1]

    def describe(row: int, column: int) -> Verdict:
        unit, sized = measured.unit(column), not np.isnan(rated[column])
        limit = (
            f"its size of {amount(rated[column], unit)}"
            if sized
            else f"its past peak of {amount(peak[column], unit)}"
        )
        summary = (
            f"{panel.ids[column]} reports {amount(values[row, column], unit)}, far outside {limit}"
        )
        return Verdict(summary, 0.95, {"output": values[row, column], "unit": unit})

    return _finding(panel, evidence(over, plausible & ~wrong), describe, wrong | spike, "too_large")


def _by_datasheet(day: Day, panel: Panel) -> Floats:
    """Return what each string's modules give in full sun, in its output's unit; NaN if not given."""
    sizes = np.full(len(panel.ids), np.nan, np.float32)
    watts, modules = output(day, panel.kind).in_watts, panel.group.attribute("modules")
    for column, name in enumerate(panel.ids):
        if panel.kind == "string" and (sheet := day.layout.inherited(name, "module")):
            sizes[column] = sheet.i_mp * (sheet.v_mp * modules[column] if watts[column] else 1)
    return sizes


def _beyond_its_past(day: Day, panel: Panel, of_peak: Floats) -> Mask:
    """A first sunny day also beats the past, so the light or the siblings must disagree as well."""
    if not any_of(of_peak > 2):
        return panel.nowhere
    settled = day.recall(panel, DAYS_WORKED) >= _SETTLED_DAYS
    alone = (
        (of_peak > 2)
        & (of_peak > _FAR_OVER_LIGHT * _witness(day, panel, of_peak))
        & (day.recall(panel, PEAK_LIGHT) > _SUNSHINE)
    )
    beyond = alone | (of_peak > np.where(settled, _OVER_PEAK, _OVER_YOUNG_PEAK))
    if is_snow_season(day.site, day.grid.day) or any_of(weather(day, "temp_air") < 0):
        # A past under snow says nothing of its size, so only a size that nothing here has is wrong.
        peak = day.recall(panel, PEAK)
        beyond &= of_peak * peak > np.maximum(
            _LIKE_SIBLINGS * highest(peak), _OVER_YOUNG_PEAK * peak * ~settled
        )
    return np.asarray(beyond)


def _witness(day: Day, panel: Panel, shares: Floats) -> Floats:
    """Return the share of full sun by the irradiance, or else by the lower half of the assets."""
    others = -median(-keep(shares, shares > _AWAKE), axis=1, least=2)
    return otherwise(irradiance_level(day) / 1000, others)[:, None]


def _trickles(day: Day, panel: Panel) -> Mask:
    """Find where an asset that is as good as idle in good light reports more than nothing."""
    idle = activity(day, panel.kind).idle & light(day).good[:, None]
    return idle & (output(day, panel.kind).values > 0) if any_of(idle) else idle


def _too_small(day: Day, panel: Panel) -> Finding:
    """A dead asset reads noise or a constant. One in the wrong unit follows the light exactly."""
    measured, state = output(day, panel.kind), activity(day, panel.kind)
    level = keep(light(day).level, light(day).good)[:, None]
    follows = panel.blank(False)
    if (columns := columns_with(_trickles(day, panel))).size:
        idle = state.idle[:, columns] & (level > 0)
        full = capacity(day, panel.kind).values[-1, columns]
        share = keep(measured.values[:, columns] / full / level, idle)
        usual, lit = median(share), keep(level, idle)
        steady = np.count_nonzero(abs(share / usual - 1) < _STEADY, axis=0) > _MOSTLY * count(share)
        varied = quantile(lit, 1 - _EXTREME) > _LIGHT_VARIES * quantile(lit, _EXTREME)
        follows[:, columns] = (
            state.idle[:, columns] & steady & varied & (usual > 0) & (usual < _THOUSANDTH)
        )

    def describe(row: int, column: int) -> Verdict:
        reading = amount(measured.values[row, column], measured.unit(column))
        summary = (
            f"{panel.ids[column]} follows the light but reports only "
            f"{reading}: a unit 1,000 times too small?"
        )
        return Verdict(summary, 0.85, {"output": measured.values[row, column], "factor": 0.001})

    return _finding(
        panel, evidence(follows & (level > 0), state.alive), describe, follows, "too_small"
    )


def _finding(panel: Panel, proof: Floats, describe: Describe, wrong: Mask, variant: str) -> Finding:
    hidden = [(panel, channel, wrong) for channel in OUTPUT_CHANNELS]
    return Finding(
        "sensor_implausible", panel, proof, _HOLD, _HOLD, describe, distrust=hidden, variant=variant
    )


DETECTOR = Detector(detect, {"sensor_implausible": ()})
