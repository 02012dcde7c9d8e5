"""The performance index: the median over the assets of measured over PVWatts output."""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine import AssetFrame, Day, state_array
from pvsentry_analytics.expected_power.expected import in_watts
from pvsentry_analytics.expected_power.shade import may_be_shaded
from pvsentry_analytics.expected_power.snow import snow_cover
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_of,
    all_unknown,
    count,
    fillna,
    median,
    middle,
    total,
    where,
)
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.bank import power_limited
from pvsentry_analytics.plant.limits import near_ceiling, ordered_down
from pvsentry_analytics.plant.output import has_output, output, producers
from pvsentry_analytics.plant.sunshine import SUNNY, clear_sky_index
from pvsentry_analytics.plant.voltage import standard_voltage
from pvsentry_analytics.plant.weather import exposure, irradiance_level
from pvsentry_analytics.scales import FAIR_LIGHT, FULL_SUN

# All of these are empirical.
_LEAST_SECONDS = 5400  # of usable readings, for a day to have an index
_OUTLIER = 1.04  # times the plant's index, above which an asset is taken to have been repaired
_REPAIR_MEMORY = 0.2  # share of the gap by which such an asset's size is raised each day

_FIRST_VOLTS = state_array("dirt.volts", "Working voltage at 25 °C on the first day")
_SIZE = state_array("dirt.size", "Output at a performance index of 1")


@dataclass(frozen=True)
class Index:
    """The plant's performance index and its parts, as arrays over the day's steps.

    Attributes:
        ratio: Output over `allowed`, 1 on the plant's first day; NaN where it says nothing of dust.
        allowed: PVWatts' output as a share of `size`.
        size: W at 1,000 W/m² and 25 °C of the assets that report; NaN if they report only current.
        power: Their output in W.
        daily: The median of `ratio`; NaN if the day had too little sunshine.
    """

    assets: AssetFrame
    ratio: Floats
    allowed: Floats
    size: Floats
    power: Floats
    daily: float


def performance_index(day: Day) -> Index | None:
    """Return the index, or None without power and irradiance in the modules' plane.

    It is a median over the assets, so an open string or a dead inverter leaves it alone.
    """
    if all_unknown(irradiance_level(day)) or (assets := _finest_assets(day)) is None:
        return None
    measured, weather = output(day, assets.kind), exposure(day, assets.kind)
    # Current hardly changes with temperature.
    allowed = np.where(measured.in_watts, weather.yield_, irradiance_level(day)[:, None] / FULL_SUN)
    allowed = where(allowed, weather.in_plane)
    gains = where(measured.values / allowed, _unhindered(day, assets) & (allowed >= FAIR_LIGHT))
    sizes = _sizes(day, assets, gains)
    reporting = ~np.isnan(measured.values + sizes)
    size, power = (
        total(where(in_watts(day, assets.kind, values), reporting), axis=1)
        for values in (sizes, measured.values)
    )
    ratio = median(gains / sizes, axis=1)
    # Modules and sensor weigh diffuse light differently, so only sunny days compare.
    daily = float(middle(ratio[~(clear_sky_index(day) < SUNNY)], least=day.rows(_LEAST_SECONDS)))
    if not np.isnan(daily):
        daily /= _voltage_kept(day, assets)
    return Index(assets, ratio, middle(allowed, axis=1), size, power, daily)


def _voltage_kept(day: Day, assets: AssetFrame) -> float:
    """Return the assets' median voltage at 25 °C over that of their first day; 1 if unknown.

    Dust lowers only the current, so the daily index is divided by this.
    """
    volts = where(standard_voltage(day, assets.kind), output(day, assets.kind).in_watts)
    first = fillna(day.recall(assets, _FIRST_VOLTS), volts)
    day.remember(assets, _FIRST_VOLTS, first)
    return float(fillna(middle(volts / first), 1))


def _finest_assets(day: Day) -> AssetFrame | None:
    frames = producers(day)
    if not frames:
        return day["controller"] if has_output(day, "controller") else None
    return frames[-1] if all_of(output(day, frames[-1].kind).in_watts) else frames[0]


def _unhindered(day: Day, assets: AssetFrame) -> Mask:
    kind = assets.kind
    busy = day.explained(assets, ignoring={"soiling"}) | snow_cover(day)[:, None]
    if kind == "controller":
        return np.asarray(activity(day, kind).alive & ~(busy | power_limited(day)))
    limited = near_ceiling(day, kind) | ordered_down(day, kind)
    limited = limited | may_be_shaded(day, kind)
    return np.asarray(activity(day, kind).alive & ~(busy | limited))


def _sizes(day: Day, assets: AssetFrame, gains: Floats) -> Floats:
    """Return each asset's output at an index of 1. It never falls, or it would absorb the dust."""
    today, known = middle(gains, least=day.rows(_LEAST_SECONDS)), day.recall(assets, _SIZE)
    level = median(today / known)
    if all_unknown(known):
        level = np.ones_like(level)
    sizes = fillna(known, today / level)
    # One that was faulty when it was first seen has since been repaired.
    repaired = (today / sizes > _OUTLIER * level) & (count(today) > 2)
    day.remember(
        assets, _SIZE, np.where(repaired, sizes + _REPAIR_MEMORY * (today / level - sizes), sizes)
    )
    return sizes
