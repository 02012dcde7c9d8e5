"""A lasting loss beside the other assets, seen under overcast skies.

There the light comes from all sides, so planes, shade and the season cancel, and assets that share
nothing else keep their ratio to a few percent. It needs some overcast days before the loss and
after. Of only two assets, the other's gain looks the same, as when its first weeks
were under thin snow.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.memory import push, state_array
from pvsentry_analytics.engine.needs import PEERS
from pvsentry_analytics.expected_power.snow import snow
from pvsentry_analytics.nanops import (
    SIGMAS_PER_MEDIAN,
    Floats,
    Mask,
    all_unknown,
    any_of,
    count,
    fillna,
    highest,
    lowest,
    median,
    middle,
    total,
    where,
)
from pvsentry_analytics.patterns.daily import (
    OVERCAST,
    STANDING,
    is_named,
    is_the_inverters,
    lost_watts,
    settled_finding,
)
from pvsentry_analytics.patterns.record import earlier_wh
from pvsentry_analytics.plant.activity import running
from pvsentry_analytics.plant.export import export
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import output, producers
from pvsentry_analytics.plant.sky import noon_height, sun_height
from pvsentry_analytics.plant.sunshine import clear_sky_index

_DIM = 0.36  # of the clear sky's light
_LEAST_LIGHT = 0.04  # of full sun; under it, inverters differ widely in efficiency
_BROAD_DAY = 0.45  # of the sun's height at noon; a lower one may only be behind a hill
_LEAST_SECONDS = 5400
_PAST_DAYS, _LEAST_PAST_DAYS = 15, 4
_LOW_DAYS, _LOW_DAYS_IN_WINTER = 3, 8  # snow may lie on one roof for a week
_SIGMAS = 4
_AGREEMENT = 0.5  # of the loss, between the best and the worst of those days
_MOSTLY = 0.8
_LOW_NOON_DEGREES = 20  # under which every day is dim enough to pass for overcast

_USUAL = state_array(
    "overcast.usual", "Log of its share of the output, by overcast day", _PAST_DAYS
)
_LOW = state_array(
    "overcast.low", "Its loss on the last of them, while all were low", _LOW_DAYS_IN_WINTER
)
_SINCE = state_array("overcast.since", "The first of those days")
_WINTRY = state_array("overcast.wintry", "1 if that day was in winter")


def detect(day: Day) -> Iterator[Finding]:
    """Report strings, and the inverters that have none with an incident."""
    for assets in (one for one in reversed(producers(day)) if len(one.ids) > 1):
        losses = day.recall(assets, _LOW)
        if count(losses).max() >= _LOW_DAYS or day.is_following(
            assets, "underperformance", OVERCAST
        ):
            yield _finding(day, assets, losses)


def learn(day: Day) -> None:
    """Add today's overcast hours to each asset's past, or to its run of low days."""
    for assets in (one for one in producers(day) if len(one.ids) > 1):
        if any_of(snow(day).cover):
            # It may lie on some arrays long after the others are bare.
            doubtful = (day.recall(assets, _WINTRY) > 0) & ~day.was_open(
                assets, "underperformance", OVERCAST
            )
            day.recall(assets, _LOW)[:, doubtful] = np.nan
        elif not all_unknown(today := _log_output(day, assets)):
            _add(day, assets, today)


def _add(day: Day, assets: AssetFrame, today: Floats) -> None:
    past, losses, since = (day.recall(assets, what) for what in (_USUAL, _LOW, _SINCE))
    # An asset that was weak all along has a weak past, and its repair would pass for the others' loss.
    past[:, day.was_open(assets, "underperformance", STANDING)] = np.nan
    today = where(today, ~is_named(day, assets, OVERCAST))
    usual = middle(past)
    share = today - fillna(median(today - usual), median(today))
    loss = where(1 - np.exp(share - usual), count(past) >= _LEAST_PAST_DAYS)
    least = np.maximum(_least_loss(assets), _SIGMAS * SIGMAS_PER_MEDIAN * median(abs(past - usual)))
    low = loss > np.where(count(losses) > 0, least / 2, least)
    is_open = day.was_open(assets, "underperformance", OVERCAST) | _is_proven(day, assets)
    push(losses, where(loss, low | is_open))
    over = np.where(is_open, highest(losses[:_LOW_DAYS]) < least / 2, ~low & ~np.isnan(share))
    losses[:, over] = np.nan
    first = low & (count(losses) == 1)
    day.recall(assets, _WINTRY)[first], since[first] = _is_wintry(day), day.number
    push(past, where(share, ~(low | is_open)))


def _is_wintry(day: Day) -> bool:
    return noon_height(day) < _LOW_NOON_DEGREES or any_of(snow(day).possible)


def _least_loss(assets: AssetFrame) -> Floats:
    return assets.group.threshold("underperformance_model_loss")


def _log_output(day: Day, assets: AssetFrame) -> Floats:
    """Return the log of each asset's energy in the overcast steps in which nearly all of them ran."""
    rows = (clear_sky_index(day) < _DIM) & (light(day).level > _LEAST_LIGHT)
    if rows.sum() >= day.rows(_LEAST_SECONDS):
        rows &= (sun_height(day) > _BROAD_DAY * noon_height(day)) & ~snow(day).sign
        rows &= ~export(day).no_outlet
    if rows.sum() < day.rows(_LEAST_SECONDS):
        return np.full(len(assets.ids), np.nan, np.float32)
    usable = running(day, assets.kind) & ~day.explained(assets, ignoring={"underperformance"})
    usable, measured = usable[rows], output(day, assets.kind).values[rows]
    counted = usable.mean(axis=0) >= _MOSTLY
    common = usable[:, counted].mean(axis=1) >= _MOSTLY if any_of(counted) else counted[:0]
    if counted.sum() < 2 or common.sum() < day.rows(_LEAST_SECONDS):
        return np.full(len(assets.ids), np.nan, np.float32)
    # An asset's few missing steps are filled in at its own share of the others.
    measured = where(measured, usable & counted)[common]
    typical = median(measured / median(measured), axis=1)[:, None]
    return np.asarray(np.log(total(measured) / total(where(typical, ~np.isnan(measured)))))


def _is_proven(day: Day, assets: AssetFrame) -> Mask:
    """Find the assets with enough low days that agree on a material loss."""
    losses = day.recall(assets, _LOW)
    loss, spread = median(losses), highest(losses) - lowest(losses)
    needed = np.where(day.recall(assets, _WINTRY) > 0, _LOW_DAYS_IN_WINTER, _LOW_DAYS)
    return np.asarray(
        (count(losses) >= needed) & (loss > _least_loss(assets)) & (spread < _AGREEMENT * loss)
    )


def _is_its_own(day: Day, assets: AssetFrame) -> Mask:
    """Give a loss to an inverter if all of its strings have it or none does, and else to them."""
    strings, inverters = day["string"], day["inverter"]
    if len(producers(day)) < 2 or len(inverters.ids) < 2:
        return np.ones(len(assets.ids), bool)
    whole = is_the_inverters(
        day, *(count(day.recall(strings, what)) > 1 for what in (_LOW, _USUAL))
    )
    return np.asarray(
        whole if assets is inverters else ~day.from_ancestor(whole, inverters, strings)
    )


def _finding(day: Day, assets: AssetFrame, losses: Floats) -> Finding:
    loss, since = median(losses), day.recall(assets, _SINCE)
    present = _is_proven(day, assets) & ~is_named(day, assets, OVERCAST)
    present &= _is_its_own(day, assets) | day.was_open(assets, "underperformance", OVERCAST)

    def describe(_: int, column: int) -> Verdict:
        summary = (
            f"{assets.ids[column]} has given {loss[column]:.0%} less beside the others on its last "
            "overcast days, when neither shade nor the way it faces matters"
        )
        return Verdict(summary, 0.7 if len(assets.ids) == 2 else 0.8, {"loss": loss[column]})

    return settled_finding(
        day,
        "underperformance",
        assets,
        (present, count(losses) == 0),
        describe,
        days_ago=day.number - since,
        variant=OVERCAST,
        earlier_wh=earlier_wh(day, assets, day.number - since) * loss / (1 - loss),
        watts=lost_watts(day, assets, loss),
    )


DETECTOR = Detector(detect, {"underperformance": (PEERS,)})
