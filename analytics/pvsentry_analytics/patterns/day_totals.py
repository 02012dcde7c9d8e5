"""Faults that daily energy alone shows: days without output, a weak inverter and a lasting fall.

Cloud can take nine tenths of a day's energy but never all of it, affects all inverters alike, and
leaves a clear day now and then. Snow can imitate all three faults, so in its season only days
without output are judged, and it takes more of them.
"""

import math
from collections.abc import Callable, Iterator
from datetime import date

import numpy as np

from pvsentry_analytics.engine import (
    HISTORY_DAYS,
    AssetFrame,
    Day,
    Detector,
    Finding,
    Verdict,
    push,
    state_array,
)
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_of,
    all_unknown,
    any_of,
    anywhere,
    fillna,
    highest,
    mean,
    median,
    total,
    where,
)
from pvsentry_analytics.plant.geometry import declination, sunset_angle
from pvsentry_analytics.plant.output import output
from pvsentry_analytics.plant.season import is_snow_season, rough_latitude
from pvsentry_analytics.scales import (
    FAIR_LIGHT,
    FEW,
    KILO,
    LEAST_LIGHT,
    LIKELY,
    MANY,
    ONE_HOUR,
    POSSIBLE,
    WEAK_LIGHT,
)
from pvsentry_analytics.wording import counted

# All of these are empirical. A day's score is in units of `_HOLD`, and 1 opens an incident.
_HOLD = ONE_HOUR  # s
_ENOUGH = 1.05  # the score of a conclusive day, with room for rounding
_HINT = 0.002  # a score that dates the start, and is too small to open an incident

_DEAD = 0.003  # of a good day: the darkest real days give several times as much
_SNOW_DAYS = 30  # that snow may lie on a whole plant
_SNOW_DAYS_ALONE = 10  # on one array, while another is clear
_COARSE_KWH = 30  # below this, an overcast day counted in whole kWh can show none

_LEAST_LOSS = 0.12
_LEAST_LOSS_BY_SIZE = 0.25  # a size says nothing of the way that an array faces
_MOST_LIMIT = 0.8  # the largest loss that is ever needed
_MARGIN = 0.06  # under the worst healthy day
_SCATTERS = 2  # mean absolute deviations, added to that margin

_GOOD_DAYS = 10
_LOW_DAY = 0.8  # of the good days before it
_RECOVERED = 0.85
_PLATEAU = 0.93  # of the best day: clear days agree so well, and overcast ones do not
# Days in a row, the level that none of them reaches, and how many lie on a plateau. A wet month in
# central Europe stays under 0.7, with three like days, but no event was seen to meet any of these.
_STEPS = ((14, 0.62, 3), (21, 0.78, 7), (40, 0.75, 4))
_STEP_DAYS = _STEPS[-1][0]
_HIGH_SUN = 0.6  # of midsummer's light. Below it, weeks can pass without one clear day

_RECENT = state_array("totals.recent", "Wh of the last days that had any", HISTORY_DAYS)
_SHARES = state_array(
    "totals.shares", "Energy over the peers' level, on healthy days", HISTORY_DAYS
)
_WINTRY = state_array("totals.wintry", "1 if the last day was in the season of snow")
_DEAD_DAYS = state_array("totals.dead_days", "Days in a row with no energy")
_GOOD = state_array("totals.good", "Wh of the last days that were near the best", _GOOD_DAYS)
_GOOD_LIGHT = state_array(
    "totals.good_light", "Extraterrestrial insolation on each of those days", _GOOD_DAYS
)
_LOW = state_array(
    "totals.low", "Share of the expected on the latest days in a row under it", _STEP_DAYS
)


def detect(day: Day) -> Iterator[Finding]:
    """Judge the inverters of which only the day's energy is known."""
    assets = day["inverter"]
    if "energy_day" not in assets and "energy_spread" not in assets:
        return
    by_step = anywhere(~np.isnan(output(day, "inverter").values))
    measured = where(fillna(total(assets["energy_day"]), total(assets["energy_spread"])), ~by_step)
    if all_unknown(measured):
        return
    recent = day.recall(assets, _RECENT)
    good = highest(recent)
    dead = measured <= _DEAD * good
    expected_power = _by_peers(day, assets, where(measured, ~dead))
    yield from _dead_days(day, assets, measured, dead, expected_power)
    yield _under_peers(day, assets, where(measured, ~dead), expected_power)
    if "energy_day" in assets and not any_of(dead | np.isnan(measured) & (good > 0)):
        yield _lasting_step(
            day, assets if len(measured) == 1 else day.whole_site, total(measured[:, None])
        )
    recent = recent.copy()
    push(recent, where(measured, ~dead & (measured > 0)))
    day.remember(assets, _RECENT, recent)


def _finding(
    day: Day,
    fault: str,
    assets: AssetFrame,
    scores: Floats,
    lost_wh: Floats,
    describe: Callable[[int], Verdict],
    variant: str = "days",
) -> Finding:
    """Return a finding that spreads each asset's score and lost Wh for the day over its steps."""
    seconds = len(day.times) * day.seconds
    if day.times[-1] + day.time_index.step < day.time_index.stop:
        # The total of a day that is not over may still grow: it proves recovery only.
        scores = np.minimum(scores, _HINT)
    evidence, watts = (
        np.broadcast_to(np.asarray(rate, np.float32), assets.shape)
        for rate in (scores * _HOLD / seconds, lost_wh * ONE_HOUR / seconds)
    )
    limit = _HOLD - day.seconds / 2
    return Finding(
        fault,
        assets,
        evidence,
        limit,
        limit,
        lambda _, column: describe(column),
        loss=watts,
        explains=False,
        revise=fault == "inverter_outage",
        variant=variant,
    )


def _kwh(wh: float | np.floating) -> str:
    return f"{float(f'{wh / KILO:.3g}'):,.10g} kWh"


def _dead_days(
    day: Day, assets: AssetFrame, measured: Floats, dead: Mask, expected_power: Floats
) -> Iterator[Finding]:
    recent = day.recall(assets, _RECENT)
    good, usual = highest(recent), median(recent)
    days = np.where(np.isnan(measured), 0, 1) + fillna(day.recall(assets, _DEAD_DAYS), 0)
    day.remember(assets, _DEAD_DAYS, np.where(measured > 0.01 * good, 0, days * (good > 0)))
    patience = _SNOW_DAYS_ALONE if any_of(measured > WEAK_LIGHT * good) else _SNOW_DAYS
    covered = is_snow_season(day) & (days <= patience)
    coarse = (
        (good < _COARSE_KWH * KILO) & ~(recent % KILO > 0).any(axis=0) & ~(expected_power > 2000)
    )
    outage = np.where(covered, _HINT, np.where(coarse, _ENOUGH / 2, _ENOUGH))
    alive = np.where(measured > 0.01 * good, -_ENOUGH, 0)
    together = bool(dead.sum() > 1 and all_of(dead | np.isnan(measured)))
    lost = where(fillna(expected_power, usual), dead)

    def stopped(name: str, before: float, count: float) -> Verdict:
        # Portals lose a day now and then, and show it as zero. A peer's day rules that out.
        doubtful = bool(count < 2 and not any_of((measured > 0) & ~dead))
        summary = (
            f"{name} made no energy on {counted(int(count), 'day')}, after about {_kwh(before)} a day"
            + ". The portal may only have lost a day of data" * doubtful
        )
        evidence = {"usual_kwh": round(before / KILO, 1), "basis": "daily totals"}
        return Verdict(
            summary,
            POSSIBLE if doubtful else LIKELY,
            evidence,
            severity="info" if doubtful else None,
        )

    own = np.where(dead, 0 if together else outage, alive)
    yield _finding(
        day, "inverter_outage", assets, own, where(lost, own != 0),
        lambda c: stopped(assets.ids[c], float(usual[c]), days[c]),
    )  # fmt: skip
    yield _finding(
        day, "snow", assets, np.where(dead, np.where(covered, _ENOUGH, -_ENOUGH), alive), lost,
        lambda c: Verdict(
            f"{assets.ids[c]} made no energy all day. In winter that is probably snow, but daily "
            "totals cannot tell it from a fault", POSSIBLE, {"basis": "daily totals"},
        ),
    )  # fmt: skip
    if len(measured) > 1:
        score = np.array([outage[dead].min() if together else alive.min()])
        yield _finding(
            day, "inverter_outage", day.whole_site, score, total(lost[:, None]),
            lambda _: stopped(f"The whole of {day.site.id}", float(np.nansum(usual)), days[dead].min()),
        )  # fmt: skip


def _sizes(day: Day, assets: AssetFrame) -> tuple[Floats, Floats]:
    """Return each inverter's usual share of a day, and the loss that is beyond its scatter."""
    shares = day.recall(assets, _SHARES)
    learned = median(shares, least=MANY)
    if np.count_nonzero(learned > 0) > 1:
        # Between overcast and clear days, arrays that face different ways trade places over a range.
        # Among a few, the level that shares are taken of follows each of them half way.
        away = (1 - shares / learned) * (2 if len(learned) <= FEW else 1)
        beyond = highest(away) + _MARGIN + _SCATTERS * mean(np.abs(away))
        return learned, np.clip(beyond, _LEAST_LOSS, _MOST_LIMIT)
    rated = assets.group.attribute("dc_kw")
    return rated, np.full(len(rated), _LEAST_LOSS_BY_SIZE, np.float32)


def _by_peers(day: Day, assets: AssetFrame, measured: Floats) -> Floats:
    """Return the energy [Wh] expected of each inverter from that of the others."""
    sizes = _sizes(day, assets)[0]
    levels = measured / sizes
    if np.count_nonzero(levels > 0) > FEW:
        return np.asarray(sizes * median(levels[:, None]))
    # Among so few, a median would be dragged down by the one at fault.
    best, *others = np.sort(fillna(levels, 0))[::-1]
    rival = np.where(levels == best, others[0] if others else 0, best)
    return where(sizes * rival, rival > 0)


def _learn_shares(day: Day, assets: AssetFrame, measured: Floats, weak: Mask) -> None:
    shares = day.recall(assets, _SHARES).copy()
    faulty = day.was_open(assets, "underperformance", "days")
    snowy = is_snow_season(day)
    if not snowy and np.count_nonzero(measured > 0) > 1:
        levels = (measured / median(shares))[:, None][~(weak | faulty)]
        level = median(levels) if any_of(levels > 0) else total(measured[:, None])
        known = any_of(levels > 0) or all_unknown(shares)
        push(shares, where(measured / level, ~(weak | faulty) & known))
    if not snowy and any_of(day.recall(assets, _WINTRY) > 0) and not any_of(faulty):
        shares[:] = np.nan  # the shares of autumn do not hold in spring
    day.remember(assets, _SHARES, shares)
    day.remember(assets, _WINTRY, np.full(len(measured), snowy))


def _under_peers(day: Day, assets: AssetFrame, measured: Floats, expected_power: Floats) -> Finding:
    limit, good = _sizes(day, assets)[1], highest(day.recall(assets, _RECENT))
    loss = 1 - measured / expected_power
    bright = ~(expected_power < FAIR_LIGHT * good) & ~np.isnan(loss)
    weak = bright & (loss > limit)
    # In winter low sun and patches of snow set arrays apart for weeks on end.
    score = 0 if is_snow_season(day) else _ENOUGH / FEW
    scores = np.where(weak, score, np.where(loss < 0.6 * limit, -_ENOUGH / 2, 0))
    _learn_shares(
        day, assets, where(measured, measured > LEAST_LIGHT * fillna(good, 0)), loss > limit
    )

    def describe(column: int) -> Verdict:
        summary = (
            f"{assets.ids[column]} produces {loss[column]:.0%} less than expected from the other "
            f"inverters: {_kwh(measured[column])} in a day instead of {_kwh(expected_power[column])}"
        )
        return Verdict(
            summary, LIKELY, {"loss": round(float(loss[column]), 3), "basis": "daily totals"}
        )

    return _finding(
        day,
        "underperformance",
        assets,
        scores,
        where(expected_power - measured, loss > 0),
        describe,
    )


def _light(latitude: float, day: date) -> float:
    """Return the day's extraterrestrial horizontal insolation, in arbitrary units."""
    day_of_year = day.timetuple().tm_yday
    lat, lean, sunset = (
        math.radians(latitude),
        declination(day_of_year),
        sunset_angle(latitude, day_of_year),
    )
    return sunset * math.sin(lat) * math.sin(lean) + math.cos(lat) * math.cos(lean) * math.sin(
        sunset
    )


def _is_step(shares: Floats, level: float, on_plateau: float) -> bool:
    best = shares.max()
    return bool(best < level and np.count_nonzero(shares > _PLATEAU * best) >= on_plateau)


def _lasting_step(day: Day, assets: AssetFrame, measured: Floats) -> Finding:
    """Return the evidence that the best days of recent weeks are below the good days before."""
    latitude = rough_latitude(day.site)
    light = np.float32(1 if latitude is None else _light(latitude, day.time_index.day))
    midsummer = date(2001, 6 if (latitude or 0) > 0 else 12, 21)
    high_sun = latitude is not None and light > _HIGH_SUN * _light(latitude, midsummer)
    good, lights, low = (day.recall(assets, what).copy() for what in (_GOOD, _GOOD_LIGHT, _LOW))
    # A rising sun is not counted on, as tilted modules gain less from it than level ground does.
    ranked = np.sort(fillna(good * np.minimum(light / lights, 1), 0), axis=0)
    expected_power = where(ranked[-2], ranked[-MANY] > 0)
    share, is_open = measured / expected_power, day.was_open(assets, "underperformance", "step")
    under = (share < np.where(is_open, _RECOVERED, _LOW_DAY)) & (high_sun | is_open)
    push(low, share)
    low[:, ~under] = np.nan
    proven = np.array([any(_is_step(low[:days, 0], *signs) for days, *signs in _STEPS)])
    for history, today in ((good, measured), (lights, np.full(1, light))):
        push(history, where(today, ~under))
    for what, values in ((_GOOD, good), (_GOOD_LIGHT, lights), (_LOW, low)):
        day.remember(assets, what, values)
    level = highest(low)
    scores = np.where(under, np.where(proven, _ENOUGH, _HINT), -_ENOUGH)

    def describe(_: int) -> Verdict:
        summary = (
            f"For {np.count_nonzero(low >= 0)} days, even the best days of {assets.ids[0]} have been "
            f"{1 - level[0]:.0%} below its earlier good days: {_kwh(level[0] * expected_power[0])} "
            f"instead of {_kwh(expected_power[0])}"
        )
        return Verdict(
            summary, POSSIBLE, {"loss": round(float(1 - level[0]), 3), "basis": "daily totals"}
        )

    # Until some days have shown the new level, the loss of a day cannot be told from its cloud.
    known = np.where(np.count_nonzero(low >= 0) > MANY, level, _LOW_DAY)
    lost = where(measured * (1 / np.maximum(known, 0.1) - 1), under)
    return _finding(day, "underperformance", assets, scores, lost, describe, "step")


DETECTOR = Detector(detect, {})
