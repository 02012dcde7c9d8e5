"""What was taken for what, in a few lines that an owner can check at a glance."""

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np

from pvsentry.times import DAY, HOUR, MINUTE, to_datetime
from pvsentry.units import unit_in
from pvsentry_collector.files.counters import counter_power
from pvsentry_collector.proposal import values
from pvsentry_collector.proposal.formatting import listed, printable, rounded
from pvsentry_collector.proposal.roles import NOT_NEEDED, SURPLUS, UNEXPLAINED, Roles
from pvsentry_collector.proposal.signals import Guess
from pvsentry_collector.proposal.streams import Flow

_MOST_REASONS = 6
_COUNTER_SLACK = 1.05
_NIGHTLY = 0.015  # of the energy; more than twilight and a meter's offset give; empirical
_SORTS = {"power": "power", "interval": "energy per interval", "counter": "an energy counter"}
_FLOWS = {"load_power": "load", "grid_power": "grid"}


def account_of_roles(
    roles: Roles, outputs: Sequence[Flow] = (), doubts: Sequence[str] = (), *, whole: bool = True
) -> Iterator[str]:
    """Describe the output, its span, energy and peak, and what else is read or ignored.

    Args:
        outputs: The output of each device, if the roles were applied to several.
        doubts: What else the user should check.
        whole: Whether the signals held all the readings, and not a sample.
    """
    if flows := outputs or list(filter(None, [roles.output])):
        yield from _output(roles, flows, whole=whole)
    others = [guess for guess in roles.guesses if guess not in roles.sources]
    yield from _line("Also read", listed([f"'{g.signal.key}' as {_as_what(g)}" for g in others]))
    by_reason: dict[str, list[str]] = {}
    for key, reason in roles.left_out.items():
        by_reason.setdefault(reason, []).append(f"'{key}'")
    for reason, keys in by_reason.items():
        yield from _line("Ignored", f"{listed(keys)} ({reason})")
    own = [f"'{g.signal.key}': {doubt}." for g in roles.sources[:1] for doubt in g.doubts]
    for doubt in (*own, *doubts):
        yield from _line("Check", doubt)


def why_no_output(roles: Roles) -> str:
    """Return, for a refusal, what the series are instead, and what the user can do."""
    order = {SURPLUS: -2, UNEXPLAINED: -1, NOT_NEEDED: 1}
    reasons = sorted(roles.left_out.items(), key=lambda pair: order.get(pair[1], 0))
    seen = [f"'{key}': {reason}" for key, reason in reasons]
    seen += [f"'{guess.signal.key}': {guess.channel}" for guess in roles.guesses]
    key, reason = reasons[0] if reasons else ("Power", "")
    option = f'--pv "{key}"' if unit_in(key) else f'--pv "{key}=W" (or =kW, =Wh, =kWh)'
    when = (
        "If the plant feeds all that it makes into the grid"
        if reason == SURPLUS
        else "If it is there"
    )
    more = f"; and {len(seen) - _MOST_REASONS} more" * (len(seen) > _MOST_REASONS)
    return printable(
        f"({'; '.join(seen[:_MOST_REASONS])}{more}). The production is needed. {when}, name it and "
        f"its unit, like {option}."
    )


def _output(roles: Roles, flows: Sequence[Flow], *, whole: bool) -> Iterator[str]:
    lead, keys = flows[0].lead, [f"'{one.signal.key}'" for one in flows[0].members]
    unit = f" in {roles.sources[0].unit}" if roles.sources else ""
    devices = f", of {len(flows)} devices" * (len(flows) > 1)
    yield from _line("PV output", f"{listed(keys)}: {_SORTS[lead.sort]}{unit}{devices}")
    traces = [one.signal.trace for flow in flows for one in flow.members]
    first, last = min(t.times[0] for t in traces), max(t.times[-1] for t in traces)
    step = lead.step or DAY * (lead.sort == "interval")
    daily = step >= 0.8 * DAY
    start, stop = (f"{to_datetime(t):%Y-%m-%d %H:%M}"[: 10 if daily else 16] for t in (first, last))
    yield from _line("Span", f"{start} to {stop}{_pace(step)}{'' if whole else '; a sample only'}")
    top = float(values.added([flow.watts for flow in flows]).values.max(initial=0))
    best = f"at most {rounded(top * 24, 'Wh')} a day" + " on average" * (step > 2 * DAY)
    best = best if daily else f"with a peak of {rounded(top, 'W')}"
    yield from _line("Energy", f"about {rounded(sum(map(_made, flows)), 'Wh')}, {best}")
    if not daily and flows[0].sunny is not False and values.night_share(flows[0].rate) > _NIGHTLY:
        yield from _line(
            "Check",
            "some of that energy is logged at night. The diagnosis leaves out what is held from "
            "dusk or sent again, and says how much.",
        )
    counters = [g for g in roles.guesses if g.channel == "energy_total" and g not in roles.sources]
    gained = sum(_gain(guess.converted) for guess in counters)
    if whole and len(flows) == 1 and gained > _COUNTER_SLACK * flows[0].energy + 2000:
        yield from _line(
            "Check",
            f"its counter gained {rounded(gained, 'Wh')}. What was made while no power was logged "
            f'is left out; --pv "{counters[0].signal.key}" counts it.',
        )


def _made(flow: Flow) -> float:
    """Return a flow's energy in Wh. A counter also knows what was made in its gaps."""
    if flow.lead.sort != "counter":
        return flow.energy
    pairs = zip(flow.members, flow.factors, strict=True)
    return sum(_gain(values.scaled(one.signal.trace, one.sign * factor)) for one, factor in pairs)


def _gain(counter: values.Trace) -> float:
    return float(np.nansum(counter_power(*counter)[0][:-1] * np.diff(counter.times) / HOUR))


def _as_what(guess: Guess) -> str:
    if guess.kind == "battery":
        return f"battery {guess.channel}"
    return _FLOWS.get(guess.channel, guess.channel)


def _pace(step: int) -> str:
    if step >= 27 * DAY:
        return ", by year" if step > 360 * DAY else ", by month"
    for size, word in ((DAY, "d"), (HOUR, "h"), (MINUTE, "min"), (1000, "s")):
        if step >= 0.95 * size:
            return f", every {step / size:.2g} {word}"
    return ""


def _line(label: str, text: str) -> list[str]:
    return textwrap.wrap(
        printable(text), 100, initial_indent=f"  {label:<11}", subsequent_indent=" " * 13
    )
