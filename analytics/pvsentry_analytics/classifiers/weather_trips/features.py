"""The weather and power inputs of the nuisance-fault study, set against a site's own limits."""

import numpy as np

from pvsentry_analytics.nanops import Floats, delayed, fillna

LABELS = ("healthy", "snow", "humidity", "cloud", "soiling", "high_temperature")
WORDING = {
    "heat_margin": "the air may be {:+.1f} K from the temperature at which inverters trip",
    "damp_margin": "humidity may be {:+.0f} points from that at which inverters trip",
    "irradiance": "irradiance is {:.0f} W/m²",
    "light_share": "the light is {:.0%} of its peak in the last hour",
    "output_share": "output was {:.0%} of what the light allows",
}
LEAST_IRRADIANCE = 50.0  # W/m²
LIKELY = 0.1  # half the chance that damp trips an inverter, which is the least of the causes
_LEAST_PEAK = 300.0  # W/m²; light that fades from less than this is dusk, not cloud
SUDDEN_CLOUD = 0.3  # of the light in the last hour, as in the study
_TREND_SECONDS = 1800


def light_share(irradiance: Floats, seconds: float) -> Floats:
    """Return irradiance over its peak in the last hour, given the length of a step."""
    peak, covered, steps = irradiance.astype(np.float64), 1, round(3600 / seconds) + 1
    while covered < steps:
        more = min(covered, steps - covered)
        peak[more:] = np.fmax(peak[more:], peak[:-more])
        covered += more
    return np.where(peak >= _LEAST_PEAK, irradiance / np.maximum(peak, _LEAST_PEAK), 1)


def features(
    heat_margin: Floats,
    damp_margin: Floats,
    irradiance: Floats,
    output_share: Floats,
    seconds: float,
) -> Floats:
    """Take series over time. The margins are temperature and humidity minus the site's limits."""
    # Beyond these bounds nothing changes for a trip, and a model would only abstain.
    columns = (
        heat_margin.clip(-45, 5),
        damp_margin.clip(-25, 8),
        irradiance.clip(0, 1000),
        light_share(irradiance, seconds),
        output_share.clip(0, 1.05),
    )
    return np.stack(columns, axis=-1)


def ahead(margin: Floats, seconds: float) -> Floats:
    """Return a margin as it will be in half an hour, if it is rising as in the last."""
    rise = margin - delayed(margin, max(round(_TREND_SECONDS / seconds), 1))
    return np.asarray(margin + fillna(rise, 0).clip(0))
