"""What the findings mean for a plant's accounts: its time in service, and energy lost by cause."""

import numpy as np

from pvsentry.faults import FAULTS
from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.expected_power.expected import expected, in_watts
from pvsentry_analytics.faults.stoppage.stops import PATTERNS
from pvsentry_analytics.nanops import Floats, Mask, any_of, anywhere, fillna, total, where
from pvsentry_analytics.plant.activity import OUTAGES, activity
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import DAYS_WORKED, PRODUCERS, has_output, output, producers

# By precedence: a string under snow loses nothing more by being open.
_CAUSES = {
    category: [code for code, fault in FAULTS.items() if fault.category == category]
    for category in ("grid", "environment", "equipment")
}


def service(day: Day) -> tuple[AssetFrame, dict[str, Floats]] | None:
    """Return the inverters, or else the strings, and as 1 or 0 how each spent each step of daylight.

    A step without a trusted reading is unknown: neither up nor down. Assets that have never
    produced or reported are NaN.
    """
    for assets in (day[kind] for kind in PRODUCERS if day[kind].ids):
        known = ~np.isnan(output(day, assets.kind).values)
        awaited = anywhere(known) | (day.recall(assets, DAYS_WORKED) > 0)
        if not any_of(awaited):
            continue
        down = assets.nowhere
        if has_output(day, assets.kind):
            outage = day.explained(assets, ignoring=FAULTS.keys() - {*OUTAGES, *PATTERNS})
            down = outage & activity(day, assets.kind).idle
        states = {"up_hours": known & ~down, "down_hours": down, "unknown_hours": ~known}
        daylight = light(day).daytime[:, None]
        return assets, {
            name: where((state & daylight).astype(np.float32), awaited)
            for name, state in states.items()
        }
    return None


def losses(day: Day) -> dict[str, Floats]:
    """Return the plant's lost power in W by category, one column each. No cell counts twice."""
    lost = {category: np.zeros(len(day.times), np.float32) for category in _CAUSES}
    above: tuple[AssetFrame, Floats] | None = None
    for assets in producers(day):
        taken = assets.nowhere
        if above:
            taken = day.from_ancestor(above[1], above[0], assets) > 0
        for category, faults in _CAUSES.items():
            claim = day.claimed(assets, *faults)
            if not above:
                claim = claim | day.claimed(day.whole_site, *faults)
            claim = claim & ~taken
            if any_of(claim):
                lost[category] += fillna(total(_shortfall(day, assets, category, claim), 1), 0)
                taken = taken | claim
        above = assets, taken.astype(np.float32)
    return {category: np.maximum(watts, 0)[:, None] for category, watts in lost.items()}


def _shortfall(day: Day, assets: AssetFrame, category: str, claim: Mask) -> Floats:
    expected_power = expected(day, assets.kind)
    # Snow and curtailment hold the peers down too.
    basis = (
        expected_power.best
        if category == "equipment"
        else np.fmax(expected_power.by_weather, expected_power.best)
    )
    measured = np.maximum(output(day, assets.kind).values, 0)
    return where(in_watts(day, assets.kind, basis - measured), claim)
