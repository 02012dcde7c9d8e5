"""An asset that stands below its equals, or has crept below its own first weeks beside them.

Days are averaged until the loss is both material and well beyond their scatter, so a noisy plant
needs weeks where a calm one needs three days. A loss that dull weather does not show is shade.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.arrays import (
    SIGMAS_PER_MEDIAN,
    Floats,
    Indices,
    Mask,
    any_of,
    count,
    keep,
    mean,
    median,
    otherwise,
    quantile,
    total,
)
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.memory import kept
from pvsentry_analytics.engine.needs import SIBLINGS
from pvsentry_analytics.engine.panel import Panel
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
from pvsentry_analytics.yardsticks.expected import by_siblings
from pvsentry_analytics.yardsticks.peers import peers, regrouped
from pvsentry_analytics.yardsticks.shadows import SHADOW_DEGREES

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
_GONE_WHEN_DULL = 2 / 3  # of the loss, for it to be shade
_BEFORE_THE_LOSS = 1 / 4  # of it
_EQUINOX = 0.33  # degrees a day, at which the sun's path moves in the five weeks either side
_EXTREME = 0.1  # rank among the half hours

_WANTED = kept("wanted_level", "The share that an asset with an open incident should have")
_WORST = kept("worst_loss", "The greatest loss of an open incident")
_FIRST = kept("first_level", "Share of the family's output, and voltage, in the first weeks", 2)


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
    if not any(_is_due(day, panel) for panel in producers(day) if len(panel.ids) > 1):
        return
    found = {
        panel.kind: _standing(day, panel)
        for panel in producers(day)
        if len(panel.ids) > 1 and any_of(peers(day, panel.kind).alike)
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


def _is_due(day: Day, panel: Panel) -> bool:
    return bool(
        day.number % _EVERY_DAYS == 0
        or day.is_following(panel, "underperformance", STANDING)
        or is_young(day, panel)
        or any_of(regrouped(day, panel.kind))
    )


def _standing(day: Day, panel: Panel) -> _Standing:
    record, families = family_record(day, panel), peers(day, panel.kind).families
    is_open = day.was_open(panel, "underperformance", STANDING)
    level, error, days = _recent_level(record.share)
    volts = mean(keep(record.volts, days))
    ease = np.where(is_open, np.float32(_RECOVERED), np.float32(1))
    margin = panel.group.threshold("underperformance_equals_loss")
    first, first_volts = _first_weeks(day, panel, record, np.stack([level, volts]), families)
    of_equals = level_of_equals(day, panel.kind, level, volts, families, margin * ease)
    wanted = otherwise(of_equals, keep(first, level < first * (1 - _CREEP * ease)))
    # Equals come and go as the others' levels move, and that is no recovery.
    earlier = keep(day.recall(panel, _WANTED), is_open)
    wanted = otherwise(wanted, keep(earlier, level < earlier * (1 - margin * ease)))
    day.remember(panel, _WANTED, wanted)
    loss = 1 - level / wanted
    # Under a low sun, sound rows differ by more: they see other parts of the sky, and each other.
    least = margin * np.where(noon_height(day) < SHADOW_DEGREES, _LOW_SUN_MARGIN, 1)
    settled = (count(record.share) >= _FIRST_DAYS) | (loss > _PLAIN * margin)
    sure = (loss - _SIGMAS * error > least / 2) & (loss - error > least) & settled
    if any_of(sure & ~is_open):
        sure &= _shows_when_dull(day, panel, level, loss, np.isnan(of_equals))
    # An open incident keeps the wording of its worst day.
    worst = keep(day.recall(panel, _WORST), is_open)
    sure = np.where(is_open, loss > otherwise(worst, 0), sure)
    day.remember(panel, _WORST, np.fmax(worst, loss))
    judged = ~np.isnan(level) & peers(day, panel.kind).alike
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
    chosen, number = keep(share, days), days.sum(axis=0)
    centre = median(chosen, least=_LEAST_DAYS)
    level = mean(chosen.clip(centre * (1 - 2 * scatter), centre * (1 + 2 * scatter)))
    return level, scatter / np.sqrt(np.maximum(number - 2, 1)), days


def _first_weeks(
    day: Day, panel: Panel, record: Family, now: Floats, families: list[Indices]
) -> Floats:
    """Return the level and voltage of the first weeks, moved as the whole family's have moved."""
    first = keep(day.recall(panel, _FIRST), ~regrouped(day, panel.kind))
    drift = np.ones_like(first)
    for family in families:
        drift[:, family] = otherwise(median(now[:, family] / first[:, family], axis=1), 1)[:, None]
    settled = count(record.share) >= _FIRST_DAYS
    day.remember(panel, _FIRST, otherwise(first, keep(now / drift, settled)))
    return first * drift


def _shows_when_dull(day: Day, panel: Panel, level: Floats, loss: Floats, crept: Mask) -> Mask:
    """Tell whether dull days, on which neither shade nor the plane matters, show the loss too."""
    record = family_record(day, panel)
    dull = (
        median(
            keep(record.dull_share, np.cumsum(record.dull_share > 0, axis=0) <= _WINDOWS[0]),
            least=2,
        )
        / level
    )
    usual = np.ones_like(dull)
    for family in peers(day, panel.kind).families:
        usual[family] = otherwise(-median(-dull[family]), 1)
    # With no dull day to ask, the season may be parting two planes that were taken for one.
    doubtful = np.isnan(dull) & crept & ~is_given(panel) & (loss < 2 * _CREEP)
    if (
        any_of(doubtful)
        and abs(declination_rate(day)) < _EQUINOX
        and (found := by_siblings(day, panel.kind))
    ):
        # Away from the equinoxes, they would also part in the course of each day.
        ratios = found.usual.ratio[0]
        doubtful &= ~(quantile(ratios, 1 - _EXTREME) / quantile(ratios, _EXTREME) < 1 + loss / 2)
    return np.asarray(~(dull / usual > 1 + _GONE_WHEN_DULL * loss) & ~doubtful)


def _finding(day: Day, panel: Panel, found: _Standing, present: Mask) -> Finding:
    record, loss = family_record(day, panel), 1 - found.level / found.wanted
    whole = np.logical_or.accumulate(
        _twice(record.share > found.wanted * (1 - _BEFORE_THE_LOSS * loss)), axis=0
    )
    during = ~whole & ~np.isnan(record.wh)
    days_ago = np.max(during * np.arange(1, len(during) + 1)[:, None], axis=0)

    def describe(_: int, column: int) -> Verdict:
        return _verdict(panel, column, float(loss[column]), found)

    return settled_finding(
        day,
        "underperformance",
        panel,
        (present, found.absent),
        describe,
        days_ago=days_ago,
        variant=STANDING,
        earlier_wh=total(keep(record.wh, during)) * loss / (1 - loss),
        watts=lost_watts(day, panel, loss),
    )


def _twice(mask: Mask) -> Mask:
    """One whole day may be luck; three running are the time before the loss."""
    return np.asarray(mask & np.roll(mask, -1, axis=0) & np.roll(mask, -2, axis=0))


def _verdict(panel: Panel, column: int, loss: float, found: _Standing) -> Verdict:
    name, crept, volts = panel.ids[column], found.crept[column], found.voltage_loss[column]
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
        np.fmax(panel.group.attribute("dc_kw"), panel.group.attribute("modules"))[column]
    )
    caveat = "" if sized else "; if it is simply smaller, give dc_kw in the site file"
    return Verdict(
        f"{name} gives {loss:.0%} less than its equals{caveat}", 0.85 if sized else 0.7, facts
    )


DETECTOR = Detector(detect, {"underperformance": (SIBLINGS,)})
