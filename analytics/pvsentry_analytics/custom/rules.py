"""A site's `[[rules]]`: fixed limits on any channel."""

from collections.abc import Iterator

import numpy as np

from pvsentry.channels import CHANNELS, is_custom_channel
from pvsentry_analytics.custom.checks import close_abandoned, findings
from pvsentry_analytics.engine import AssetFrame, Day, Detector, Finding, Need, Verdict, evidence
from pvsentry_analytics.engine.needs import Inventory
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.wording import amount
from pvsentry_site.custom import CUSTOM_RULE, Rule


def detect(day: Day) -> Iterator[Finding]:
    """Yield the findings of each rule, on every kind of asset that reports its channel."""
    yield from close_abandoned(day)
    for rule in day.site.rules:
        for assets in (day[kind] for kind in CHANNELS):
            if rule.enabled and rule.channel in assets:
                yield from _findings(day, rule, assets)


def rules_without_readings(inventory: Inventory) -> list[Rule]:
    """Return the rules whose channel none of their assets reports."""
    return [
        rule
        for rule in inventory.site.rules
        if not any(
            one.channel == rule.channel and rule.applies_to(one.asset, one.kind)
            for one in inventory.series
        )
    ]


def _findings(day: Day, rule: Rule, assets: AssetFrame) -> Iterator[Finding]:
    values, unit = assets[rule.channel], day.site.unit_of(assets.kind, rule.channel)
    known = ~np.isnan(values)
    if assets.kind in {"inverter", "string"} and not is_custom_channel(rule.channel):
        # An inverter that is asleep sends 0 for what it is not measuring.
        known &= (values != 0) | light(day).daytime[:, None]
    low = values < (-np.inf if rule.below is None else rule.below)
    high = values > (np.inf if rule.above is None else rule.above)

    def describe(row: int, column: int) -> Verdict:
        value = float(values[row, column])
        side, limit = ("below", rule.below) if low[row, column] else ("above", rule.above)
        shown, bound = _told_apart(value, limit or 0.0, unit)
        return Verdict(
            f"{assets.ids[column]} reads {shown} for {rule.channel}, {side} the limit of {bound}",
            1.0,
            {"channel": rule.channel, "value": value, side: limit, "unit": unit},
        )

    beyond = low | high
    yield from findings(day, rule, assets, evidence(known & beyond, known & ~beyond), describe)


def _told_apart(value: float, limit: float, unit: str) -> tuple[str, str]:
    """Spell a reading and its limit, with more digits if three would make them look equal."""
    digits = 3 if float(f"{limit:.3g}") == limit != float(f"{value:.3g}") else 6
    return amount(value, unit, digits), amount(limit, unit, 6)


_A_CHECK = Need(
    "a rule, detector or model of your own in the site file", lambda have: bool(have.site.checks)
)
DETECTOR = Detector(detect, {CUSTOM_RULE: (_A_CHECK,)})
