"""Findings that earlier days have settled, and that only wait for the morning to be reported."""

import numpy as np

from pvsentry.times import DAY
from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Describe, Finding, evidence
from pvsentry_analytics.expected_power.expected import in_watts
from pvsentry_analytics.nanops import Floats, Mask, any_of, fillna
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import output

STANDING, OVERCAST = "standing", "overcast"  # variants of `underperformance`
_LOSSES = ("underperformance", "module_short", "degradation", "string_open", "tracker_stall")


def is_named(day: Day, assets: AssetFrame, variant: str | None = None) -> Mask:
    """Find the assets whose loss another incident has, on them, their inverter or a string of theirs.

    One with an `underperformance` of this `variant` is left to that.
    """
    if not day.any_was_open(*_LOSSES):
        return np.zeros(len(assets.ids), bool)
    inverters, strings = day["inverter"], day["string"]
    above, below = (
        np.any([day.was_open(one, fault) for fault in _LOSSES], axis=0)
        for one in (inverters, strings)
    )
    if assets is strings:
        named = below | day.from_ancestor(above, inverters, strings)
    else:
        named = above | (day.over_descendants(below[None], strings, inverters)[0] > 0)
    return np.asarray(
        named if variant is None else named & ~day.was_open(assets, "underperformance", variant)
    )


def is_the_inverters(day: Day, low: Mask, measured: Mask) -> Mask:
    """Find the inverters whose loss is their own: all of their `measured` strings are `low`, or none."""
    some, of = (
        day.over_descendants(one[None], day["string"], day["inverter"])[0]
        for one in (low, measured)
    )
    return np.asarray((some == 0) | ((some == of) & (some > 1)))


def lost_watts(day: Day, assets: AssetFrame, loss: Floats) -> Floats:
    """Return the power that each asset lacks, in W, when it has lost that share of its output."""
    measured = in_watts(day, assets.kind, np.maximum(output(day, assets.kind).values, 0))
    return measured * loss / (1 - loss)


def settled_finding(
    day: Day,
    fault: str,
    assets: AssetFrame,
    verdicts: tuple[Mask, Mask],
    describe: Describe,
    *,
    days_ago: Floats,
    variant: str,
    earlier_wh: Floats | None = None,
    watts: Floats | None = None,
) -> Finding:
    """Turn what is present and what is ruled out, per asset, into a finding.

    It explains no cell, so the step-by-step detectors go on looking for new faults beneath it. A new
    incident is dated `days_ago` and charged `earlier_wh`; from then on it loses `watts`.
    """
    present, absent = verdicts
    awake = light(day).daytime[:, None]
    if watts is not None and earlier_wh is not None and any_of(awake):
        watts = np.array(watts, np.float32)
        new = present & ~day.was_open(assets, fault, variant) & ~np.isnan(earlier_wh)
        row = int(awake.argmax())
        watts[row, new] = (fillna(watts[row], 0) + earlier_wh * 3600 / day.seconds)[new]
    return Finding(
        fault,
        assets,
        evidence(awake & present, awake & absent),
        0,
        0,
        describe,
        loss=watts,
        explains=False,
        revise=True,
        since=day.time_index.start - days_ago.astype(np.float64) * DAY,
        variant=variant,
    )
