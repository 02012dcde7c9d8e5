"""The dust sensor: a light sensor under glass that gathers dust as the modules do."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pvsentry_analytics.engine import Day, state_array, state_note
from pvsentry_analytics.expected_power.soiling import regression
from pvsentry_analytics.expected_power.soiling.index import Index
from pvsentry_analytics.expected_power.soiling.regression import ALLOWED, DAY, POWER, READING, SUNS
from pvsentry_analytics.expected_power.soiling.settings import of_plant
from pvsentry_analytics.nanops import Floats, mean, where
from pvsentry_analytics.plant.weather import irradiance_level, weather
from pvsentry_analytics.scales import FEW, FULL_SUN, HALF_HOUR, ONE_DAY

HEALTHY, DUST, FAULT = range(3)
_CHANNELS = ("poa_soiled", "illuminance")
# All of these are empirical.
_SAMPLE_SECONDS = HALF_HOUR
_KEPT = {"clean": 60, "all": 1500}  # samples: the last few clean days, and about three months
_CLEANER_THAN_CLEAN = 1.025  # of clean light; the sky's colour moves a lux sensor by less
_WAS_CLEANED_TOO = 0.97  # of clean light; with less, the cleaning missed the sensor's glass
_CLEAN_POWER = 0.95  # of P_o; with less, the rain did not clean the modules
UNEVEN_DUST = 1 / 3  # of the glass's loss, by which the modules' may differ
_LEAST_CREDIBLE = 0.2  # of the light; darker glass is covered, or the sensor is dead

_SAMPLES = state_array("dust", "Rows for the dust regression")

_FIT = state_note("dust", "A dust channel's samples, and the equation fitted to them")


@dataclass(frozen=True)
class Dust:
    """The dust regression's results at each step. Powers are per unit of the plant's size.

    Attributes:
        power: The measured power, P.
        clean: The predicted clean power, P_o.
        dusty: The predicted dusty power, P_d.
        ratio: The soiling ratio.
        verdict: `HEALTHY`, `DUST` or `FAULT`; NaN where the step is not judged.
        notes: The calibration, and the fit or what is lacking for one.
    """

    power: Floats
    clean: Floats
    dusty: Floats
    ratio: Floats
    verdict: Floats
    notes: dict[str, Any]


def dust(day: Day, index: Index) -> Dust | None:
    """Return today's predictions, or None if there is no dust sensor or it is not calibrated."""
    if (channel := _channel(day)) is None:
        return None
    notes = day.note(_FIT.of(channel))
    if not notes:
        if len(today := _samples(day, index, channel)) < FEW:
            return None
        notes = _refitted(day, {"calibration": regression.calibrate(today)}, today)
    x1, calibration = irradiance_level(day) / FULL_SUN, notes["calibration"]
    x2 = regression.through_dust(calibration, weather(day, channel))
    x2 = where(x2, (x2 > _LEAST_CREDIBLE * x1) & (x1 >= day.threshold("good_light")))
    clean = where(regression.clean_power(calibration, index.allowed), ~np.isnan(x2))
    dusty = clean - regression.power_loss(notes.get("fit"), x1, x2, clean)
    ratio = regression.soiling_ratio(notes.get("fit"), x1, x2)
    power, near = index.power / index.size, of_plant(day, "dust_tolerance") * clean
    verdict = np.select([power >= clean - near, power >= dusty - near], [HEALTHY, DUST], FAULT)
    judged = ~np.isnan(power + dusty) & (~np.isnan(index.ratio) | (verdict != FAULT))
    return Dust(power, clean, dusty, ratio, where(verdict, judged), notes)


def learn_dust(day: Day, index: Index, *, cleaned: bool) -> None:
    """Keep today's samples, calibrate anew if the glass is clean, and refit when that is due."""
    if (channel := _channel(day)) is None:
        return
    if len(today := _samples(day, index, channel)) < FEW:
        return
    notes = dict(day.note(_FIT.of(channel)))
    light, power = _against_clean(today, notes["calibration"]) if notes else (np.inf, np.inf)
    light_today, power_today = np.median(light), np.median(power)
    if light_today > _CLEANER_THAN_CLEAN:  # what passed for clean was not
        notes["calibration"] = regression.calibrate(
            _store(day, f"{channel}.clean", today, anew=True)
        )
    elif cleaned and light_today > _WAS_CLEANED_TOO and power_today > _CLEAN_POWER:
        notes["calibration"] = regression.calibrate(_store(day, f"{channel}.clean", today))
    light, power = _against_clean(today, notes["calibration"])
    # A fault, or a wash that missed the glass, says nothing of what dust costs.
    related = abs(power - light) < of_plant(day, "dust_tolerance") + UNEVEN_DUST * (1 - light)
    samples = _store(day, f"{channel}.all", today[related])
    refitted = _refitted(day, notes, samples)
    day.note(_FIT.of(channel)).clear()
    day.note(_FIT.of(channel)).update(refitted)


def fit_figures(day: Day) -> dict[str, float]:
    """Return the fields of `dust_fit`: the model in force, or what is missing for one."""
    if not (notes := day.note(_FIT.of(str(_channel(day))))):
        return {}
    fields = {**notes["calibration"], "fitted": float("fit" in notes)}
    fields |= {f"missing_{name}": more for name, more in notes["lacking"].items()}
    if fit := notes.get("fit"):
        fields |= {name: fit[name] for name in ("r_squared", "holdout_error")}
        rows = zip(regression.TERMS, fit["coefficients"], fit["intervals"], strict=True)
        for term, value, (low, high) in rows:
            fields |= {term: value, f"{term}_low": low, f"{term}_high": high}
    return fields


def _channel(day: Day) -> str | None:
    return next((name for name in _CHANNELS if name in day["weather"]), None)


def _samples(day: Day, index: Index, channel: str) -> Floats:
    """Return the means of today's usable half hours."""
    steps = np.column_stack([
        np.full(len(day.times), day.time_index.day.toordinal()),
        irradiance_level(day) / FULL_SUN,
        weather(day, channel),
        index.allowed,
        index.ratio * index.allowed,
    ])  # fmt: skip
    steps = where(steps, np.asarray((steps > 0).all(axis=1, keepdims=True)))
    rows = day.rows(_SAMPLE_SECONDS)
    means = np.stack([mean(steps[first : first + rows]) for first in range(0, len(steps), rows)])
    return np.asarray(means[~np.isnan(means[:, DAY])], np.float64)


def _against_clean(samples: Floats, calibration: dict[str, float]) -> tuple[Floats, Floats]:
    """Return the shares of clean light and of clean power that samples show."""
    return (
        regression.through_dust(calibration, samples[:, READING]) / samples[:, SUNS],
        samples[:, POWER] / regression.clean_power(calibration, samples[:, ALLOWED]),
    )


def _store(day: Day, name: str, samples: Floats, *, anew: bool = False) -> Floats:
    """Add samples to those remembered under a name, and return all of them."""
    most = _KEPT[name.rpartition(".")[2]]
    stored = replace(_SAMPLES.of(name), shape=(most, len(regression.COLUMNS)))
    earlier = day.recall(day.whole_site, stored)[..., 0]
    rows = np.concatenate([earlier * (np.nan if anew else 1), samples])[-most:]
    day.remember(day.whole_site, stored, rows[..., None].astype(np.float32))
    return np.asarray(rows[~np.isnan(rows[:, DAY])], np.float64)


def _refitted(day: Day, notes: dict[str, Any], samples: Floats) -> dict[str, Any]:
    """Fit on schedule, or once dust outgrows the fit. A refusal leaves the earlier fit in force."""
    today = day.time_index.day.toordinal()
    if fit := notes.get("fit"):
        recent = (today - notes["fitted_on"]) * ONE_DAY < of_plant(day, "dust_refit")
        if recent and regression.covers(fit, samples, notes["calibration"]):
            return notes
    notes = notes | {"lacking": regression.shortcomings(samples, notes["calibration"])}
    if notes["lacking"]:
        return notes
    return notes | {"fit": regression.fit_loss(samples, notes["calibration"]), "fitted_on": today}
