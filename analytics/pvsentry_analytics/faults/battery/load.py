"""A stand-alone inverter that delivers no current to a load that is switched on.

It assumes that a load which is on draws `load_current` or more. One that idles below that reads as
a fault, though more slowly and as a warning if the output's voltage is measured.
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
    sensor,
    state_array,
)
from pvsentry_analytics.nanops import Floats, Mask, any_of, fillna
from pvsentry_analytics.plant.bank import banks, from_bank, from_partner
from pvsentry_analytics.plant.output import OUTPUT_CHANNELS
from pvsentry_analytics.scales import LIKELY, POSSIBLE

# All of these are empirical.
_ON = 0.99  # `load_on` is averaged over a step
_LIVE_VOLTS = 50  # half the lowest mains voltage
_LIVE_DC_VOLTS = 5  # likewise, of a 12 V bank
_MAINS_VOLTS = np.float32(230)  # turns a power into a current, closely enough to tell it from none
_LIVE_WEIGHT = np.float32(1 / 4)  # a thermostat may have switched the appliance off

_LOADED = state_array("loaded", "1 once a load has drawn current from it")
_SWITCHED = state_array("switched", "1 once it has reported load_on")


def detect(day: Day) -> Iterator[Finding]:
    """Judge inverters, and where there is none, the load terminals of controllers."""
    inverters, controllers = day["inverter"], day["controller"]
    if any_of(alone := _stands_alone(day)):
        switch = from_partner(day, controllers["load_on"], controllers, inverters)
        on = fillna(inverters["load_on"], switch) >= _ON
        amps = fillna(inverters["ac_current"], inverters["ac_power"] / _MAINS_VOLTS)
        # Its output follows the load and not the sun, so the detectors of yield must not see it.
        hidden = [(inverters, name, ~inverters.nowhere & alone) for name in OUTPUT_CHANNELS]
        live = inverters["ac_voltage"] > _LIVE_VOLTS
        yield _finding(day, inverters, on & alone, amps, live, hidden)
    elif "load_on" in controllers:
        amps = controllers["load_current"]
        drawing = amps >= controllers.group.threshold("load_current")
        wired = np.logical_or.accumulate(drawing, axis=0) | (day.recall(controllers, _LOADED) > 0)
        day.remember(controllers, _LOADED, wired[-1])
        on = (controllers["load_on"] >= _ON) & wired
        yield _finding(day, controllers, on, amps, controllers["load_voltage"] > _LIVE_DC_VOLTS, [])


def _stands_alone(day: Day) -> Mask:
    """Find the inverters that a battery feeds, and no array."""
    assets, strings = day["inverter"], day["string"]
    switched = assets.fresh("load_on").any(axis=0) | (day.recall(assets, _SWITCHED) > 0)
    if any_of(switched):
        day.remember(assets, _SWITCHED, switched)
    if not (day["controller"].ids or day["battery"].ids):
        return np.asarray(switched)
    wired = (assets.group.ancestor("battery") >= 0) | (assets.group.ancestor("controller") >= 0)
    has_array = np.isin(np.arange(len(assets.ids)), strings.group.ancestor("inverter"))
    has_array |= ~np.isnan(assets.group.attribute("dc_kw"))
    return np.asarray(switched | wired | (bool(day["controller"].ids) & ~has_array))


def _finding(
    day: Day,
    assets: AssetFrame,
    on: Mask,
    amps: Floats,
    live: Mask,
    hidden: list[tuple[AssetFrame, str, Mask]],
) -> Finding:
    found, least = banks(day), assets.group.threshold("load_current")
    unread = np.isnan(found.voltage) & day.claimed(day["battery"], "battery_fault")
    starved = from_bank(day, found.flat | found.unsafe | unread, assets)
    score = evidence(on & (abs(amps) < least) & ~starved, abs(amps) >= least)
    volts = from_bank(day, found.voltage, assets)

    def describe(row: int, column: int) -> Verdict:
        summary = f"{assets.ids[column]} delivers no current although the load is switched on"
        facts = {"output_current": amps[row, column], "battery_voltage": volts[row, column]}
        if not np.isnan(volts[row, column]):
            summary += f" and the battery is at {volts[row, column]:.1f} V"
        if not live[row, column]:
            return Verdict(summary, LIKELY, facts)
        return Verdict(
            f"{summary}; its output is live, so the load or its breaker may be at fault",
            POSSIBLE,
            facts,
            severity="warning",
        )

    return Finding(
        "inverter_outage",
        assets,
        np.where(live & (score > 0), _LIVE_WEIGHT, score),
        assets.group.threshold("outage_hold"),
        assets.group.threshold("outage_clear"),
        describe,
        distrust=hidden,
        explains=False,
        variant="load",
    )


_SWITCH = sensor("inverter", "load_on") | sensor("controller", "load_on")
_OUTPUT = sensor("inverter", "ac_current", "ac_power") | sensor("controller", "load_current")
DETECTOR = Detector(detect, {"inverter_outage": (_OUTPUT, _SWITCH)})
