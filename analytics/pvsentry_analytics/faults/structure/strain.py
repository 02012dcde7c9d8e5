"""Strain with thermal expansion taken out.

In the dark a rack is nearly as warm as the air, so the correction is precise. By day the sun adds
an unmeasured but bounded amount of heat, so only strain outside that band counts. The correction
needs a thermometer in the same air as the rack.
"""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine import Day
from pvsentry_analytics.faults.structure.heating import most_heating
from pvsentry_analytics.faults.structure.response import (
    goes_by_module,
    metal_lag,
    rack_temperature,
    thermal_response,
)
from pvsentry_analytics.faults.structure.zero import from_zero
from pvsentry_analytics.nanops import Floats, Mask, fillna

# Both are empirical.
_THERMOMETER_KELVIN = 0.5  # how far metal and thermometer differ, even in the dark
_UNSEEN_KELVIN = 25.0  # what the air may do while the thermometer is silent


@dataclass(frozen=True)
class Strain:
    """Time × racks, in µm/m from the baseline.

    Attributes:
        compensated: With the air's temperature taken out.
        least: The part of that which sunshine cannot account for.
        most: The largest magnitude that sunshine could be hiding.
        doubt: How much of `least` an error in the correction for the air could account for.
        error: How far that correction may be out, in either direction.
        sunlit: Where sunshine may be adding to the strain.
        warming: Kelvin since the baseline.
        per_kelvin: Each rack's thermal response; NaN where none is applied.
    """

    compensated: Floats
    least: Floats
    most: Floats
    doubt: Floats
    error: Floats
    sunlit: Mask
    warming: Floats
    per_kelvin: Floats


def strain(day: Day) -> Strain:
    """Return each rack's compensated strain."""
    assets, temp, response = day["structure"], rack_temperature(day), thermal_response(day)
    raw, heating = assets["strain"], np.broadcast_to(most_heating(day)[:, None], assets.shape)
    usable, applied = assets.fresh("strain") & ~np.isnan(raw), fillna(response.estimate, 0)
    expanding, contracting = np.maximum(response.high, 0), np.minimum(response.low, 0)

    def since_baseline(name: str, values: Floats, *, dark: bool = False) -> Floats:
        chosen = usable & ~np.isnan(values) & ((heating == 0) & ~np.isnan(temp) if dark else True)
        return from_zero(day, name, values, chosen)

    warming = since_baseline("temp", temp)
    compensated = since_baseline("strain", raw) - applied * fillna(warming, 0)
    # A baseline that was taken in the sun was too warm, by as much as the first night shows.
    too_warm = heating - since_baseline("heating", heating)
    in_dark = since_baseline("dark_strain", raw, dark=True)
    in_dark -= applied * since_baseline("dark_temp", temp, dark=True)
    compensated += fillna(
        (in_dark - compensated).clip(contracting * too_warm, expanding * too_warm), 0
    )
    # A module is warmer in the sun than its rack, so its thermometer errs the other way as well.
    cooler = fillna(too_warm, 0) * np.isnan(in_dark) + heating * goes_by_module(day)
    above = np.maximum(expanding * heating, -contracting * cooler)
    below = np.minimum(contracting * heating, -expanding * cooler)
    least = compensated - compensated.clip(below, above)
    kelvins = np.maximum(metal_lag(day), _THERMOMETER_KELVIN)
    unsure = np.where(np.isnan(warming), _UNSEEN_KELVIN, kelvins) * np.maximum(
        expanding, -contracting
    )
    misfits = np.array(
        [(one - applied) * fillna(warming, 0) for one in (response.low, response.high)]
    )
    return Strain(
        compensated,
        least,
        np.maximum(abs(compensated - below), abs(compensated - above)),
        unsure + np.where(compensated < 0, -misfits, misfits).max(axis=0).clip(0),
        unsure + abs(misfits).max(axis=0),
        above > below,
        warming,
        response.estimate,
    )
