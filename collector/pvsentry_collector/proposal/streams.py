"""Series of power or energy as rates that can be compared, and the sets of them that add up."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from pvsentry.times import DAY, HOUR
from pvsentry.units import conversion
from pvsentry_collector.files.counters import looks_like_counter
from pvsentry_collector.files.periods import SHORTEST_DAY
from pvsentry_collector.proposal import values
from pvsentry_collector.proposal.signals import Guess, Signal
from pvsentry_collector.proposal.values import Trace
from pvsentry_collector.proposal.vocabulary import Meaning

Sort = Literal["power", "interval", "counter"]
Split = Literal["whole", "devices", "inputs", "parts"]
Device = tuple[str, ...]

_BACKFLOW = 0.03  # of the largest of its like: more than a standby draw or an offset; empirical
_EXACT = 0.004  # the scatter that rounding leaves; two real arrays differ by more; empirical
WHOLE = 0.85  # of a flow's energy is the same flow, but for a few missing cells; empirical
_LEAST_EFFICIENT = 0.7  # an inverter through dark winter days; empirical
_LONG_ROW = 6
_PREFIXES = {1.0: "", 1e3: "k", 1e6: "M"}


@dataclass(frozen=True, eq=False)
class Stream:
    """A signal, and its meaning once the names and values of the others are taken into account."""

    signal: Signal
    meaning: Meaning
    known_sort: Sort | None = None
    is_nightly: bool = False

    @cached_property
    def sign(self) -> int:
        """The factor that makes it mostly positive."""
        return values.output_sign(self.signal.trace)

    @cached_property
    def sort(self) -> Sort:
        """Whether it is power, energy per interval or a counter. The values outrank the name."""
        meaning, series = self.meaning, values.scaled(self.signal.trace, self.sign)
        if self.known_sort:
            return self.known_sort
        coarse, brief = self.step >= SHORTEST_DAY, np.ptp(series.times) < SHORTEST_DAY
        if meaning.quantity == "power" and (meaning.unit or brief):
            # Power that only rises, day after day, is a counter whose unit has lost its h.
            rising = self.step <= HOUR and not brief and looks_like_counter(*series)
            return "counter" if rising else "power"
        counter = values.is_counter(series)
        if counter is None and meaning.quantity != "power":
            counter = self._counts_by_name()
        if counter:
            return "counter"
        return "interval" if coarse or meaning.quantity == "energy" else "power"

    def _counts_by_name(self) -> bool:
        meaning, (times, readings) = self.meaning, self.signal.trace
        if not self.is_live:
            daily = self.step >= SHORTEST_DAY or not (times % DAY).any()
            return bool(readings.any() and (not daily or meaning.has("lifetime", "total")))
        if self.step >= SHORTEST_DAY:
            return meaning.has("lifetime")
        return meaning.quantity == "energy" or meaning.has("lifetime", "resets")

    @cached_property
    def step(self) -> int:
        """The usual time between readings, in ms."""
        return values.spacing(self.signal.trace)

    @cached_property
    def rate(self) -> Trace:
        """The flow, mostly positive: power as it is written, and energy in its unit per hour."""
        series = values.scaled(self.signal.trace, self.sign)
        if self.sort == "counter":
            return values.counter_rate(series)
        return series if self.sort == "power" else values.scaled(series, HOUR / (self.step or DAY))

    @cached_property
    def sunny(self) -> bool | None:
        """Whether it follows the sun, or None if its values cannot tell."""
        return not self.is_nightly and values.follows_sun(self.rate)

    @cached_property
    def amount(self) -> float:
        """The rate added up over the hours."""
        if len(self.rate.times) == 1 and self.sort == "interval":
            return float(self.rate.values[0]) * DAY / HOUR
        return values.integral(Trace(self.rate.times, np.maximum(self.rate.values, 0)))

    @property
    def is_live(self) -> bool:
        """Whether it ever changes."""
        return bool(np.ptp(self.signal.trace.values))

    @property
    def stated_factor(self) -> float | None:
        """What takes its rate to W, if its unit is stated."""
        unit = self.meaning.unit
        base = "W" if self.meaning.quantity == "power" else "Wh"
        return conversion(unit, base)[0] * self.meaning.multiple if unit else None

    def meaning_with(self, **changes: object) -> "Stream":
        """Return the stream with some attributes of its meaning changed."""
        return replace(self, meaning=replace(self.meaning, **changes))  # type: ignore[arg-type]


@dataclass(eq=False)
class Flow:
    """Streams of one sort that add up to one flow, such as the power of each inverter.

    Attributes:
        factors: What takes each member's rate to W. Empty until the unit is known.
        evidence: The points for and against its being the PV output, by their reason.
        question: What the user must be asked before it can be used.
        inputs: Its DC inputs, if only their values show that they are.
    """

    members: list[Stream]
    split: Split = "whole"
    factors: list[float] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    evidence: dict[str, int] = field(default_factory=dict)
    question: str | None = None
    inputs: "Flow | None" = None

    @cached_property
    def lead(self) -> Stream:
        """The first member that flows."""
        return next((one for one in self.members if one.amount), self.members[0])

    @property
    def meaning(self) -> Meaning:
        """The meaning of its lead."""
        return self.lead.meaning

    @property
    def title(self) -> str:
        """Its name in a message."""
        more = f" and {len(self.members) - 1} like it" * (len(self.members) > 1)
        return f"'{self.lead.signal.key}'{more}"

    @property
    def devices(self) -> set[Device]:
        """The devices of its members."""
        return {one.meaning.device for one in self.members}

    @property
    def factor(self) -> float | None:
        """What takes its lead's rate to W, if that is known."""
        return self.factors[self.members.index(self.lead)] if self.factors else None

    def set_factor(self, factor: float | None) -> None:
        """Give all members one unit."""
        self.factors = [factor] * len(self.members) if factor else []

    @cached_property
    def rate(self) -> Trace:
        """The sum of the members, in the unit of the lead."""
        shares = [one / (self.factor or 1) for one in self.factors] or [1.0] * len(self.members)
        pairs = zip(self.members, shares, strict=True)
        return values.added([values.scaled(one.rate, share) for one, share in pairs])

    @cached_property
    def means(self) -> Trace:
        """The rate by the hour, on which flows are compared whatever their clocks and paces."""
        return values.coarsened(self.rate)

    @property
    def watts(self) -> Trace:
        """The sum of the members in W."""
        return values.scaled(self.rate, self.factor or 1)

    @property
    def mean_watts(self) -> Trace:
        """The `means` in W."""
        return values.scaled(self.means, self.factor or 1)

    @property
    def energy(self) -> float:
        """What flowed, in Wh."""
        factors = self.factors or [1.0] * len(self.members)
        return sum(one.amount * factor for one, factor in zip(self.members, factors, strict=True))

    @cached_property
    def sunny(self) -> bool | None:
        """Whether the sum follows the sun, or None if its values cannot tell."""
        some = self.members[:50]
        most = sum(bool(one.sunny) for one in some) * 2 >= len(some)
        return self.lead.sunny if len(some) == 1 else most or values.follows_sun(self.rate)

    @property
    def score(self) -> int:
        """The sum of the evidence."""
        return sum(self.evidence.values())

    def least_share(self, other: "Flow") -> float:
        """Return the share of its energy that another flow needs to be the same, and not a part."""
        ours, theirs = self.meaning, other.meaning
        of_modules = self.split == "inputs" or "dc" in ours.text.split()
        converted = ours.is_dc and not theirs.is_dc and (of_modules or theirs.has("ac"))
        return _LEAST_EFFICIENT if converted and theirs.role in {None, "pv"} else WHOLE

    def guesses(self, kind: str, channel: str, sign: int | None = None) -> list[Guess]:
        """Return each member as a channel, by default with the sign that makes it positive."""
        found = []
        for one, factor in zip(self.members, self.factors, strict=True):
            base, unit = "W" if one.sort == "power" else "Wh", one.signal.meaning.unit
            as_stated = (one.signal.meaning.quantity == "power") == (base == "W")
            if not (unit and as_stated and conversion(unit, base)[0] == factor):
                size = min(_PREFIXES, key=lambda size: abs(np.log10(factor / size) + 0.4))
                unit = _PREFIXES[size] + base
            scale = float(f"{factor / conversion(unit, base)[0]:.6g}")
            scale *= sign or (one if one.amount else self.lead).sign
            scale = int(scale) if scale.is_integer() else scale
            guess = Guess(one.signal, kind, channel, unit, scale=scale, doubts=list(self.doubts))
            guess.energy = None if one.sort == "power" else one.sort
            found.append(guess)
        return found


def flow_of(members: list[Stream]) -> Flow:
    """Return streams of one name as a flow, in the unit that they state."""
    meaning, devices = members[0].meaning, {one.meaning.device for one in members}
    numbered_phases = (
        devices == {("1",), ("2",), ("3",)}
        and meaning.has("ac")
        and not (meaning.has("inverter") or members[0].signal.device)
        and members[0].step < SHORTEST_DAY
    )
    if numbered_phases:
        members = [one.meaning_with(device=(), marks=meaning.marks | {"phase"}) for one in members]
    split: Split = "devices" if len(members) > 1 else "whole"
    split = "inputs" if meaning.input else "parts" if members[0].meaning.has("phase") else split
    flow = Flow(members, split)
    flow.set_factor(members[0].stated_factor)
    return flow


def flows_of(streams: Sequence[Stream]) -> list[Flow]:
    """Gather the streams whose names differ only in a number, an input or a phase."""
    # So many names of output that differ only in unknown words are those of devices.
    meanings = (
        one.meaning for one in streams if one.meaning.has("inverter", "ac", "made", "solar")
    )
    rows = Counter(pattern for pattern, stem in {(m.pattern, m.stem) for m in meanings} if stem)
    alike: dict[object, list[Stream]] = {}
    for stream in streams:
        one = stream.meaning
        in_row = bool(one.stem) and rows[one.pattern] >= _LONG_ROW
        numbered = in_row or len(one.device) > len(one.stem)
        name = (one.pattern, () if in_row else one.stem, one.input_word, one.unit, one.role)
        key = (name, numbered, bool(one.input)) if _is_counted(one, numbered=numbered) else stream
        alike.setdefault(key, []).append(stream)
    return [flow_of(members) for group in alike.values() for members in _split_up(group)]


def _is_counted(meaning: Meaning, *, numbered: bool) -> bool:
    """Return whether the numbers in a name count devices or their parts, and not merely columns."""
    serial = any(re.search(r"\d.{4}", word) for word in meaning.device)
    named = meaning.role or meaning.has("ac", "dc", "inverter", "maker")
    typed = meaning.quantity and (serial or (meaning.pattern and not meaning.label))
    return bool((numbered or meaning.input or meaning.has("phase")) and (named or typed))


def _split_up(group: list[Stream]) -> list[list[Stream]]:
    """Set apart the members that are not like the rest: a total, a meter or a load."""
    if len(group) == 1:
        return [group]
    # One that hardly moves says little of its own sort.
    sort = Counter(one.sort for one in group if one.amount).most_common(1) or [(group[0].sort, 0)]
    group = [
        one if one.sort == sort[0][0] else replace(one, known_sort=sort[0][0]) for one in group
    ]
    least = _BACKFLOW * max(values.peak(one.rate) for one in group)
    unsunny = [one for one in group if one.sunny is False] * any(one.sunny for one in group)
    apart = [s for s in unsunny if values.is_restless(s.rate) or values.is_two_way(s.rate, least)]
    largest, *rest = sorted((one for one in group if one not in apart), key=lambda s: -s.amount)
    parts = [one.rate for one in rest if one.amount]
    if len(parts) > 1 and values.is_sum(largest.rate, parts, _EXACT):
        apart.append(largest)
    return [[one for one in group if one not in apart], *([one] for one in apart)]
