"""A battery that is outside its safe range, cannot hold a voltage, or has cells out of balance.

It assumes that the voltage is read at the terminals. A bank that has lost capacity but keeps its
voltage is not found, and with no `nominal_voltage` one that is flat from the first reading may be
taken for a smaller one.
"""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.engine import (
    FAINT,
    AssetFrame,
    Day,
    Detector,
    Finding,
    Verdict,
    evidence,
    sensor,
)
from pvsentry_analytics.faults.battery.cover import looks_covered
from pvsentry_analytics.nanops import Mask, delayed, fillna, highest, recently, where
from pvsentry_analytics.plant.bank import (
    BLOCK_VOLTS,
    array_current,
    banks,
    from_partner,
    power_limited,
)
from pvsentry_analytics.plant.output import dc_current
from pvsentry_analytics.plant.persistence import just_read
from pvsentry_analytics.scales import CERTAIN, LIKELY, ONE_HOUR
from pvsentry_analytics.wording import amount

# All of these are empirical.
_CLEAR = 2 * ONE_HOUR  # s; a failing bank recovers for a while whenever its load drops
_SWING = 1.8  # V per block; more than lies between empty and full at rest
_CHARGED_AT_REST = 12.4  # V per block
_STEADY_AMPS = 0.5  # too small a change to move a healthy bank
_BALANCED = 1 / 3  # of the limit, so that a spread which hovers at it stays one incident
_SWINGS_WITHIN_SECONDS = 3 * ONE_HOUR
_DEAD = 0.03  # of the mean string current
_FAIR_CURRENT = 3  # times the least that counts as charging
_LFP_KNEE = 3.45  # V per cell; below it the curve is so flat that any cells look balanced
_LEAD_CELL = 2.6  # V, above any lead-acid cell


def detect(day: Day) -> Iterator[Finding]:
    """Publish `battery_state`, and report each bank."""
    assets = day["battery"]
    if not (assets.ids or day["controller"].ids):
        return
    found = banks(day)
    yield _voltage_finding(day)
    if "cell_voltage_max" in assets:
        yield _imbalance_finding(day)
    known = ~np.isnan(found.voltage)
    limits = {"low_limit": where(found.low, known), "high_limit": where(found.high, known)}
    day.publish("battery_state", assets, {"voltage": found.voltage} | limits)


def _voltage_finding(day: Day) -> Finding:
    assets, found = day["battery"], banks(day)
    swung = _swings(day)
    jumped = swung & ~delayed(found.unsafe, 1, False)  # the return to a safe voltage is no fault
    present = (found.unsafe & just_read(day, assets, "dc_voltage", "dc_power")) | jumped
    score = evidence(present, ~np.isnan(found.voltage) & ~found.unsafe)
    # Normal readings between jumps do not close it, but date the recovery if no jump follows.
    score[(score < 0) & recently(swung, day.rows(_SWINGS_WITHIN_SECONDS))] = -FAINT

    def describe(row: int, column: int) -> Verdict:
        name, volts = assets.ids[column], found.voltage[:, column]
        low, high, nominal = (
            found.low[column],
            found.high[column],
            BLOCK_VOLTS * found.blocks[column],
        )
        facts = {"dc_voltage": volts[row], "low_limit": low, "high_limit": high}
        if not found.unsafe[row, column]:
            swing = float(highest(where(abs(volts - delayed(volts)), swung[:, column])[: row + 1]))
            summary = f"The voltage of {name} jumps by {amount(swing, 'V')} at a steady current"
            return Verdict(
                f"{summary}, so it holds no charge or a terminal is loose",
                LIKELY,
                facts | {"swing": swing},
            )
        summary = (
            f"{name} is at {amount(volts[row], 'V')}, outside its safe range of "
            f"{low:.1f} to {high:.1f} V"
        )
        if np.isnan(assets.group.attribute("nominal_voltage")[column]) and not np.isnan(nominal):
            summary += f", assuming that it is a {nominal:.0f} V bank"
        return Verdict(summary, CERTAIN, facts)

    return Finding(
        "battery_fault",
        assets,
        score,
        assets.group.threshold("battery_hold"),
        _CLEAR,
        describe,
        distrust=_strings_held_back(day),
    )


def _swings(day: Day) -> Mask:
    """Find voltage jumps at a steady current whose lower end is under a charged battery's at rest."""
    assets, found = day["battery"], banks(day)
    amps = fillna(
        dc_current(day, "battery"), from_partner(day, array_current(day), day["controller"], assets)
    )
    volts = found.voltage / found.blocks
    return np.asarray(
        (abs(volts - delayed(volts)) > _SWING)
        & (np.minimum(volts, delayed(volts)) < _CHARGED_AT_REST)
        & (abs(amps - delayed(amps)) < _STEADY_AMPS)
        & (amps != 0)
    )


def _strings_held_back(day: Day) -> list[tuple[AssetFrame, str, Mask]]:
    """Return the string readings to hide because their controller is limiting them."""
    strings, controllers = day["string"], day["controller"]
    if not (strings.ids and controllers.ids):
        return []
    throttled = from_partner(day, power_limited(day) & ~looks_covered(day), controllers, strings)
    on_controller = (strings.group.ancestor("controller") >= 0) | (
        strings.group.ancestor("inverter") < 0
    )
    # A throttle cannot stop just one string while the others carry a fair current.
    total = from_partner(day, array_current(day), controllers, strings)
    peers = day.over_descendants(strings.reporting, strings, controllers)
    dead = abs(strings["dc_current"]) < _DEAD * total / from_partner(
        day, peers, controllers, strings
    )
    dead &= total > _FAIR_CURRENT * strings.group.threshold("charge_current")
    alone = day.from_ancestor(
        day.over_descendants(dead, strings, controllers) == 1, controllers, strings
    )
    hidden = throttled & on_controller & ~(dead & alone)
    return [(strings, name, hidden) for name in ("dc_current", "dc_power")]


def _imbalance_finding(day: Day) -> Finding:
    assets = day["battery"]
    top, bottom = assets["cell_voltage_max"], assets["cell_voltage_min"]
    spread, limit = top - bottom, assets.group.threshold("cell_spread")
    would_show = (top >= _LFP_KNEE) | ((top < _LEAD_CELL) & banks(day).full)

    def describe(row: int, column: int) -> Verdict:
        charge, millivolts = assets["state_of_charge"][row, column], 1000 * spread[row, column]
        return Verdict(
            f"The cells of {assets.ids[column]} differ by {millivolts:.0f} mV, from "
            f"{bottom[row, column]:.2f} to {top[row, column]:.2f} V"
            + ("" if np.isnan(charge) else f", at {charge:.0f}% charge"),
            LIKELY,
            {"cell_spread_mv": round(float(millivolts)), "state_of_charge": charge},
            severity="warning",
            action="Hold the bank at full charge so that its cells balance; if the spread stays, "
            "test the outlying cell and its links",
        )

    apart = (spread > limit) & (bottom > 0) & just_read(day, assets, "cell_voltage_max")
    score = evidence(apart, would_show & (spread < _BALANCED * limit))
    hold = assets.group.threshold("battery_hold")
    return Finding(
        "battery_fault", assets, score, hold, hold, describe, explains=False, variant="imbalance"
    )


# Early, so that no data check takes a throttled array for a broken sensor or clock.
DETECTOR = Detector(detect, {"battery_fault": (sensor("battery", "dc_voltage"),)})
