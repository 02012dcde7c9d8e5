"""A note for shade that the shade map has learned, with what it costs."""

from collections.abc import Iterator

import numpy as np

from pvsentry.times import to_datetime
from pvsentry_analytics.engine import (
    INVERTER_POWER,
    STRING_OUTPUT,
    Day,
    Detector,
    Finding,
    Verdict,
    by_step,
    grouped,
)
from pvsentry_analytics.expected_power.clear_sky import clear_output, clear_periods
from pvsentry_analytics.expected_power.expected import expected, in_watts
from pvsentry_analytics.expected_power.known_loss import share_left
from pvsentry_analytics.expected_power.shade import shade_map
from pvsentry_analytics.nanops import any_of, anywhere, fillna, where
from pvsentry_analytics.plant.limits import clipped
from pvsentry_analytics.plant.output import output, producers
from pvsentry_analytics.plant.sunshine import SUNNY, clear_sky_index
from pvsentry_analytics.scales import LIKELY, ONE_HOUR

# All of these are empirical.
_HOLD = 3 * ONE_HOUR
_CLEAR = 150 * ONE_HOUR  # about a month of sunshine
_SHADED = 0.85  # of the unshaded output


def detect(day: Day) -> Iterator[Finding]:
    """Report it on the smallest assets that are measured, or on the site if several share it."""
    for assets in producers(day)[-1:]:
        left = shade_map(day, assets.kind)
        if any_of(left < 1) or day.has_any("shading"):
            yield from grouped(day, _finding(day, assets.kind), share=0)


def _finding(day: Day, kind: str) -> Finding:
    assets, left, usual = day[kind], shade_map(day, kind), expected(day, kind).best
    measured = np.maximum(output(day, kind).values, 0)
    if assets is producers(day)[0] and not expected(day, kind).own:
        # An asset that is its own reference shows the sunshine only once it is out of the shade.
        usual = where(clear_output(day, kind), anywhere(clear_periods(day, kind)))
    unshaded = usual * share_left(day, kind) / by_step(day, left)
    judged = (clear_sky_index(day) >= SUNNY)[:, None] & (unshaded > 0) & ~clipped(day, kind)
    judged &= ~day.explained(assets, ignoring={"underperformance"}) & ~day.was_open(
        assets, "late_start"
    )
    shaded = judged & by_step(day, left < 1) & (measured < _SHADED * unshaded)

    def describe(row: int, column: int) -> Verdict:
        when, ratio = (
            f"{to_datetime(day.times[row], day.site.zone):%H:%M}",
            (measured / unshaded)[row, column],
        )
        hours = (left[:, column] < 1).sum() / 2
        summary = (
            f"{assets.ids[column]} is shaded for about {hours:g} h of a sunny day, "
            f"and falls to {ratio:.0%} around {when}"
        )
        return Verdict(summary, LIKELY, {"ratio": ratio, "local_time": when, "hours": hours})

    score = shaded.astype(np.float32) - (judged & ~anywhere(left < 1))
    loss = where(in_watts(day, kind, fillna(unshaded - measured, 0)), shaded)
    return Finding("shading", assets, score, _HOLD, _CLEAR, describe, loss=loss, explains=False)


DETECTOR = Detector(detect, {"shading": (INVERTER_POWER | STRING_OUTPUT,)})
