"""A lasting loss beside the other assets, seen under overcast skies.

There the light comes from all sides, so planes, shade and the season cancel, and assets that share
nothing else keep their ratio to a few percent. It needs some overcast days before the loss and
after. Of only two assets, the other's gain looks the same, as when its first weeks
were under thin snow.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.arrays import (
    SIGMAS_PER_MEDIAN,
    Floats,
    Mask,
    all_unknown,
    any_of,
    count,
    highest,
    keep,
    lowest,
    median,
    middle,
    otherwise,
    total,
)
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.memory import kept, push
from pvsentry_analytics.engine.needs import SIBLINGS
from pvsentry_analytics.engine.panel import Panel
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
from pvsentry_analytics.plant.sunshine import sunniness
from pvsentry_analytics.yardsticks.snow import snow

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

_USUAL = kept("overcast.usual", "Log of its share of the output, by overcast day", _PAST_DAYS)
_LOW = kept("overcast.low", "Its loss on the last of them, while all were low", _LOW_DAYS_IN_WINTER)
_SINCE = kept("overcast.since", "The first of those days")
_WINTRY = kept("overcast.wintry", "1 if that day was in winter")


def detect(day: Day) -> Iterator[Finding]:
    """Report strings, and the inverters that have none with an incident."""
    for panel in (one for one in reversed(producers(day)) if len(one.ids) > 1):
        losses = day.recall(panel, _LOW)
        if count(losses).max() >= _LOW_DAYS or day.is_following(
            panel, "underperformance", OVERCAST
        ):
            yield _finding(day, panel, losses)


def learn(day: Day) -> None:
    """Add today's overcast hours to each asset's past, or to its run of low days."""
    for panel in (one for one in producers(day) if len(one.ids) > 1):
        if any_of(snow(day).cover):
            # It may lie on some arrays long after the others are bare.
            doubtful = (day.recall(panel, _WINTRY) > 0) & ~day.was_open(
                panel, "underperformance", OVERCAST
            )
            day.recall(panel, _LOW)[:, doubtful] = np.nan
        elif not all_unknown(today := _log_output(day, panel)):
            _add(day, panel, today)


def _add(day: Day, panel: Panel, today: Floats) -> None:
    past, losses, since = (day.recall(panel, what) for what in (_USUAL, _LOW, _SINCE))
    # An asset that was weak all along has a weak past, and its repair would pass for the others' loss.
    past[:, day.was_open(panel, "underperformance", STANDING)] = np.nan
    today = keep(today, ~is_named(day, panel, OVERCAST))
    usual = middle(past)
    share = today - otherwise(median(today - usual), median(today))
    loss = keep(1 - np.exp(share - usual), count(past) >= _LEAST_PAST_DAYS)
    least = np.maximum(_least_loss(panel), _SIGMAS * SIGMAS_PER_MEDIAN * median(abs(past - usual)))
    low = loss > np.where(count(losses) > 0, least / 2, least)
    is_open = day.was_open(panel, "underperformance", OVERCAST) | _is_proven(day, panel)
    push(losses, keep(loss, low | is_open))
    over = np.where(is_open, highest(losses[:_LOW_DAYS]) < least / 2, ~low & ~np.isnan(share))
    losses[:, over] = np.nan
    first = low & (count(losses) == 1)
    day.recall(panel, _WINTRY)[first], since[first] = _is_wintry(day), day.number
    push(past, keep(share, ~(low | is_open)))


def _is_wintry(day: Day) -> bool:
    return noon_height(day) < _LOW_NOON_DEGREES or any_of(snow(day).possible)


def _least_loss(panel: Panel) -> Floats:
    return panel.group.threshold("underperformance_model_loss")


def _log_output(day: Day, panel: Panel) -> Floats:
    """Return the log of each asset's energy in the overcast steps in which nearly all of them ran."""
    rows = (sunniness(day) < _DIM) & (light(day).level > _LEAST_LIGHT)
    if rows.sum() >= day.rows(_LEAST_SECONDS):
        rows &= (sun_height(day) > _BROAD_DAY * noon_height(day)) & ~snow(day).sign
        rows &= ~export(day).no_outlet
    if rows.sum() < day.rows(_LEAST_SECONDS):
        return np.full(len(panel.ids), np.nan, np.float32)
    usable = running(day, panel.kind) & ~day.explained(panel, ignoring={"underperformance"})
    usable, made = usable[rows], output(day, panel.kind).values[rows]
    counted = usable.mean(axis=0) >= _MOSTLY
    common = usable[:, counted].mean(axis=1) >= _MOSTLY if any_of(counted) else counted[:0]
    if counted.sum() < 2 or common.sum() < day.rows(_LEAST_SECONDS):
        return np.full(len(panel.ids), np.nan, np.float32)
    # An asset's few missing steps are filled in at its own share of the others.
    made = keep(made, usable & counted)[common]
    typical = median(made / median(made), axis=1)[:, None]
    return np.asarray(np.log(total(made) / total(keep(typical, ~np.isnan(made)))))


def _is_proven(day: Day, panel: Panel) -> Mask:
    """Find the assets with enough low days that agree on a material loss."""
    losses = day.recall(panel, _LOW)
    loss, spread = median(losses), highest(losses) - lowest(losses)
    needed = np.where(day.recall(panel, _WINTRY) > 0, _LOW_DAYS_IN_WINTER, _LOW_DAYS)
    return np.asarray(
        (count(losses) >= needed) & (loss > _least_loss(panel)) & (spread < _AGREEMENT * loss)
    )


def _is_its_own(day: Day, panel: Panel) -> Mask:
    """Give a loss to an inverter if all of its strings have it or none does, and else to them."""
    strings, inverters = day["string"], day["inverter"]
    if len(producers(day)) < 2 or len(inverters.ids) < 2:
        return np.ones(len(panel.ids), bool)
    whole = is_the_inverters(
        day, *(count(day.recall(strings, what)) > 1 for what in (_LOW, _USUAL))
    )
    return np.asarray(
        whole if panel is inverters else ~day.from_ancestor(whole, inverters, strings)
    )


def _finding(day: Day, panel: Panel, losses: Floats) -> Finding:
    loss, since = median(losses), day.recall(panel, _SINCE)
    present = _is_proven(day, panel) & ~is_named(day, panel, OVERCAST)
    present &= _is_its_own(day, panel) | day.was_open(panel, "underperformance", OVERCAST)

    def describe(_: int, column: int) -> Verdict:
        summary = (
            f"{panel.ids[column]} has given {loss[column]:.0%} less beside the others on its last "
            "overcast days, when neither shade nor the way it faces matters"
        )
        return Verdict(summary, 0.7 if len(panel.ids) == 2 else 0.8, {"loss": loss[column]})

    return settled_finding(
        day,
        "underperformance",
        panel,
        (present, count(losses) == 0),
        describe,
        days_ago=day.number - since,
        variant=OVERCAST,
        earlier_wh=earlier_wh(day, panel, day.number - since) * loss / (1 - loss),
        watts=lost_watts(day, panel, loss),
    )


DETECTOR = Detector(detect, {"underperformance": (SIBLINGS,)})
