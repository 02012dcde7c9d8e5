"""A loss that grows over months, or faster over years than modules normally age.

Dust takes current and leaves with the rain, so a loss in voltage, or one that grows through many
wet days, is degradation. A loss of current alone in a dry season is left to `soiling`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.grouping import grouped
from pvsentry_analytics.engine.memory import state_array
from pvsentry_analytics.engine.needs import INVERTER_POWER, STRING_OUTPUT
from pvsentry_analytics.expected_power.shadows import SHADOW_DEGREES
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    any_of,
    fillna,
    total,
    unknown_throughout,
    where,
)
from pvsentry_analytics.patterns import drift
from pvsentry_analytics.patterns.daily import is_named, lost_watts, settled_finding
from pvsentry_analytics.patterns.long_term import ageing
from pvsentry_analytics.patterns.record import earlier_wh, sky_record, trend_record
from pvsentry_analytics.plant.output import producers
from pvsentry_analytics.plant.sky import noon_height
from pvsentry_analytics.plant.weather import exposure

_LOSS = 0.08  # beyond what the models leave unexplained
_RAINED_ON_LOSS = 0.13  # some dirt outlasts the rain
_WET_DAYS = 6
_WHEN_OVERCAST = 2 / 3  # of the loss, at least
_NORMAL_AGEING = -1.0  # % a year; warranties allow 0.5 to 0.8
_FAST_AGEING = -1.5
_SHOWS_IN_POWER = 0.5  # of a loss of voltage, at least

_BEFORE = state_array("before_degradation", "Output per unit of light before an open incident")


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
    if day.number % drift.EVERY_DAYS == 0 or day.has_any("degradation"):
        for assets in producers(day)[:1]:
            yield from _findings(day, assets)


def _findings(day: Day, assets: AssetFrame) -> Iterator[Finding]:
    months, years = _months(day, assets), ageing(day, assets)
    slow = (years.rate < _FAST_AGEING) & (years.high < _NORMAL_AGEING)
    is_open = day.was_open(assets, "degradation") | day.was_open(day.whole_site, "degradation")
    present = (months.degraded | slow) & (is_open | ~is_named(day, assets))
    if not (any_of(present) or day.has_any("degradation")):
        return
    before = np.where(is_open, day.recall(assets, _BEFORE), where(months.then, months.degraded))
    day.remember(assets, _BEFORE, before)
    by_years = np.isnan(before)
    lost = fillna(1 - months.now / before, (_NORMAL_AGEING / 2 - years.rate) / 100 * years.span)
    recovered = np.where(by_years, years.rate > _NORMAL_AGEING, lost < drift.RECOVERED * _LOSS)
    days_ago = np.where(months.degraded, months.days_ago, 365)

    def describe(_: int, column: int) -> Verdict:
        rate, volts = years.rate[column], months.voltage_loss[column]
        facts = {"loss": lost[column], "voltage_loss": volts, "percent_per_year": rate}
        if by_years[column]:
            how = (
                f"loses {-rate:.1f}% a year ({-years.high[column]:.1f} to "
                f"{-years.low[column]:.1f}), where under {-_NORMAL_AGEING:.0f}% is normal"
            )
        elif volts > drift.BY_VOLTAGE * (1 - months.now[column] / months.then[column]):
            how = f"has slowly lost {lost[column]:.0%}, most of it in voltage, which dust does not lower"
        else:
            how = f"has slowly lost {lost[column]:.0%}, and rain has not brought it back"
        return Verdict(f"{assets.ids[column]} {how}", 0.8, facts)

    finding = settled_finding(
        day,
        "degradation",
        assets,
        (present & ~recovered & (lost > 0), recovered),
        describe,
        days_ago=days_ago,
        variant="",
        earlier_wh=earlier_wh(day, assets, days_ago) * lost / 2,
        watts=lost_watts(day, assets, lost),
    )
    yield from grouped(day, finding)


def _months(day: Day, assets: AssetFrame) -> _Months:
    record = trend_record(day, assets)
    index, volts, overcast = map(drift.blocks, (record.sunny, record.volts, record.overcast))
    by_voltage_alone = unknown_throughout(index)
    index = np.where(by_voltage_alone, volts, index)
    # The second best block, since the best is so partly by luck.
    back = np.argsort(fillna(index[2:], -np.inf), axis=0)[-2] + 2
    loss, voltage_loss, dull_loss = (
        1 - one[0] / drift.at_block(one, back) for one in (index, volts, overcast)
    )
    # Rain or a cooler season may have made good some of the power, but not the voltage.
    most = np.where(loss > _SHOWS_IN_POWER * voltage_loss, np.fmax(loss, voltage_loss), loss)
    degraded, days_ago = most > _LOSS, loss * np.nan
    if any_of(degraded):
        doubt = (
            drift.by_season(day, back, warming=True) + drift.UNMEASURED_WARMTH * by_voltage_alone
        )
        in_voltage = (most > _LOSS + doubt) & (voltage_loss > drift.BY_VOLTAGE * loss)
        since = np.arange(len(record.wh))[:, None] < back * drift.BLOCK_DAYS
        when_overcast = dull_loss > _WHEN_OVERCAST * loss
        rained_on = (loss > _RAINED_ON_LOSS + doubt) & (
            total(sky_record(day).wet * since) >= _WET_DAYS
        )
        rained_on &= when_overcast & exposure(day, assets.kind).in_plane & ~by_voltage_alone
        degraded = (in_voltage | rained_on) & drift.is_gradual(index, back)
        # Under a low sun, shade lowers both power and voltage, but only in sunshine.
        degraded &= (
            (noon_height(day) > SHADOW_DEGREES) | when_overcast | drift.sun_has_held(day, back)
        )
        degraded &= not any_of(day.was_open(day["weather"], "sensor_drift"))
        days_ago = drift.onset(index, back)
    return _Months(index[0], drift.at_block(index, back), voltage_loss, days_ago, degraded)


DETECTOR = Detector(detect, {"degradation": (INVERTER_POWER | STRING_OUTPUT,)})
