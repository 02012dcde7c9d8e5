"""What the scorer of roles takes and gives: named series, and what each is proposed to be."""

from dataclasses import dataclass, field

from pvsentry.channels import CHANNELS
from pvsentry.units import conversion
from pvsentry_collector.proposal.values import Trace
from pvsentry_collector.proposal.vocabulary import Meaning, meaning_of

DEFAULT_IDS = {
    "inverter": "inv1",
    "weather": "met",
    "meter": "meter",
    "battery": "battery",
    "controller": "controller",
    "structure": "rack",
}


@dataclass(frozen=True, eq=False)
class Signal:
    """A sample of a series.

    Attributes:
        key: What its source finds it by, and what the user calls it in `--pv`.
        name: Its heading, field or entity.
        unit: Its unit, if one is stated apart from the name.
        device: The name of its device, if that is stated apart from the name.
        context: Other headings above it, which may say what it is but name no device.
    """

    key: str
    name: str
    unit: str | None
    trace: Trace
    device: str = ""
    context: str = ""

    @property
    def meaning(self) -> Meaning:
        """What its names suggest."""
        return meaning_of(self.name, self.unit, self.device, self.context)


@dataclass(eq=False)
class Guess:
    """A signal as it is to be read. Most attributes are the site file's keys of the same name.

    Attributes:
        energy: "counter" or "interval", if it is energy.
        earlier: Whether it ended when the guess before it began, as a renamed sensor does.
        doubts: What the user should check.
    """

    signal: Signal
    kind: str
    channel: str
    unit: str | None
    asset: str | None = None
    input: str | None = None
    scale: float = 1
    energy: str | None = None
    add: bool = False
    earlier: bool = False
    missing: list[float] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def converted(self) -> Trace:
        """The sample in its channel's unit, or in Wh if it is energy."""
        target = "Wh" if self.energy else CHANNELS[self.kind][self.channel].unit
        factor, offset = conversion(self.unit, target)
        times, values = self.signal.trace
        return Trace(times, values * factor * self.scale + offset)
