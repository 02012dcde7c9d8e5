"""The energy that dust has cost on each day, charged to its incident and corrected by later days."""

import numpy as np

from pvsentry_analytics.engine import (
    HISTORY_DAYS,
    Day,
    advance,
    cached_per_day,
    has_had,
    state_array,
)
from pvsentry_analytics.engine.returns import charge_days
from pvsentry_analytics.expected_power.expected import in_watts
from pvsentry_analytics.expected_power.soiling.estimate import REVISED_DAYS, soiling, trend_at_dawn
from pvsentry_analytics.nanops import Floats, any_of, fillna, total
from pvsentry_analytics.plant.bank import power_limited
from pvsentry_analytics.plant.limits import limits, ordered_down
from pvsentry_analytics.plant.output import metered, producers
from pvsentry_analytics.scales import KILO

_TRACE = 0.005  # empirical: a smaller loss cannot be told from none, and counts as clean
_KEY = "soiling/site/"  # of the finding
_START, _WH, _MONEY, _SEEN, _CHARGED = range(5)
_DAYS = state_array(
    "dirt.account",
    "By day, newest first: start, energy, its worth, and the shares seen lost and charged",
    REVISED_DAYS,
    5,
    dtype=np.float64,
)
_WAITING = state_array("dirt.waiting", "Wh that are charged, and not yet in the stored losses")


def dusty_since(day: Day) -> Floats:
    """Return when the soiling began [ms], among the days that no incident covers; NaN if none."""
    days = day.recall(day.whole_site, _DAYS)[..., 0]
    free = np.logical_and.accumulate(days[:, _CHARGED] == 0)
    loss = np.fmax(1 - trend_at_dawn(day).past_ratios, days[:, _SEEN])
    spell = free & np.logical_and.accumulate(loss > _TRACE)
    if not trend_at_dawn(day).was_cleaned and 2 * spell.sum() >= free.sum():
        spell = free  # nothing has shown that the first days were clean
    return np.append(np.nan, days[spell, _START])[-1:]


def first_spell(day: Day) -> tuple[Floats, Floats]:
    """Return the starts [ms] and losses of the dusty days from the plant's first, oldest first.

    Both are empty unless a recent cleaning ended those days, and no incident covers any of them.
    """
    days = day.recall(day.whole_site, _DAYS)[::-1, :, 0]
    loss = 1 - trend_at_dawn(day).past_ratios[::-1]
    if (known := loss == loss)[0]:
        return loss[:0], loss[:0]
    spell = known & np.logical_and.accumulate(~known | (loss > _TRACE))
    is_news = not (spell[-1] or any_of(days[:, _CHARGED] > 0))
    spell &= is_news and any_of(spell[-HISTORY_DAYS:])
    return days[spell, _START], loss[spell]


@cached_per_day
def charge(day: Day) -> Floats:
    """Charge the incident with today's loss and with corrections of earlier days, once a day.

    Returns what was charged as power [W] by step. Stored hours are not rewritten, so corrections
    go into the first step with output, and a new incident's loss so far into tomorrow's.
    """
    found, days = soiling(day), day.recall(day.whole_site, _DAYS)[..., 0]
    share = fillna(1 / found.ratio - 1, 0)
    power, exposed = _power(day, share)
    wh = exposed * ~found.cleaned * day.hours
    money = total((wh * day.price)[:, None])[0] / KILO
    today = (wh * share).sum() / wh.sum()
    advance(days, np.array([day.time_index.start, wh.sum(), money, today, 0]))
    if not (day.has_any("soiling") or has_had(day, "soiling")):
        return wh * 0
    best = np.append(today, 1 / trend_at_dawn(day).past_ratios[:-1] - 1)
    owed, is_correction = fillna(best - days[:, _CHARGED], 0), days[:, _CHARGED] > 0
    owed_wh, owed_money = owed * days[:, _WH], owed * days[:, _MONEY]
    taken = charge_days(day, _KEY, day.site.id, days[:, _START], owed_wh, owed_money)
    days[taken, _CHARGED] += owed[taken]
    waiting = fillna(day.recall(day.whole_site, _WAITING), 0)
    booked = wh * share * day.any_was_open("soiling")
    if any_of(power > 0):
        booked[np.argmax(power > 0)] += waiting[0] + owed_wh[taken & is_correction].sum()
    day.remember(day.whole_site, _WAITING, waiting + owed_wh[taken].sum() - booked.sum())
    return np.asarray(booked / day.hours)


def _power(day: Day, share: Floats) -> tuple[Floats, Floats]:
    """Return the plant's output [W], and the part that clean modules would raise by `share`.

    An open string loses nothing to dust, and nor does an inverter or controller at its limit.
    """
    kind = next(iter(producers(day)), day["controller"]).kind
    power = exposed = np.maximum(fillna(in_watts(day, kind, metered(day, kind)), 0), 0)
    if kind == "controller":
        exposed = power * ~power_limited(day)
    elif kind == "inverter":
        room = np.maximum(limits(day).ceiling - power, 0) / share[:, None]
        exposed = np.fmin(power, room) * ~(ordered_down(day, kind) | limits(day).clipped)
    return power.sum(axis=1), exposed.sum(axis=1)
