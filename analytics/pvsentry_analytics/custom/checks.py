"""From what one of a site's own checks sees to findings for the incident life cycle."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pvsentry_analytics.engine import SITE, AssetFrame, Day, Describe, Finding, Verdict, grouped
from pvsentry_analytics.nanops import Floats, Mask
from pvsentry_analytics.plant.light import light
from pvsentry_site.custom import CUSTOM_RULE, Check


def judged_assets(check: Check, assets: AssetFrame) -> Mask:
    """Return, for each asset of a kind, whether a check applies to it."""
    return np.array([check.applies_to(name, assets.kind) for name in assets.ids], bool)


def findings(
    day: Day,
    check: Check,
    assets: AssetFrame,
    evidence: Floats,
    describe: Describe,
    *,
    cumulative: bool = False,
) -> Iterator[Finding]:
    """Yield a check's findings on one kind of asset.

    Args:
        evidence: Time × assets: 1 where the fault is present, -1 where it is absent, else 0.
        describe: Words an incident. The check's name, fault code, severity and action are added.
        cumulative: Whether contrary evidence subtracts from the count instead of resetting it.
    """
    counted = judged_assets(check, assets) & np.ones(assets.shape, bool)
    if check.daylight_only:
        counted &= light(day).daytime[:, None]

    def described(row: int, column: int) -> Verdict:
        found = describe(row, column)
        return replace(
            found,
            summary=f"{check.name}: {found.summary}",
            evidence={**found.evidence, "rule": check.name},
            fault=found.fault or check.fault,
            severity=check.severity,
            action=check.action,
        )

    finding = Finding(
        CUSTOM_RULE,
        assets,
        np.where(counted, evidence, 0).astype(np.float32),
        check.hold.total_seconds(),
        (check.hold if check.clear is None else check.clear).total_seconds(),
        described,
        cumulative=cumulative,
        explains=False,
        variant=_variant(check),
    )
    yield from grouped(day, finding)


def close_abandoned(day: Day) -> Iterator[Finding]:
    """Close the incidents of checks that were removed, disabled, or taken off their asset."""
    checks = {_variant(check): check for check in day.site.checks if check.enabled}
    for kind, variant in day.followed(CUSTOM_RULE):
        assets, own = day[kind], variant[variant.index("[") :]
        gone = np.ones(len(assets.ids), bool)
        if check := checks.get(own):
            is_grouped = kind == SITE and own != variant
            gone = ~(judged_assets(check, assets) | is_grouped)
        if (gone & day.was_open(assets, CUSTOM_RULE, variant)).any():
            against = np.broadcast_to(-gone.astype(np.float32), assets.shape)
            yield Finding(
                CUSTOM_RULE, assets, against, 0, 0, _never, explains=False, variant=variant
            )


def _variant(check: Check) -> str:
    """The brackets set the name apart from the kind that `grouped` puts before it."""
    return f"[{check.name}]"


def _never(_row: int, _column: int) -> Verdict:
    raise AssertionError("contrary evidence opens no incident")
