"""Soiling of the whole plant: a note once it is measurable, and a warning once a wash pays.

An incident stays open for weeks, so it claims no cells, and every other detector keeps working.
Its lost energy is charged by the day, because later days correct it.
"""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from pvsentry_analytics.engine import (
    HISTORY_DAYS,
    INVERTER_POWER,
    IRRADIANCE,
    STRING_OUTPUT,
    AssetFrame,
    Day,
    Detector,
    Finding,
    Verdict,
    cached_per_site,
    evidence,
    push,
    sensor,
    state_array,
)
from pvsentry_analytics.expected_power.soiling.account import charge, dusty_since, first_spell
from pvsentry_analytics.expected_power.soiling.estimate import (
    Soiling,
    can_be_known,
    learn_soiling,
    soiling,
    trend_at_dawn,
)
from pvsentry_analytics.expected_power.soiling.regression import refusal
from pvsentry_analytics.expected_power.soiling.sensor import fit_figures
from pvsentry_analytics.expected_power.soiling.settings import dusty_assets, of_each
from pvsentry_analytics.expected_power.soiling.wash import Advice, advise
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_unknown,
    any_of,
    count,
    fillna,
    mean,
    median,
    running_sum,
    total,
    where,
)
from pvsentry_analytics.scales import (
    FEW,
    HALF_HOUR,
    LIKELY,
    ONE_DAY,
    ONE_HOUR,
    PLAUSIBLE,
    SIGMAS,
    YEAR_DAYS,
)

# All of these are empirical.
_HOLD = ONE_HOUR  # s
_CLEAR = HALF_HOUR  # s
_LEAST_LOSS = {True: 0.03, False: 0.04}  # that can be told from noise, with a sensor and without
_NOISY_WEIGHT = 0.1  # of a clean-looking step, as a lux sensor can be 1 to 2% off for hours
_LONGEST_FORECAST_DAYS = YEAR_DAYS
_WHOLE_DAY_SECONDS = 4 * ONE_HOUR  # of readings, which count as a whole day
_LEAST_RATE = 0.0005  # the smallest soiling rate a day that a summary gives

_CLEAN_KWH = state_array("clean_kwh", "What clean modules would have made, by day", HISTORY_DAYS)


def detect(day: Day) -> Iterator[Finding]:
    """Publish `soiling`, `dust_model` and `dust_fit`, and report one incident for the site."""
    if not can_be_known(day):
        return
    if not np.isnan((found := soiling(day)).daily):
        advice = _advice(day, found, found.daily)
        if finding := _hindsight(day) or _finding(day, found, advice):
            yield finding
        _publish(day, found, advice)
    charge(day)


def _publish(day: Day, found: Soiling, advice: Advice) -> None:
    figures = {
        "soiling_ratio": found.daily,
        "soiling_rate": -found.trend.rate + 0,
        "performance_index": found.index.daily if found.index else np.nan,
        "dry_days": found.trend.dry_days,
        "wash_in_days": advice.days if advice.days <= _LONGEST_FORECAST_DAYS else np.nan,
        "money_at_stake": advice.money,
    }
    _publish_daily(day, "soiling", figures)
    if found.index and (dust := found.dust):
        per_unit = {"power": dust.power, "clean_power": dust.clean, "dusty_power": dust.dusty}
        fields = {name: values * found.index.size for name, values in per_unit.items()}
        columns = {k: v[:, None] for k, v in (fields | {"verdict": dust.verdict}).items()}
        day.publish("dust_model", day.whole_site, columns)
        _publish_daily(day, "dust_fit", fit_figures(day))


def learn(day: Day) -> None:
    """Store the soiling estimate, and the energy [kWh] that clean modules would have given today."""
    if can_be_known(day):
        push(day.recall(day.whole_site, _CLEAN_KWH), _clean_kwh(day, soiling(day)))
        learn_soiling(day)


def _publish_daily(day: Day, name: str, figures: Mapping[str, float]) -> None:
    if figures:
        day.publish(name, day.whole_site, {k: np.array([v], float) for k, v in figures.items()})


def _clean_kwh(day: Day, found: Soiling) -> Floats:
    if not (index := found.index):
        return np.full(1, np.nan)
    watts = (index.allowed * index.size)[:, None]
    return where(total(watts) * day.seconds / 3.6e6, count(watts) >= day.rows(_WHOLE_DAY_SECONDS))


def _advice(day: Day, found: Soiling, ratio: float) -> Advice:
    past = day.recall(day.whole_site, _CLEAN_KWH)
    kwh = (_clean_kwh(day, found) if all_unknown(past) else mean(past))[0]
    tariff, cost = day.site.info.tariff, day.site.info.wash_cost
    return advise(
        1 - ratio,
        found.trend.rate,
        np.nan if tariff is None else float(kwh) * tariff,
        np.nan if cost is None else cost,
        payback_days=_payback_days(day),
        backstop=1 - float(of_each(day, "soiling_limit").max()),
    )


@cached_per_site
def _payback_days(day: Day) -> float:
    return float(of_each(day, "wash_payback").max()) / ONE_DAY


def _strictest(day: Day, loss: Floats) -> list[tuple[AssetFrame, Mask]]:
    """Return the assets whose own settings a loss has reached, if the assets' settings differ."""
    reached = np.minimum(of_each(day, "soiling_notice"), 1 - of_each(day, "soiling_limit"))
    return [(dusty_assets(day), loss >= reached)] if any_of(reached != reached[0]) else []


def _lately(day: Day, loss: Floats) -> Floats:
    """Return the mean loss of the last four hours, which dilutes the errors at a low sun."""
    rows = day.rows(_WHOLE_DAY_SECONDS)
    known = running_sum((~np.isnan(loss)).astype(np.float32), rows)
    return where(running_sum(fillna(loss, 0), rows) / known, known >= rows / 2)


def _hindsight(day: Day) -> Finding | None:
    """Return a note, which closes at once, of dirt that only the plant's first cleaning revealed."""
    starts, losses = first_spell(day)
    if not losses.size:
        return None
    worst, trend = losses.max(), trend_at_dawn(day)
    least = max(SIGMAS * trend.clean_error, of_each(day, "soiling_notice").min())
    if not (worst >= least and trend.dry_days >= FEW):
        return None
    verdict = Verdict(
        f"Dust cost up to {worst:.0%} of the output until the modules were cleaned, "
        "according to the rise in performance since then",
        PLAUSIBLE,
        {"soiling_ratio": 1 - worst},
        severity="info",
        action="No wash is due now",
    )
    site, since, score = day.whole_site, starts[:1], day.whole_site.blank(-1.0)
    score[0] = 1
    return Finding("soiling", site, score, 0, 0, lambda *_: verdict, explains=False, since=since)


def _finding(day: Day, found: Soiling, advice: Advice) -> Finding | None:
    """Return the site's finding, by the settings of the asset that tolerates the least dust."""
    site, loss = day.whole_site, 1 - found.ratio[:, None]
    notice = float(of_each(day, "soiling_notice").min())
    least = min(notice, max(advice.pays_at, _LEAST_LOSS[found.by_sensor]))
    if not found.by_sensor:
        least = max(least, SIGMAS * found.trend.noise)
    seen = ~np.isnan(found.index.ratio)[:, None] if found.index else site.nowhere
    if not (day.has_any("soiling") or any_of(loss >= least)):
        return None
    lately = _lately(day, where(loss, seen))
    dirty = seen & (np.minimum(loss, lately) >= least)
    score = evidence(dirty, seen & (np.maximum(loss, lately) < least / 2))
    score = np.where(score < 0, _NOISY_WEIGHT * score, score)
    score = np.where(found.cleaned[:, None] & (loss < least / 2), -1, score).astype(np.float32)

    def describe(row: int, _: int) -> Verdict:
        ratios = where(found.ratio, dirty[:, 0])[: row + 1]
        return _verdict(day, found, float(fillna(median(ratios), found.ratio[row])))

    return Finding(
        "soiling",
        site,
        score,
        _HOLD,
        _CLEAR,
        describe,
        cumulative=True,
        members=_strictest(day, loss),
        explains=False,
        revise=True,
        since=dusty_since(day),
    )


def _verdict(day: Day, found: Soiling, ratio: float) -> Verdict:
    advice, rate = _advice(day, found, ratio), found.trend.rate
    basis = "the dust sensor" if found.by_sensor else "the slow fall in performance"
    summary = f"Dust costs {1 - ratio:.0%} of the output, according to {basis}"
    if rate >= _LEAST_RATE:
        summary += f", and the loss grows by {rate:.2%} each dry day"
    facts: dict[str, Any] = {
        "soiling_ratio": ratio,
        "soiling_rate": -rate,
        "money_at_stake": advice.money,
    }
    if found.dust and (lacking := found.dust.notes["lacking"]):
        facts["dust_regression"] = refusal(lacking)
    date = None
    if advice.days <= _LONGEST_FORECAST_DAYS:
        facts["wash_date"] = date = str(
            day.time_index.day + timedelta(days=int(np.ceil(advice.days)))
        )
    return Verdict(
        summary,
        LIKELY if found.by_sensor else PLAUSIBLE,
        facts,
        severity="warning" if advice.days == 0 else "info",
        action=_action(day, advice, date),
    )


def _action(day: Day, advice: Advice, date: str | None) -> str:
    info = day.site.info
    if advice.days == 0:
        lead = "Wash the modules now"
    elif date:
        lead = f"Wash the modules on {date}, unless it rains first"
    else:
        lead = "No wash is due at this rate"
    if info.wash_cost is None or info.tariff is None:
        return f"{lead}. Give tariff and wash_cost in the site file to learn when a wash pays"
    if np.isnan(advice.money):
        return lead
    gain, cost = (
        f"{money:,.2f} {info.currency}".strip() for money in (advice.money, info.wash_cost)
    )
    days = _payback_days(day)
    return f"{lead}. A wash today costs {cost} and would bring in {gain} over {days:.0f} dry days"


_POWER = INVERTER_POWER | STRING_OUTPUT | sensor("controller", "dc_current", "dc_power")
DETECTOR = Detector(detect, {"soiling": (_POWER, IRRADIANCE)})
