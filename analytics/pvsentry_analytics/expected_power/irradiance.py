"""Irradiance as a reference: measured at the plant or modelled, and turned into power by PVWatts."""

import numpy as np

from pvsentry_analytics.engine import Day, cached_per_readings
from pvsentry_analytics.expected_power.baseline import Baseline
from pvsentry_analytics.expected_power.reference import Reference
from pvsentry_analytics.nanops import Floats, all_unknown, quantile, where
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.export import export
from pvsentry_analytics.plant.limits import clipped, ordered_down
from pvsentry_analytics.plant.output import FULL_SUN_YIELD, output
from pvsentry_analytics.plant.planes import seasonal_change
from pvsentry_analytics.plant.sky import LEVEL
from pvsentry_analytics.plant.sunshine import slot_sunshine, sunshine
from pvsentry_analytics.plant.weather import exposure, has_sensor, irradiance_level

# All of these are empirical.
_FIRST_SIGMA_IN_PLANE, _FIRST_SIGMA_ELSEWHERE = 0.03, 0.06
_CALIBRATION_YIELD = 0.25  # of rated power
_DISTANT_NOISE = 0.12  # σ of a half hour
_UNSHADED = 0.75  # rank among today's steps
_LEAST_CREDIBLE_RATIO = 0.7  # of rated power; a plant that does worse is faulty

_BASELINE = Baseline("irradiance")


@cached_per_readings
def by_irradiance(day: Day, kind: str) -> Reference | None:
    """Return the irradiance as a reference for each asset's output, or None without any."""
    if all_unknown(irradiance_level(day)):
        return None
    allowed = exposure(day, kind)
    sigma = _FIRST_SIGMA_IN_PLANE if has_sensor(day, "poa_global") else _FIRST_SIGMA_ELSEWHERE
    table = _BASELINE.table(day, day[kind], sigma, lambda: _first_ratio(day, kind))
    values = allowed.yield_ * table.ratio(day, sunshine(day))
    change: Floats | float = 0
    if "poa_global" not in day["weather"]:
        change = seasonal_change(day, kind, LEVEL) * ~allowed.in_plane
    expectation = table.expect(day, values, slot_sunshine(day))
    return Reference(_BASELINE, table, allowed.yield_, expectation, change)


def is_distant(day: Day, kind: str) -> bool:
    """Tell whether the irradiance sees other clouds than the plant, as a satellite does."""
    found = by_irradiance(day, kind)
    if not found or has_sensor(day, "poa_global"):
        return False
    return not has_sensor(day, "ghi") or bool(found.table.noise.mean() > _DISTANT_NOISE)


def _first_ratio(day: Day, kind: str) -> Floats:
    """Return each asset's output at 1,000 W/m² and 25 °C: fitted on today, or else as rated."""
    allowed, measured = exposure(day, kind), output(day, kind)
    free = activity(day, kind).alive & ~clipped(day, kind) & ~ordered_down(day, kind)
    free &= ~export(day).at_limit[:, None] & (allowed.yield_ >= _CALIBRATION_YIELD)
    fitted = quantile(where(measured.values / allowed.yield_, free), _UNSHADED)
    rated = where(day[kind].group.attribute("dc_kw") * np.float32(1000), measured.in_watts)
    doubtful = np.isnan(fitted) | ((fitted < _LEAST_CREDIBLE_RATIO * rated) & allowed.in_plane)
    return np.where(doubtful, rated * np.float32(FULL_SUN_YIELD), fitted)
