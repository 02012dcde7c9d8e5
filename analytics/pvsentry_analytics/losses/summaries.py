"""What an incident says of a loss that takes some hours of a day."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine import AssetFrame, Day, Verdict
from pvsentry_analytics.nanops import Floats, Mask, total
from pvsentry_analytics.plant.export import export
from pvsentry_analytics.plant.limits import ordered_down
from pvsentry_analytics.plant.output import is_hybrid, output
from pvsentry_analytics.plant.weather import weather
from pvsentry_analytics.scales import CERTAIN, LIKELY, PLAUSIBLE, POSSIBLE
from pvsentry_analytics.wording import amount


@dataclass(frozen=True)
class Seen:
    """One asset at the step at which its incident opens. `shown` marks its low steps so far."""

    assets: AssetFrame
    row: int
    column: int
    shown: Mask
    could_give: Floats
    stall_angle: float

    @property
    def name(self) -> str:
        """The asset's id."""
        return self.assets.ids[self.column]

    def loss(self, day: Day) -> float:
        """Return the share of its output that it lost in those steps."""
        measured = np.maximum(output(day, self.assets.kind).values[self.shown, self.column], 0)
        return 1 - float(total(measured) / total(self.could_give[self.shown, self.column]))

    def of_inverter(self, day: Day, channel: str) -> float:
        """Return a reading of the inverter that the asset is, or feeds."""
        values = day["inverter"][channel][self.row]
        if self.assets.kind != "inverter":
            values = day.from_ancestor(values, day["inverter"], self.assets)
        return float(values[self.column])


def _snow(day: Day, seen: Seen) -> Verdict:
    facts = {one: weather(day, one)[seen.row] for one in ("temp_air", "temp_module", "snow_depth")}
    left = 1 - seen.loss(day)
    if facts["snow_depth"] > 0:
        reason, score = f" with {amount(facts['snow_depth'], 'cm')} of snow on the ground", CERTAIN
    elif not np.isnan(temperature := np.fmin(facts["temp_air"], facts["temp_module"])):
        reason, score = f" at {amount(temperature, 'degC')}, in or after frost", LIKELY
    else:
        reason = ". Snow is likely at this time of year, but no thermometer confirms it"
        score = POSSIBLE
    share = "next to nothing" if np.isnan(left) else f"{left:.0%} of its expected output"
    return Verdict(f"{seen.name} gives {share}{reason}", score, facts | {"output_ratio": left})


def _curtailment(day: Day, seen: Seen) -> Verdict:
    measured, outlet, cell = output(day, seen.assets.kind), export(day), (seen.row, seen.column)
    level, possible = (
        amount(one[cell], measured.unit(seen.column)) for one in (measured.values, seen.could_give)
    )
    unused = "" if np.isnan(seen.could_give[cell]) else f" when {possible} is possible"
    facts = {"output": measured.values[cell], "expected": seen.could_give[cell]}
    if ordered_down(day, seen.assets.kind)[cell]:
        facts["power_limit"] = seen.of_inverter(day, "power_limit")
        return Verdict(f"{seen.name} is at its power limit of {level}{unused}", CERTAIN, facts)
    lead, reasons = f"{seen.name} is limited to about {level}{unused}", []
    if outlet.battery_full[seen.row]:
        reasons.append("the battery is full")
    if outlet.at_limit[seen.row]:
        reasons.append(f"export is at its limit of {amount(outlet.limit, 'W')}")
    action = "Nothing is broken. More storage, or loads moved to midday, would use this energy"
    if reasons:
        return Verdict(f"{lead}, because {' and '.join(reasons)}", LIKELY, facts, action=action)
    if seen.assets.kind == "inverter" and is_hybrid(day)[seen.column]:
        return Verdict(
            f"{lead}, probably because its battery is full", POSSIBLE, facts, action=action
        )
    return Verdict(
        f"{lead}. A reading of power_limit would confirm that it was ordered", PLAUSIBLE, facts
    )


def _derating(day: Day, seen: Seen) -> Verdict:
    loss, heat = seen.loss(day), seen.of_inverter(day, "temp_inverter")
    lead, facts = (
        f"{seen.name} cuts its output by {loss:.0%}",
        {"loss": loss, "temp_inverter": heat},
    )
    if heat == heat:
        return Verdict(f"{lead} while the inverter is at {amount(heat, 'degC')}", LIKELY, facts)
    summary = (
        f"{lead} at high load on warm days, while the other inverters do not. "
        "A reading of temp_inverter would confirm that it is heat"
    )
    return Verdict(summary, PLAUSIBLE, facts)


def _stall(_: Day, seen: Seen) -> Verdict:
    angle = float(seen.stall_angle)
    lying = (
        f"tilted {abs(angle):.0f}° to the {'east' if angle < 0 else 'west'}" if angle else "flat"
    )
    summary = f"{seen.name} produces like a fixed array, as if its rows were {lying}"
    return Verdict(summary, LIKELY, {"angle": angle})


INTERMITTENT: dict[str, Callable[[Day, Seen], Verdict]] = {
    "snow": _snow,
    "curtailment": _curtailment,
    "thermal_derating": _derating,
    "tracker_stall": _stall,
}
