"""Reading each name again beside the other series, whose names and values may correct it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pvsentry.times import DAY, HOUR, MINUTE
from pvsentry_collector.proposal import values
from pvsentry_collector.proposal.sensors import guess_sensors, volt_amperes
from pvsentry_collector.proposal.signals import Signal
from pvsentry_collector.proposal.streams import Stream, flows_of
from pvsentry_collector.proposal.vocabulary import FLOWS

_HANDOVER = 3 * DAY  # at most, from the end of a sensor to the start of its successor; empirical
_LONGEST_STEP = 31 * MINUTE  # by the hour, kWh and kW are the same numbers
_MOST_COMPARED = 12
_MOST_TIMED = 200


def streams_of(signals: Sequence[Signal]) -> list[Stream]:
    """Return the signals that may be of use, each with its corrected meaning."""
    streams = [Stream(one, one.meaning) for one in signals if len(one.trace.times)]
    streams = [one for one in streams if one.meaning.quantity != "other"]
    for correct in (
        _unshared,
        _in_turn,
        _from_two,
        _nightly,
        _roofs,
        _battery_inputs,
        _currents,
        _mean_powers,
    ):
        streams = correct(streams)
    return streams


def _unshared(streams: list[Stream]) -> list[Stream]:
    """Drop from the devices the words that they all have, such as the plant's name."""
    devices = [one.meaning.device for one in streams if one.meaning.quantity in FLOWS]
    shared = set.intersection(*map(set, devices)) if len(devices) > 1 else set()
    return [
        one.meaning_with(device=tuple(word for word in one.meaning.device if word not in shared))
        for one in streams
    ]


def _in_turn(streams: list[Stream]) -> list[Stream]:
    """Number the series of one name. They are inverters, or else the DC inputs of one."""
    counts = Counter((one.signal.name, one.meaning) for one in streams)
    inverters = max((n for (_, m), n in counts.items() if m.quantity and not m.is_dc), default=1)
    turns: Counter[object] = Counter()
    found = []
    for one in streams:
        meaning, key = one.meaning, (one.signal.name, one.meaning)
        turns[key] += 1
        if counts[key] == 1 or not meaning.text:
            found.append(one)
        elif meaning.is_dc and not meaning.input and counts[key] != inverters:
            found.append(one.meaning_with(input=str(turns[key])))
        else:
            found.append(one.meaning_with(device=(*meaning.device, str(turns[key]))))
    return found


def _from_two(streams: list[Stream]) -> list[Stream]:
    """Where names are numbered from 2, as Home Assistant does it, the one with no number is 1."""
    names = {(m.pattern, m.unit, m.device, m.input) for m in (one.meaning for one in streams)}

    def numbered(one: Stream) -> Stream:
        name, device = (one.meaning.pattern, one.meaning.unit), one.meaning.device
        for first, second in ("12", "ab") if not one.meaning.input else ():
            if (*name, device, second) in names and (*name, device, first) not in names:
                return one.meaning_with(input=first)
        first_place, second_place = ((*name, (*device, n), one.meaning.input) for n in "12")
        is_first = second_place in names and first_place not in names and one.meaning.pattern
        return one.meaning_with(device=(*device, "1")) if is_first else one

    return [numbered(one) for one in streams]


def _nightly(streams: list[Stream]) -> list[Stream]:
    """Mark the flows that rise and fall like the sun, but half a day from it, as import does."""
    flows = [one for one in streams if one.meaning.quantity in FLOWS][:_MOST_TIMED]
    noons = {s: values.solar_noon(s.rate) for s in flows if s.sunny is not False and s.step <= HOUR}
    named = [
        noon for one, noon in noons.items() if one.sunny and one.meaning.has("solar", "inverter")
    ]
    by_day = named or [noon for one, noon in noons.items() if one.sunny and 9 <= noon <= 16]
    late = {one for one, noon in noons.items() if by_day and 7 < (noon - by_day[0]) % 24 < 17}
    return [replace(one, is_nightly=True) if one in late else one for one in streams]


def _roofs(streams: list[Stream]) -> list[Stream]:
    """A "house" that is dark at night and follows the sun is the name of a roof, not a load."""
    return [
        one.meaning_with(role=None)
        if one.meaning.role == "load"
        and not one.meaning.has("load", "towards", "grid")
        and one.sunny
        else one
        for one in streams
    ]


def _battery_inputs(streams: list[Stream]) -> list[Stream]:
    """Take the DC inputs that flow at night, or both ways, for a hybrid's battery."""
    flowing = [s for s in streams if s.meaning.input and s.meaning.quantity in {"power", "current"}]
    sunny = next((one for one in flowing if one.sunny), None)
    nightly = {
        (one.meaning.device, one.meaning.input or "")
        for one in flowing
        if sunny and one.sunny is False and values.peak(one.rate) > 0.5
        if values.is_two_way(one.rate, 0.1 * values.peak(one.rate))
        or values.correlation(one.signal.trace, sunny.rate) < -0.2
    }
    # Where one input discharges, the one before it charges.
    nightly |= {(device, str(int(n) - 1)) for device, n in nightly if n in {"4", "6"}}
    return [one for one in streams if (one.meaning.device, one.meaning.input) not in nightly]


def _currents(streams: list[Stream]) -> list[Stream]:
    """Take inputs with no quantity, like `PV1`, for amperes if power over DC voltage is their sum."""
    bare = [one for one in streams if one.meaning.input and not one.meaning.quantity]
    volts = [s.signal.trace for s in streams if s.meaning.quantity == "voltage" and s.meaning.is_dc]
    if not bare or not volts:
        return streams
    amperes = values.added([one.signal.trace for one in bare])
    product = values.multiplied(amperes, max(volts, key=values.integral))
    known = flows_of([one for one in streams if one.meaning.quantity in {"power", "energy"}])
    known = [flow for flow in known if flow.sunny is not False][:_MOST_COMPARED]
    as_power = any(values.agreement(amperes, flow.means) for flow in known)
    if as_power or not any(values.thousands(values.ratio(product, f.means), 1.4) for f in known):
        return streams
    return [one.meaning_with(quantity="current") if one in bare else one for one in streams]


def _mean_powers(streams: list[Stream]) -> list[Stream]:
    """Take energy per interval for power, if its numbers are those of a power that is known."""
    energies = [one for one in streams if one.meaning.quantity == "energy" and one.meaning.unit]
    amounts = [one for one in energies if one.sort == "interval" and 0 < one.step < _LONGEST_STEP]
    if not amounts:
        return streams
    known = [power for *_, power in volt_amperes(guess_sensors(streams))]
    known = (
        [values.added(known), *known, *(values.scaled(one, -1) for one in known)] if known else []
    )
    known += [values.scaled(s.rate, s.stated_factor or 1) for s in energies if s.sort == "counter"]
    is_power = any(
        0.88 < values.ratio(watts, power) < 1.12 and values.scatter(watts, power, HOUR) < 0.1
        for one in amounts[:_MOST_COMPARED]
        for watts in [values.scaled(one.signal.trace, one.sign * (one.stated_factor or 1))]
        for power in known[:_MOST_COMPARED]
    )
    return [
        replace(one, known_sort="power") if is_power and one in amounts else one for one in streams
    ]


def joined_in_time(streams: Sequence[Stream]) -> tuple[list[Stream], dict[str, list[Stream]]]:
    """Join each output to the one that began when it ended, as a sensor was renamed.

    Returns the streams that are left, and by their keys those that they took over from.
    """
    kept = {one.signal.key: one for one in streams}
    earlier: dict[str, list[Stream]] = {}
    outputs = [s for s in streams if s.meaning.quantity in FLOWS and s.meaning.role in {None, "pv"}]
    outputs = [one for one in outputs if one.sort == "power" and one.signal.trace.values.any()]
    latest = max((one.signal.trace.times[0] for one in outputs), default=0)
    ended = [one for one in outputs if _last_flow(one) < latest and one.sunny]
    for old in sorted(ended, key=lambda one: one.signal.trace.times[0]):
        heirs = [one for one in outputs if one.sunny and _succeeds(one, old)]
        if len(heirs) == 1 and heirs[0].signal.key not in earlier:
            heir, (times, before) = heirs[0], kept.pop(old.signal.key).signal.trace
            before = before * (old.stated_factor or 1) / (heir.stated_factor or 1)
            later, after = heir.signal.trace
            both = values.trace(np.append(later, times), np.append(after, before))
            whole = replace(heir.signal, trace=both)
            kept[whole.key] = replace(heir, signal=whole)
            earlier[whole.key] = [old, *earlier.pop(old.signal.key, [])]
    return list(kept.values()), earlier


def _succeeds(new: Stream, old: Stream) -> bool:
    ours, theirs = ((s.sign, s.meaning.input, bool(s.meaning.unit)) for s in (new, old))
    return ours == theirs and 0 < new.signal.trace.times[0] - _last_flow(old) < _HANDOVER


def _last_flow(stream: Stream) -> int:
    times, readings = stream.signal.trace
    return int(times[np.flatnonzero(readings)[-1]])
