"""Energy that the steps lack: daily totals, and what counters gained during gaps."""

import numpy as np

from pvsentry.times import HOUR
from pvsentry_analytics.engine import SITE, AssetFrame, Day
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
        hours = np.float32(day.hours)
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
    if _has_totals(day["meter"]):
        daily["meter"]["energy_wh"] = _with_totals(day["meter"], daily["meter"].get("energy_wh"))
    if _has_totals(inverters):
        stepwise = daily["inverter"].get("energy_wh")
        daily["inverter"]["energy_wh"] = whole = _with_totals(inverters, stepwise)
        is_by_strings = stepwise is None or all_unknown(stepwise)
        counted = daily[SITE].get("energy_wh", np.nan) if is_by_strings else np.nan
        daily[SITE]["energy_wh"] = np.fmax(counted, total(whole[:, None]))


def _has_totals(assets: AssetFrame) -> bool:
    return "energy_day" in assets or "energy_spread" in assets


def _with_totals(assets: AssetFrame, stepwise: Floats | None) -> Floats:
    """Return each asset's energy [Wh] of the day, given that of its steps."""
    # A day's total covers its steps too, and a share of a gap is what they lack. A share of a
    # month, which is at midnight, counts only where nothing finer is known.
    shares, of_day = assets["energy_spread"], total(assets["energy_day"])
    of_month = where(shares[0], np.isnan(of_day))
    first = of_month if stepwise is None else fillna(stepwise, of_month)
    return np.fmax(total(np.vstack([first, shares[1:]])), of_day)
