"""Shade that falls on an asset at the same time on sunny days, or on all of it in winter.

Against a sensor in its plane, or peers that face its way, any half hour that is usually low in
sunshine is shade. With neither, only a sharp edge in its own best days is: planes give none.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry.times import to_datetime
from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.caching import cached_per_readings
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.needs import (
    INVERTER_POWER,
    STRING_OUTPUT,
)
from pvsentry_analytics.engine.slots import by_step, rolled, slot_means
from pvsentry_analytics.expected_power.clear import ENVELOPE
from pvsentry_analytics.expected_power.expectation import SHADED, Expectation
from pvsentry_analytics.expected_power.expected import by_peers, by_weather, in_watts
from pvsentry_analytics.expected_power.peers import peers
from pvsentry_analytics.expected_power.snow import snow
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_of,
    any_of,
    fillna,
    highest,
    quantile,
    total,
    where,
)
from pvsentry_analytics.plant.export import export
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.limits import clipped
from pvsentry_analytics.plant.output import DAYS_WORKED, output, producers
from pvsentry_analytics.plant.planes import clear_sky
from pvsentry_analytics.plant.sunshine import SUNNY, clear_level, clear_sky_index
from pvsentry_analytics.plant.weather import exposure

_HOLD = 3 * 3600.0
_CLEAR = 150 * 3600.0  # about a month of sunshine, so that a cloudy event does not end it
_DEEP = 0.8  # of the asset's best
_SURE_DAYS = 3
_LEAST_LIGHT = 0.15  # under which the angle of the sun costs as much as shade
_LEAST_COST = 0.015  # of a sunny day's energy
_SIGMAS = 6
_EDGE = 1.8  # within an hour
_UNDER_EDGE = 0.55
_ENVELOPE_DAYS = 8
_CLOUDLESS_SECONDS = 7200
_FLAT_TOP = 1.12
_NEAR_TOP, _UNSHADED = 0.9, 0.8  # ranks among the half hours
_HIGH_SUN = 1 / 3  # of noon


def detect(day: Day) -> Iterator[Finding]:
    """Report it on the smallest assets that are measured."""
    for assets in producers(day)[-1:]:
        sunny = (clear_sky_index(day) >= SUNNY) & (light(day).level > _LEAST_LIGHT / 2)
        if any_of(sunny & ~snow(day).sign) and _may_be_shaded(day, assets):
            yield _finding(day, assets, sunny[:, None])


def _may_be_shaded(day: Day, assets: AssetFrame) -> bool:
    """Screen out a plant whose references all know of no shade."""
    if day.is_following(assets, "shading") or not by_peers(day, assets.kind):
        return True
    lows = _low_by_witness(day, assets.kind)
    return not all_of(peers(day, assets.kind).alike) or any(map(any_of, lows))


@cached_per_readings
def _low_by_witness(day: Day, kind: str) -> list[Mask]:
    """Return the slots that are surely low beside the peers, and beside the irradiance."""
    clear = _clear_by_slot(day)
    nowhere = np.zeros((len(clear), len(day[kind].ids)), bool)
    references = by_peers(day, kind), by_weather(day, kind)
    return [_surely_low(found, clear) if found else nowhere for found in references]


@cached_per_readings
def _clear_by_slot(day: Day) -> Floats:
    return slot_means(day, clear_level(day)[:, None])


def _finding(day: Day, assets: AssetFrame, sunny: Mask) -> Finding:
    usual, unshaded, witnessed = _usual_shade(day, assets)
    measured = np.maximum(output(day, assets.kind).values, 0)
    # An asset that is its own reference shows sunshine only once it is out of the shade.
    cloudless = (measured > SHADED * unshaded).sum(axis=0) * day.seconds >= _CLOUDLESS_SECONDS
    judged = np.where(witnessed | ~usual.any(axis=0), sunny, cloudless) & ~snow(day).sign[:, None]
    judged &= ~day.explained(assets, ignoring={"underperformance"}) & ~clipped(day, assets.kind)
    judged &= ~day.was_open(assets, "underperformance", "") & ~export(day).no_outlet[:, None]
    shaded = judged & by_step(day, usual) & (measured < SHADED * unshaded)
    shaded &= ~day.was_open(assets, "late_start")

    def describe(row: int, column: int) -> Verdict:
        when, ratio = (
            f"{to_datetime(day.times[row], day.site.zone):%H:%M}",
            (measured / unshaded)[row, column],
        )
        hours = usual[:, column].sum() / 2
        summary = (
            f"{assets.ids[column]} is shaded for about {hours:g} h of a sunny day, "
            f"and falls to {ratio:.0%} around {when}"
        )
        return Verdict(summary, 0.8, {"ratio": ratio, "local_time": when, "hours": hours})

    score = shaded.astype(np.float32) - (judged & ~usual.any(axis=0))
    loss = where(in_watts(day, assets.kind, unshaded - measured), shaded)
    return Finding("shading", assets, score, _HOLD, _CLEAR, describe, loss=loss, explains=False)


def _usual_shade(day: Day, assets: AssetFrame) -> tuple[Mask, Floats, Mask]:
    """Return each asset's shaded slots, its output without shade, and whether it has a reference."""
    siblings, weather = by_peers(day, assets.kind), by_weather(day, assets.kind)
    references = [
        (siblings, peers(day, assets.kind).alike if siblings else None),
        (weather, _is_in_plane(day, assets, weather) if weather else None),
    ]
    lows = _low_by_witness(day, assets.kind)
    usual = np.zeros_like(lows[0])
    unshaded = assets.blank(np.nan)
    witnessed = np.zeros(len(assets.ids), bool)
    for (found, fit), surely_low in zip(references, lows, strict=True):
        if found and fit is not None:
            low = surely_low & fit & ~usual.any(axis=0)
            usual, witnessed = usual | low, witnessed | fit
            unshaded = np.where(low.any(axis=0), found.reference * found.usual.best, unshaded)
    if not all_of(witnessed) and assets is producers(day)[0]:
        low, best = _under_an_edge(day, assets)
        usual |= low & ~witnessed
        unshaded = np.where(witnessed, unshaded, best)
    return usual, unshaded, witnessed


def _surely_low(found: Expectation, clear: Floats) -> Mask:
    usual = found.usual
    low = usual.dim & (usual.seen[0] >= _SURE_DAYS) & (clear > _LEAST_LIGHT)
    if not any_of(low):
        return np.asarray(low)
    low &= (usual.ratio[0] < _DEEP * usual.best) & (usual.most[0] < usual.best)
    low &= usual.ratio[0] < (1 - _SIGMAS * found.scatter) * usual.best
    low &= rolled(low, 1) | rolled(low, -1)
    cost = total(where((1 - usual.ratio[0] / usual.best) * clear, low)) / total(clear)
    return np.asarray(low & (cost > _LEAST_COST))


def _is_in_plane(day: Day, assets: AssetFrame, found: Expectation) -> Mask:
    """Another plane gains at one end of the day what it loses at the other. Shade never does."""
    ratios = where(found.usual.ratio[0], _clear_by_slot(day) > _LEAST_LIGHT)
    flat = quantile(ratios, _NEAR_TOP) < _FLAT_TOP * found.usual.best
    return np.asarray(exposure(day, assets.kind).in_plane & flat)


def _under_an_edge(day: Day, assets: AssetFrame) -> tuple[Mask, Floats]:
    clear = clear_sky(day, assets.kind)
    model = slot_means(day, clear)
    ratio = where(day.recall(assets, ENVELOPE) / model, model > _HIGH_SUN * highest(model))
    best = quantile(ratio, _UNSHADED)
    low = (ratio < _UNDER_EDGE * best) & (day.recall(assets, DAYS_WORKED) >= _ENVELOPE_DAYS)
    beside = np.fmax(np.roll(ratio, 2, axis=0), np.roll(ratio, -2, axis=0))
    sharp = (low & (beside > _EDGE * ratio) & (beside > _DEEP * best)).any(axis=0)
    return np.asarray(low & sharp & (low.sum(axis=0) > 2)), clear * fillna(best, np.nan)


DETECTOR = Detector(detect, {"shading": (INVERTER_POWER | STRING_OUTPUT,)})
