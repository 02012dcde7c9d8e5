"""Shade that falls on an asset at the same time on sunny days, or on all of it in winter.

Against a sensor in its plane, or siblings that face its way, any half hour that is usually low in
sunshine is shade. With neither, only a sharp edge in its own best days is: planes give none.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry.times import to_datetime
from pvsentry_analytics.arrays import (
    Floats,
    Mask,
    all_of,
    any_of,
    highest,
    keep,
    otherwise,
    quantile,
    total,
)
from pvsentry_analytics.engine.caching import model
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.needs import (
    INVERTER_POWER,
    STRING_OUTPUT,
)
from pvsentry_analytics.engine.panel import Panel
from pvsentry_analytics.engine.slots import by_step, rolled, slot_means
from pvsentry_analytics.plant.export import export
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.limits import clipped
from pvsentry_analytics.plant.output import DAYS_WORKED, output, producers
from pvsentry_analytics.plant.planes import clear_sky
from pvsentry_analytics.plant.sunshine import SUNNY, clear_level, sunniness
from pvsentry_analytics.plant.weather import exposure
from pvsentry_analytics.yardsticks.clear import ENVELOPE
from pvsentry_analytics.yardsticks.expectation import SHADED, Expectation
from pvsentry_analytics.yardsticks.expected import by_siblings, by_weather, in_watts
from pvsentry_analytics.yardsticks.peers import peers
from pvsentry_analytics.yardsticks.snow import snow

_HOLD = 3 * 3600.0
_CLEAR = 150 * 3600.0  # about a month of sunshine, so that a cloudy spell does not end it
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
    for panel in producers(day)[-1:]:
        sunny = (sunniness(day) >= SUNNY) & (light(day).level > _LEAST_LIGHT / 2)
        if any_of(sunny & ~snow(day).sign) and _may_be_shaded(day, panel):
            yield _finding(day, panel, sunny[:, None])


def _may_be_shaded(day: Day, panel: Panel) -> bool:
    """Screen out a plant whose witnesses all know of no shade."""
    if day.is_following(panel, "shading") or not by_siblings(day, panel.kind):
        return True
    lows = _low_by_witness(day, panel.kind)
    return not all_of(peers(day, panel.kind).alike) or any(map(any_of, lows))


@model
def _low_by_witness(day: Day, kind: str) -> list[Mask]:
    """Return the slots that are surely low beside the siblings, and beside the irradiance."""
    clear = _clear_by_slot(day)
    nowhere = np.zeros((len(clear), len(day[kind].ids)), bool)
    witnesses = by_siblings(day, kind), by_weather(day, kind)
    return [_surely_low(found, clear) if found else nowhere for found in witnesses]


@model
def _clear_by_slot(day: Day) -> Floats:
    return slot_means(day, clear_level(day)[:, None])


def _finding(day: Day, panel: Panel, sunny: Mask) -> Finding:
    usual, unshaded, witnessed = _usual_shade(day, panel)
    made = np.maximum(output(day, panel.kind).values, 0)
    # An asset that is its own witness shows sunshine only once it is out of the shade.
    cloudless = (made > SHADED * unshaded).sum(axis=0) * day.seconds >= _CLOUDLESS_SECONDS
    judged = np.where(witnessed | ~usual.any(axis=0), sunny, cloudless) & ~snow(day).sign[:, None]
    judged &= ~day.explained(panel, ignoring={"underperformance"}) & ~clipped(day, panel.kind)
    judged &= ~day.was_open(panel, "underperformance", "") & ~export(day).no_outlet[:, None]
    shaded = judged & by_step(day, usual) & (made < SHADED * unshaded)
    shaded &= ~day.was_open(panel, "late_start")

    def describe(row: int, column: int) -> Verdict:
        when, ratio = (
            f"{to_datetime(day.times[row], day.site.zone):%H:%M}",
            (made / unshaded)[row, column],
        )
        hours = usual[:, column].sum() / 2
        summary = (
            f"{panel.ids[column]} is shaded for about {hours:g} h of a sunny day, "
            f"and falls to {ratio:.0%} around {when}"
        )
        return Verdict(summary, 0.8, {"ratio": ratio, "local_time": when, "hours": hours})

    proof = shaded.astype(np.float32) - (judged & ~usual.any(axis=0))
    loss = keep(in_watts(day, panel.kind, unshaded - made), shaded)
    return Finding("shading", panel, proof, _HOLD, _CLEAR, describe, loss=loss, explains=False)


def _usual_shade(day: Day, panel: Panel) -> tuple[Mask, Floats, Mask]:
    """Return each asset's shaded slots, its output without shade, and whether it has a witness."""
    siblings, weather = by_siblings(day, panel.kind), by_weather(day, panel.kind)
    witnesses = [
        (siblings, peers(day, panel.kind).alike if siblings else None),
        (weather, _is_in_plane(day, panel, weather) if weather else None),
    ]
    lows = _low_by_witness(day, panel.kind)
    usual = np.zeros_like(lows[0])
    unshaded = panel.blank(np.nan)
    witnessed = np.zeros(len(panel.ids), bool)
    for (found, fit), surely_low in zip(witnesses, lows, strict=True):
        if found and fit is not None:
            low = surely_low & fit & ~usual.any(axis=0)
            usual, witnessed = usual | low, witnessed | fit
            unshaded = np.where(low.any(axis=0), found.reference * found.usual.best, unshaded)
    if not all_of(witnessed) and panel is producers(day)[0]:
        low, best = _under_an_edge(day, panel)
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
    cost = total(keep((1 - usual.ratio[0] / usual.best) * clear, low)) / total(clear)
    return np.asarray(low & (cost > _LEAST_COST))


def _is_in_plane(day: Day, panel: Panel, found: Expectation) -> Mask:
    """Another plane gains at one end of the day what it loses at the other. Shade never does."""
    ratios = keep(found.usual.ratio[0], _clear_by_slot(day) > _LEAST_LIGHT)
    flat = quantile(ratios, _NEAR_TOP) < _FLAT_TOP * found.usual.best
    return np.asarray(exposure(day, panel.kind).in_plane & flat)


def _under_an_edge(day: Day, panel: Panel) -> tuple[Mask, Floats]:
    clear = clear_sky(day, panel.kind)
    model = slot_means(day, clear)
    ratio = keep(day.recall(panel, ENVELOPE) / model, model > _HIGH_SUN * highest(model))
    best = quantile(ratio, _UNSHADED)
    low = (ratio < _UNDER_EDGE * best) & (day.recall(panel, DAYS_WORKED) >= _ENVELOPE_DAYS)
    beside = np.fmax(np.roll(ratio, 2, axis=0), np.roll(ratio, -2, axis=0))
    sharp = (low & (beside > _EDGE * ratio) & (beside > _DEEP * best)).any(axis=0)
    return np.asarray(low & sharp & (low.sum(axis=0) > 2)), clear * otherwise(best, np.nan)


DETECTOR = Detector(detect, {"shading": (INVERTER_POWER | STRING_OUTPUT,)})
