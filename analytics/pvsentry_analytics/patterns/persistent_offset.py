"""An asset that stands below its equals, or has crept below its own first weeks beside them.

Days are averaged until the loss is both material and well beyond their scatter, so a noisy plant
needs weeks where a calm one needs three days. A loss that overcast weather does not show is shade.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.memory import state_array
from pvsentry_analytics.engine.needs import PEERS
from pvsentry_analytics.expected_power.expected import by_peers
from pvsentry_analytics.expected_power.peers import peers, regrouped
from pvsentry_analytics.expected_power.shadows import SHADOW_DEGREES
from pvsentry_analytics.nanops import (
    SIGMAS_PER_MEDIAN,
    Floats,
    Indices,
    Mask,
    any_of,
    count,
    fillna,
    mean,
    median,
    quantile,
    total,
    where,
)
from pvsentry_analytics.patterns.daily import (
    OVERCAST,
    STANDING,
    is_the_inverters,
    lost_watts,
    settled_finding,
)
from pvsentry_analytics.patterns.equals import level_of_equals
from pvsentry_analytics.patterns.record import Family, family_record
from pvsentry_analytics.plant.output import is_young, producers
from pvsentry_analytics.plant.planes import is_given
from pvsentry_analytics.plant.sky import declination_rate, noon_height

_WINDOWS = (5, 15, 45)  # sound days
_LEAST_DAYS = 3
_SIGMAS = 3.5
_PRECISE = 0.008  # an error that more days would not usefully shrink
_LEAST_SCATTER = 0.005
_LOW_SUN_MARGIN = 2
_PLAIN = 1.4  # times the margin; a smaller loss waits for ten days of weather
_CREEP = 0.12  # more than the seasons move two assets of one family apart
_FIRST_DAYS = 10
_RECOVERED = 0.5  # of the margin
_LEAST_VOLTAGE_LOSS = 0.07  # unlike modules drift less apart with the season
_BY_VOLTAGE = 0.5  # of the loss
_EVERY_DAYS = 3  # after the first weeks, what is this slow needs no daily look
_GONE_WHEN_OVERCAST = 2 / 3  # of the loss, for it to be shade
_BEFORE_THE_LOSS = 1 / 4  # of it
_EQUINOX = 0.33  # degrees a day, at which the sun's path moves in the five weeks either side
_EXTREME = 0.1  # rank among the half hours

_WANTED = state_array("wanted_level", "The share that an asset with an open incident should have")
_WORST = state_array("worst_loss", "The greatest loss of an open incident")
_FIRST = state_array(
    "first_level", "Share of the family's output, and voltage, in the first weeks", 2
)


@dataclass(frozen=True)
class _Standing:
    """Per asset. `wanted` is the level that it should have, and NaN if it has it."""

    level: Floats
    wanted: Floats
    present: Mask
    absent: Mask
    crept: Floats
    voltage_loss: Floats


def detect(day: Day) -> Iterator[Finding]:
    """Report strings, or their inverter if all of them are weak or none is."""
    if not any(_is_due(day, assets) for assets in producers(day) if len(assets.ids) > 1):
        return
    found = {
        assets.kind: _standing(day, assets)
        for assets in producers(day)
        if len(assets.ids) > 1 and any_of(peers(day, assets.kind).alike)
    }
    present = {kind: one.present for kind, one in found.items()}
    if len(found) == 2 and any_of(present["inverter"]):
        inverters, strings = day["inverter"], day["string"]
        named = day.over_descendants(
            day.was_open(strings, "underperformance")[None], strings, inverters
        )[0]
        its_own = is_the_inverters(day, present["string"], ~np.isnan(found["string"].level)) & (
            named == 0
        )
        present["inverter"] &= its_own | day.was_open(inverters, "underperformance", STANDING)
        present["string"] = present["string"] & ~day.from_ancestor(
            present["inverter"], inverters, strings
        )
    if "string" in found:
        above = day.was_open(day["inverter"], "underperformance", STANDING)
        present["string"] = present["string"] & ~day.from_ancestor(
            above, day["inverter"], day["string"]
        )
    for kind, one in found.items():
        present[kind] = present[kind] & ~day.was_open(day[kind], "underperformance", OVERCAST)
        if any_of(present[kind]) or day.is_following(day[kind], "underperformance", STANDING):
            yield _finding(day, day[kind], one, present[kind])


def _is_due(day: Day, assets: AssetFrame) -> bool:
    return bool(
        day.number % _EVERY_DAYS == 0
        or day.is_following(assets, "underperformance", STANDING)
        or is_young(day, assets)
        or any_of(regrouped(day, assets.kind))
    )


def _standing(day: Day, assets: AssetFrame) -> _Standing:
    record, orientation_groups = (
        family_record(day, assets),
        peers(day, assets.kind).orientation_groups,
    )
    is_open = day.was_open(assets, "underperformance", STANDING)
    level, error, days = _recent_level(record.share)
    volts = mean(where(record.volts, days))
    ease = np.where(is_open, np.float32(_RECOVERED), np.float32(1))
    margin = assets.group.threshold("underperformance_equals_loss")
    first, first_volts = _first_weeks(
        day, assets, record, np.stack([level, volts]), orientation_groups
    )
    of_equals = level_of_equals(day, assets.kind, level, volts, orientation_groups, margin * ease)
    wanted = fillna(of_equals, where(first, level < first * (1 - _CREEP * ease)))
    # Equals come and go as the others' levels move, and that is no recovery.
    earlier = where(day.recall(assets, _WANTED), is_open)
    wanted = fillna(wanted, where(earlier, level < earlier * (1 - margin * ease)))
    day.remember(assets, _WANTED, wanted)
    loss = 1 - level / wanted
    # Under a low sun, sound rows differ by more: they see other parts of the sky, and each other.
    least = margin * np.where(noon_height(day) < SHADOW_DEGREES, _LOW_SUN_MARGIN, 1)
    settled = (count(record.share) >= _FIRST_DAYS) | (loss > _PLAIN * margin)
    sure = (loss - _SIGMAS * error > least / 2) & (loss - error > least) & settled
    if any_of(sure & ~is_open):
        sure &= _shows_when_overcast(day, assets, level, loss, np.isnan(of_equals))
    # An open incident keeps the wording of its worst day.
    worst = where(day.recall(assets, _WORST), is_open)
    sure = np.where(is_open, loss > fillna(worst, 0), sure)
    day.remember(assets, _WORST, np.fmax(worst, loss))
    judged = ~np.isnan(level) & peers(day, assets.kind).alike
    recovered = np.isnan(wanted) & (_SIGMAS * error < 2 * margin)
    return _Standing(
        level, wanted, judged & sure, judged & recovered, 1 - level / first, 1 - volts / first_volts
    )


def _recent_level(share: Floats) -> tuple[Floats, Floats, Mask]:
    """Average as few of the latest days as give a precise level; also return its error, and them."""
    known = ~np.isnan(share)
    rank, typical = np.cumsum(known, axis=0), median(share)
    spread = SIGMAS_PER_MEDIAN * median(abs(share[1:] - share[:-1]) / typical) / np.sqrt(2)
    # A few days say little of one asset's scatter, but the whole plant's days do.
    scatter = np.maximum(np.fmax(spread, median(spread)), _LEAST_SCATTER)
    too_short = sum(~(scatter / np.sqrt(days) <= _PRECISE) for days in _WINDOWS[:-1])
    days = known & (rank <= np.take(_WINDOWS, too_short))
    chosen, number = where(share, days), days.sum(axis=0)
    centre = median(chosen, least=_LEAST_DAYS)
    level = mean(chosen.clip(centre * (1 - 2 * scatter), centre * (1 + 2 * scatter)))
    return level, scatter / np.sqrt(np.maximum(number - 2, 1)), days


def _first_weeks(
    day: Day, assets: AssetFrame, record: Family, now: Floats, orientation_groups: list[Indices]
) -> Floats:
    """Return the level and voltage of the first weeks, moved as the whole family's have moved."""
    first = where(day.recall(assets, _FIRST), ~regrouped(day, assets.kind))
    drift = np.ones_like(first)
    for orientation_group in orientation_groups:
        drift[:, orientation_group] = fillna(
            median(now[:, orientation_group] / first[:, orientation_group], axis=1), 1
        )[:, None]
    settled = count(record.share) >= _FIRST_DAYS
    day.remember(assets, _FIRST, fillna(first, where(now / drift, settled)))
    return first * drift


def _shows_when_overcast(
    day: Day, assets: AssetFrame, level: Floats, loss: Floats, crept: Mask
) -> Mask:
    """Tell whether overcast days, on which neither shade nor the plane matters, show the loss too."""
    record = family_record(day, assets)
    overcast = (
        median(
            where(record.dull_share, np.cumsum(record.dull_share > 0, axis=0) <= _WINDOWS[0]),
            least=2,
        )
        / level
    )
    usual = np.ones_like(overcast)
    for orientation_group in peers(day, assets.kind).orientation_groups:
        usual[orientation_group] = fillna(-median(-overcast[orientation_group]), 1)
    # With no overcast day to ask, the season may be parting two planes that were taken for one.
    doubtful = np.isnan(overcast) & crept & ~is_given(assets) & (loss < 2 * _CREEP)
    if (
        any_of(doubtful)
        and abs(declination_rate(day)) < _EQUINOX
        and (found := by_peers(day, assets.kind))
    ):
        # Away from the equinoxes, they would also part in the course of each day.
        ratios = found.usual.ratio[0]
        doubtful &= ~(quantile(ratios, 1 - _EXTREME) / quantile(ratios, _EXTREME) < 1 + loss / 2)
    return np.asarray(~(overcast / usual > 1 + _GONE_WHEN_OVERCAST * loss) & ~doubtful)


def _finding(day: Day, assets: AssetFrame, found: _Standing, present: Mask) -> Finding:
    record, loss = family_record(day, assets), 1 - found.level / found.wanted
    whole = np.logical_or.accumulate(
        _twice(record.share > found.wanted * (1 - _BEFORE_THE_LOSS * loss)), axis=0
    )
    during = ~whole & ~np.isnan(record.wh)
    days_ago = np.max(during * np.arange(1, len(during) + 1)[:, None], axis=0)

    def describe(_: int, column: int) -> Verdict:
        return _verdict(assets, column, float(loss[column]), found)

    return settled_finding(
        day,
        "underperformance",
        assets,
        (present, found.absent),
        describe,
        days_ago=days_ago,
        variant=STANDING,
        earlier_wh=total(where(record.wh, during)) * loss / (1 - loss),
        watts=lost_watts(day, assets, loss),
    )


def _twice(mask: Mask) -> Mask:
    """One whole day may be luck; three running are the time before the loss."""
    return np.asarray(mask & np.roll(mask, -1, axis=0) & np.roll(mask, -2, axis=0))


def _verdict(assets: AssetFrame, column: int, loss: float, found: _Standing) -> Verdict:
    name, crept, volts = assets.ids[column], found.crept[column], found.voltage_loss[column]
    facts = {"loss": loss, "voltage_loss": volts}
    if crept > loss / 2 and volts > max(_BY_VOLTAGE * crept, _LEAST_VOLTAGE_LOSS):
        summary = (
            f"{name} has slowly lost {crept:.0%} beside its siblings, most of it in voltage, "
            "as with potential-induced degradation"
        )
        return Verdict(summary, 0.8, facts, fault="degradation")
    if crept > loss / 2:
        summary = (
            f"{name} has slowly sunk to {loss:.0%} under its siblings: "
            "dust if a wash or heavy rain restores it, and otherwise degradation"
        )
        return Verdict(summary, 0.75, facts)
    sized = not np.isnan(
        np.fmax(assets.group.attribute("dc_kw"), assets.group.attribute("modules"))[column]
    )
    caveat = "" if sized else "; if it is simply smaller, give dc_kw in the site file"
    return Verdict(
        f"{name} gives {loss:.0%} less than its equals{caveat}", 0.85 if sized else 0.7, facts
    )


DETECTOR = Detector(detect, {"underperformance": (PEERS,)})
