"""What the findings mean for a plant's accounts: its time in service, and energy lost by cause."""

import numpy as np

from pvsentry.faults import FAULTS
from pvsentry_analytics.arrays import Floats, Mask, any_of, anywhere, keep, otherwise, total
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.panel import Panel
from pvsentry_analytics.faults.stoppage.stops import PATTERNS
from pvsentry_analytics.plant.activity import OUTAGES, activity
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import DAYS_WORKED, PRODUCERS, has_output, output, producers
from pvsentry_analytics.yardsticks.expected import expected, in_watts

# By precedence: a string under snow loses nothing more by being open.
_CAUSES = {
    category: [code for code, fault in FAULTS.items() if fault.category == category]
    for category in ("grid", "environment", "equipment")
}


def service(day: Day) -> tuple[Panel, dict[str, Floats]] | None:
    """Return the inverters, or else the strings, and as 1 or 0 how each spent each step of daylight.

    A step without a trusted reading is unknown: neither up nor down. Assets that have never
    produced or reported are NaN.
    """
    for panel in (day[kind] for kind in PRODUCERS if day[kind].ids):
        known = ~np.isnan(output(day, panel.kind).values)
        awaited = anywhere(known) | (day.recall(panel, DAYS_WORKED) > 0)
        if not any_of(awaited):
            continue
        down = panel.nowhere
        if has_output(day, panel.kind):
            outage = day.explained(panel, ignoring=FAULTS.keys() - {*OUTAGES, *PATTERNS})
            down = outage & activity(day, panel.kind).idle
        states = {"up_hours": known & ~down, "down_hours": down, "unknown_hours": ~known}
        daylight = light(day).daytime[:, None]
        return panel, {
            name: keep((state & daylight).astype(np.float32), awaited)
            for name, state in states.items()
        }
    return None


def losses(day: Day) -> dict[str, Floats]:
    """Return the plant's lost power in W by category, one column each. No cell counts twice."""
    lost = {category: np.zeros(len(day.times), np.float32) for category in _CAUSES}
    above: tuple[Panel, Floats] | None = None
    for panel in producers(day):
        taken = panel.nowhere
        if above:
            taken = day.from_ancestor(above[1], above[0], panel) > 0
        for category, faults in _CAUSES.items():
            claim = day.claimed(panel, *faults)
            if not above:
                claim = claim | day.claimed(day.whole_site, *faults)
            claim = claim & ~taken
            if any_of(claim):
                lost[category] += otherwise(total(_shortfall(day, panel, category, claim), 1), 0)
                taken = taken | claim
        above = panel, taken.astype(np.float32)
    return {category: np.maximum(watts, 0)[:, None] for category, watts in lost.items()}


def _shortfall(day: Day, panel: Panel, category: str, claim: Mask) -> Floats:
    due = expected(day, panel.kind)
    # Snow and curtailment hold the siblings down too.
    basis = due.best if category == "equipment" else np.fmax(due.by_weather, due.best)
    made = np.maximum(output(day, panel.kind).values, 0)
    return keep(in_watts(day, panel.kind, basis - made), claim)
