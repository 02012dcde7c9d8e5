"""The one scorer of roles. Files, InfluxDB and Home Assistant give it names, units and samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from pvsentry.channels import CHANNELS
from pvsentry.errors import InputError, suggest
from pvsentry.units import convertible
from pvsentry_collector.files.header import fold
from pvsentry_collector.proposal import values
from pvsentry_collector.proposal.assets import Inverters
from pvsentry_collector.proposal.formatting import rounded
from pvsentry_collector.proposal.household import guess_flows
from pvsentry_collector.proposal.names import joined_in_time, streams_of
from pvsentry_collector.proposal.output import Setting, choose_output
from pvsentry_collector.proposal.plant import as_devices
from pvsentry_collector.proposal.sensors import Sensors, guess_sensors, is_implausible, volt_amperes
from pvsentry_collector.proposal.signals import DEFAULT_IDS, Guess, Signal
from pvsentry_collector.proposal.streams import Flow, Stream, flow_of, flows_of
from pvsentry_collector.proposal.vocabulary import FLOWS, meaning_of

NOT_NEEDED = "not needed, or not understood"
UNEXPLAINED = "follows the sun, but its name does not say what it is"
SURPLUS = "may be only what was left to export"
_IMPLAUSIBLE = "its values do not fit its name; if they are a raw register, add it with a scale"
_BATTERY_ROLES = {"battery", "charge", "discharge"}


@dataclass(frozen=True)
class Roles:
    """What some series are.

    Attributes:
        output: The PV output, or None if no series is that.
        guesses: How to read each series that is of use.
        sources: The guesses that make up the output. None do if it is voltage times current.
        left_out: By its key, why each other series is not read.
    """

    output: Flow | None
    guesses: list[Guess]
    sources: list[Guess]
    left_out: dict[str, str]

    @property
    def assets(self) -> dict[str, str]:
        """The kind of each asset. Strings are not listed, as a guess's `input` makes them."""
        return {guess.asset: guess.kind for guess in self.guesses if guess.asset}


def could_matter(name: str, unit: str | None = None, device: str = "") -> bool:
    """Return whether a name leaves it worth fetching a sample of its series."""
    meaning = meaning_of(name, unit, device)
    named = meaning.quantity or meaning.role or meaning.has("inverter", "dc", "ac", "limit")
    return bool(named) and meaning.quantity != "other"


def assign_roles(
    signals: Sequence[Signal], pv: Sequence[str] = (), *, metered: bool = False
) -> Roles:
    """Say what each series is, from its name and from how its values agree with the others'.

    Args:
        signals: Some days of each series, at an even pace and with their nights.
        pv: The series that the user says are the output, each as `KEY` or `KEY=UNIT`.
        metered: Whether the plant has an irradiance sensor that is not among the signals.

    Raises:
        InputError: Two readings are about equally likely. The message asks for `--pv`.
    """
    named = named_outputs(pv, [one.key for one in signals])
    missing = {one.key: values.sentinels(one.trace.values) for one in signals}
    signals = [replace(s, trace=values.without(s.trace, missing[s.key])) for s in signals]
    streams, earlier = joined_in_time(streams_of([one for one in signals if one.key not in named]))
    given = [_as_named(one, named[one.key]) for one in signals if one.key in named]
    sensors = guess_sensors(streams)
    flows = flows_of(
        [s for s in streams if s.meaning.quantity in FLOWS and not s.meaning.has("limit")]
    )
    setting = _setting(flows, sensors, metered=metered)
    output = _chosen_by_user(given, setting) if given else choose_output(setting)
    measured = output or _from_products(sensors)
    if given:
        setting.settle_units([*filter(None, [output]), *(f for f in flows if f.meaning.is_dc)])
    inverters = Inverters(measured)
    sources = inverters.output_guesses(has_battery=setting.has_battery) if output else []
    guesses = [*sources, *inverters.companions(flows, sources), *inverters.placed(sensors)]
    guesses += inverters.limits(streams)
    if measured:
        charge = next((g.converted for g in guesses if g.channel == "state_of_charge"), None)
        rest = [one for one in flows if inverters.is_of_plant(one.lead) and one is not output]
        guesses += guess_flows(rest, measured, charge)
    guesses = _without_rivals(_as_stand_alone(guesses, sources, signals, setting))
    guesses = [one for guess in guesses for one in _with_earlier(guess, earlier)]
    for guess in guesses:
        guess.missing = missing[guess.signal.key]
    read, reasons = {guess.signal.key for guess in guesses}, dict(_reasons(flows, measured))
    reasons |= {
        s.signal.key: _IMPLAUSIBLE for s in streams if s not in sensors and is_implausible(s)
    }
    left_out = {s.key: reasons.get(s.key, NOT_NEEDED) for s in signals if s.key not in read}
    return Roles(measured, guesses, [one for one in sources if one in guesses], left_out)


def named_outputs(pv: Sequence[str], keys: Sequence[str]) -> dict[str, str | None]:
    """Return the unit, or None, of each key that `--pv` names. Raises `InputError` for no key."""
    by_fold = {fold(key): key for key in keys}
    named: dict[str, str | None] = {}
    for given in pv:
        whole = fold(given) in by_fold or "=" not in given
        name, _, unit = (given, "", "") if whole else given.rpartition("=")
        if fold(name) not in by_fold:
            raise InputError(f"--pv: there is no series '{name}'. {suggest(name, keys)}")
        if unit and not (convertible(unit, "W") or convertible(unit, "Wh")):
            raise InputError(f"--pv: '{unit}' is no unit of power or energy. Use W, kW, Wh or kWh.")
        named[by_fold[fold(name)]] = unit or None
    return named


def _as_named(signal: Signal, unit: str | None) -> Stream:
    meaning = signal.meaning
    unit = unit or meaning.unit
    quantity = "energy" if convertible(unit, "Wh") else "power" if unit else meaning.quantity
    if quantity not in {"power", "energy"} or not len(signal.trace.times):
        raise InputError(f'give the unit of an output with numbers, like --pv "{signal.key}=W".')
    marks = meaning.marks - {"dc", "phase", "limit"}
    meaning = replace(meaning, quantity=quantity, unit=unit, role="pv", input=None, marks=marks)
    return Stream(signal, meaning)


def _chosen_by_user(given: list[Stream], setting: Setting) -> Flow:
    if len({one.meaning.device for one in given}) < len(given):
        given = [one.meaning_with(device=(str(n),)) for n, one in enumerate(given, 1)]
    flows = [flow_of([one]) for one in given]
    setting.settle_units([flow for flow in flows if not flow.factor])
    output = as_devices(flows) if len(flows) > 1 else flows[0]
    if output.question:
        raise InputError(output.question)
    return output


def _setting(flows: list[Flow], sensors: Sensors, *, metered: bool) -> Setting:
    sides: dict[str, list[values.Trace]] = {}
    for _, guess, power in volt_amperes(sensors):
        if guess.kind == "inverter":
            sides.setdefault(guess.channel, []).append(power)
    products = {side: values.coarsened(values.added(sides[side])) for side in sorted(sides)[::-1]}
    # A phone or a door sensor has a battery too, but no power is named for it.
    words = {word for flow in flows for word in flow.meaning.label}
    has_battery = any(
        guess.kind == "battery" and (one.meaning.has("maker") or words >= set(one.meaning.label))
        for one, guess in sensors.items()
    ) or any(one.meaning.role in _BATTERY_ROLES and one.lead.is_live for one in flows)
    has_sensor = any(guess.channel in {"poa_global", "ghi"} for guess in sensors.values())
    return Setting(flows, products, has_battery, metered or has_sensor)


def _from_products(sensors: Sensors) -> Flow | None:
    """Return the output of a plant that has only DC voltages and currents."""
    members = [
        Stream(
            replace(one.signal, key=f"{one.signal.key} × voltage", trace=power),
            replace(one.meaning, quantity="power", unit="W"),
        )
        for one, guess, power in volt_amperes(sensors)
        if (guess.kind, guess.channel) == ("inverter", "dc_current") and len(power.times)
    ]
    flow = flow_of(members) if members else None
    return flow if flow and flow.energy and flow.sunny is not False else None


def _as_stand_alone(
    guesses: list[Guess], sources: list[Guess], signals: Sequence[Signal], setting: Setting
) -> Iterator[Guess]:
    """Make a charge controller of the inverter, where there is a battery and nothing of AC."""
    alternating = any(s.meaning.has("ac", "grid", "inverter", "export", "import") for s in signals)
    banked = any((g.kind, g.channel) == ("battery", "dc_voltage") for g in guesses)
    stand_alone = banked and not alternating and len(sources) < 2
    for guess in guesses:
        if stand_alone and guess.kind == "inverter" and guess.channel in CHANNELS["controller"]:
            guess.kind, guess.input, guess.asset = "controller", None, None
        guess.asset = guess.asset or DEFAULT_IDS[guess.kind]
        misplaced = guess.kind == ("inverter" if stand_alone else "controller")
        with_battery = setting.has_battery and guess.channel == "ac_current"
        if guess in sources or not (misplaced or with_battery):
            yield guess


def _without_rivals(guesses: Iterator[Guess]) -> list[Guess]:
    """Keep the first guess of each channel and of each series."""
    kept: dict[object, Guess] = {}
    used = set()
    for guess in guesses:
        place = guess if guess.add else (guess.kind, guess.asset, guess.input, guess.channel)
        if place not in kept and guess.signal.key not in used:
            kept[place] = guess
            used.add(guess.signal.key)
    return list(kept.values())


def _with_earlier(guess: Guess, earlier: dict[str, list[Stream]]) -> Iterator[Guess]:
    yield guess
    for old in earlier.get(guess.signal.key, ()):
        doubts = [f"taken for an earlier name of {guess.signal.key}"]
        unit = old.meaning.unit or guess.unit
        yield replace(guess, signal=old.signal, unit=unit, earlier=True, doubts=doubts)


def _reasons(flows: Sequence[Flow], output: Flow | None) -> Iterator[tuple[str, str]]:
    """Yield why each series of power or energy is not the output, where that may be asked."""
    for flow in flows:
        role, typed = flow.meaning.role, flow.meaning.quantity
        fed = role == "export" or (flow.evidence.get("wrong") and typed)
        if output and flow.evidence and flow.factor and flow.score > 0 and flow.sunny and typed:
            same = values.agreement(flow.mean_watts, output.mean_watts) == 1
            again = same or "part" in flow.evidence
            own = f"follows the sun, with {rounded(flow.energy, 'Wh')}, but is not taken for output"
            reason = "the same output again, or a part of it" if again else own
        elif not output and fed and flow.sunny is not False:
            reason = SURPLUS
        elif role not in {None, "pv"}:
            reason = "the house, the grid or a battery"
        elif not flow.lead.is_live:
            reason = "never changes"
        elif flow.sunny is False and typed:
            reason = "does not follow the sun"
        elif flow.sunny and not output:
            reason = UNEXPLAINED
        else:
            reason = (
                "the same output again, or a part of it"
                if output and flow.score > 1
                else NOT_NEEDED
            )
        yield from ((one.signal.key, reason) for one in flow.members)
