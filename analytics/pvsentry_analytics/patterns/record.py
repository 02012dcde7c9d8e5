"""A small record of each day and asset, for the detectors that read weeks. Row 0 is yesterday."""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.caching import cached_per_readings
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.memory import advance, state_array
from pvsentry_analytics.engine.slots import by_step, slot_means, slot_ratios
from pvsentry_analytics.expected_power.baselines import Lesson, lesson
from pvsentry_analytics.expected_power.expectation import SHADED, SIGMAS
from pvsentry_analytics.expected_power.expected import by_peers, expected, in_watts
from pvsentry_analytics.expected_power.peers import peers, regrouped
from pvsentry_analytics.expected_power.shadows import sun_weight
from pvsentry_analytics.nanops import (
    Floats,
    any_unknown,
    count,
    fillna,
    mean,
    median,
    quantile,
    ratio_of_sums,
    total,
    where,
)
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import PRODUCERS, output, producers, sum_of_strings
from pvsentry_analytics.plant.planes import clear_sky
from pvsentry_analytics.plant.sunshine import was_wet
from pvsentry_analytics.plant.voltage import standard_voltage
from pvsentry_analytics.plant.weather import has_sensor

FAMILY_DAYS, TREND_DAYS = 45, 120
_LEAST_SECONDS = 5400
_FIRM_LIGHT = 0.15
_HIGH_SUN = 0.7  # of noon
_BEST, _LEAST_SLOTS = 0.8, 4  # rank among the half hours, and how many it takes
_BLANK = np.full((1, 1), np.nan, np.float32)

_FAMILY = state_array("record.family", "`Family`, by day", FAMILY_DAYS, 4)
_TREND = state_array("record.trend", "`Trend`, by day", TREND_DAYS, 4)
_SKY = state_array("record.sky", "`Sky`, by day", TREND_DAYS, 3)


@dataclass(frozen=True)
class Family:
    """Days × assets, for those with peers. All but `wh` are NaN on a day that was not sound.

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
    overcast: Floats
    volts: Floats
    wh: Floats


@dataclass(frozen=True)
class Sky:
    """Days × 1: the plant's and the sensor's best around noon, over clear sky; and 1 if it rained."""

    plant: Floats
    sensor: Floats
    wet: Floats


def family_record(day: Day, assets: AssetFrame) -> Family:
    """Return the last weeks beside the peers."""
    return Family(*day.recall(assets, _FAMILY).swapaxes(0, 1))


def trend_record(day: Day, assets: AssetFrame) -> Trend:
    """Return the last months against the irradiance."""
    return Trend(*day.recall(assets, _TREND).swapaxes(0, 1))


def sky_record(day: Day) -> Sky:
    """Return the last months against the clear sky."""
    return Sky(*day.recall(day.whole_site, _SKY).swapaxes(0, 1))


def earlier_wh(day: Day, assets: AssetFrame, days: Floats) -> Floats:
    """Return what each asset made in its last `days`, as far as the record goes."""
    is_top = assets.kind == "inverter" or producers(day)[0] is assets
    wh = (trend_record if is_top else family_record)(day, assets).wh
    return total(wh * (np.arange(len(wh))[:, None] < days))


def learn(day: Day) -> None:
    """Add today, as a blank if nothing was seen."""
    present = producers(day)
    for assets in (day[kind] for kind in PRODUCERS if day[kind].ids):
        orientation_group, trend = _today(day, assets) if assets in present else (_BLANK, _BLANK)
        if len(assets.ids) > 1:
            if assets in present:
                day.recall(assets, _FAMILY)[:, :2, regrouped(day, assets.kind)] = np.nan
            advance(day.recall(assets, _FAMILY), orientation_group)
        if assets.kind == "inverter" or present[:1] == [assets]:
            advance(day.recall(assets, _TREND), trend)
    sky = _sky(day, present[0]) if present and day["weather"].channels else _BLANK
    advance(day.recall(day.whole_site, _SKY), sky)


def _today(day: Day, assets: AssetFrame) -> tuple[Floats, Floats]:
    """Return the rows of `Family` and of `Trend`."""
    found, volts = lesson(day, assets.kind), _volts(day, assets.kind)
    wh = total(in_watts(day, assets.kind, output(day, assets.kind).values)) * np.float32(
        day.seconds / 3600
    )
    unknown, levels = wh * np.nan, found.by_weather
    shares = _shares(day, assets, found) if found.by_peers else (unknown, unknown)
    gains = (levels.sunny, levels.overcast) if levels else (unknown, unknown)
    return np.array([*shares, volts, wh]), np.array([*gains, volts, wh])


@cached_per_readings
def _volts(day: Day, kind: str) -> Floats:
    """Return each asset's working voltage. An inverter without its own takes its strings' mean."""
    volts = standard_voltage(day, kind, lesson(day, kind).sound & ~expected(day, kind).shadow)
    strings = day["string"]
    if kind == "inverter" and strings in producers(day) and any_unknown(volts):
        below = _volts(day, "string")[None]
        volts = fillna(volts, sum_of_strings(day, below)[0] / sum_of_strings(day, below / below)[0])
    return volts


def _shares(day: Day, assets: AssetFrame, found: Lesson) -> tuple[Floats, Floats]:
    """Divide energies, which averages out passing cloud far sooner than a median of steps does."""
    siblings, measured = by_peers(day, assets.kind), output(day, assets.kind).values
    assert siblings and found.by_peers  # noqa: S101, PT018 - the caller has checked
    reference, sunny = peers(day, assets.kind).reference, sun_weight(day) > 0
    usable = (
        found.sound
        & (light(day).level > _FIRM_LIGHT)[:, None]
        & ~np.isnan(measured + siblings.reference)
    )
    usable &= (
        ~(by_step(day, siblings.usual.dim) & sunny) & ~siblings.shadow & ~found.by_peers.suspect
    )

    # A fault lowers every hour. What lowers only some is shade that has not been learned yet.
    by_slot = slot_ratios(day, measured, siblings.values, usable)
    least = np.minimum(SHADED, 1 - SIGMAS * siblings.usual.noise) * median(by_slot)
    usable &= ~(by_step(day, by_slot < least) & sunny)
    rows = day.rows(_LEAST_SECONDS)
    return (
        ratio_of_sums(measured, reference, usable, rows),
        ratio_of_sums(measured, reference, usable & ~sunny, rows),
    )


def _sky(day: Day, assets: AssetFrame) -> Floats:
    wet = np.float32(was_wet(day))
    channel = "poa_global" if has_sensor(day, "poa_global") else "ghi"
    if not has_sensor(day, channel):
        return np.array([[np.nan], [np.nan], [wet]], np.float32)
    values, sound = output(day, assets.kind).values, lesson(day, assets.kind).sound
    measured, whole = (
        total(where(values, sound), axis=1),
        sound.sum(axis=1) >= count(values, axis=1),
    )
    sensed = mean(day["weather"][channel], axis=1)
    clear = mean(clear_sky(day, assets.kind), axis=1)
    both = where(
        np.array([measured, sensed]).T,
        (whole & (clear > _HIGH_SUN * clear.max()) & ~np.isnan(measured + sensed))[:, None],
    )
    best = quantile(slot_means(day, both / clear[:, None]), _BEST, least=_LEAST_SLOTS)
    return np.array([*best, wet], np.float32)[:, None]
