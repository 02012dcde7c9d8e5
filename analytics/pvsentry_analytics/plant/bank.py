"""Battery banks: their size, their safe range, and whether they have room for charge."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvsentry_analytics.engine import AssetFrame, Day, cached_per_readings, state_array
from pvsentry_analytics.nanops import Floats, Mask, count, fillna, latch, quantile, where
from pvsentry_analytics.plant.output import dc_current, dc_voltage

BLOCK_VOLTS = 12  # nominal
# The rest are empirical.
# Volts per 12 V block: lowest safe, highest safe, on float, and where charging must resume.
_LEVELS = {
    "lead-acid": (10.2, 15.6, 13.15, 12.9),
    "lfp": (10.0, 14.8, 13.35, 13.15),
    None: (9.0, 15.6, 13.3, 13.1),
}
_USUAL_BANKS = (11, 55)  # V
_LFP_BLOCK = 12.8  # V; the nominal voltage of four LFP cells
_CHARGED, _DRAINED = 0.9, 0.1  # quantiles of a day's voltage
_LEAST_READINGS = 12
_SURELY_FLOATING = 13.5  # V per block
_LOAD_CUT_OFF = 11.0  # V per block, under which an inverter switches off
_BANK_EDGES = (17.5, 33.0, 75.0)  # V, above banks of 12, 24 and 48 V
_LEAST_TELLING_VOLTS = 8.0  # V; a lower reading says nothing of a bank's size
_FULL, _HAS_ROOM = 95.0, 85.0  # % of charge
_TOO_COLD_TO_CHARGE = 5.0  # °C, for lithium cells

_BLOCKS = state_array("blocks", "Nominal voltage over 12")


@dataclass(frozen=True)
class Banks:
    """Per bank: its number of 12 V `blocks` and its safe range in V. The rest is time × banks.

    Attributes:
        unsafe: The voltage is outside that range.
        flat: So low that a healthy inverter switches off.
        full: So full that a healthy controller may limit its current.
    """

    blocks: Floats
    low: Floats
    high: Floats
    voltage: Floats
    unsafe: Mask
    flat: Mask
    full: Mask


@cached_per_readings
def banks(day: Day) -> Banks:
    """Return the state of every battery."""
    assets, volts = day["battery"], dc_voltage(day, "battery")
    chemistry = [day.layout.assets[name].chemistry for name in assets.ids]
    blocks = _blocks(day, volts, np.array([name == "lfp" for name in chemistry], bool))
    levels = np.array([_LEVELS[name] for name in chemistry], np.float32).reshape(-1, 4)
    low, high, floating, resume = levels.T * blocks
    low, high = (
        np.where((given := assets.group.threshold(f"battery_{end}_voltage")) > 0, given, usual)
        for end, usual in (("low", low), ("high", high))
    )
    charge = assets["state_of_charge"]
    room = (charge < _HAS_ROOM) & (volts < _SURELY_FLOATING * blocks)
    full = latch(((volts >= floating) & ~room) | (charge >= _FULL), (volts < resume) | room)
    lithium = np.array([name != "lead-acid" for name in chemistry], bool)
    full = full | (lithium & (assets["temp_battery"] < _TOO_COLD_TO_CHARGE))
    unsafe = (volts < low) | (volts > high)
    return Banks(blocks, low, high, volts, unsafe, volts < _LOAD_CUT_OFF * blocks, full)


def from_bank(day: Day, values: NDArray[Any], assets: AssetFrame) -> NDArray[Any]:
    """Give each controller or inverter its battery's column of `values`; NaN or false if none."""
    return from_partner(day, values, day["battery"], assets)


def from_partner(
    day: Day, values: NDArray[Any], source: AssetFrame, assets: AssetFrame
) -> NDArray[Any]:
    """Give each of `assets` the column of `values` of the `source` asset that it is wired to.

    That is its ancestor, else the one under the same root, else the site's only one.
    """
    trees = {day.layout.lineage(name)[-1]: column for name, column in source.group.column.items()}
    only = 0 if len(source.ids) == 1 else -1
    related = np.array(
        [trees.get(day.layout.lineage(one)[-1], only) for one in assets.ids], np.intp
    )
    above = assets.group.ancestor(source.kind)
    blank = np.full(
        (*values.shape[:-1], 1), False if values.dtype == bool else np.nan, values.dtype
    )
    return np.concatenate([values, blank], axis=-1)[..., np.where(above >= 0, above, related)]


@cached_per_readings
def array_current(day: Day) -> Floats:
    """Return the current [A] that each controller draws, by its own ammeter or its strings'."""
    summed = day.total_below(day["string"]["dc_current"], day["string"], day["controller"])
    return fillna(dc_current(day, "controller"), summed)


def power_limited(day: Day) -> Mask:
    """Return where a controller does not take all that its array could give."""
    assets, found = day["controller"], banks(day)
    idle = array_current(day) < assets.group.threshold("charge_current")
    return np.asarray(idle | from_bank(day, found.full | found.unsafe, assets))


def _blocks(day: Day, volts: Floats, lfp: Mask) -> Floats:
    """Return each bank's nominal voltage over 12 V, from the site file or learned.

    A learned size can rise but never falls, so that a collapsed bank is not taken for a smaller
    one.
    """
    assets = day["battery"]
    telling, earlier = where(volts, volts > _LEAST_TELLING_VOLTS), day.recall(assets, _BLOCKS)
    level = np.where(
        np.isnan(earlier),
        quantile(telling, _CHARGED),
        quantile(telling, _DRAINED, least=_LEAST_READINGS),
    )
    seen = np.array([1, 2, 4, np.nan], np.float32)[np.digitize(level, _BANK_EDGES)]
    learned = np.fmax(earlier, seen)
    day.remember(assets, _BLOCKS, learned)
    nominal = assets.group.attribute("nominal_voltage")
    # 12.8, 25.6 and 51.2 V are the same banks as 12, 24 and 48 V.
    given = np.where(
        (nominal > _USUAL_BANKS[0]) & (nominal < _USUAL_BANKS[1]),
        np.round(nominal / BLOCK_VOLTS),
        nominal / np.where(lfp, _LFP_BLOCK, BLOCK_VOLTS),
    )
    # A bank that has never shown a telling voltage is too low even for the smallest size.
    smallest = where(np.float32(1), count(telling) == 0)
    return fillna(given, fillna(learned, smallest)).astype(np.float32)
