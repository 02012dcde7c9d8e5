"""A small record of each day and asset, for the detectors that read weeks. Row 0 is yesterday."""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.arrays import (
    Floats,
    any_unknown,
    count,
    keep,
    mean,
    median,
    otherwise,
    quantile,
    ratio_of_sums,
    total,
)
from pvsentry_analytics.engine.caching import model
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.memory import advance, kept
from pvsentry_analytics.engine.panel import Panel
from pvsentry_analytics.engine.slots import by_step, slot_means, slot_ratios
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import PRODUCERS, output, producers, sum_of_strings
from pvsentry_analytics.plant.planes import clear_sky
from pvsentry_analytics.plant.sunshine import was_wet
from pvsentry_analytics.plant.voltage import standard_voltage
from pvsentry_analytics.plant.weather import has_sensor
from pvsentry_analytics.yardsticks.baselines import Lesson, lesson
from pvsentry_analytics.yardsticks.expectation import SHADED, SIGMAS
from pvsentry_analytics.yardsticks.expected import by_siblings, expected, in_watts
from pvsentry_analytics.yardsticks.peers import peers, regrouped
from pvsentry_analytics.yardsticks.shadows import sun_weight

FAMILY_DAYS, TREND_DAYS = 45, 120
_LEAST_SECONDS = 5400
_FIRM_LIGHT = 0.15
_HIGH_SUN = 0.7  # of noon
_BEST, _LEAST_SLOTS = 0.8, 4  # rank among the half hours, and how many it takes
_BLANK = np.full((1, 1), np.nan, np.float32)

_FAMILY = kept("record.family", "`Family`, by day", FAMILY_DAYS, 4)
_TREND = kept("record.trend", "`Trend`, by day", TREND_DAYS, 4)
_SKY = kept("record.sky", "`Sky`, by day", TREND_DAYS, 3)


@dataclass(frozen=True)
class Family:
    """Days × assets, for those with siblings. All but `wh` are NaN on a day that was not sound.

    `share` is output over the family's reference outside the usual shade, and `dull_share` the
    same without sunshine. `volts` are at 25 °C.
    """

    share: Floats
    dull_share: Floats
    volts: Floats
    wh: Floats


@dataclass(frozen=True)
class Trend:
    """Days × top assets: output per unit of irradiance in sunshine and without it."""

    sunny: Floats
    dull: Floats
    volts: Floats
    wh: Floats


@dataclass(frozen=True)
class Sky:
    """Days × 1: the plant's and the sensor's best around noon, over clear sky; and 1 if it rained."""

    plant: Floats
    sensor: Floats
    wet: Floats


def family_record(day: Day, panel: Panel) -> Family:
    """Return the last weeks beside the siblings."""
    return Family(*day.recall(panel, _FAMILY).swapaxes(0, 1))


def trend_record(day: Day, panel: Panel) -> Trend:
    """Return the last months against the irradiance."""
    return Trend(*day.recall(panel, _TREND).swapaxes(0, 1))


def sky_record(day: Day) -> Sky:
    """Return the last months against the clear sky."""
    return Sky(*day.recall(day.whole_site, _SKY).swapaxes(0, 1))


def earlier_wh(day: Day, panel: Panel, days: Floats) -> Floats:
    """Return what each asset made in its last `days`, as far as the record goes."""
    is_top = panel.kind == "inverter" or producers(day)[0] is panel
    wh = (trend_record if is_top else family_record)(day, panel).wh
    return total(wh * (np.arange(len(wh))[:, None] < days))


def learn(day: Day) -> None:
    """Add today, as a blank if nothing was seen."""
    present = producers(day)
    for panel in (day[kind] for kind in PRODUCERS if day[kind].ids):
        family, trend = _today(day, panel) if panel in present else (_BLANK, _BLANK)
        if len(panel.ids) > 1:
            if panel in present:
                day.recall(panel, _FAMILY)[:, :2, regrouped(day, panel.kind)] = np.nan
            advance(day.recall(panel, _FAMILY), family)
        if panel.kind == "inverter" or present[:1] == [panel]:
            advance(day.recall(panel, _TREND), trend)
    sky = _sky(day, present[0]) if present and day["weather"].channels else _BLANK
    advance(day.recall(day.whole_site, _SKY), sky)


def _today(day: Day, panel: Panel) -> tuple[Floats, Floats]:
    """Return the rows of `Family` and of `Trend`."""
    found, volts = lesson(day, panel.kind), _volts(day, panel.kind)
    wh = total(in_watts(day, panel.kind, output(day, panel.kind).values)) * np.float32(
        day.seconds / 3600
    )
    unknown, levels = wh * np.nan, found.by_weather
    shares = _shares(day, panel, found) if found.by_siblings else (unknown, unknown)
    gains = (levels.sunny, levels.dull) if levels else (unknown, unknown)
    return np.array([*shares, volts, wh]), np.array([*gains, volts, wh])


@model
def _volts(day: Day, kind: str) -> Floats:
    """Return each asset's working voltage. An inverter without its own takes its strings' mean."""
    volts = standard_voltage(day, kind, lesson(day, kind).sound & ~expected(day, kind).shadow)
    strings = day["string"]
    if kind == "inverter" and strings in producers(day) and any_unknown(volts):
        below = _volts(day, "string")[None]
        volts = otherwise(
            volts, sum_of_strings(day, below)[0] / sum_of_strings(day, below / below)[0]
        )
    return volts


def _shares(day: Day, panel: Panel, found: Lesson) -> tuple[Floats, Floats]:
    """Divide energies, which averages out passing cloud far sooner than a median of steps does."""
    siblings, made = by_siblings(day, panel.kind), output(day, panel.kind).values
    assert siblings and found.by_siblings  # noqa: S101, PT018 - the caller has checked
    reference, sunny = peers(day, panel.kind).reference, sun_weight(day) > 0
    usable = (
        found.sound
        & (light(day).level > _FIRM_LIGHT)[:, None]
        & ~np.isnan(made + siblings.reference)
    )
    usable &= (
        ~(by_step(day, siblings.usual.dim) & sunny) & ~siblings.shadow & ~found.by_siblings.suspect
    )

    # A fault lowers every hour. What lowers only some is shade that has not been learned yet.
    by_slot = slot_ratios(day, made, siblings.values, usable)
    least = np.minimum(SHADED, 1 - SIGMAS * siblings.usual.noise) * median(by_slot)
    usable &= ~(by_step(day, by_slot < least) & sunny)
    rows = day.rows(_LEAST_SECONDS)
    return (
        ratio_of_sums(made, reference, usable, rows),
        ratio_of_sums(made, reference, usable & ~sunny, rows),
    )


def _sky(day: Day, panel: Panel) -> Floats:
    wet = np.float32(was_wet(day))
    channel = "poa_global" if has_sensor(day, "poa_global") else "ghi"
    if not has_sensor(day, channel):
        return np.array([[np.nan], [np.nan], [wet]], np.float32)
    values, sound = output(day, panel.kind).values, lesson(day, panel.kind).sound
    made, whole = total(keep(values, sound), axis=1), sound.sum(axis=1) >= count(values, axis=1)
    sensed = mean(day["weather"][channel], axis=1)
    clear = mean(clear_sky(day, panel.kind), axis=1)
    both = keep(
        np.array([made, sensed]).T,
        (whole & (clear > _HIGH_SUN * clear.max()) & ~np.isnan(made + sensed))[:, None],
    )
    best = quantile(slot_means(day, both / clear[:, None]), _BEST, least=_LEAST_SLOTS)
    return np.array([*best, wet], np.float32)[:, None]
