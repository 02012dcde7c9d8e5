"""Checking units against the values, and finding those that the headings leave out."""

import numpy as np
from numpy.typing import NDArray

from pvsentry.channels import CHANNELS
from pvsentry.times import HOUR
from pvsentry.units import conversion
from pvsentry_collector.files.counters import looks_like_counter
from pvsentry_collector.proposal.columns import Guess, Mapping
from pvsentry_collector.proposal.sample import Sample

Floats = NDArray[np.float64]

_POWER_UNITS = {1: "W", 1e3: "kW", 1e6: "MW"}
_LARGEST_INVERTER_W = 2e7


def settle_units(sample: Sample, mapping: Mapping) -> None:
    """Give each chosen column its unit, and note what was assumed."""
    rows = np.arange(len(sample.times))
    if mapping.asset_column is not None:
        rows = rows[sample.codes(mapping.asset_column) == 0]
    rows = rows[np.unique(sample.times[rows], return_index=True)[1]]
    devices: dict[tuple[str, str | None], list[Guess]] = {}
    for guess in mapping.chosen:
        _sensor_unit(guess)
        devices.setdefault((guess.kind, guess.asset), []).append(guess)
    for guesses in devices.values():
        own = {guess.channel: guess for guess in guesses if not guess.input}
        power, energy = own.get("ac_power"), own.get("energy_total")
        if energy:
            _energy_sort(energy, sample.times[rows], energy.values[rows])
        if power:
            _ac_power_unit(power, own, _energy_ratio(power, energy, sample.times, rows))
        if energy and not energy.unit:
            _energy_unit(energy, power, _energy_ratio(power, energy, sample.times, rows))
        _dc_power_units(guesses, power)
        if energy and power and (energy.energy or energy.daily):
            mapping.chosen = [guess for guess in mapping.chosen if guess is not energy]
            mapping.unread.append(energy.key)


def _peak(values: Floats) -> float:
    return float(np.nanquantile(values, 0.99))


def _ratio(over: Floats, under: Floats) -> float:
    """Return the usual ratio of two columns while both are well above zero, or NaN."""
    both = (over > _peak(over) / 5) & (under > _peak(under) / 5) & (over > 0) & (under > 0)
    return float(np.median(over[both] / under[both])) if both.sum() >= 3 else np.nan


def _thousands(ratio: float) -> float | None:
    """Return the power of 1000 that a ratio is close to. Three phases make a factor of three."""
    return next((scale for scale in _POWER_UNITS if 0.25 < ratio / scale < 4), None)


def _sensor_unit(guess: Guess) -> None:
    if guess.unit:
        return
    peak, unit = _peak(guess.values), CHANNELS[guess.kind][guess.channel].unit
    if unit == "W/m2" and 0.05 < peak < 2 and np.nanmin(guess.values) > -0.1:
        guess.unit = "kW/m2"
    elif guess.channel == "temp_air" and peak > 65 and np.nanmin(guess.values) > 20:
        guess.unit = "degF"
    elif unit == "%" and 0 < peak <= 1:
        guess.unit = "fraction"
    else:
        return
    guess.doubts.append(f"no unit is given, and values reach {peak:.3g}")


def _energy_sort(energy: Guess, times: NDArray[np.int64], values: Floats) -> None:
    known = ~np.isnan(values)
    counter = looks_like_counter(times[known], values[known])
    if counter is False:
        energy.channel, energy.energy = "ac_power", "interval"
    elif counter is None:
        energy.doubts.append('taken as a counter; for energy per interval, add energy = "interval"')


def _energy_ratio(
    power: Guess | None, energy: Guess | None, times: NDArray[np.int64], rows: NDArray[np.intp]
) -> float:
    """Return the energy column's gain per hour over the power column, each as written."""
    if not power or not energy or len(rows) < 2:
        return np.nan
    gain = energy.values[rows][1:] if energy.energy else np.diff(energy.values[rows])
    rate, written = gain * HOUR / np.diff(times[rows]), power.values[rows][1:]
    return np.nan if np.isnan(rate).all() or np.isnan(written).all() else _ratio(rate, written)


def _volt_amperes(guesses: dict[str, Guess], side: str) -> Floats | None:
    volts, amperes = guesses.get(f"{side}_voltage"), guesses.get(f"{side}_current")
    if not volts or not amperes or np.isnan(product := volts.values * amperes.values).all():
        return None
    return product * conversion(volts.unit, "V")[0] * conversion(amperes.unit, "A")[0]


def _ac_power_unit(power: Guess, own: dict[str, Guess], energy_ratio: float) -> None:
    peak = _peak(power.values)
    if power.unit:
        most = (
            _LARGEST_INVERTER_W if power.kind == "inverter" else CHANNELS["meter"]["ac_power"].high
        )
        if power.unit != "W" and peak * conversion(power.unit, "W")[0] > most:
            power.doubts.append(f"its heading says {power.unit}, but values reach {peak:,.0f}")
            power.unit = "W"
        return
    energy = own.get("energy_total")
    products = [p for side in ("ac", "dc") if (p := _volt_amperes(own, side)) is not None]
    ratios = [_ratio(product, power.values) for product in products]
    if energy and energy.unit:
        ratios.append(energy_ratio * conversion(energy.unit, "Wh")[0])
    if scale := next(filter(None, map(_thousands, ratios)), None):
        power.unit = _POWER_UNITS[scale]
    elif energy and not energy.unit and _thousands(energy_ratio) == 1:
        power.unit = "kW"
        power.doubts.append(f"no unit is given; it adds up to {energy.key}, which is taken as kWh")
    else:
        power.unit = "kW" if 0 < peak < 100 else "W"
        power.doubts.append(f"no unit is given, and values reach {peak:,.4g}")


def _energy_unit(energy: Guess, power: Guess | None, energy_ratio: float) -> None:
    scale = _thousands(conversion(power.unit, "W")[0] / energy_ratio) if power else None
    energy.unit = f"{_POWER_UNITS[scale]}h" if scale else "kWh"
    if not scale or (power and power.doubts):
        energy.doubts.append("no unit is given")


def _dc_power_units(guesses: list[Guess], ac_power: Guess | None) -> None:
    for power in guesses:
        if power.channel not in {"dc_power", "power_limit"} or power.unit:
            continue
        product = _volt_amperes({g.channel: g for g in guesses if g.input == power.input}, "dc")
        measured = product is not None and power.channel == "dc_power"
        if (
            product is not None
            and measured
            and (scale := _thousands(_ratio(product, power.values)))
        ):
            power.unit = _POWER_UNITS[scale]
            continue
        power.unit = ac_power.unit if ac_power else "W"
        power.doubts.append("no unit is given")
        if ac_power and not power.input and power.channel == "dc_power":
            ratio = _ratio(power.values, ac_power.values)
            if ratio > 0 and (decades := round(np.log10(ratio))):
                power.scale = 10.0**-decades
                power.doubts = [f"it is {ratio:.3g} times the AC power, so it is scaled"]
