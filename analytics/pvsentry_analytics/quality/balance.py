"""Power that one sensor misses while another still sees it: a dead sensor, not a dead asset.

It needs both sides of an inverter to be measured, and is blind when both sensors fail together.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.arrays import Floats, Mask, any_of, keep, latch, median, otherwise
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict, evidence
from pvsentry_analytics.engine.memory import kept
from pvsentry_analytics.engine.panel import Panel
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
from pvsentry_analytics.yardsticks.expected import expected

_HOLD = 1800.0
_WORKING = 0.1  # of capacity
_LEAST_SHARE = 0.04  # of the inverter's input; a smaller string's loss is within the meters' error
_LEAST_WATTS = 100
_LOW, _BACK = 0.5, 0.7  # of what a string's siblings imply
_DELIVERED, _LOST = 0.7, 0.3  # of the power that its sensor misses, at the inverter
_ALL_MEASURED = 1.05  # AC over DC; above it, the inverter has strings that nothing measures
_METER_ERROR = 1.02

_AC_PER_DC = kept("ac_per_string_watt", "AC power over that of the measured strings")
_UNBALANCED = kept("unbalanced", "1 while its sensor misses power that another sees")


def detect(day: Day) -> Iterator[Finding]:
    """Hold each inverter's AC power against the DC power that goes into it."""
    inverters = day["inverter"]
    if "ac_power" not in inverters:
        return
    fed = np.full(inverters.shape, np.nan, np.float32)
    if has_output(day, "string"):
        strings = output(day, "string")
        fed = sum_of_strings(day, keep(strings.values, strings.in_watts))
        yield from _string_sensors(day, fed)
    yield from _ac_meters(day, otherwise(dc_power(day, "inverter"), fed))


def _ac_meters(day: Day, dc: Floats) -> Iterator[Finding]:
    panel, state = day["inverter"], activity(day, "inverter")
    # With a battery behind it, an inverter may rightly take in DC and put out nothing.
    flowing = (dc > _WORKING * capacity(day, "inverter").values) & ~is_hybrid(day)
    flowing &= not day["battery"].ids
    present = state.idle & flowing & (dc > _LEAST_WATTS) & ~np.isnan(panel["ac_power"])
    if any_of(present) or _was_in_doubt(day, panel):
        reads = "no AC power while DC power flows into it"
        yield _finding(day, panel, present, state.alive, reads, ("ac_power",))


def _string_sensors(day: Day, fed: Floats) -> Iterator[Finding]:
    panel, inverters = day["string"], day["inverter"]
    ac = inverters["ac_power"]
    working = (ac > _WORKING * capacity(day, "inverter").values) & ~is_hybrid(day)
    usual = day.recall(inverters, _AC_PER_DC)
    made, due = output(day, "string").values, expected(day, "string").by_siblings
    low = (made < _LOW * due) & light(day).good[:, None]
    unbalanced = day.over_descendants(low, panel, inverters) > 0
    day.remember(
        inverters,
        _AC_PER_DC,
        otherwise(median(keep(ac / fed, working & ~unbalanced), least=day.rows(3600)), usual),
    )
    present = gone = panel.nowhere
    if any_of(unbalanced):
        missing = day.over_descendants(np.where(low, due - made, 0), panel, inverters)
        unseen = ac / keep(usual, usual < _ALL_MEASURED) - fed
        still_there = (
            working
            & (unseen > _DELIVERED * missing)
            & (missing > _LEAST_SHARE * fed)
            & (ac > _METER_ERROR * fed)
        )
        present = low & day.from_ancestor(still_there, inverters, panel)
        # Once the inverter has lost the power too, the fault is real whatever the sensor did before.
        gone = low & day.from_ancestor(working & (unseen < _LOST * missing), inverters, panel)
    if not (any_of(present) or _was_in_doubt(day, panel)):
        return
    absent = gone | ((made > _BACK * due) & activity(day, "string").alive)
    yield _finding(
        day,
        panel,
        present,
        absent,
        "little or nothing, yet its inverter still delivers that power",
        OUTPUT_CHANNELS,
    )


def _was_in_doubt(day: Day, panel: Panel) -> bool:
    return any_of(day.recall(panel, _UNBALANCED) > 0) or day.has_any("sensor_implausible")


def _finding(
    day: Day, panel: Panel, present: Mask, absent: Mask, reads: str, channels: tuple[str, ...]
) -> Finding:
    wrong = latch(present, absent, day.recall(panel, _UNBALANCED) > 0)
    day.remember(panel, _UNBALANCED, wrong[-1])

    def describe(_: int, column: int) -> Verdict:
        return Verdict(
            f"{panel.ids[column]} reads {reads}",
            0.85,
            {"channels": [c for c in channels if c in panel]},
        )

    hidden = [(panel, channel, wrong) for channel in channels]
    proof = evidence(present, absent)
    return Finding(
        "sensor_implausible",
        panel,
        proof,
        _HOLD,
        _HOLD,
        describe,
        distrust=hidden,
        variant="balance",
    )


DETECTOR = Detector(detect, {"sensor_implausible": ()})
