"""Weather, structure, voltages and currents: the series that a name describes well enough."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from pvsentry.channels import CHANNELS
from pvsentry.units import convertible
from pvsentry_collector.proposal import values
from pvsentry_collector.proposal.signals import Guess
from pvsentry_collector.proposal.streams import Stream
from pvsentry_collector.proposal.values import Trace
from pvsentry_collector.proposal.vocabulary import Meaning

_STRUCTURE = {"vibration", "strain", "tilt_x", "tilt_y"}
_WEATHER = {"relative_humidity", "wind_speed", "precipitation", "snow_depth", "illuminance"}
MOST_STRING_AMPS = 400  # above it, a current with no unit is in mA; empirical
_HEADROOM = 1.2  # from the highest output to a rating that it never shows; empirical

Place = tuple[str, str, str | None]
"""A kind of asset, a channel, and what had to be assumed."""
Sensors = dict[Stream, Guess]


def guess_sensors(streams: Sequence[Stream]) -> Sensors:
    """Interpret the series that are not power or energy. Of rivals, the plainest comes first."""
    has_inverter = any(one.meaning.quantity in {"power", "energy"} for one in streams)
    places = ((one, _place(one.meaning, has_inverter=has_inverter)) for one in streams)
    guesses = [(one, _guess(one, place)) for one, place in places if place]
    guesses.sort(
        key=lambda pair: (
            bool(pair[1].doubts),
            not (pair[1].input or pair[0].signal.trace.values.any()),
            len(pair[0].meaning.label) - pair[0].meaning.has("plane"),
        )
    )
    return {one: guess for one, guess in guesses if _is_borne_out(guess)}


def _guess(stream: Stream, place: Place) -> Guess:
    (kind, channel, doubt), meaning = place, stream.meaning
    guess = Guess(stream.signal, kind, channel, meaning.unit, doubts=[doubt] if doubt else [])
    guess.input = meaning.input if kind == "inverter" and channel.startswith("dc_") else None
    unit, series = CHANNELS[kind][channel].unit, stream.signal.trace
    if guess.unit and not convertible(guess.unit, unit):
        guess.doubts.append(f"its name says {guess.unit}, which does not fit")
        guess.unit = None
    top, least = values.peak(series), series.values.min()
    sizes = {
        "kW/m2": unit == "W/m2" and 0.05 < top < 2 and least > -0.1,
        "degF": channel == "temp_air" and top > 65 and least > 20,
        "fraction": unit == "%" and 0 < top <= 1,
        "mA": guess.input and channel == "dc_current" and top > MOST_STRING_AMPS,
    }
    if not guess.unit and (fitting := [name for name, fits in sizes.items() if fits]):
        guess.unit = fitting[0]
        guess.doubts.append(f"no unit is given, and values reach {top:.3g}")
    return guess


def _is_borne_out(guess: Guess) -> bool:
    """Return whether the values could be those of the channel."""
    channel, series = CHANNELS[guess.kind][guess.channel], guess.converted
    if channel.unit == "W/m2":
        return values.follows_sun(series) is not False and values.spacing(series) <= 4 * 3_600_000
    possible = (series.values >= channel.low) & (series.values <= channel.high)
    # Portals fill the columns of sensors that a plant lacks with zeros.
    absent = guess.kind in {"weather", "battery"} and not series.values.any()
    return bool(possible.mean() > 0.5) and not (absent and channel.name != "precipitation")


def is_implausible(stream: Stream) -> bool:
    """Return whether a name is a sensor's, but the values are not possible in its unit."""
    place = _place(stream.meaning, has_inverter=True)
    return bool(place and stream.is_live and not _is_borne_out(_guess(stream, place)))


def _place(meaning: Meaning, *, has_inverter: bool) -> Place | None:
    quantity = meaning.quantity or ""
    if quantity == "temperature":
        return _temperature(meaning, has_inverter=has_inverter)
    if quantity == "state_of_charge":
        return "battery", quantity, None
    if quantity in _STRUCTURE | _WEATHER:
        return "structure" if quantity in _STRUCTURE else "weather", quantity, None
    if quantity == "irradiance":
        if meaning.has("horizontal") and not meaning.has("plane", "module"):
            return "weather", "ghi", None
        doubt = 'taken to be in the plane of the modules; if it is horizontal, write "ghi"'
        return "weather", "poa_global", None if meaning.has("plane", "module") else doubt
    if quantity in {"voltage", "current", "frequency", "error_code"}:
        return _electrical(quantity, meaning)
    is_limit = quantity == "power" and meaning.has("limit") and meaning.role in {None, "pv"}
    return (
        ("inverter", "power_limit", None) if is_limit and convertible(meaning.unit, "W") else None
    )


def _temperature(meaning: Meaning, *, has_inverter: bool) -> Place:
    if meaning.has("battery"):
        return "battery", "temp_battery", None
    if meaning.has("air"):
        return "weather", "temp_air", None
    if meaning.has("inverter", "inside"):
        return "inverter", "temp_inverter", None
    if meaning.has("module", "solar"):
        return "weather", "temp_module", None
    doubt = "the name does not say of what"
    is_own = has_inverter and not meaning.has("station")
    return ("inverter", "temp_inverter", doubt) if is_own else ("weather", "temp_air", doubt)


def _electrical(quantity: str, meaning: Meaning) -> Place | None:
    measured = quantity in {"voltage", "current"}
    if meaning.has("battery"):
        plain = measured and not meaning.has("charge", "discharge", "module")
        return ("battery", f"dc_{quantity}", None) if plain else None
    if meaning.role == "load":
        return ("controller", f"load_{quantity}", None) if measured else None
    if meaning.role not in {None, "pv", "grid"} or meaning.has("meter"):
        return None
    if not measured:
        return "inverter", quantity, None
    if meaning.is_dc:
        return "inverter", f"dc_{quantity}", None
    numbered_phase = re.search(r"\bac [123]\b", meaning.text)
    if quantity == "current" and (meaning.has("phase") or numbered_phase):
        return None
    sided = meaning.has("ac", "grid", "phase")
    return "inverter", f"ac_{quantity}", None if sided else "taken to be on the AC side"


def volt_amperes(sensors: Sensors) -> Iterator[tuple[Stream, Guess, Trace]]:
    """Yield each current that has a voltage beside it, and their product in W."""
    first: dict[tuple[object, ...], tuple[Stream, Guess]] = {}
    for one, guess in sensors.items():
        first.setdefault((guess.kind, one.meaning.device, guess.input, guess.channel), (one, guess))
    by_input = {key[:2] for key in first if key[2] and key[3] == "dc_current"}
    for (kind, device, number, _), (one, amperes) in first.items():
        voltage = amperes.channel.replace("current", "voltage")
        volts = first.get((kind, device, number, voltage)) or first.get(
            (kind, device, None, voltage)
        )
        # With no unit, so large a current may be in mA, and then proves nothing.
        unsure = not amperes.unit and values.peak(amperes.converted) > MOST_STRING_AMPS
        twice = voltage == "dc_voltage" and not number and (kind, device) in by_input
        if voltage != amperes.channel and volts and not (twice or unsure):
            yield one, amperes, values.multiplied(volts[1].converted, amperes.converted)


def limit_in_percent(stream: Stream, watts: Trace) -> Guess | None:
    """Return a power limit in percent as one in W, by the rating that the output shows."""
    meaning, (_, readings) = stream.meaning, stream.signal.trace
    fits = (
        meaning.has("limit")
        and meaning.quantity in {"power", None}
        and meaning.role in {None, "pv"}
    )
    if not fits or meaning.unit not in {"%", None} or not 1 < readings.max() <= 110:
        return None
    percent, power = values.side_by_side([stream.signal.trace, watts])[1].T
    lowered = (percent > 5) & (percent < 100) & (power > 0)
    shown = 100 * np.quantile(power[lowered] / percent[lowered], 0.9) if lowered.any() else 0
    top = values.peak(watts)
    rating = float(f"{shown if shown > top else _HEADROOM * top:.3g}")
    doubt = f"it is in percent of the inverter's rating, which is taken to be {rating:,.0f} W"
    return Guess(stream.signal, "inverter", "power_limit", None, scale=rating / 100, doubts=[doubt])
