"""A loss that grows over months, or faster over years than modules normally age.

Dust takes current and leaves with the rain, so a loss in voltage, or one that grows through many
wet days, is degradation. A loss of current alone in a dry season is left to `soiling`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.arrays import (
    Floats,
    Mask,
    any_of,
    keep,
    otherwise,
    total,
    unknown_throughout,
)
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.grouping import grouped
from pvsentry_analytics.engine.memory import kept
from pvsentry_analytics.engine.needs import INVERTER_POWER, STRING_OUTPUT
from pvsentry_analytics.engine.panel import Panel
from pvsentry_analytics.patterns import creep
from pvsentry_analytics.patterns.daily import is_named, lost_watts, settled_finding
from pvsentry_analytics.patterns.long_term import ageing
from pvsentry_analytics.patterns.record import earlier_wh, sky_record, trend_record
from pvsentry_analytics.plant.output import producers
from pvsentry_analytics.plant.sky import noon_height
from pvsentry_analytics.plant.weather import exposure
from pvsentry_analytics.yardsticks.shadows import SHADOW_DEGREES

_LOSS = 0.08  # beyond what the models leave unexplained
_RAINED_ON_LOSS = 0.13  # some dirt outlasts the rain
_WET_DAYS = 6
_WHEN_DULL = 2 / 3  # of the loss, at least
_NORMAL_AGEING = -1.0  # % a year; warranties allow 0.5 to 0.8
_FAST_AGEING = -1.5
_SHOWS_IN_POWER = 0.5  # of a loss of voltage, at least

_BEFORE = kept("before_degradation", "Output per unit of light before an open incident")


@dataclass(frozen=True)
class _Months:
    """Per asset: output per unit of light `now` and `then`, and whether its fall is degradation."""

    now: Floats
    then: Floats
    voltage_loss: Floats
    days_ago: Floats
    degraded: Mask


def detect(day: Day) -> Iterator[Finding]:
    """Report the top assets, or the site if nearly all of them have it."""
    if day.number % creep.EVERY_DAYS == 0 or day.has_any("degradation"):
        for panel in producers(day)[:1]:
            yield from _findings(day, panel)


def _findings(day: Day, panel: Panel) -> Iterator[Finding]:
    months, years = _months(day, panel), ageing(day, panel)
    slow = (years.rate < _FAST_AGEING) & (years.high < _NORMAL_AGEING)
    is_open = day.was_open(panel, "degradation") | day.was_open(day.whole_site, "degradation")
    present = (months.degraded | slow) & (is_open | ~is_named(day, panel))
    if not (any_of(present) or day.has_any("degradation")):
        return
    before = np.where(is_open, day.recall(panel, _BEFORE), keep(months.then, months.degraded))
    day.remember(panel, _BEFORE, before)
    by_years = np.isnan(before)
    lost = otherwise(1 - months.now / before, (_NORMAL_AGEING / 2 - years.rate) / 100 * years.span)
    recovered = np.where(by_years, years.rate > _NORMAL_AGEING, lost < creep.RECOVERED * _LOSS)
    days_ago = np.where(months.degraded, months.days_ago, 365)

    def describe(_: int, column: int) -> Verdict:
        rate, volts = years.rate[column], months.voltage_loss[column]
        facts = {"loss": lost[column], "voltage_loss": volts, "percent_per_year": rate}
        if by_years[column]:
            how = (
                f"loses {-rate:.1f}% a year ({-years.high[column]:.1f} to "
                f"{-years.low[column]:.1f}), where under {-_NORMAL_AGEING:.0f}% is normal"
            )
        elif volts > creep.BY_VOLTAGE * (1 - months.now[column] / months.then[column]):
            how = f"has slowly lost {lost[column]:.0%}, most of it in voltage, which dust does not lower"
        else:
            how = f"has slowly lost {lost[column]:.0%}, and rain has not brought it back"
        return Verdict(f"{panel.ids[column]} {how}", 0.8, facts)

    finding = settled_finding(
        day,
        "degradation",
        panel,
        (present & ~recovered & (lost > 0), recovered),
        describe,
        days_ago=days_ago,
        variant="",
        earlier_wh=earlier_wh(day, panel, days_ago) * lost / 2,
        watts=lost_watts(day, panel, lost),
    )
    yield from grouped(day, finding)


def _months(day: Day, panel: Panel) -> _Months:
    record = trend_record(day, panel)
    index, volts, dull = map(creep.blocks, (record.sunny, record.volts, record.dull))
    by_voltage_alone = unknown_throughout(index)
    index = np.where(by_voltage_alone, volts, index)
    # The second best block, since the best is so partly by luck.
    back = np.argsort(otherwise(index[2:], -np.inf), axis=0)[-2] + 2
    loss, voltage_loss, dull_loss = (
        1 - one[0] / creep.at_block(one, back) for one in (index, volts, dull)
    )
    # Rain or a cooler season may have made good some of the power, but not the voltage.
    most = np.where(loss > _SHOWS_IN_POWER * voltage_loss, np.fmax(loss, voltage_loss), loss)
    degraded, days_ago = most > _LOSS, loss * np.nan
    if any_of(degraded):
        doubt = (
            creep.by_season(day, back, warming=True) + creep.UNMEASURED_WARMTH * by_voltage_alone
        )
        in_voltage = (most > _LOSS + doubt) & (voltage_loss > creep.BY_VOLTAGE * loss)
        since = np.arange(len(record.wh))[:, None] < back * creep.BLOCK_DAYS
        when_dull = dull_loss > _WHEN_DULL * loss
        rained_on = (loss > _RAINED_ON_LOSS + doubt) & (
            total(sky_record(day).wet * since) >= _WET_DAYS
        )
        rained_on &= when_dull & exposure(day, panel.kind).in_plane & ~by_voltage_alone
        degraded = (in_voltage | rained_on) & creep.is_gradual(index, back)
        # Under a low sun, shade lowers both power and voltage, but only in sunshine.
        degraded &= (noon_height(day) > SHADOW_DEGREES) | when_dull | creep.sun_has_held(day, back)
        degraded &= not any_of(day.was_open(day["weather"], "sensor_drift"))
        days_ago = creep.onset(index, back)
    return _Months(index[0], creep.at_block(index, back), voltage_loss, days_ago, degraded)


DETECTOR = Detector(detect, {"degradation": (INVERTER_POWER | STRING_OUTPUT,)})
