"""A dead sensor, found because the other side of its inverter still measures the power.

It needs both the AC and the DC side to be measured, and finds nothing if both sensors fail.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.engine import (
    AssetFrame,
    Day,
    Detector,
    Finding,
    Verdict,
    evidence,
    state_array,
)
from pvsentry_analytics.expected_power.expected import expected
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    any_of,
    any_unknown,
    fillna,
    latch,
    middle,
    where,
)
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import (
    OUTPUT_CHANNELS,
    capacity,
    dc_power,
    has_output,
    is_hybrid,
    output,
    sum_of_strings,
)
from pvsentry_analytics.plant.review import is_review_day
from pvsentry_analytics.scales import DIM_LIGHT, HALF_HOUR, LIKELY, ONE_HOUR

# All of these are empirical.
_HOLD = HALF_HOUR
_LEAST_SHARE = 0.04  # of the inverter's input; a smaller string's loss is within the meters' error
_LEAST_WATTS = 100
_LOW, _BACK = 0.5, 0.7  # of what a string's peers imply
_DELIVERED, _LOST = 0.7, 0.3  # of the power that its sensor misses, at the inverter
_ALL_MEASURED = 1.05  # AC over DC; above it, the inverter has strings that nothing measures
_METER_ERROR = 1.02

_AC_PER_DC = state_array("ac_per_string_watt", "AC power over that of the measured strings")
_UNBALANCED = state_array("unbalanced", "1 while its sensor misses power that another sees")


def detect(day: Day) -> Iterator[Finding]:
    """Compare each inverter's AC power with the DC power that goes into it."""
    inverters = day["inverter"]
    if "ac_power" not in inverters:
        return
    fed = np.full(inverters.shape, np.nan, np.float32)
    if has_output(day, "string"):
        strings = output(day, "string")
        fed = sum_of_strings(day, where(strings.values, strings.in_watts))
        yield from _string_sensors(day, fed)
    yield from _ac_meters(day, fillna(dc_power(day, "inverter"), fed))


def _ac_meters(day: Day, dc: Floats) -> Iterator[Finding]:
    assets, state = day["inverter"], activity(day, "inverter")
    # With a battery behind it, an inverter may rightly take in DC and put out nothing.
    flowing = (dc > DIM_LIGHT * capacity(day, "inverter").values) & ~is_hybrid(day)
    flowing &= not day["battery"].ids
    present = state.idle & flowing & (dc > _LEAST_WATTS) & ~np.isnan(assets["ac_power"])
    if any_of(present) or _was_in_doubt(day, assets):
        reads = "no AC power while DC power flows into it"
        yield _finding(day, assets, present, state.alive, reads, ("ac_power",))


def _string_sensors(day: Day, fed: Floats) -> Iterator[Finding]:
    assets, inverters = day["string"], day["inverter"]
    ac = inverters["ac_power"]
    working = (ac > DIM_LIGHT * capacity(day, "inverter").values) & ~is_hybrid(day)
    usual = day.recall(inverters, _AC_PER_DC)
    measured, by_peers = output(day, "string").values, expected(day, "string").by_peers
    low = (measured < _LOW * by_peers) & light(day).good[:, None]
    unbalanced = day.over_descendants(low, assets, inverters) > 0
    if is_review_day(day, "string") or any_unknown(usual):
        today = middle(where(ac / fed, working & ~unbalanced), least=day.rows(ONE_HOUR))
        day.remember(inverters, _AC_PER_DC, fillna(today, usual))
    present = gone = assets.nowhere
    if any_of(unbalanced):
        missing = day.over_descendants(np.where(low, by_peers - measured, 0), assets, inverters)
        unseen = ac / where(usual, usual < _ALL_MEASURED) - fed
        still_there = (
            working
            & (unseen > _DELIVERED * missing)
            & (missing > _LEAST_SHARE * fed)
            & (ac > _METER_ERROR * fed)
        )
        present = low & day.from_ancestor(still_there, inverters, assets)
        # Once the inverter has lost the power too, the fault is real whatever the sensor did before.
        gone = low & day.from_ancestor(working & (unseen < _LOST * missing), inverters, assets)
    if not (any_of(present) or _was_in_doubt(day, assets)):
        return
    absent = gone | ((measured > _BACK * by_peers) & activity(day, "string").alive)
    yield _finding(
        day,
        assets,
        present,
        absent,
        "little or no output, although its inverter still delivers that power",
        OUTPUT_CHANNELS,
    )


def _was_in_doubt(day: Day, assets: AssetFrame) -> bool:
    return any_of(day.recall(assets, _UNBALANCED) > 0) or day.has_any("sensor_implausible")


def _finding(
    day: Day, assets: AssetFrame, present: Mask, absent: Mask, reads: str, channels: tuple[str, ...]
) -> Finding:
    wrong = latch(present, absent, day.recall(assets, _UNBALANCED) > 0)
    day.remember(assets, _UNBALANCED, wrong[-1])

    def describe(_: int, column: int) -> Verdict:
        return Verdict(
            f"{assets.ids[column]} reads {reads}",
            LIKELY,
            {"channels": [c for c in channels if c in assets]},
        )

    hidden = [(assets, channel, wrong) for channel in channels]
    score = evidence(present, absent)
    return Finding(
        "sensor_implausible",
        assets,
        score,
        _HOLD,
        _HOLD,
        describe,
        distrust=hidden,
        variant="balance",
    )


DETECTOR = Detector(detect, {"sensor_implausible": ()})
