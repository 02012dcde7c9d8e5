"""A DC input that carries no current while its inverter runs."""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.engine import (
    IRRADIANCE,
    PEERS,
    STRING_OUTPUT,
    Day,
    Detector,
    Finding,
    Verdict,
)
from pvsentry_analytics.expected_power.expected import shortfall_watts
from pvsentry_analytics.expected_power.stoppage import describe_light
from pvsentry_analytics.faults.stoppage.stops import string_stops, unless_usual
from pvsentry_analytics.nanops import Mask, all_of, any_of, where
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.output import (
    DAYS_WORKED,
    capacity,
    dc_current,
    dc_voltage,
    has_output,
)
from pvsentry_analytics.scales import CERTAIN, PLAUSIBLE

_WORKED_SECONDS = 600  # of output, after which an input counts as in use; empirical


def detect(day: Day) -> Iterator[Finding]:
    """Report an open string; or, for an input with no size that never worked, a note."""
    if not has_output(day, "string"):
        return
    assets = day["string"]
    score = unless_usual(day, assets, string_stops(day))
    if not (any_of(score > 0) or day.has_any("string_open") or day.has_any("input_unused")):
        return
    in_use = _is_in_use(day)
    hold, clear = assets.group.threshold("outage_hold"), assets.group.threshold("outage_clear")

    def describe_open(row: int, column: int) -> Verdict:
        facts = {
            "dc_current": dc_current(day, "string")[row, column],
            "dc_voltage": dc_voltage(day, "string")[row, column],
        }
        return Verdict(
            f"{assets.ids[column]} carries no current {describe_light(day, row, 'string')}",
            CERTAIN,
            facts,
        )

    def describe_unused(_: int, column: int) -> Verdict:
        summary = (
            f"{assets.ids[column]} has never carried current and has no "
            "size in the site file, so it is probably unused"
        )
        return Verdict(summary, PLAUSIBLE)

    yield Finding(
        "string_open",
        assets,
        np.where(in_use, score, np.minimum(score, 0)),
        hold,
        clear,
        describe_open,
        loss=lambda: where(shortfall_watts(day, "string"), score > 0),
    )
    yield Finding(
        "input_unused",
        assets,
        np.where(in_use, np.float32(-1), score),
        hold,
        clear,
        describe_unused,
    )


def _is_in_use(day: Day) -> Mask:
    assets = day["string"]
    sized = ~np.isnan(assets.group.attribute("dc_kw")) | ~np.isnan(
        assets.group.attribute("modules")
    )
    known = sized | (day.recall(assets, DAYS_WORKED) > 0)
    if all_of(known):
        return known
    worked = activity(day, "string").alive & capacity(day, "string").worked
    return np.asarray(known | (np.cumsum(worked, axis=0) * day.seconds > _WORKED_SECONDS))


_NEEDS = (STRING_OUTPUT, IRRADIANCE | PEERS)
DETECTOR = Detector(detect, {"string_open": _NEEDS, "input_unused": ()})
