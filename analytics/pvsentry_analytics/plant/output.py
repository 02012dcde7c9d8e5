"""The output and the capacity of each inverter and string."""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine import (
    HISTORY_DAYS,
    AssetFrame,
    Day,
    cached_per_day,
    cached_per_readings,
    cached_per_site,
    state_array,
)
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_of,
    all_unknown,
    any_of,
    any_unknown,
    anywhere,
    at_rows,
    carried,
    fillna,
    last_true,
    median,
    recently,
    running_sum,
    unknown_throughout,
    where,
)
from pvsentry_analytics.plant.hybrid import is_listed, shows_battery
from pvsentry_analytics.plant.logger import counter_step
from pvsentry_analytics.scales import HALF_HOUR, KILO, LEAST_LIGHT, ONE_HOUR, QUARTER_HOUR

PRODUCERS = ("inverter", "string")
OUTPUT_CHANNELS = ("ac_power", "dc_power", "dc_current")
# The numbers here are empirical.
FULL_SUN_YIELD = 0.9  # output in full sun as a share of rated DC power
_LEAST_WATTS = 20.0  # under which output is only standby
_LEAST_AMPS = 0.5  # the same
_NEVER_WORKED = 0.05  # of the peers' peak
_SURELY_WORKED = 25  # times the least output, however large the peers are
HOLE_SECONDS = QUARTER_HOUR  # a missed poll or two
_YOUNG_DAYS = 14  # for which an asset with no size has at least the next two as its capacity
_MODEST_AMPS = 3.0
_MODEST_WATTS = 300.0
_PEAK_SECONDS = HALF_HOUR  # for which a peak must be sustained
_COUNTER_SECONDS = ONE_HOUR  # over which the ticks of a coarse counter are spread
_VOLTAGE_STANDS_SECONDS = HALF_HOUR
_LEAST_FLOW = 0.1  # A; under it, power over current is noise
_HYBRID_DAYS = 60  # for which AC power alone marks an inverter as a hybrid

SEEN = state_array("seen", "1 once the asset has reported")
_IN_WATTS = state_array("in_watts", "1 if its past was learned in W, and 0 if in A")
PEAK = state_array("peak", "Its highest sustained output")
_HYBRID = state_array(
    "battery_shown", "The last day on which an inverter showed a battery behind it"
)
DAYS_WORKED = state_array("days_worked", "Days on which it has produced")


@dataclass(frozen=True)
class Output:
    """Time × assets, in W for the assets marked `in_watts` and in A for the others.

    `step_wh` is the step of a coarse counter that the power comes from, and otherwise NaN.
    """

    values: Floats
    in_watts: Mask
    step_wh: Floats

    def unit(self, column: int) -> str:
        """Return the unit of one asset."""
        return "W" if self.in_watts[column] else "A"


@dataclass(frozen=True)
class Capacity:
    """Each asset's output in full sun, as time × assets, and where the figure comes from.

    `known` assets have a size or a past. The others go by their highest output so far today,
    or by their peers' if they have never `worked`.
    """

    values: Floats
    known: Mask
    worked: Mask


def has_reported(day: Day, kind: str) -> Mask:
    """Return the steps from an asset's first reading of all on."""
    assets = day[kind]
    if all_of(earlier := day.recall(assets, SEEN) > 0):
        return ~assets.nowhere
    seen = np.logical_or.accumulate(assets.reporting, axis=0) | earlier
    day.remember(assets, SEEN, where(np.float32(1), seen[-1]))
    return np.asarray(seen)


@cached_per_readings
def producers(day: Day) -> list[AssetFrame]:
    """Return the asset frames of inverters and strings that have any output reading today."""
    return [day[kind] for kind in PRODUCERS if has_output(day, kind)]


@cached_per_readings
def has_output(day: Day, kind: str) -> bool:
    """Return whether any asset of a kind has an output reading today."""
    return bool(day[kind].ids) and not all_unknown(output(day, kind).values)


@cached_per_readings
def dc_voltage(day: Day, kind: str) -> Floats:
    """Return DC voltage [V]: measured, or power over current, or for a string its inverter's."""
    assets = day[kind]
    volts = assets["dc_voltage"]
    if "dc_power" in assets and "dc_current" in assets:
        volts = fillna(
            volts,
            where(assets["dc_power"] / assets["dc_current"], assets["dc_current"] > _LEAST_FLOW),
        )
    if kind == "string" and "dc_voltage" in day["inverter"]:
        volts = _first_reported(
            volts, day.from_ancestor(day["inverter"]["dc_voltage"], day["inverter"], assets)
        )
    return volts


@cached_per_readings
def dc_current(day: Day, kind: str) -> Floats:
    """Return DC current [A]: measured, or power over voltage."""
    assets = day[kind]
    if "dc_power" not in assets:
        return assets["dc_current"]
    power, volts = assets["dc_power"], dc_voltage(day, kind)
    derived = np.where(
        volts > 1, power / volts, where(np.float32(0), (power == 0) & ~np.isnan(volts))
    )
    return fillna(assets["dc_current"], derived)


@cached_per_readings
def dc_power(day: Day, kind: str) -> Floats:
    """Return DC power [W]: measured, or voltage times current."""
    assets = day[kind]
    if "dc_current" not in assets:
        return assets["dc_power"]
    volts, amps = dc_voltage(day, kind), assets["dc_current"]
    if any_of(gaps := np.isnan(volts) & ~np.isnan(amps)):
        # Voltage moves slowly, and with no current it does not matter.
        lately = recently(~np.isnan(volts), day.rows(_VOLTAGE_STANDS_SECONDS))
        volts = np.where(gaps & (lately | (amps == 0)), carried(volts), volts)
    return _first_reported(assets["dc_power"], volts * amps)


@cached_per_readings
def output(day: Day, kind: str) -> Output:
    """Return the best measure of each asset's PV output: AC power, DC power or else DC current.

    A hybrid inverter's AC power includes its battery, so its DC side is used. An inverter that
    reports nothing itself is the sum of its strings. An asset keeps the unit in which its past was
    learned, even on a day without its voltmeter.
    """
    assets = day[kind]
    watts = _first_reported(assets["ac_power"], dc_power(day, kind))
    amps = assets["dc_current"]
    if kind == "inverter" and any_of(hybrid := is_hybrid(day)):
        watts = np.where(hybrid, _pv_of_hybrids(day), watts)
    if kind == "inverter" and any_of(
        unmetered := ~assets.reporting.any(axis=0) & np.isnan(day.recall(assets, SEEN))
    ):
        strings = output(day, "string")
        watts = np.where(
            unmetered, sum_of_strings(day, where(strings.values, strings.in_watts), least=2), watts
        )
        amps = np.where(unmetered, sum_of_strings(day, day["string"]["dc_current"], least=2), amps)
    step = counter_step(day, assets, watts)
    if any_of(step > 0):
        rows = day.rows(_COUNTER_SECONDS)
        watts = np.where((step > 0) & ~np.isnan(watts), running_sum(watts, rows - 1) / rows, watts)
    learned = day.recall(assets, _IN_WATTS)
    in_watts = learned == 1
    if any_unknown(learned):
        in_watts |= np.isnan(learned) & (unknown_throughout(amps) | ~unknown_throughout(watts))
    return Output(
        watts
        if all_of(in_watts)
        else np.where(in_watts, watts, fillna(amps, dc_current(day, kind))),
        in_watts,
        step,
    )


@cached_per_readings
def is_hybrid(day: Day) -> Mask:
    """Return the inverters that have a battery behind them, listed in the site file or not."""
    assets = day["inverter"]
    shown, fed = day.recall(assets, _HYBRID), pv_input(day)
    # With AC alone it cannot be judged at all, so one odd day must not silence it for good.
    by_dc = ~unknown_throughout(fed)
    known = np.where(by_dc, shown > 0, day.number - shown <= _HYBRID_DAYS)
    if day["battery"].ids:
        known |= is_listed(day)
    if "ac_power" in assets and not all_of(known & by_dc):
        today = shows_battery(day, fed)
        day.remember(assets, _HYBRID, np.where(today, np.float32(day.number), shown))
        known |= today
    return known


@cached_per_readings
def pv_input(day: Day) -> Floats:
    """Return the DC power that each inverter takes from its array, by its own meter or its strings'."""
    own = dc_power(day, "inverter")
    if not day["string"].channels:
        return own
    return _first_reported(own, sum_of_strings(day, dc_power(day, "string")))


def _pv_of_hybrids(day: Day) -> Floats:
    """Return PV power [W]: the DC input, or else AC plus the battery's charge; NaN with neither."""
    assets = day["inverter"]
    charge = day.total_below(dc_power(day, "battery"), day["battery"], assets)
    return _first_reported(pv_input(day), np.maximum(assets["ac_power"] + charge, 0))


def sum_of_strings(day: Day, values: Floats, least: int = 1) -> Floats:
    """Sum strings into their inverters; NaN unless all that ever report, and `least`, are known."""
    strings, inverters = day["string"], day["inverter"]
    measured, wanted = _measured_strings(day)
    # An unknown value spoils its sum, unless it is that of a string which never reports.
    counted = values if all_of(measured) else np.where(measured, values, fillna(values, 0))
    sums = day.over_descendants(counted, strings, inverters)
    return sums if all_of(wanted >= least) else where(sums, wanted >= least)


def mean_of_strings(day: Day, values: Floats) -> Floats:
    """Give each inverter the mean of its strings' known values."""
    sums, number = (
        day.total_below(one, day["string"], day["inverter"]) for one in (values, values * 0 + 1)
    )
    return sums / number


@cached_per_day
def _measured_strings(day: Day) -> tuple[Mask, Floats]:
    """Return the strings that have ever reported, and how many of them each inverter has."""
    strings = day["string"]
    measured = anywhere(strings.reporting) | (day.recall(strings, SEEN) > 0)
    return measured, day.over_descendants(measured[None], strings, day["inverter"])


@cached_per_readings
def metered(day: Day, kind: str) -> Floats:
    """Return output for energy totals: short gaps are bridged, and AC stands in for unknown PV."""
    values = output(day, kind).values
    if kind == "inverter" and any_of(is_hybrid(day)):
        values = _first_reported(values, day[kind]["ac_power"])
    holes = values != values
    if not any_of(holes[1:] & ~holes[:-1]):
        return values
    before, after = last_true(~holes), len(holes) - 1 - last_true(~holes[::-1])[::-1]
    short = (after - before <= day.rows(HOLE_SECONDS) + 1) & (after < len(holes))
    return where(at_rows(values, before), short)


@cached_per_site
def rated_watts(assets: AssetFrame) -> Floats:
    """Return each asset's size from the site file in W; NaN where there is none."""
    return fillna(assets.group.attribute("dc_kw"), assets.group.attribute("ac_kw")) * np.float32(
        KILO
    )


@cached_per_site
def dc_kw(day: Day, kind: str) -> Floats:
    """Return each asset's DC size from the site file. An inverter with none has that of its strings."""
    assets, strings = day[kind], day["string"]
    if kind != "inverter":
        return assets.group.attribute("dc_kw")
    listed = day.over_descendants(strings.group.attribute("dc_kw")[None], strings, assets)[0]
    return fillna(assets.group.attribute("dc_kw"), where(listed, listed > 0))


@cached_per_readings
def capacity(day: Day, kind: str) -> Capacity:
    """Return each asset's output in full sun, in the unit of its `output`."""
    assets, measured = day[kind], output(day, kind)
    rated = where(rated_watts(assets) * np.float32(FULL_SUN_YIELD), measured.in_watts)
    past = day.recall(assets, PEAK)
    if not any_unknown(rated + past):
        values, everywhere = assets.blank(np.nan), ~assets.nowhere
        values[:] = rated
        return Capacity(values, everywhere[0], everywhere)
    peak = np.fmax(np.fmax.accumulate(measured.values, axis=0), past)
    least = np.where(measured.in_watts, _LEAST_WATTS, _LEAST_AMPS).astype(np.float32)
    usual = assets.blank(np.nan)
    for alike in (measured.in_watts, ~measured.in_watts):
        if any_of(alike & np.isnan(past)):
            candidates = np.where(np.isnan(rated), peak, rated)[:, alike]
            usual[:, alike] = median(where(candidates, candidates > least[alike]), axis=1)[:, None]
    worked = ~np.isnan(past) | (
        peak > np.clip(_NEVER_WORKED * fillna(usual, 0), least, _SURELY_WORKED * least)
    )
    learned = np.where(worked, np.fmax(peak, _modest_size(day, kind)), np.fmax(usual, least))
    return Capacity(
        np.where(np.isnan(rated), learned, rated), ~np.isnan(rated) | ~np.isnan(past), worked
    )


def is_young(day: Day, assets: AssetFrame) -> bool:
    """Tell whether no asset of a kind has produced on more than `HISTORY_DAYS` days."""
    return not any_of(day.recall(assets, DAYS_WORKED) > HISTORY_DAYS)


def _modest_size(day: Day, kind: str) -> Floats:
    """Return a floor for an asset's capacity in its first days, which may all have been dark."""
    young = ~(day.recall(day[kind], DAYS_WORKED) >= _YOUNG_DAYS)
    if not any_of(young):
        return np.zeros(len(young), np.float32)
    volts = median(where(dc_voltage(day, kind), output(day, kind).values > 0))
    watts = fillna(_MODEST_AMPS * volts, _MODEST_WATTS)
    return where(np.where(output(day, kind).in_watts, watts, np.float32(_MODEST_AMPS)), young)


@cached_per_readings
def load_factor(day: Day, kind: str) -> Floats:
    """Return output as a share of capacity."""
    return output(day, kind).values / capacity(day, kind).values


def sustained_peak(day: Day, values: Floats) -> Floats:
    """Return the level that each column exceeded for half an hour, which no spike can raise."""
    rows = day.rows(_PEAK_SECONDS)
    if len(values) <= rows:
        return median(values)
    ordered = fillna(values, -np.inf)
    ordered.sort(0)
    top: Floats = ordered[-rows - 1]
    return top if all_of(np.isfinite(top)) else np.where(np.isfinite(top), top, median(values))


def learn_capacity(day: Day) -> None:
    """Remember each asset's highest sustained output, and its unit."""
    for assets in producers(day):
        measured, able = output(day, assets.kind), capacity(day, assets.kind)
        today = sustained_peak(day, measured.values)
        # Standby noise is not output, and half a day of an asset that started late says little.
        working = able.worked[-1] & (today > LEAST_LIGHT * able.values[-1])
        peak, days = day.recall(assets, PEAK), day.recall(assets, DAYS_WORKED)
        np.fmax(peak, today, out=peak, where=working)
        np.copyto(day.recall(assets, _IN_WATTS), measured.in_watts, where=working)
        np.copyto(days, fillna(days, 0) + 1, where=working)


def _first_reported(preferred: Floats, other: Floats) -> Floats:
    """Return `preferred` for the assets that have it today, and `other` for the rest.

    The choice holds for the whole day, as two sensors never agree well enough to be interleaved.
    """
    if all_unknown(preferred):
        return other
    missing = unknown_throughout(preferred)
    return np.where(missing, other, preferred) if any_of(missing) else preferred
