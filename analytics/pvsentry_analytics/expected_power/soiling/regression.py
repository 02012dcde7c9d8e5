"""The regressions of Lu et al. (2024), fitted to one site.

Irradiance is in suns (1,000 W/m²) and power per unit of the plant's size, so a fit holds for any
part of the plant. Samples are rows of `COLUMNS`. In the paper's symbols, x1 is the irradiance and x2
the dust sensor's reading, P_o is the clean power, P_L the loss and P_d the dusty power.

It assumes that the sensor's glass gathers dust in proportion to the modules, and that the
pyranometer is kept clean. Dust that lies unevenly, as along the frames, costs more than it shows.
"""

from typing import Any

import numpy as np

from pvsentry_analytics.nanops import Floats
from pvsentry_analytics.scales import FEW, FULL_SUN, MANY

COLUMNS = DAY, SUNS, READING, ALLOWED, POWER = range(5)
TERMS = ("constant", "x1", "x2", "x1_squared", "x1_x2", "x2_squared")
# The terms are the paper's. All of the following are empirical.
_LEAST_SAMPLES = 30
_LEAST_LIGHT_RANGE = 0.3  # suns
_LEAST_DUST_RANGE = 0.03  # three times the daily wander of a lux sensor
_HELD_OUT = 0.25  # of the days
_BEYOND_RANGE = 0.02  # of dust; a quadratic is not to be trusted far from its data
_BEYOND_LIGHT = 0.05  # suns, likewise
_TELLING_DUST = 0.045  # at which the fitted slope counts as much as a slope of 1
_CREDIBLE_SLOPE = (0.5, 1.5)  # loss of power for each loss of light through the glass
_LINE_SAMPLES = 6  # the fewest that fix an intercept
_LINE_RANGE = 0.4  # of the greatest value, to fix an intercept
_SHADOWED = 0.06  # departure from the usual ratio that noise does not reach


def calibrate(clean: Floats) -> dict[str, float]:
    """Return the sensor's offset and slope, and P_o's gain and K, fitted on clean days' samples."""
    lux_offset, lux_slope = _line(clean[:, READING], clean[:, SUNS])
    if len(np.unique(clean[:, DAY])) < FEW:
        lux_offset, lux_slope = 0.0, float(np.median(clean[:, SUNS] / clean[:, READING]))
    k, gain = _line(clean[:, ALLOWED], clean[:, POWER])
    return {"lux_offset": lux_offset, "lux_slope": lux_slope, "k": k, "gain": gain}


def through_dust(calibration: dict[str, float], reading: Floats) -> Floats:
    """Return x2 [suns]: the dust sensor's reading on the pyranometer's scale."""
    return calibration["lux_offset"] + calibration["lux_slope"] * reading


def clean_power(calibration: dict[str, float], allowed: Floats) -> Floats:
    """Return P_o, the clean power per unit of size, given PVWatts' output in the same unit."""
    return calibration["k"] + calibration["gain"] * allowed


def soiling_ratio(fit: dict[str, Any] | None, x1: Floats, x2: Floats) -> Floats:
    """Return the share of clean power that is left, in proportion to the light that the glass loses.

    Six free terms predict power better, but understate dust: they discount a noisy sensor.
    """
    return 1 - (fit["loss_per_dust"] if fit else 1) * (1 - x2 / x1)


def power_loss(fit: dict[str, Any] | None, x1: Floats, x2: Floats, clean: Floats) -> Floats:
    """Return P_L per unit of size: by the fit within its range, and else by the soiling ratio."""
    proportional = clean * (1 - soiling_ratio(fit, x1, x2))
    if not fit:
        return proportional
    dust = 1 - x2 / x1
    inside = (abs(x1 - np.clip(x1, *fit["light_range"])) < _BEYOND_LIGHT) & (
        abs(dust - np.clip(dust, *fit["dust_range"])) < _BEYOND_RANGE
    )
    return np.where(inside, _terms(x1, x2) @ fit["coefficients"], proportional)


def covers(fit: dict[str, Any], samples: Floats, calibration: dict[str, float]) -> bool:
    """Return whether a fit's range of dust extends to the dustiest day of the samples."""
    return bool(_ranges(samples, calibration)[1][1] < fit["dust_range"][1] + _BEYOND_RANGE)


def shortcomings(samples: Floats, calibration: dict[str, float]) -> dict[str, float]:
    """Return the further days, samples and ranges that a fit needs; empty if the samples suffice."""
    light, dust = _ranges(samples, calibration) if len(samples) else ((0, 0), (0, 0))
    lacking = {
        "days": MANY - len(np.unique(samples[:, DAY])),
        "samples": _LEAST_SAMPLES - len(samples),
        "irradiance_range": FULL_SUN * (_LEAST_LIGHT_RANGE - (light[1] - light[0])),
        "dust_range": _LEAST_DUST_RANGE - (dust[1] - dust[0]),
    }
    return {name: float(more) for name, more in lacking.items() if more > 0}


def refusal(lacking: dict[str, float]) -> str:
    """Return the result of `shortcomings` as a sentence."""
    wording = {
        "days": "{:.0f} more days with sunshine",
        "samples": "{:.0f} more half hours of sunshine",
        "irradiance_range": "a range of irradiance wider by {:.0f} W/m²",
        "dust_range": "a range of dust wider by {:.1%}",
    }
    return "not fitted: it needs " + ", ".join(wording[k].format(v) for k, v in lacking.items())


def fit_loss(samples: Floats, calibration: dict[str, float]) -> dict[str, Any]:
    """Return the fit of P_L on all samples, with the error on later days of a fit on earlier ones."""
    from statsmodels.regression.linear_model import OLS

    x1, x2 = samples[:, SUNS], through_dust(calibration, samples[:, READING])
    clean = clean_power(calibration, samples[:, ALLOWED])
    loss, terms, days = clean - samples[:, POWER], _terms(x1, x2), samples[:, DAY]
    later = days > np.quantile(np.unique(days), 1 - _HELD_OUT, method="lower")
    predicted = OLS(loss[~later], terms[~later]).fit().predict(terms[later])
    # A day's samples share their errors, so the intervals count days and not samples.
    result = OLS(loss, terms).fit(cov_type="cluster", cov_kwds={"groups": days.astype(int)})
    light, dust = _ranges(samples, calibration)
    slope = np.clip(OLS(loss, clean * (1 - x2 / x1)).fit().params[0], *_CREDIBLE_SLOPE)
    # Over a little dust the slope is mostly weather, so it is shrunk towards 1.
    trust = 1 / (1 + _TELLING_DUST**2 / np.mean((1 - x2 / x1) ** 2))
    return {
        "coefficients": result.params.tolist(),
        "intervals": np.nan_to_num(result.conf_int()).tolist(),
        "r_squared": float(np.nan_to_num(result.rsquared, neginf=0)),
        "holdout_error": float(np.mean(abs(predicted - loss[later]) / clean[later])),
        "loss_per_dust": float(1 + trust * (slope - 1)),
        "light_range": light,
        "dust_range": dust,
    }


def _terms(x1: Floats, x2: Floats) -> Floats:
    return np.column_stack([np.ones_like(x1), x1, x2, x1**2, x1 * x2, x2**2])


def _ranges(samples: Floats, calibration: dict[str, float]) -> tuple[list[float], list[float]]:
    """Return the range of irradiance, and that of the daily dust level, which noise cannot widen."""
    dust = 1 - through_dust(calibration, samples[:, READING]) / samples[:, SUNS]
    daily = [float(np.median(dust[samples[:, DAY] == one])) for one in np.unique(samples[:, DAY])]
    return [float(samples[:, SUNS].min()), float(samples[:, SUNS].max())], [min(daily), max(daily)]


def _line(x: Floats, y: Floats) -> tuple[float, float]:
    """Return intercept and slope. Too narrow a range of light fixes only a line through zero."""
    from statsmodels.regression.linear_model import OLS

    if len(x) < _LINE_SAMPLES or np.ptp(x) < _LINE_RANGE * x.max():
        return 0.0, float(np.median(y / x))
    # Shadows on one sensor, and dust that settled in the course of the day, are left out.
    usual = abs(y / x / np.median(y / x) - 1) < _SHADOWED
    if usual.sum() < _LINE_SAMPLES:
        return 0.0, float(np.median(y / x))
    intercept, slope = OLS(y[usual], np.column_stack([np.ones_like(x), x])[usual]).fit().params
    return float(intercept), float(slope)
