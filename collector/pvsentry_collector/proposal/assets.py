"""Naming the inverters of an output, and giving each the other series that are its own."""

from collections import Counter
from collections.abc import Iterator, Sequence

from pvsentry.times import HOUR
from pvsentry_collector.files.mapping import asset_id
from pvsentry_collector.proposal import values
from pvsentry_collector.proposal.plant import OF_ONE_INVERTER
from pvsentry_collector.proposal.sensors import (
    MOST_STRING_AMPS,
    Sensors,
    limit_in_percent,
    volt_amperes,
)
from pvsentry_collector.proposal.signals import DEFAULT_IDS, Guess
from pvsentry_collector.proposal.streams import Device, Flow, Stream
from pvsentry_collector.proposal.values import Trace

_FOLLOWS_OUTPUT = 0.3  # the correlation of a battery's charging with the output; empirical
_MOST_PLACED = 40


class Inverters:
    """The devices of a plant's output, which may be unknown."""

    def __init__(self, output: Flow | None) -> None:
        self._output = output
        own: dict[Device, list[Trace]] = {}
        for one, factor in zip(output.members, output.factors, strict=True) if output else ():
            own.setdefault(one.meaning.device, []).append(values.scaled(one.rate, factor))
        self._watts = {device: values.added(some) for device, some in own.items()}
        self._words = {word for device in own for word in device}
        shared = {word for word in self._words if all(word in device for device in own)}
        self._ids: dict[Device, str] = {}
        for device in own:
            name = _id("inv", [word for word in device if word not in shared], "inv1")
            self._ids[device] = name + f"-{len(self._ids) + 1}" * (name in self._ids.values())
        self._inputs: dict[tuple[Device, str | None], Device] = {}

    def output_guesses(self, *, has_battery: bool) -> list[Guess]:
        """Return how to read the output. With a battery, PV power is on the DC side."""
        found, seen = [], set()
        members = self._output.members if self._output else []
        guesses = self._output.guesses("inverter", "ac_power") if self._output else []
        counts = Counter(one.meaning.device for one in members)
        for one, guess in zip(members, guesses, strict=True):
            meaning = one.meaning
            of_modules = {"dc", "cc", "input", "mpp", "mppt"} & set(meaning.text.split())
            dc = meaning.input or of_modules or (meaning.role == "pv" and has_battery)
            if one.sort == "counter":
                guess.channel = "energy_total"
            elif one.sort == "power" and one.step <= HOUR and dc and not meaning.has("ac"):
                guess.channel, guess.input = "dc_power", meaning.input
            if counts[meaning.device] == 1:
                guess.input = None  # its one input is all of it
            guess.asset = self._ids[meaning.device]
            guess.add = (guess.asset, guess.input) in seen
            seen.add((guess.asset, guess.input))
            guess.doubts += ["it is negative by day, so its sign is turned"] * (guess.scale < 0)
            if (one.sort == "power") != (meaning.quantity == "power") and meaning.unit:
                guess.doubts.append(
                    f"its name says {meaning.unit}, but its values are {guess.unit}"
                )
            found.append(guess)
        return found

    def companions(self, flows: Sequence[Flow], sources: Sequence[Guess]) -> Iterator[Guess]:
        """Yield the other measures of the output that add to the picture, and never to the energy."""
        output = self._output
        if not output or not sources or output.lead.sort != "power" or output.lead.step > HOUR:
            return
        flows = [one for one in (output.inputs, *flows) if one and one is not output and one.factor]
        flows = [f for f in flows if f.sunny is not False and f.meaning.role in {None, "pv"}]
        strings = [one for one in flows if one.split == "inputs" and one.lead.sort == "power"]
        self._place_inputs(
            (one, values.scaled(one.rate, flow.factor or 1))
            for flow in strings
            for one in flow.members
        )
        alternating = sources[0].channel == "ac_power"
        for flow in flows:
            owners = [self._owner(one) for one in flow.members]
            known = [self._watts[one] for one in set(owners) if one is not None]
            share = values.ratio(flow.watts, values.added(known)) if known else 0
            if not (channel := _companion_channel(flow, share, alternating=alternating)):
                continue
            guesses = flow.guesses("inverter", channel)
            for one, guess, owner in zip(flow.members, guesses, owners, strict=True):
                if owner is not None:
                    guess.asset, guess.input = self._ids[owner], one.meaning.input
                    guess.doubts = [one for one in guess.doubts if not one.startswith("no unit")]
                    yield guess
        for flow in flows:
            is_meter = (
                flow.meaning.has("meter") and flow.split == "whole" and not flow.meaning.is_dc
            )
            same = is_meter and values.agreement(flow.mean_watts, output.mean_watts) == 1
            if same and alternating and flow.lead.sort == "power":
                yield from flow.guesses("meter", "ac_power")

    def placed(self, sensors: Sensors) -> Iterator[Guess]:
        """Yield the sensors that belong to the plant, each on its asset."""
        self._place_inputs((one, power) for one, g, power in volt_amperes(sensors) if g.input)
        stations = {_station(one) for one in sensors if one.meaning.quantity == "irradiance"}
        numbering = _numbering(sensors)
        for one, guess in sensors.items():
            meaning = one.meaning
            if guess.kind == "inverter":
                owner = self._owner(one)
                if guess.input and one not in numbering:
                    continue
                if owner is not None and guess.channel.endswith("current") and not guess.unit:
                    _check_milliamperes(guess, self._watts[owner])
                if owner is not None or not self._ids:
                    guess.asset = self._ids.get(owner or ()) or _id("inv", meaning.device, "inv1")
                    yield guess
            elif guess.kind == "weather":
                telling = meaning.quantity == "irradiance" or meaning.has(
                    "air", "module", "station"
                )
                if telling or not meaning.stem:
                    several = len(stations) > 1 and _station(one) in stations
                    guess.asset = _id("met", _station(one) * several, DEFAULT_IDS["weather"])
                    yield guess
            elif guess.kind == "structure" or self.is_of_plant(one) or self._charges(one):
                yield guess

    def limits(self, streams: Sequence[Stream]) -> Iterator[Guess]:
        """Yield the power limits that are in percent."""
        for one in streams:
            owner = self._owner(one) if one.meaning.has("limit") else None
            if owner is not None and (limit := limit_in_percent(one, self._watts[owner])):
                limit.asset = self._ids[owner]
                yield limit

    def is_of_plant(self, stream: Stream) -> bool:
        """Return whether a name is of the whole plant or house, and not of a room or a gadget."""
        meaning = stream.meaning
        words = set(meaning.stem) - self._words
        unique = meaning.role not in {None, "load"} and meaning.quantity in {"power", "energy"}
        return len(words) <= meaning.has("home") or unique or meaning.has("maker", "meter")

    def _charges(self, stream: Stream) -> bool:
        """Return whether a battery's state of charge or voltage rises with the output."""
        if not self._output:
            return False
        hourly = values.coarsened(stream.signal.trace)
        rising = Trace(hourly.times[1:], hourly.values[1:] - hourly.values[:-1])
        fits = (values.correlation(one, self._output.means) for one in (rising, hourly))
        return max(fits) > _FOLLOWS_OUTPUT

    def _owner(self, stream: Stream) -> Device | None:
        """Return the inverter that a series is named for, or that its power was seen to add up to."""
        meaning = stream.meaning
        if (meaning.device, meaning.input) in self._inputs:
            return self._inputs[meaning.device, meaning.input]
        named = [one for one in self._ids if one and set(one) <= set(meaning.device)]
        if meaning.device in self._ids or named:
            return meaning.device if meaning.device in self._ids else max(named, key=len)
        if len(self._ids) != 1:
            return None
        (only,) = self._ids
        numbers = [set(one) - set(meaning.stem) for one in (only, meaning.device)]
        another = (
            any(w.isdigit() for w in numbers[0]) and numbers[1] and not numbers[1] <= set(only)
        )
        is_foreign = meaning.stem and not meaning.has("dc", "ac", "inverter", "maker")
        return None if another or is_foreign else only

    def _place_inputs(self, powers: Iterator[tuple[Stream, Trace]]) -> None:
        """Give the inputs that name no inverter to those whose power they add up to."""
        loose = {
            (one.meaning.device, one.meaning.input): values.coarsened(power)
            for one, power in powers
            if len(self._ids) > 1 and self._owner(one) is None
        }
        takers = {device: values.coarsened(watts) for device, watts in self._watts.items() if loose}
        while takers and 0 < len(loose) <= _MOST_PLACED:
            places, parts = list(loose), list(loose.values())
            fits = {device: values.best_subset(watts, parts) for device, watts in takers.items()}
            taker, fit = min(fits.items(), key=lambda item: item[1].error)
            if fit.error > OF_ONE_INVERTER:
                return
            del takers[taker]
            for index in fit.members:
                self._inputs[places[index]] = taker
                del loose[places[index]]


def _companion_channel(flow: Flow, share: float, *, alternating: bool) -> str | None:
    """Return the channel of a flow that has a `share` of the energy of the inverters that it is of."""
    meaning, is_power = flow.meaning, flow.lead.sort == "power"
    if flow.split == "inputs":
        return "dc_power" if is_power and not share > 1.3 else None
    if not (alternating and 0.85 < share < 1.3 and flow.split != "parts" and meaning.quantity):
        return None
    if flow.lead.sort == "counter" and not (meaning.has("resets") or meaning.is_dc):
        return "energy_total"
    return "dc_power" if is_power and meaning.is_dc and not meaning.has("meter") else None


def _numbering(sensors: Sensors) -> set[Stream]:
    """Return the sensors of inputs that share one numbering: string 2 need not be on tracker 2."""
    schemes: dict[Device, dict[str, list[Stream]]] = {}
    for one in sorted(sensors, key=lambda one: one.meaning.quantity != "current"):
        if sensors[one].input:
            own = schemes.setdefault(one.meaning.device, {})
            own.setdefault(one.meaning.input_word, []).append(one)
    kept: set[Stream] = set()
    for own in schemes.values():
        numbers = [{one.meaning.input for one in some} for some in own.values()]
        for (word, some), theirs in zip(own.items(), numbers, strict=True):
            kept.update(some if theirs == numbers[0] or not word else ())
    return kept


def _check_milliamperes(guess: Guess, watts: Trace) -> None:
    """Read a current as mA if, in A, it would make the inverter's power at a few volts."""
    if values.peak(guess.converted) > max(MOST_STRING_AMPS, values.peak(watts) / 10):
        guess.unit = "mA"


def _station(stream: Stream) -> Device:
    """Return the first number in the name of a weather station, or else its device, if it has one."""
    meaning = stream.meaning
    numbers = tuple(filter(str.isdigit, meaning.device))[:1] * meaning.has("station")
    return numbers or meaning.device * bool(stream.signal.device)


def _id(prefix: str, words: Sequence[str], default: str) -> str:
    """Spell a device as an asset's id, such as `inv2` or `roof-east`."""
    name = "-".join(word.lstrip("0") or "0" for word in words)[:60]
    return asset_id(prefix * name.replace("-", "").isdigit() + name) if name else default
