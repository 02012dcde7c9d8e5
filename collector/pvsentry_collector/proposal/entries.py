"""One run of tables as a `[[sources]]` entry: its output, its devices and its settings."""

from dataclasses import dataclass, field, replace

from pvsentry.times import DAY, HOUR, MINUTE
from pvsentry_collector.proposal import values
from pvsentry_collector.proposal.roles import NOT_NEEDED, Roles
from pvsentry_collector.proposal.runs import Run
from pvsentry_collector.proposal.sample import Settings
from pvsentry_collector.proposal.series import Series
from pvsentry_collector.proposal.signals import Guess
from pvsentry_collector.proposal.streams import Flow, Stream
from pvsentry_collector.proposal.values import Trace
from pvsentry_collector.proposal.vocabulary import meaning_of

_MOST_DEVICES_COMPARED = 300


@dataclass(eq=False)
class Entry:
    """A proposed source. `outputs` has the PV output of each device of its rows, or of "" if none."""

    run: Run
    settings: Settings
    roles: Roles
    outputs: dict[str, Flow]
    doubts: list[str] = field(default_factory=list)
    counts: bool = True

    @property
    def watts(self) -> Trace:
        """The output of all its devices."""
        return values.added([flow.watts for flow in self.outputs.values()])


def entry_for(run: Run, series: dict[str, Series], roles: Roles) -> Entry:
    """Apply the roles of a table, which may have been found on a livelier run of the same shape."""
    settings = dict(run.samples[0].settings)
    missing = sorted({number for guess in roles.guesses for number in guess.missing})
    guesses = [replace(guess, doubts=list(guess.doubts)) for guess in roles.guesses]
    keys = {guess.signal.key for guess in roles.sources}
    outputs, reasons = _outputs(series, roles, missing), dict(roles.left_out)
    if skipped := _not_inverters(outputs):
        settings["skip_assets"] = skipped
    outputs = {device: flow for device, flow in outputs.items() if device not in skipped}
    if len(outputs) > 1:
        # Each device's rows would overwrite the others' on the one meter or battery.
        guesses = [guess for guess in guesses if guess.kind not in {"meter", "battery"}]
    if "name_column" in settings:
        guesses = _without_sums(guesses, keys)
    settings |= (_interval(roles.output) if roles.output else {}) | {"missing": missing}
    read = {guess.signal.key for guess in guesses}
    reasons = {key: reasons.get(key, NOT_NEEDED) for key in series if key not in read}
    reasons |= dict.fromkeys(skipped, "its rows are of no inverter, or their total")
    sources = [guess for guess in guesses if guess.signal.key in keys]
    return Entry(run, settings, Roles(roles.output, guesses, sources, reasons), outputs)


def _outputs(series: dict[str, Series], roles: Roles, missing: list[float]) -> dict[str, Flow]:
    """Return the output of each device, read as that of the device whose roles were found."""
    if not (output := roles.output) or not roles.sources:
        return {"": output} if output else {}
    outputs: dict[str, Flow] = {}
    for stream, factor in zip(output.members, output.factors, strict=True):
        own = series.get(stream.signal.key)
        for device, trace in own.traces.items() if own else ():
            signal = replace(stream.signal, trace=values.without(trace, missing))
            if len(signal.trace.times):
                flow = outputs.setdefault(device, Flow([], output.split))
                lone = (
                    own
                    and len(own.traces) == 1
                    and trace.times[-1] == stream.signal.trace.times[-1]
                )
                renamed = lone and any(guess.earlier for guess in roles.guesses)
                flow.members.append(
                    stream if renamed else Stream(signal, stream.meaning, stream.sort)
                )
                flow.factors.append(factor)
    return outputs


def _not_inverters(outputs: dict[str, Flow]) -> list[str]:
    """Return the devices whose rows are a meter's, a battery's or the total of the others."""
    if not 1 < len(outputs) <= _MOST_DEVICES_COMPARED:
        return []
    live = {device: flow for device, flow in outputs.items() if flow.energy}
    sunny = any(flow.sunny for flow in live.values())
    solar = next((f for d, f in live.items() if f.sunny and meaning_of(d).role == "pv"), None)

    def is_other(device: str) -> bool:
        meaning = meaning_of(device)
        named = (
            meaning.role in {"load", "grid", "battery", "import", "export"} and not meaning.label
        )
        if device in live and solar and not meaning.has("solar", "made", "inverter"):
            # Beside one that is called solar, the rest are appliances unless they run like it.
            named = named or not values.alike(live[device].rate, solar.rate)
        return named or (
            sunny and device in live and live[device].sunny is False and is_busy(live[device])
        )

    skipped = [device for device in outputs if is_other(device)]
    rest = {device: flow for device, flow in live.items() if device not in skipped}
    if len(rest) > 1:
        largest = max(rest, key=lambda device: rest[device].energy)
        parts = [flow.rate for device, flow in rest.items() if device != largest]
        called = bool(meaning_of(largest).marks & {"total", "meter"}) and not any(
            meaning_of(device).marks & {"total", "meter"} for device in rest if device != largest
        )
        if (called or len(parts) > 1) and values.is_sum(
            rest[largest].rate, parts, 0.08 if called else 0.004
        ):
            skipped.append(largest)
    return skipped if len(skipped) < len(outputs) else []


def is_busy(flow: Flow) -> bool:
    """Tell a load or a meter from an inverter that is stuck, or dead and drawing a few watts."""
    return values.peak(flow.watts) > 100 and values.is_restless(flow.rate)


def _without_sums(guesses: list[Guess], sources: set[str]) -> list[Guess]:
    """In a long table parts are on different rows, and cannot be added as they are read."""
    summed = {(g.kind, g.asset, g.input, g.channel) for g in guesses if g.add}
    kept = []
    for number, guess in enumerate(guesses, 1):
        if (guess.kind, guess.asset, guess.input, guess.channel) not in summed:
            kept.append(guess)
        elif guess.signal.key in sources:
            guess.add, guess.asset = False, f"{guess.asset or 'part'}-{number}"
            guess.doubts.append("one part of the output, which stands as an inverter")
            kept.append(guess)
    return kept


def _interval(output: Flow) -> Settings:
    """State the interval where rows are too far apart, or too few, for the reader to go by."""
    lead = output.lead
    step = lead.step
    if lead.sort == "power" and HOUR + MINUTE < step <= 28 * DAY:
        return {"interval": f"{round(step / MINUTE)}min"}
    single = lead.sort == "interval" and not step and not (lead.signal.trace.times % DAY).any()
    return {"interval": "24h"} if single else {}
