"""Publishes `profile`: what the site file says of each producer, and what has been learned of it."""

import numpy as np

from pvsentry_analytics.arrays import Floats, all_unknown, keep, otherwise
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.panel import Panel
from pvsentry_analytics.plant.export import export
from pvsentry_analytics.plant.families import families_of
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
from pvsentry_analytics.yardsticks.expected import by_siblings, by_weather

_EVERY_DAYS = 7
_FEW = 100  # assets, whose profile can be written on every run


def publish(day: Day) -> None:
    """Publish it weekly, on an asset's first day, and for a small plant on a day that is not over."""
    unfinished = len(day.times) < day.grid.rows_through(day.grid.stop)
    due = [
        panel
        for panel in producers(day)
        if day.number % _EVERY_DAYS == 0
        or (unfinished and len(panel.ids) <= _FEW)
        or all_unknown(day.recall(panel, DAYS_WORKED))
    ]
    for panel in due:
        day.publish("profile", panel, _build(day, panel) | _habits(day, panel))
    if due:
        grid = grid_voltage(day)
        site = {
            "export_limit_w": export(day).limit,
            "grid_voltage": grid.nominal if grid else np.nan,
            "longitude": np.nan if day.site.info.longitude else learned_longitude(day),
        }
        day.publish("profile", day.whole_site, {k: np.array([v], float) for k, v in site.items()})


def _build(day: Day, panel: Panel) -> dict[str, Floats]:
    kind, facing = panel.kind, planes(day, panel.kind)
    known = is_given(panel) | is_fitted(day, panel)
    tracks = np.array([one == TRACKER for one in facing])
    tilt, azimuth = keep(np.array(facing).T, known & ~tracks)
    able = capacity(day, kind)
    fields = {
        "size_w": rated_watts(panel),
        "peak_w": keep(able.values[-1], output(day, kind).in_watts & able.worked[-1]),
        "tilt": tilt,
        "azimuth": azimuth,
        "tracking": keep(tracks.astype(np.float32), known),
        "plane_fitted": keep((~is_given(panel)).astype(np.float32), known),
    }
    if kind == "inverter":
        fields |= {"clipping_w": limits(day).ceiling, "hybrid": is_hybrid(day).astype(np.float32)}
    return fields


def _habits(day: Day, panel: Panel) -> dict[str, Floats]:
    kind, size = panel.kind, len(panel.ids)
    siblings = np.zeros(size)
    for family in families_of(day, kind):
        siblings[family] = len(family) - 1
    fields = {
        "siblings": siblings,
        "interval_s": np.full(size, interval(day, panel, *OUTPUT_CHANNELS)),
        "deadband_a": deadband(day, panel, "dc_current"),
        "deadband_w": otherwise(deadband(day, panel, "ac_power"), deadband(day, panel, "dc_power")),
        "counter_step_wh": output(day, kind).step_wh,
    }
    for name, found in (("sibling", by_siblings(day, kind)), ("weather", by_weather(day, kind))):
        if found:
            fields[f"{name}_scatter"] = found.usual.scatter
            fields["shaded_hours"] = found.usual.dim.sum(axis=0) / 2
    return fields
