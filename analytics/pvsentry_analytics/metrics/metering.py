"""Hourly figures from which reports work out the metered energy and adjust the budget."""

import numpy as np

from pvsentry_analytics.engine import SITE, AssetFrame, Day
from pvsentry_analytics.metrics.periods import Rollups, by_hour
from pvsentry_analytics.nanops import Floats, all_unknown, carried, fillna, mean, total, where
from pvsentry_analytics.plant.output import PRODUCERS, dc_kw
from pvsentry_analytics.plant.weather import has_irradiance, has_sensor, plane_irradiance
from pvsentry_analytics.scales import ONE_HOUR


def add_counters(day: Day, rollups: Rollups) -> None:
    """Add the counter readings of inverters and meters, and the meters' integrated power and price."""
    for assets in (day["inverter"], day["meter"]):
        if "energy_total" in assets:
            rollups.hourly[assets.kind]["counter_wh"] = _last_of_each_hour(day, assets)
    fields = {"energy_wh": "ac_power", "grid_wh": "grid_power"}
    meters = day["meter"]
    if "price" in meters:
        rollups.average(SITE, "price", day.price[:, None].astype(np.float32))
    rollups.integrate("meter", {f: meters[one] for f, one in fields.items() if one in meters})


def _last_of_each_hour(day: Day, assets: AssetFrame) -> Floats:
    """Return hours × assets. A reading on the hour closes the hour before, and zero is no reading."""
    counter = assets["energy_total"]
    readings = where(counter, assets.fresh("energy_total") & (counter > 0))
    earlier = np.vstack([readings[1:], assets.unknown[:1]])
    earlier[0] = fillna(earlier[0], readings[0])
    return np.asarray(carried(by_hour(day, earlier).swapaxes(0, 1))[-1])


def add_insolation(day: Day, rollups: Rollups) -> None:
    """Add the site's in-plane insolation [Wh/m²], also for steps in which no inverter reports.

    Arrays on several planes are weighted by `dc_kw`, or equally if one has none.
    """
    kinds = [kind for kind in (*PRODUCERS, "controller") if day[kind].ids]
    if not (kinds and has_irradiance(day)):
        return
    sizes = dc_kw(day, kinds[0])
    poa = plane_irradiance(day, kinds[0], np.ones_like(sizes) if np.isnan(sizes).any() else sizes)
    if not all_unknown(poa):
        # A step that the sensor missed is taken to be like the rest of its hour.
        hourly = mean(by_hour(day, poa[:, None]), 1)[:, 0]
        poa = fillna(poa, hourly.repeat(day.rows(ONE_HOUR))[: len(poa)])
        measured = has_sensor(day, "poa_global") or has_sensor(day, "ghi")
        rates = {"insolation_wh_m2": poa, "modelled_insolation_wh_m2": poa * (not measured)}
        rollups.integrate(SITE, {name: values[:, None] for name, values in rates.items()})


def site_sum(values: Floats) -> Floats:
    """Return the sum over the assets as one column; NaN where none is known."""
    return values if values.shape[1] == 1 else total(values, axis=1)[:, None]
