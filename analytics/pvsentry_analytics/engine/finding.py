"""What a detector is, and what it hands to the engine."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pvsentry.faults import Severity
from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.needs import Need
from pvsentry_analytics.nanops import Floats, Mask

if TYPE_CHECKING:
    from pvsentry_analytics.engine.day import Day

FAINT = np.float32(1e-5)  # evidence that can date the start of an incident, but not open it


def evidence(present: Mask, absent: Mask, suspect: Mask | None = None) -> Floats:
    """Return 1 where a fault shows, -1 where it is ruled out, and 0 where nothing can be said.

    `suspect` cells, such as no output at dawn, prove nothing but backdate the start.
    """
    faint = np.float32(0) if suspect is None else suspect * FAINT
    return np.where(present, np.float32(1), np.where(absent, np.float32(-1), faint))


@dataclass(frozen=True)
class Verdict:
    """An incident's wording. What is None comes from the finding's fault in the catalogue.

    `confidence` scores from 0 to 1 how well the evidence fits the cause. It is not a probability.
    """

    summary: str
    confidence: float
    evidence: Mapping[str, Any] = field(default_factory=dict)
    fault: str | None = None
    severity: Severity | None = None
    action: str | None = None


Describe = Callable[[int, int], Verdict]


@dataclass(frozen=True)
class Finding:
    """A day's evidence for one fault on the assets of one asset frame, as arrays of time × assets.

    Attributes:
        evidence: The weight of each step: positive for the fault, negative against it. A step
            of weight 1 counts for its length in seconds.
        hold: Seconds of evidence after which the next positive step opens an incident.
        clear: Seconds of negative evidence after which it closes.
        describe: Words the incident, given the row and column at which it opens.
        cumulative: Contrary evidence subtracts from the count, instead of resetting it.
        loss: Power being lost, in W. None or NaN means unknown. Give a function if it is costly,
            since most findings open no incident.
        members: For a finding that groups assets, an asset frame and when each asset is concerned.
        distrust: Channels to hide from later detectors, and where.
        explains: Whether later detectors and baselines should leave these cells alone.
        revise: Whether to word an open incident anew from each day's latest evidence. Given
            faults, only while its verdict stays among them.
        since: For a fault that earlier days show, the instant at which it began, per asset.
        variant: Tells apart findings of one fault on one asset, such as two stuck channels.
    """

    fault: str
    assets: AssetFrame
    evidence: Floats
    hold: float | Floats
    clear: float | Floats
    describe: Describe
    cumulative: bool = False
    loss: Floats | Callable[[], Floats] | None = None
    members: Sequence[tuple[AssetFrame, Mask]] = ()
    distrust: Sequence[tuple[AssetFrame, str, Mask]] = ()
    explains: bool = True
    revise: bool | frozenset[str] = False
    since: Floats | None = None
    variant: str = ""

    @cached_property
    def watts(self) -> Floats | None:
        """The `loss` as an array, in W."""
        return self.loss() if callable(self.loss) else self.loss

    @property
    def key(self) -> str:
        """Identifies this finding from day to day."""
        return f"{self.fault}/{self.assets.kind}/{self.variant}"


@dataclass(frozen=True)
class Detector:
    """A function that yields a day's findings, and the sensors that each of its faults needs.

    Each finding takes effect as soon as it is yielded. The function may also claim cells, publish
    figures and leave state for tomorrow, all through the `Day`. `name` is for reporting a failure,
    if the name of its module will not do.
    """

    detect: Callable[["Day"], Iterable[Finding]]
    needs: Mapping[str, Sequence[Need]]
    name: str = ""
