"""A short that takes too little of a long string to show in its power.

One module in twenty is 5% of the voltage, and one bypass diode in a string of ten is 3%. Strings
that face one way keep the ratio of their voltages far closer than that, whatever the light.

It needs strings on trackers of their own, and some days of their past. A string that has come to
run 10 K hotter than its peers, or has a lasting hot spot, reads the same.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.classifiers.common.inspection import claim
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict, evidence
from pvsentry_analytics.engine.memory import HISTORY_DAYS, push, state_array
from pvsentry_analytics.expected_power.expected import peer_ratio
from pvsentry_analytics.expected_power.peers import voltage_peers
from pvsentry_analytics.expected_power.weakness import unexplained
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    any_of,
    columns_with,
    fillna,
    latch,
    median,
    recently,
    where,
)
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import dc_current, dc_voltage

_VARIANT = "voltage"
_LEAST_LOSS = 0.022  # what 7 K between two strings does
_SCATTERS = 6  # median departures of a sound string's steps; four standard deviations
_LEAST_DAYS = 2
_STEADY_LIGHT = 0.25  # of full sun; in less, shunts and the tracker's hunting move the voltage
_CURRENT_INTACT = 0.04  # shade that costs voltage seldom leaves the current alone
_OVERLAP = 1.25  # times the least `underperformance`, below which that is slow to decide
_STRAY_SECONDS = 3600
_HOLD = 8 * 3600.0  # more than a day's shadow
_CLEAR = 3 * 3600.0

_LEVEL = state_array(
    "voltage_level", "Voltage lacking beside the siblings, on the last sound days", 3
)
_SCATTER = state_array(
    "voltage_scatter", "Median departure from the siblings' voltage", HISTORY_DAYS
)


def detect(day: Day) -> Iterator[Finding]:
    """Report what is too small for `underperformance`, which takes the larger losses."""
    assets = day["string"]
    if "dc_voltage" not in assets or len(assets.ids) < 2:
        return
    share, was_open = voltage_peers(day)[0], day.was_open(assets, "module_short", _VARIANT)
    lost = where(1 - share, (light(day).level >= _STEADY_LIGHT)[:, None] & unexplained(day, assets))
    levels, scatters = (day.recall(assets, what).copy() for what in (_LEVEL, _SCATTER))
    # A short comes at once. What creeps is left to the detectors that read weeks.
    before = median(levels)
    step = lost - before
    least = np.maximum(_LEAST_LOSS, _SCATTERS * median(scatters, least=_LEAST_DAYS))
    most = _OVERLAP * assets.group.threshold("underperformance_loss")
    present = (step > least) & ~day.was_open(assets, "underperformance")
    if (low := columns_with(present)).size:
        steps = step[:, low]
        small = latch(present[:, low] & (steps < most[low]), steps > _OVERLAP * most[low])
        current = peer_ratio(day, "string")[:, low] / share[:, low]
        present[:, low] &= small & (abs(current - 1) < _CURRENT_INTACT)
    sound = where(lost, (present.sum(axis=0) < day.rows(_STRAY_SECONDS)) & ~was_open)
    level = median(sound, least=day.rows(_CLEAR))
    push(levels, level)
    push(scatters, median(abs(sound - fillna(before, level)), least=day.rows(_CLEAR)))
    day.remember(assets, _LEVEL, levels)
    day.remember(assets, _SCATTER, scatters)
    if not (any_of(present) or day.is_following(assets, "module_short", _VARIANT)):
        return
    watts = step / share * dc_voltage(day, "string") * dc_current(day, "string")
    yield Finding(
        "module_short",
        assets,
        evidence(present, step < least / 2),
        _HOLD,
        _CLEAR,
        lambda row, column: _verdict(day, column, step[: row + 1], present[: row + 1]),
        cumulative=True,
        loss=where(watts, present),
        explains=False,
        variant=_VARIANT,
    )
    # So that the lower voltage is not learned as the usual one.
    yield claim(
        "module_short", assets, recently(present, day.rows(_STRAY_SECONDS)), f"{_VARIANT}.seen"
    )


def _verdict(day: Day, column: int, lost: Floats, shown: Mask) -> Verdict:
    assets, loss = day["string"], float(median(lost[shown[:, column], column]))
    summary = (
        f"{assets.ids[column]} has lost {loss:.1%} of its voltage against its siblings, "
        "with its current intact"
    )
    if not np.isnan(modules := assets.group.attribute("modules")[column]):
        summary += f": about {loss * modules:.1f} of its {modules:.0f} modules"
    return Verdict(
        f"{summary}. A hot spot reads the same", 0.75, {"loss": loss, "voltage_loss": loss}
    )


DETECTOR = Detector(detect, {})
