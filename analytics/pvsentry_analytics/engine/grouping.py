"""Making one incident on the site of a fault that shows on nearly all assets at once."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import FAINT, Finding, Verdict
from pvsentry_analytics.nanops import any_of, anywhere, latch, lowest, total, where
from pvsentry_analytics.scales import NEARLY_ALL
from pvsentry_analytics.wording import counted

# Empirical. Times `share` of the recovered assets, it is the most that are left when it ends.
_LEFT_AT_END = 0.35


def is_following_for_all(day: Day, assets: AssetFrame, fault: str, variant: str = "") -> bool:
    """Tell whether the site-wide part of a grouped finding has an incident open or in the making."""
    return day.is_following(day.whole_site, fault, _on_site(assets, variant))


def was_open_for_all(day: Day, assets: AssetFrame, fault: str, variant: str = "") -> bool:
    """Tell whether that part had an incident open when the day began."""
    return bool(day.was_open(day.whole_site, fault, _on_site(assets, variant))[0])


def _on_site(assets: AssetFrame, variant: str) -> str:
    return f"{assets.kind}.{variant}"


def grouped(day: Day, finding: Finding, share: float = NEARLY_ALL) -> Iterator[Finding]:
    """Split a finding into its site-wide part and the part that concerns single assets.

    It is site-wide from when it shows at once on that `share` of the assets, and on at least two.
    """
    assets, site = finding.assets, day.whole_site
    was_open = was_open_for_all(day, assets, finding.fault, finding.variant)
    present = finding.evidence > FAINT
    if len(assets.ids) < 2 or not (was_open or any_of(present)):
        yield finding
        return
    shown, cleared = present.sum(axis=1), (finding.evidence < 0).sum(axis=1)
    common = shown >= np.maximum(share * assets.reporting.sum(axis=1), 2)
    over = (shown <= _LEFT_AT_END * share * cleared) & (cleared > 0)
    together = latch(common, over, was_open)[:, None]
    strongest = finding.evidence.max(axis=1, keepdims=True)

    def describe(row: int, _: int) -> Verdict:
        example = finding.describe(row, int(np.argmax(finding.evidence[row])))
        number = max(anywhere(present[: row + 1] & together[: row + 1]).sum(), 2)
        lead = f"This affects {counted(number, assets.kind)}"
        return replace(example, summary=f"{lead}. For example, {example.summary}")

    loss = finding.watts
    yield replace(
        finding,
        assets=site,
        evidence=np.where(
            over[:, None], -1, np.clip(strongest, 0, np.where(together, np.inf, FAINT))
        ).astype(np.float32),
        hold=float(np.min(finding.hold)),
        clear=float(np.min(finding.clear)),
        describe=describe,
        loss=None if loss is None else total(where(loss, finding.evidence > 0), axis=1)[:, None],
        members=[(assets, present)],
        distrust=(),
        explains=False,
        since=None if finding.since is None else lowest(finding.since[:, None]),
        variant=_on_site(assets, finding.variant),
    )
    yield replace(
        finding,
        evidence=np.where(together, np.minimum(finding.evidence, FAINT), finding.evidence),
        loss=None if loss is None else where(loss, ~together),
    )
