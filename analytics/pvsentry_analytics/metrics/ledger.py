"""Each asset's time in service, and the plant's lost power by category of cause."""

import numpy as np

from pvsentry.faults import FAULTS
from pvsentry.performance import STOPS
from pvsentry_analytics.engine import AssetFrame, Day
from pvsentry_analytics.metrics import diagnosed
from pvsentry_analytics.nanops import Floats, Mask, any_of, anywhere, fillna, total, where
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.bank import array_current
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import DAYS_WORKED, PRODUCERS, has_output, output, producers

# By precedence: a string under snow loses nothing more by being open.
_CAUSES = {
    category: [code for code, fault in FAULTS.items() if fault.category == category]
    for category in ("grid", "environment", "equipment")
}


def service(day: Day) -> tuple[AssetFrame, dict[str, Floats]] | None:
    """Return the assets whose availability counts, and as 1 or 0 their state in each step.

    They are the inverters, or else the strings, or else the charge controllers. Only daylight
    counts. A step without a trusted reading is unknown, which is neither up nor down. Assets that
    have never produced or reported are NaN.
    """
    for assets in (day[kind] for kind in (*PRODUCERS, "controller") if day[kind].ids):
        known, down = _states(day, assets)
        awaited = anywhere(known) | (day.recall(assets, DAYS_WORKED) > 0)
        if any_of(awaited):
            states = {"up_hours": known & ~down, "down_hours": down, "unknown_hours": ~known}
            daylight = light(day).daytime[:, None]
            return assets, {
                name: where((state & daylight).astype(np.float32), awaited)
                for name, state in states.items()
            }
    return None


def _states(day: Day, assets: AssetFrame) -> tuple[Mask, Mask]:
    """Return the cells in which an asset's state is known, and those in which it is stopped."""
    if assets.kind == "controller":
        down = diagnosed.has_fault(day, assets, STOPS)
        return down | ~np.isnan(array_current(day)), down
    known, down = ~np.isnan(output(day, assets.kind).values), assets.nowhere
    if has_output(day, assets.kind):
        down = diagnosed.is_affected(day, assets, STOPS) & activity(day, assets.kind).idle
    if assets.kind == "string" and (controllers := day["controller"]).ids:
        # A string's readings are set aside while its controller limits it, for a full battery or
        # in a fault. The controller's state is then the string's.
        seen, failed = (
            day.from_ancestor(one, controllers, assets) & ~known & assets.reporting
            for one in _states(day, controllers)
        )
        known, down = known | seen, down | failed
    return known, down


def losses(day: Day) -> dict[str, Floats]:
    """Return the plant's lost power [W] by category, one column each. No cell counts twice."""
    lost = {category: np.zeros(len(day.times), np.float32) for category in _CAUSES}
    above: tuple[AssetFrame, Floats] | None = None
    for assets in producers(day):
        taken = assets.nowhere
        if above:
            taken = day.from_ancestor(above[1], above[0], assets) > 0
        for category, faults in _CAUSES.items():
            claim = diagnosed.has_fault(day, assets, faults)
            if not above:
                claim = claim | diagnosed.has_fault(day, day.whole_site, faults)
            claim = claim & ~taken
            if any_of(claim):
                shortfall = where(_shortfall(day, assets.kind, category), claim)
                lost[category] += fillna(total(shortfall, 1), 0)
                taken = taken | claim
        above = assets, taken.astype(np.float32)
    lost = {category: np.maximum(watts, 0) for category, watts in lost.items()}
    # Soiling is a share of what the plant did produce, so it overlaps none of the others.
    if (dust := diagnosed.soiling_loss(day)) is not None:
        lost["environment"] += fillna(dust, 0)
    return {category: watts[:, None] for category, watts in lost.items()}


def _shortfall(day: Day, kind: str, category: str) -> Floats:
    basis = diagnosed.learned_power(day, kind)
    if category != "equipment":
        basis = np.fmax(diagnosed.unaffected_power(day, kind), basis)
    return np.asarray(basis - np.maximum(diagnosed.measured_power(day, kind), 0))
