"""The soiling settings, which any asset may have of its own."""

import numpy as np

from pvsentry_analytics.arrays import Floats
from pvsentry_analytics.engine.caching import fixed
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.panel import Panel


def dusty_assets(day: Day) -> Panel:
    """Return the finest assets that have modules. They inherit the settings of those above them."""
    panels = (day[kind] for kind in ("string", "inverter", "controller"))
    return next((panel for panel in panels if panel.ids), day.whole_site)


@fixed
def of_each(day: Day, name: str) -> Floats:
    """Return a setting for each of the `dusty_assets`."""
    return dusty_assets(day).group.threshold(name)


@fixed
def of_plant(day: Day, name: str) -> float:
    """Return a setting of the one model of the plant: a weather station's own, or most assets'."""
    own = [one.thresholds.get(name) for one in day.site.assets.values() if one.kind == "weather"]
    return float(np.median([value for value in own if value is not None] or of_each(day, name)))
