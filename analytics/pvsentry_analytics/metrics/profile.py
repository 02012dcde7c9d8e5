"""Publishes `profile`: what the site file says of each producer, and what has been learned of it."""

import numpy as np

from pvsentry_analytics.engine import AssetFrame, Day
from pvsentry_analytics.expected_power.irradiance import by_irradiance
from pvsentry_analytics.expected_power.peers import by_peers, orientation_groups
from pvsentry_analytics.expected_power.shade import shade_map
from pvsentry_analytics.nanops import Floats, all_unknown, fillna, where
from pvsentry_analytics.plant.export import export
from pvsentry_analytics.plant.grid import grid_voltage
from pvsentry_analytics.plant.limits import limits
from pvsentry_analytics.plant.logger import deadband, interval
from pvsentry_analytics.plant.output import (
    DAYS_WORKED,
    OUTPUT_CHANNELS,
    capacity,
    is_hybrid,
    output,
    producers,
    rated_watts,
)
from pvsentry_analytics.plant.planes import is_fitted, is_given, planes
from pvsentry_analytics.plant.sky import TRACKER, learned_longitude

# Both are empirical.
_EVERY_DAYS = 7
_FEW = 100  # assets, whose profile can be written on every run


def publish(day: Day) -> None:
    """Publish `profile` weekly, on an asset's first day, and for a small plant's day in progress."""
    unfinished = len(day.times) < day.time_index.rows_through(day.time_index.stop)
    due = [
        assets
        for assets in producers(day)
        if day.number % _EVERY_DAYS == 0
        or (unfinished and len(assets.ids) <= _FEW)
        or all_unknown(day.recall(assets, DAYS_WORKED))
    ]
    for assets in due:
        day.publish("profile", assets, _build(day, assets) | _learned(day, assets))
    if due:
        grid = grid_voltage(day)
        site = {
            "export_limit_w": export(day).limit,
            "grid_voltage": grid.nominal if grid else np.nan,
            "longitude": np.nan if day.site.info.longitude else learned_longitude(day),
        }
        day.publish("profile", day.whole_site, {k: np.array([v], float) for k, v in site.items()})


def _build(day: Day, assets: AssetFrame) -> dict[str, Floats]:
    kind, orientations = assets.kind, planes(day, assets.kind)
    known = is_given(assets) | is_fitted(day, assets)
    tracks = np.array([one == TRACKER for one in orientations])
    tilt, azimuth = where(np.array(orientations).T, known & ~tracks)
    able = capacity(day, kind)
    fields = {
        "size_w": rated_watts(assets),
        "peak_w": where(able.values[-1], output(day, kind).in_watts & able.worked[-1]),
        "tilt": tilt,
        "azimuth": azimuth,
        "tracking": where(tracks.astype(np.float32), known),
        "plane_fitted": where((~is_given(assets)).astype(np.float32), known),
    }
    if kind == "inverter":
        fields |= {"clipping_w": limits(day).ceiling, "hybrid": is_hybrid(day).astype(np.float32)}
    return fields


def _learned(day: Day, assets: AssetFrame) -> dict[str, Floats]:
    kind, size = assets.kind, len(assets.ids)
    peers = np.zeros(size)
    for orientation_group in orientation_groups(day, kind).members:
        peers[orientation_group] = len(orientation_group) - 1
    fields = {
        "siblings": peers,
        "interval_s": np.full(size, interval(day, assets, *OUTPUT_CHANNELS)),
        "deadband_a": deadband(day, assets, "dc_current"),
        "deadband_w": fillna(deadband(day, assets, "ac_power"), deadband(day, assets, "dc_power")),
        "counter_step_wh": output(day, kind).step_wh,
    }
    for name, found in (("sibling", by_peers(day, kind)), ("weather", by_irradiance(day, kind))):
        if found:
            fields[f"{name}_scatter"] = where(found.table.day_sigma[0], found.table.days[0] > 1)
            fields["shaded_hours"] = (shade_map(day, kind) < 1).sum(axis=0) / 2
    return fields
