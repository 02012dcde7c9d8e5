"""What was taken for what, in a few lines that an owner can check at a glance."""

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np

from pvsentry.times import DAY, HOUR, MINUTE, to_datetime
from pvsentry_collector.files.counters import counter_power
from pvsentry_collector.proposal import values
from pvsentry_collector.proposal.entries import Entry
from pvsentry_collector.proposal.formatting import printable
from pvsentry_collector.proposal.magnitudes import in_own_unit
from pvsentry_collector.proposal.runs import name_of
from pvsentry_collector.proposal.signals import Guess
from pvsentry_collector.proposal.streams import Family

_MOST_NAMED = 4
_MOST_ENTRIES = 6
_COUNTER_SLACK = 1.05
_SORTS = {"power": "power", "interval": "energy per interval", "counter": "an energy counter"}
_FLOWS = {"load_power": "load", "grid_power": "grid"}


def account_of(entries: Sequence[Entry]) -> list[str]:
    """Describe each entry: its output, span, energy and peak, and what else is read or ignored."""
    lines = [line for entry in entries[:_MOST_ENTRIES] for line in _entry(entry)]
    if len(entries) > _MOST_ENTRIES:
        lines.append(f"And {len(entries) - _MOST_ENTRIES} more sources.")
    return lines


def _entry(entry: Entry) -> Iterator[str]:
    names = list(dict.fromkeys(map(name_of, entry.run.samples)))
    yield printable(names[0]) + f" and {len(names) - 1} more" * (len(names) > 1)
    if entry.outputs:
        yield from _output(entry)
    others = [guess for guess in entry.guesses if guess not in entry.sources]
    yield from _line("Also read", _some([f"'{g.signal.key}' as {_as_what(g)}" for g in others]))
    by_reason: dict[str, list[str]] = {}
    for key, reason in entry.reasons.items():
        by_reason.setdefault(reason, []).append(f"'{key}'")
    if skipped := entry.settings.get("skip_assets"):
        by_reason["no inverters, or their total"] = [f"the rows of '{name}'" for name in skipped]
    for reason, keys in by_reason.items():
        yield from _line("Ignored", f"{_some(keys)} ({reason})")
    doubts = [f"'{g.signal.key}': {doubt}." for g in entry.sources[:1] for doubt in g.doubts]
    for doubt in (*doubts, *entry.doubts):
        yield from _line("Check", doubt)


def _output(entry: Entry) -> Iterator[str]:
    family = next(iter(entry.outputs.values()))
    keys = [f"'{one.signal.key}'" for one in family.members]
    unit = f" in {entry.sources[0].unit}" if entry.sources else ""
    devices = f", of {len(entry.outputs)} devices" * (len(entry.outputs) > 1)
    yield from _line("PV output", f"{_some(keys)}: {_SORTS[family.lead.sort]}{unit}{devices}")
    traces = [one.signal.trace for own in entry.outputs.values() for one in own.members]
    first, last = min(t.times[0] for t in traces), max(t.times[-1] for t in traces)
    step = values.spacing(family.lead.signal.trace) or DAY * (family.lead.sort == "interval")
    start, stop = (
        f"{to_datetime(time):%Y-%m-%d %H:%M}"[: 10 if step >= 0.8 * DAY else 16]
        for time in (first, last)
    )
    whole = all(sample.is_whole for sample in entry.run.samples)
    yield from _line(
        "Span", f"{start} to {stop}{_pace(step)}{'' if whole else '; the first rows only'}"
    )
    energy = _rounded(sum(map(_made, entry.outputs.values())), "Wh")
    top = float(entry.watts.values.max(initial=0))
    if step >= 0.8 * DAY:
        best = f"at most {_rounded(top * 24, 'Wh')} a day" + " on average" * (step > 2 * DAY)
    else:
        best = f"with a peak of {_rounded(top, 'W')}"
    yield from _line("Energy", f"about {energy}, {best}")
    counters = [g for g in entry.guesses if g.channel == "energy_total" and g not in entry.sources]
    gained = sum(_gain(in_own_unit(guess)) for guess in counters)
    if len(entry.outputs) == 1 and gained > _COUNTER_SLACK * family.energy + 2000:
        yield from _line(
            "Check",
            f"its counter gained {_rounded(gained, 'Wh')}. What was made while no power was logged "
            f'is left out; --pv "{counters[0].signal.key}" counts it.',
        )


def _made(family: Family) -> float:
    """Return a family's energy in Wh. A counter also knows what was made in its gaps."""
    if family.lead.sort != "counter":
        return family.energy
    counters = (values.scaled(one.signal.trace, one.sign) for one in family.members)
    return sum(map(_gain, counters)) * (family.factor or 1)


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


def _rounded(amount: float, unit: str) -> str:
    size, prefix = (1e6, "M") if amount >= 1e7 else (1e3, "k")
    digits = 0 if amount >= 100 * size else 1 if amount >= size else 2
    return f"{amount / size:,.{digits}f} {prefix}{unit}"


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)


def _line(label: str, text: str) -> list[str]:
    return textwrap.wrap(
        printable(text), 100, initial_indent=f"  {label:<11}", subsequent_indent=" " * 13
    )
