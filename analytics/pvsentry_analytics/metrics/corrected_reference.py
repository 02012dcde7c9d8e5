"""Adds to the site's hourly figures what the temperature-corrected performance ratio needs."""

from dataclasses import replace

import numpy as np

from pvsentry_analytics.engine import SITE, Day
from pvsentry_analytics.metrics.periods import by_hour
from pvsentry_analytics.nanops import Floats, mean, total, where
from pvsentry_analytics.plant.output import output, producers
from pvsentry_analytics.plant.weather import exposure, weather
from pvsentry_analytics.scales import FULL_SUN


def publish(day: Day) -> None:
    """Publish `corrected_reference_wh`: `reference_wh` at the cells' temperature, not at 25 °C."""
    for position, found in enumerate(day.figures):
        if (found.name, found.kind) == ("hourly", SITE) and "reference_wh" in found.fields:
            corrected = found.fields["reference_wh"] * _temperature_factor(day)
            fields = {**found.fields, "corrected_reference_wh": corrected}
            day.figures[position] = replace(found, fields=fields)


def _temperature_factor(day: Day) -> Floats:
    """Return each hour's factor, weighted by the light; NaN if a lit step has no temperature."""
    kind = producers(day)[0].kind
    allowed, reported = exposure(day, kind), ~np.isnan(output(day, kind).values)
    warm = mean(where(allowed.yield_, reported & allowed.in_plane), axis=1)
    suns = where(np.maximum(weather(day, "poa_global"), 0) / np.float32(FULL_SUN), ~np.isnan(warm))
    blind = np.isnan(weather(day, "temp_module")) & np.isnan(weather(day, "temp_air")) & (suns > 0)
    steps = np.column_stack([where(warm, ~np.isnan(suns)), suns, blind.astype(np.float32)])
    warm, suns, unmeasured = total(by_hour(day, steps), 1).T
    return where(np.where(suns > 0, warm / suns, np.float32(1)), unmeasured == 0)[:, None]
