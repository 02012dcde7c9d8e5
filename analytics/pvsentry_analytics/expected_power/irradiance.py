"""Irradiance as a reference: measured at the plant or modelled, and turned into power by PVWatts."""

import numpy as np

from pvsentry_analytics.engine import SLOTS, Day, cached_per_readings, state_array
from pvsentry_analytics.expected_power.baseline import Reference, Source, table_of
from pvsentry_analytics.nanops import Floats, all_unknown, quantile, where
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.limits import is_limited
from pvsentry_analytics.plant.output import FULL_SUN_YIELD, has_output, output
from pvsentry_analytics.plant.planes import seasonal_change
from pvsentry_analytics.plant.review import reviewed
from pvsentry_analytics.plant.sky import LEVEL
from pvsentry_analytics.plant.sunshine import slot_skies
from pvsentry_analytics.plant.weather import exposure, has_sensor, irradiance_level, same_planes
from pvsentry_analytics.scales import KILO, UNSHADED, WEAK_LIGHT

# All of these are empirical.
_FIRST_SIGMA_IN_PLANE, _FIRST_SIGMA_ELSEWHERE = 0.03, 0.06
_DISTANT_NOISE = 0.12  # σ of a half hour
_LEAST_CREDIBLE_RATIO = 0.7  # of rated power; a plant that does worse is faulty

_SOURCE = Source("irradiance")


@cached_per_readings
def by_irradiance(day: Day, kind: str) -> Reference | None:
    """Return the irradiance as a reference for each asset's output, or None without any."""
    if not is_judged_by_weather(day, kind) or all_unknown(irradiance_level(day)):
        return None
    signal = exposure(day, kind).yield_
    sigma = _FIRST_SIGMA_IN_PLANE if has_sensor(day, "poa_global") else _FIRST_SIGMA_ELSEWHERE
    table = table_of(day, day[kind], _SOURCE, sigma, lambda: _first_ratio(day, kind))
    change = None if "poa_global" in day["weather"] else _against_level(day, kind)
    return Reference(_SOURCE, table, signal, signal * table.ratio(day), slot_skies(day), change)


def is_judged_by_weather(day: Day, kind: str) -> bool:
    """Tell whether a kind of asset is compared with references outside the plant.

    Three or more strings on one plane outvote a faulty one, and what they share shows at their
    inverters.
    """
    alike = len(day[kind].ids) > 2 and len(same_planes(day[kind])) == 1
    return not (kind == "string" and alike and has_output(day, "inverter"))


@reviewed(state_array("season.level", "The daily change against a level sensor", SLOTS))
def _against_level(day: Day, kind: str) -> Floats:
    return seasonal_change(day, kind, LEVEL) * ~exposure(day, kind).in_plane


def is_distant(day: Day, kind: str) -> bool:
    """Tell whether the irradiance sees other clouds than the plant, as a satellite does."""
    found = by_irradiance(day, kind if is_judged_by_weather(day, kind) else "inverter")
    if not found or has_sensor(day, "poa_global"):
        return False
    return not has_sensor(day, "ghi") or bool(found.table.noise.mean() > _DISTANT_NOISE)


def _first_ratio(day: Day, kind: str) -> Floats:
    """Return each asset's output at 1,000 W/m² and 25 °C: fitted on today, or else as rated."""
    allowed, measured = exposure(day, kind), output(day, kind)
    free = activity(day, kind).alive & ~is_limited(day, kind) & (allowed.yield_ >= WEAK_LIGHT)
    fitted = quantile(where(measured.values / allowed.yield_, free), UNSHADED)
    rated = where(day[kind].group.attribute("dc_kw") * np.float32(KILO), measured.in_watts)
    doubtful = np.isnan(fitted) | ((fitted < _LEAST_CREDIBLE_RATIO * rated) & allowed.in_plane)
    return np.where(doubtful, rated * np.float32(FULL_SUN_YIELD), fitted)
