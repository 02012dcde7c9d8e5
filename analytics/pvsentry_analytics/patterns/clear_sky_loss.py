"""A lasting loss on a plant with no irradiance, seen on its clear days.

Haze lowers one clear day, but not five in a row by the same amount. Smoke that lies for a week does,
and so does a shadow that covers the whole day, so the summary names them.
"""

from collections.abc import Iterator

from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.grouping import grouped, is_following_for_all
from pvsentry_analytics.engine.needs import INVERTER_POWER
from pvsentry_analytics.expected_power.clear import low_days
from pvsentry_analytics.expected_power.peers import peers
from pvsentry_analytics.nanops import any_of, count, highest, median, quantile
from pvsentry_analytics.patterns.daily import is_named, lost_watts, settled_finding
from pvsentry_analytics.patterns.record import earlier_wh
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import producers

_VARIANT = "clear_sky"
_LEAST_DAYS = 5
_HAZE = 0.16  # the most that a season of haze or dust takes from clear days
_AGREEMENT = 0.07
_NEARLY_ALL = 0.8


def detect(day: Day) -> Iterator[Finding]:
    """Report an asset with no peers, or the site if nearly all are low."""
    for assets in producers(day)[:1]:
        yield from _findings(day, assets)


def _findings(day: Day, assets: AssetFrame) -> Iterator[Finding]:
    levels, since = low_days(day, assets)
    following = day.is_following(assets, "underperformance", _VARIANT) or is_following_for_all(
        day, assets, "underperformance", _VARIANT
    )
    if not following and (count(levels).max() < _LEAST_DAYS or any_of(light(day).measured)):
        return
    level = median(levels)
    loss, least = 1 - level, assets.group.threshold("underperformance_model_loss")
    present = (count(levels) >= _LEAST_DAYS) & (highest(levels) < 1 - least)
    present &= loss > _HAZE
    present &= quantile(levels, 3 / 4) - level < _AGREEMENT
    alone = (
        ~peers(day, assets.kind).alike & ~is_named(day, assets, _VARIANT) & (len(assets.ids) > 1)
    )
    present &= alone | (present.mean() >= _NEARLY_ALL)

    def describe(_: int, column: int) -> Verdict:
        summary = (
            f"{assets.ids[column]} has given {loss[column]:.0%} less on its last clear days "
            "than on earlier ones; with no irradiance sensor, lasting smoke or new shade "
            "would look the same"
        )
        return Verdict(summary, 0.65, {"loss": loss[column]})

    finding = settled_finding(
        day,
        "underperformance",
        assets,
        (present, count(levels) == 0),
        describe,
        days_ago=day.number - since,
        variant=_VARIANT,
        earlier_wh=earlier_wh(day, assets, day.number - since) * loss / level,
        watts=lost_watts(day, assets, loss),
    )
    yield from grouped(day, finding)


DETECTOR = Detector(detect, {"underperformance": (INVERTER_POWER,)})
