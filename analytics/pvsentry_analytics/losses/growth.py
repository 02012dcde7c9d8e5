"""Output that has risen and stayed up, as when modules are added that the site file does not know."""

import json
from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from pvsentry.times import DAY
from pvsentry_analytics.engine import AssetFrame, Day, Detector, Finding, Verdict, evidence, has_had
from pvsentry_analytics.expected_power.snow import snow
from pvsentry_analytics.losses import record
from pvsentry_analytics.nanops import Floats, any_of, count, fillna, lowest, quantile, where
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import producers
from pvsentry_analytics.scales import FEW, MANY, PLAUSIBLE

# All of these are empirical.
_LEAST_RISE = 0.3  # of the logarithm; rain on a dusty array gives less
_RECENT_DAYS = 7  # in which a few must show it
_EARLIER_DAYS, _BEST = 60, 0.9  # the second is a rank among them
_VARIANT = "output"


def detect(day: Day) -> Iterator[Finding]:
    """Note each of the largest assets whose last days were all far above its best earlier ones.

    A repair or a thaw does that too, so nothing is noted after a loss or while snow may lie.
    """
    if not producers(day) or day.number % 2:
        return
    top = producers(day)[0]
    days = day.recall(top, record.BY_WEATHER)[:_EARLIER_DAYS, 0]
    days = np.where(count(days) > 0, days, day.recall(top, record.BY_CLEAR_SKY)[:_EARLIER_DAYS])
    recent = days[:_RECENT_DAYS]
    best = quantile(days[_RECENT_DAYS:], _BEST, least=MANY)
    rise = where(lowest(recent) - best, count(recent) >= FEW)
    risen = rise > _LEAST_RISE
    if any_of(risen) and (has_had(day, "underperformance") or any_of(snow(day).possible)):
        return
    if any_of(risen) or day.is_following(top, "plant_changed", _VARIANT):
        days_ago = (days < best + rise / 2).argmax(axis=0)
        yield _finding(day, top, fillna(rise, 0), days_ago.astype(np.float64))


def _finding(day: Day, assets: AssetFrame, rise: Floats, days_ago: Floats) -> Finding:
    def describe(_: int, column: int) -> Verdict:
        name, factor = assets.ids[column], float(np.exp(rise[column]))
        since = day.time_index.day - timedelta(days_ago[column])
        size = assets.group.attribute("dc_kw")[column] * factor
        lines = [
            "[[changes]]",
            f"date = {since}",
            f"asset = {json.dumps(name)}",
            f"dc_kw = {size:.3g}  # an estimate" if size > 0 else "# dc_kw = its new size",
        ]
        return Verdict(
            f"{name} has given about {factor:.1f} times its usual output since {since}",
            PLAUSIBLE,
            {"factor": factor, "lines": "\n".join(lines)},
            action=f"If modules were added to {name}, give the date and its new size in the site file",
        )

    awake, risen = light(day).daytime[:, None], rise > _LEAST_RISE
    return Finding(
        "plant_changed",
        assets,
        evidence(awake & risen, awake & ~risen),
        0,
        0,
        describe,
        explains=False,
        since=day.time_index.start - days_ago * DAY,
        variant=_VARIANT,
    )


DETECTOR = Detector(detect, {"plant_changed": ()})
