"""All that the metrics take from the diagnosis: expected power, soiling, and the causes found."""

from collections.abc import Collection

import numpy as np

from pvsentry.faults import FAULTS
from pvsentry_analytics.engine import AssetFrame, Day, by_step, cached_per_readings
from pvsentry_analytics.expected_power.expectation import Expectation
from pvsentry_analytics.expected_power.expected import expected, in_watts
from pvsentry_analytics.expected_power.known_loss import GRADUAL
from pvsentry_analytics.expected_power.soiling.account import charge
from pvsentry_analytics.expected_power.soiling.estimate import can_be_known, followed_dust
from pvsentry_analytics.nanops import Floats, Mask, any_of, fillna, where
from pvsentry_analytics.plant.limits import clipped
from pvsentry_analytics.plant.output import metered, output
from pvsentry_analytics.plant.weather import irradiance_level


def measured_power(day: Day, kind: str) -> Floats:
    """Return each asset's output [W] as time × assets, with short gaps bridged."""
    return in_watts(day, kind, metered(day, kind))


def expected_power(day: Day, kind: str) -> Floats:
    """Return each asset's expected output [W] by its best reference, which may be its peers."""
    return learned_power(day, kind) * _regained(day, kind)


def expected_sigma(day: Day, kind: str) -> Floats:
    """Return the standard deviation [W] of measured power about `expected_power`."""
    return expected_power(day, kind) * _relative_sigma(day, kind, expected(day, kind).own)


def learned_power(day: Day, kind: str) -> Floats:
    """Return `expected_power` [W], reduced by the asset's slow or persistent losses.

    It is the reference for a sudden loss, since the slow one has an incident of its own.
    """
    return in_watts(day, kind, expected(day, kind).best)


def share_of_expected(day: Day, kind: str) -> Floats:
    """Return each asset's output over its expected output, also where both are currents."""
    best = expected(day, kind).best * _regained(day, kind)
    return where(output(day, kind).values / best, best > 0)


def unaffected_power(day: Day, kind: str) -> Floats:
    """Return `learned_power` [W] by the weather where that is known, and otherwise by peers.

    It is the reference for losses that the peers share, such as snow and curtailment.
    """
    found = expected(day, kind)
    return in_watts(day, kind, fillna(found.by_weather, found.best))


def clean_power(day: Day, kind: str) -> Floats:
    """Return `unaffected_power` [W] as it would be with clean modules and no slow loss."""
    return unaffected_power(day, kind) * _regained(day, kind) / np.float32(followed_dust(day, kind))


def clean_sigma(day: Day, kind: str) -> Floats:
    """Return the standard deviation [W] of `clean_power`."""
    found = expected(day, kind)
    outside, own = (_relative_sigma(day, kind, one) for one in (found.outside, found.own))
    return clean_power(day, kind) * np.where(np.isnan(found.by_weather), own, outside)


def is_by_neighbours(day: Day, kind: str) -> Mask:
    """Return the cells whose expected power comes from other sites, for lack of irradiance."""
    return ~np.isnan(expected(day, kind).by_weather) & np.isnan(irradiance_level(day))[:, None]


def soiling_loss(day: Day) -> Floats | None:
    """Return the plant's power [W] lost to soiling at each step, as its incident counts it."""
    return charge(day) if can_be_known(day) else None


def has_fault(day: Day, assets: AssetFrame, faults: Collection[str]) -> Mask:
    """Return the cells in which one of `faults` was found on the asset itself."""
    return day.claimed(assets, *faults)


def is_affected(day: Day, assets: AssetFrame, faults: Collection[str]) -> Mask:
    """Return the cells with one of `faults` on the asset, above or below it, or on the site."""
    return day.explained(assets, ignoring=FAULTS.keys() - set(faults))


def _relative_sigma(day: Day, kind: str, found: Expectation | None) -> Floats:
    return by_step(day, found.errors().sigma) if found else day[kind].unknown


@cached_per_readings
def _regained(day: Day, kind: str) -> Floats:
    """Return the factor by which output would be higher without the slow losses that are open.

    A baseline learns such a loss as normal, and so do those of the strings below the asset and of
    the inverter above it.
    """
    inverters, strings = day["inverter"], day["string"]
    factor = _own_factor(day, day[kind])
    if kind == "string":
        above = day.from_ancestor(_own_factor(day, inverters), inverters, strings)
        return np.asarray(np.fmax(factor, above))
    if kind == "inverter" and any_of((below := _own_factor(day, strings)) > 1):
        lost = fillna(learned_power(day, "string") * (below - 1), 0)
        learned = learned_power(day, kind)
        share = where(day.over_descendants(lost, strings, inverters) / learned, learned > 0)
        factor = np.fmax(factor, 1 + share)
    return np.where(clipped(day, kind), np.float32(1), factor) if any_of(factor > 1) else factor


def _own_factor(day: Day, assets: AssetFrame) -> Floats:
    if not (assets.ids and any_of(is_open := day.was_open(assets, "underperformance", "standing"))):
        return np.ones(len(assets.ids), np.float32)
    return np.fmax(1 / (1 - where(day.recall(assets, GRADUAL), is_open)), 1)
