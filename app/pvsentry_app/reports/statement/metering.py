"""The energy to invoice: by the revenue meter, else the inverters' counters, else their power."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvsentry.times import DAY, now
from pvsentry_app.reports.axes import Span
from pvsentry_app.reports.statement.hours import Hourly, Hours
from pvsentry_app.reports.traces import Traces
from pvsentry_influx import schema

LONGEST_GAP = 62 * DAY  # beyond the period, in which a counter's reading is looked for
_MARGINS = (14 * DAY, 2 * DAY)
_JUMP = 3  # times the highest usual power, above which a counter's gain is not believed; empirical
_AGREEMENT = 0.1  # of a production meter with the inverters; empirical


@dataclass(frozen=True)
class Counters:
    """The hourly counter readings [Wh] of each kind of asset, and the span that they need."""

    span: Span
    readings: dict[str, pd.DataFrame]


def read_counters(traces: Traces, span: Span) -> Counters:
    """Read the counters around a span, far enough to bridge a gap at either end."""
    wanted, readings = [span[0] - _MARGINS[0], span[1] + _MARGINS[1]], {}
    near = wanted[0], wanted[1]
    for kind in (one for one in ("inverter", "meter") if traces.layout.groups[one].ids):
        table = traces.records.across(schema.HOURLY, kind, "counter_wh", near)
        sides = [table[table.index < span[0]], table[table.index >= span[1]]]
        if table.empty or any(side.isna().all().any() for side in sides[: 1 + (span[1] < now())]):
            far = span[0] - LONGEST_GAP, span[1] + LONGEST_GAP
            table = traces.records.across(schema.HOURLY, kind, "counter_wh", far)
            for _, column in table.items():
                times = column.dropna().index
                wanted[0] = min([wanted[0], *times[times < span[0]][-1:]])
                wanted[1] = max([wanted[1], *(times[times >= span[1]][:1] + 1)])
        readings[kind] = table
    return Counters((int(wanted[0]), int(wanted[1])), readings)


def counted(
    hours: Hours, counter: Hourly, power: Hourly, daylight: Hourly, rated_w: float = 0
) -> Hourly:
    """Return the energy [Wh] of each hour by a counter; NaN where the counter proves nothing.

    The gain between two readings is exact, and is shared among the hours between them: first as
    the power says, and the rest by daylight. A counter that falls was reset or replaced, and counts
    from zero again. A gain that the asset could not have produced is left out.

    Args:
        counter: The reading [Wh] at the end of each hour, or NaN. It may restart every day.
        power: The integrated power [Wh] of each hour, or NaN.
        daylight: Each hour's usual share of its day's energy.
        rated_w: The asset's size, if it is known.
    """
    read = np.flatnonzero(~np.isnan(counter))
    # A counter that stands still may catch up later, so only its changes mark off the steps.
    rows = read[np.diff(counter[read], prepend=np.nan) != 0]
    days = len(set(hours.day[rows].tolist()))
    is_daily = np.count_nonzero(np.diff(counter[rows]) < 0) >= max(2, days / 3)
    if not is_daily and len(rows) > 2:
        before, here, after = counter[rows[:-2]], counter[rows[1:-1]], counter[rows[2:]]
        rows = rows[np.r_[True, (before > after) | ((before <= here) & (here <= after)), True]]
    energy = np.full(len(counter), np.nan)
    if len(rows) < 2:
        return energy
    inside = np.arange(rows[0] + 1, rows[-1] + 1)
    step = np.searchsorted(rows, inside) - 1
    gain, last_day = np.diff(counter[rows]), hours.day[rows[1:]]
    restarted = (gain < 0) | (is_daily & (np.diff(hours.day[rows]) > 0))
    kept = ~restarted[step] | (hours.day[inside] == last_day[step])
    inside, step = inside[kept], step[kept]
    known, light = np.fmax(power[inside], 0), daylight[inside]

    def by_step(values: Hourly) -> Hourly:
        return np.bincount(step, values, len(gain)).astype(np.float64)

    gain = np.where(restarted, np.maximum(counter[rows[1:]], by_step(known)), gain)
    peak_hours = 1 + by_step(light) / np.quantile(daylight, 0.98)
    peak = max(rated_w, known.max(), np.quantile(gain / peak_hours, 0.75, method="lower"))
    weights = light * np.where(known > 0, 1e-3, 1) + 1e-12
    explained = np.minimum(gain, by_step(known))
    shares = known * (explained / np.maximum(by_step(known), 1e-9))[step]
    shares += weights * ((gain - explained) / by_step(weights))[step]
    energy[inside] = np.where((gain <= _JUMP * peak * peak_hours)[step], shares, np.nan)
    standing = np.arange(rows[-1] + 1, read[-1] + 1)
    energy[standing[np.isnan(power[standing])]] = 0
    return energy


def metered_energy(
    traces: Traces, hours: Hours, counters: Counters, site: pd.DataFrame
) -> dict[str, Hourly]:
    """Return each hour's metered energy [kWh], its parts by source, and what is not metered.

    `site` has the site's hourly `energy_wh`, its `daylight`, and as `missing` the share of the
    plant that has no power readings. `unmetered` is the share of which no energy is known at all.
    `bridged_kwh` is what counters prove for times without power readings.
    """
    power, daylight, missing = (
        site[one].to_numpy() for one in ("energy_wh", "daylight", "missing")
    )
    metered, by_counters, unmetered = power, np.zeros(len(power)), missing
    if not counters.readings.get("inverter", pd.DataFrame()).empty:
        powers, counts = _of_each(traces, hours, "inverter", counters, daylight)
        metered = counts.fillna(powers).sum(axis=1, min_count=1).to_numpy()
        by_counters = counts.sum(axis=1).to_numpy()
        working = powers.notna().any() | counts.notna().any()
        bridged = (counts.notna() & powers.isna()).sum(axis=1).to_numpy() / max(working.sum(), 1)
        # Hours that lack only some power readings are bridged too.
        whole = (counts.notna() | ~working).all(axis=1).to_numpy()
        unmetered = np.where(whole, 0, np.maximum(missing - bridged, 0))
    by_meter = _revenue_meter(
        traces, hours, counters, np.where(unmetered > 0, np.nan, metered), daylight
    )
    elsewhere = np.isnan(by_meter)
    metered = np.where(elsewhere, metered, by_meter)
    watt_hours = {
        "metered_kwh": metered,
        "source/revenue_meter": by_meter,
        "source/inverter_counters": by_counters * elsewhere,
        "source/integrated_power": (metered - by_counters) * elsewhere,
        "bridged_kwh": (metered - np.nan_to_num(power)) * (missing > 0),
    }
    return {name: wh / 1000 for name, wh in watt_hours.items()} | {
        "unmetered": unmetered * elsewhere
    }


def _of_each(
    traces: Traces, hours: Hours, kind: str, counters: Counters, daylight: Hourly
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return hours × assets of a kind: their energy [Wh] by power, and by their counters."""
    readings = hours.aligned(counters.readings[kind])
    hourly, daily = (
        traces.records.across(name, kind, "energy_wh", hours.span)
        for name in (schema.HOURLY, schema.DAILY)
    )
    names = sorted({*readings, *hourly, *daily})
    readings, hourly, daily = (
        table.reindex(columns=names).astype(float)
        for table in (readings, hours.aligned(hourly), daily)
    )
    powers, counts = {}, {}
    for name in names:
        asset = traces.layout.assets.get(str(name))
        rated_w = 1000 * ((asset and (asset.ac_kw or asset.dc_kw)) or 0)
        powers[name] = hours.with_day_totals(hourly[name].to_numpy(), daily[name], daylight)
        counts[name] = counted(hours, readings[name].to_numpy(), powers[name], daylight, rated_w)
    return pd.DataFrame(powers, hours.times), pd.DataFrame(counts, hours.times)


def _revenue_meter(
    traces: Traces, hours: Hours, counters: Counters, inverters: Hourly, daylight: Hourly
) -> Hourly:
    """Return each hour's energy [Wh] by the revenue meters; NaN where they do not tell.

    Unless the site file names them, they are the meters that agree with the inverters, together or
    alone. That leaves out a meter of the house's load, and one of what is left to export.
    """
    nothing, named = np.full(len(hours.times), np.nan), traces.site.info.revenue_meters
    if "meter" not in counters.readings or named == []:
        return nothing
    powers, counts = _of_each(traces, hours, "meter", counters, daylight)
    # Some meters give export a negative sign, and then only their counter is used.
    meters = counts.fillna(powers.loc[:, powers.sum() > 0])
    if named:
        return meters.reindex(columns=named).sum(axis=1, skipna=False).to_numpy(float)
    at_grid = traces.records.across(schema.DAILY, "meter", "grid_wh", hours.span)
    meters = meters.drop(columns=list(at_grid), errors="ignore").dropna(axis=1, how="all")
    choices = [meters.sum(axis=1, skipna=False), *(column for _, column in meters.items())]
    for energy in (one.to_numpy(float) for one in choices if not meters.empty):
        both = ~np.isnan(energy + inverters)
        if abs((energy - inverters)[both].sum()) <= _AGREEMENT * abs(inverters[both].sum()):
            return energy
    return nothing
