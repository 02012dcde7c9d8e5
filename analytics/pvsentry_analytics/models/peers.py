"""Which assets are each other's siblings and equals, and what the siblings say of each."""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.arrays import (
    Floats,
    Indices,
    Mask,
    count,
    groups_of,
    keep,
    mean,
    median,
    otherwise,
)
from pvsentry_analytics.engine.day import Day, model
from pvsentry_analytics.engine.memory import push
from pvsentry_analytics.models.activity import activity
from pvsentry_analytics.models.light import light
from pvsentry_analytics.models.limits import clipped, ordered_down
from pvsentry_analytics.models.output import capacity, dc_voltage, load_factor, output
from pvsentry_analytics.models.weather import plane_labels

HISTORY_DAYS = 21
_CALIBRATION_LIGHT = 0.15
_CALIBRATION_SECONDS = 3600
_FACING_GAP = 0.07  # in the log of afternoon over morning output; about 10° of azimuth


@dataclass(frozen=True)
class Peers:
    """An asset's output is expected to be `gain` × `reference`.

    Attributes:
        reference: Time × assets: the median of the siblings, each divided by its own gain.
        gain: Per asset: its usual ratio to the reference.
        families: The columns of each set of assets that face the same way.
        compared: Time × assets: where a sibling that faces the same way was producing.
        voltage_reference: Like `reference`, for DC voltage.
        voltage_gain: Like `gain`, for DC voltage.
    """

    reference: Floats
    gain: Floats
    families: list[Indices]
    compared: Mask
    voltage_reference: Floats
    voltage_gain: Floats


@model
def peers(day: Day, kind: str) -> Peers:
    """Return what each asset's siblings imply about it."""
    panel, values = day[kind], output(day, kind).values
    able = capacity(day, kind)
    producing = _producing(day, kind)
    families = _families(day, kind)
    start = keep(able.values[-1], able.worked[-1])
    sound = ~_known_weak(day, kind)
    reference, gain = _compare(
        day,
        keep(values, producing),
        sound,
        day.recall(panel, "peer_gain", HISTORY_DAYS),
        start,
        families,
    )
    volts = keep(dc_voltage(day, kind), producing)
    history = day.recall(panel, "voltage_gain", HISTORY_DAYS)
    voltage = (
        _compare(day, volts, sound, history, None, families)
        if kind == "string"
        else (volts, start * np.nan)
    )
    compared, producing = np.zeros(panel.shape, bool), producing & sound
    for members in families:
        compared[:, members] = (
            producing[:, members].sum(axis=1, keepdims=True) > producing[:, members]
        )
    return Peers(reference, gain, families, compared, *voltage)


def learn_peers(day: Day, kind: str, healthy: Mask) -> None:
    """Update each asset's usual ratio to its siblings from today's `healthy` cells."""
    panel, found = day[kind], peers(day, kind)
    usable = healthy & _producing(day, kind) & ~clipped(day, kind)
    push(day.recall(panel, "facing", HISTORY_DAYS), _facing_today(day, kind, usable))
    gains = day.recall(panel, "peer_gain", HISTORY_DAYS)
    for history, values, reference, gain in (
        (gains, output(day, kind).values, found.reference, found.gain),
        (
            day.recall(panel, "voltage_gain", HISTORY_DAYS),
            dc_voltage(day, kind),
            found.voltage_reference,
            found.voltage_gain,
        ),
    ):
        if np.isnan(gain).all():
            continue
        # An asset that was weak from the start has no healthy day, yet needs a gain to be judged by.
        first = np.isnan(history[0]) & (day.recall(panel, "days_worked") >= 2)
        today = _fit(day, keep(values, usable), reference)
        push(history, otherwise(today, keep(gain, first)))
    _share_scale(day, gains, found)


def _producing(day: Day, kind: str) -> Mask:
    running: Mask = (output(day, kind).values > 0) & capacity(day, kind).worked[-1]
    return running & ~activity(day, kind).idle & ~ordered_down(day, kind)


def _known_weak(day: Day, kind: str) -> Mask:
    """Find the assets that must not set the standard for the others, unless that is all of them."""
    panel, inverters = day[kind], day["inverter"]
    weak = day.was_open(panel, "underperformance")
    if kind == "string":
        weak |= day.from_ancestor(day.was_open(inverters, "underperformance"), inverters, panel)
    return weak & (~weak & (day.recall(panel, "days_worked") > 0)).any()


def _compare(
    day: Day,
    values: Floats,
    sound: Mask,
    history: Floats,
    start: Floats | None,
    families: list[Indices],
) -> tuple[Floats, Floats]:
    """Return the reference and the gains. An asset with no past is fitted on today's readings."""
    gain = median(history)
    if (new := np.isnan(gain) & (count(values) > 0)).any():
        start = median(values) if start is None else start
        basis = gain if (~np.isnan(gain)).any() else start
        fitted = _fit(day, values, _reference(values / basis, families), seconds=0)
        gain = np.where(new, otherwise(fitted, start), gain)
    return _reference(values / keep(gain, sound), families), gain


def _reference(scaled: Floats, families: list[Indices]) -> Floats:
    """Take each family's median, or the whole site's where a family has nothing to go by."""
    overall = median(scaled, axis=1)[:, None]
    if len(families) == 1:
        return np.broadcast_to(overall, scaled.shape)
    reference = np.repeat(overall, scaled.shape[1], axis=1)
    for members in families:
        if len(members) > 1:
            reference[:, members] = otherwise(median(scaled[:, members], axis=1)[:, None], overall)
    return reference


def _fit(
    day: Day, values: Floats, reference: Floats, seconds: float = _CALIBRATION_SECONDS
) -> Floats:
    bright = light(day).level >= _CALIBRATION_LIGHT
    return median(values[bright] / reference[bright], least=day.rows(seconds))


def _share_scale(day: Day, history: Floats, found: Peers) -> None:
    """Keep all families' gains on one scale, so that an asset can change family without a jump."""
    main = max(found.families, key=len)
    for members in found.families:
        if members is not main and len(members) > 1:
            scale = _fit(day, found.reference[:, members[:1]], found.reference[:, main[:1]])
            history[:, members] *= otherwise(scale, 1)


def _families(day: Day, kind: str) -> list[Indices]:
    """Group assets by the plane in the site file, then by whether they favour morning or afternoon."""
    facing = median(day.recall(day[kind], "facing", HISTORY_DAYS))
    if np.isnan(facing).any():
        facing = otherwise(
            facing, _facing_today(day, kind, _producing(day, kind) & ~clipped(day, kind))
        )
    families = []
    for plane in groups_of(plane_labels(day, kind)):
        leaning = otherwise(facing[plane], otherwise(median(facing[plane]), 0))
        order = np.argsort(leaning, kind="stable")
        families += np.split(
            plane[order], np.flatnonzero(np.diff(leaning[order]) > _FACING_GAP) + 1
        )
    return families


def _facing_today(day: Day, kind: str, usable: Mask) -> Floats:
    """Return the log of each asset's afternoon share over its morning share, on a sunny day.

    The first and last of the day's energy are left out, because shade falls there.
    """
    factor = load_factor(day, kind)
    site = otherwise(mean(keep(factor, _producing(day, kind)), axis=1), 0)
    done = np.cumsum(site) / site.sum()
    halves = [(done > 0.12) & (done < 0.42), (done > 0.58) & (done < 0.88)]
    sunny = np.count_nonzero(light(day).level > 0.4) * day.seconds >= 3 * 3600
    if not (sunny and all(half.any() for half in halves)):
        return np.full(factor.shape[1], np.nan, np.float32)
    morning, afternoon = (
        median(keep(factor[half] / site[half, None], usable[half]), least=half.sum() // 2 + 1)
        for half in halves
    )
    return np.log(afternoon / morning)
