"""A DC input that carries no current while its inverter runs."""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.arrays import Mask, all_of, any_of, keep
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.needs import IRRADIANCE, SIBLINGS, STRING_OUTPUT
from pvsentry_analytics.faults.stoppage.stops import string_stops, unless_usual
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.output import (
    DAYS_WORKED,
    capacity,
    dc_current,
    dc_voltage,
    has_output,
)
from pvsentry_analytics.yardsticks.expected import shortfall_watts
from pvsentry_analytics.yardsticks.stoppage import what_was_due

_WORKED_SECONDS = 600


def detect(day: Day) -> Iterator[Finding]:
    """Report an open string; or, for an input with no size that never worked, a note."""
    if not has_output(day, "string"):
        return
    panel = day["string"]
    proof = unless_usual(day, panel, string_stops(day))
    if not (any_of(proof > 0) or day.has_any("string_open") or day.has_any("input_unused")):
        return
    in_use = _is_in_use(day)
    hold, clear = panel.group.threshold("outage_hold"), panel.group.threshold("outage_clear")

    def describe_open(row: int, column: int) -> Verdict:
        facts = {
            "dc_current": dc_current(day, "string")[row, column],
            "dc_voltage": dc_voltage(day, "string")[row, column],
        }
        return Verdict(
            f"{panel.ids[column]} carries no current {what_was_due(day, row, 'string')}",
            0.95,
            facts,
        )

    def describe_unused(_: int, column: int) -> Verdict:
        summary = (
            f"{panel.ids[column]} has never carried current and has no "
            "size in the site file: probably unused"
        )
        return Verdict(summary, 0.7)

    yield Finding(
        "string_open",
        panel,
        np.where(in_use, proof, np.minimum(proof, 0)),
        hold,
        clear,
        describe_open,
        loss=lambda: keep(shortfall_watts(day, "string"), proof > 0),
    )
    yield Finding(
        "input_unused", panel, np.where(in_use, np.float32(-1), proof), hold, clear, describe_unused
    )


def _is_in_use(day: Day) -> Mask:
    panel = day["string"]
    sized = ~np.isnan(panel.group.attribute("dc_kw")) | ~np.isnan(panel.group.attribute("modules"))
    known = sized | (day.recall(panel, DAYS_WORKED) > 0)
    if all_of(known):
        return known
    worked = activity(day, "string").alive & capacity(day, "string").worked
    return np.asarray(known | (np.cumsum(worked, axis=0) * day.seconds > _WORKED_SECONDS))


_NEEDS = (STRING_OUTPUT, IRRADIANCE | SIBLINGS)
DETECTOR = Detector(detect, {"string_open": _NEEDS, "input_unused": ()})
