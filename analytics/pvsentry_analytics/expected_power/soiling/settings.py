"""The soiling settings, which any asset may have of its own."""

import numpy as np

from pvsentry_analytics.engine import AssetFrame, Day, cached_per_site
from pvsentry_analytics.nanops import Floats


def dusty_assets(day: Day) -> AssetFrame:
    """Return the strings, or else the inverters or controllers. Each inherits its parents' settings."""
    frames = (day[kind] for kind in ("string", "inverter", "controller"))
    return next((assets for assets in frames if assets.ids), day.whole_site)


@cached_per_site
def of_each(day: Day, name: str) -> Floats:
    """Return a setting for each of the `dusty_assets`."""
    return dusty_assets(day).group.threshold(name)


@cached_per_site
def of_plant(day: Day, name: str) -> float:
    """Return a plant-wide setting: the median of the weather stations' own, or else of the assets'."""
    own = [one.thresholds.get(name) for one in day.site.assets.values() if one.kind == "weather"]
    return float(np.median([value for value in own if value is not None] or of_each(day, name)))
