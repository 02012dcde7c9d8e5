"""All that the metrics take from the diagnosis: expected power, soiling, and the causes found."""

from collections.abc import Collection

import numpy as np

from pvsentry.faults import FAULTS
from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.expected_power.expected import expected, in_watts
from pvsentry_analytics.expected_power.soiling.estimate import followed_dust, soiling
from pvsentry_analytics.nanops import Floats, Mask, fillna, where
from pvsentry_analytics.plant.output import metered, output
from pvsentry_analytics.plant.weather import irradiance_level


def measured_power(day: Day, kind: str) -> Floats:
    """Return each asset's output [W] as time × assets, with short gaps bridged."""
    return in_watts(day, kind, metered(day, kind))


def expected_power(day: Day, kind: str) -> Floats:
    """Return each asset's expected output [W] by its best reference, which may be its peers."""
    return in_watts(day, kind, expected(day, kind).best)


def share_of_expected(day: Day, kind: str) -> Floats:
    """Return each asset's output over its expected output, also where both are currents."""
    best = expected(day, kind).best
    return where(output(day, kind).values / best, best > 0)


def unaffected_power(day: Day, kind: str) -> Floats:
    """Return expected output [W] by the weather where that is known, and otherwise by peers.

    It is the reference for losses that the peers share, such as snow and curtailment.
    """
    found = expected(day, kind)
    return in_watts(day, kind, fillna(found.by_weather, found.best))


def clean_power(day: Day, kind: str) -> Floats:
    """Return `unaffected_power` [W] as it would be with clean modules."""
    return unaffected_power(day, kind) / np.float32(followed_dust(day, kind))


def is_by_neighbours(day: Day, kind: str) -> Mask:
    """Return the cells whose expected power comes from other sites, for lack of irradiance."""
    return ~np.isnan(expected(day, kind).by_weather) & np.isnan(irradiance_level(day))[:, None]


def soiling_loss(day: Day) -> Floats | None:
    """Return the plant's power [W] lost to soiling at each step, as its incident counts it."""
    if not (day.has_any("soiling") or day.any_was_open("soiling")):
        return None
    found = soiling(day)
    if not found.index:
        return None
    return where(np.maximum(found.index.power, 0) * (1 / found.ratio - 1), found.ratio > 0)


def has_fault(day: Day, assets: AssetFrame, faults: Collection[str]) -> Mask:
    """Return the cells in which one of `faults` was found on the asset itself."""
    return day.claimed(assets, *faults)


def is_affected(day: Day, assets: AssetFrame, faults: Collection[str]) -> Mask:
    """Return the cells with one of `faults` on the asset, above or below it, or on the site."""
    return day.explained(assets, ignoring=FAULTS.keys() - set(faults))
