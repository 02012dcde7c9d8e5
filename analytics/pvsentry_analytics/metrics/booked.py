"""The day's energy where steps do not hold it all: totals by day, and what counters made in gaps."""

import numpy as np

from pvsentry.times import HOUR
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.layout import SITE
from pvsentry_analytics.nanops import Floats, all_unknown, any_of, fillna, total, where
from pvsentry_analytics.plant.output import dc_power


def _rest_of_interval(day: Day) -> Floats:
    """Return the Wh for which the very last readings stand, beyond the step in which the day ends."""
    inverters, left = day["inverter"], day.time_index.stop - day.times[-1] - day.time_index.step
    if not left or len(day.times) < 2:
        return np.zeros(len(inverters.ids), np.float32)
    fresh = inverters.fresh("ac_power")
    spans = np.argmax(fresh[-2::-1], axis=0) * day.time_index.step
    hours = np.where(fresh[-1] & (spans < HOUR), np.minimum(spans, left) / HOUR, 0)
    return np.asarray(fillna(inverters["ac_power"][-1], 0) * hours, np.float32)


def add_booked_energy(day: Day, daily: dict[str, dict[str, Floats]]) -> None:
    """Complete `energy_wh` in the daily fields of the inverters and of the site, by kind."""
    inverters = day["inverter"]
    if day["controller"].ids and "energy_wh" not in daily.get("inverter", ()):
        # Off the grid, the array's output passes through charge controllers and no inverter. They
        # also count the time in which they limit the strings, whose readings are then set aside.
        hours = np.float32(day.seconds / 3600)
        measured = total(total(dc_power(day, "controller"))[:, None]) * hours
        if not np.isnan(measured[0]):
            daily[SITE]["energy_wh"] = np.fmax(measured, daily[SITE].get("energy_wh", np.nan))
    if (
        "ac_power" in inverters
        and "energy_wh" in daily.get(SITE, ())
        and any_of(rest := _rest_of_interval(day))
    ):
        for kind, more in (("inverter", rest), (SITE, rest.sum())):
            daily[kind]["energy_wh"] = daily[kind]["energy_wh"] + more
    if "energy_day" not in inverters and "energy_spread" not in inverters:
        return
    unknown = np.full(len(inverters.ids), np.nan, np.float32)
    stepwise = daily["inverter"].get("energy_wh", unknown)
    # A day's total covers its steps too, and a share of a gap is what they lack. A share of a
    # month, which is at midnight, counts only where nothing finer is known.
    shares, of_day = inverters["energy_spread"], total(inverters["energy_day"])
    of_month = where(shares[0], np.isnan(of_day))
    pieced = total(np.vstack([fillna(stepwise, of_month), shares[1:]]))
    whole = np.fmax(pieced, of_day)
    daily["inverter"]["energy_wh"] = whole
    counted = daily[SITE].get("energy_wh", unknown[:1]) if all_unknown(stepwise) else unknown[:1]
    daily[SITE]["energy_wh"] = np.fmax(counted, total(whole[:, None]))
