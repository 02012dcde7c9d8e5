"""What the detectors of array faults share: when to look, and how to stand beside the rules."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvsentry_analytics.classifiers.common.shadows import usual_shadows
from pvsentry_analytics.classifiers.common.voting import Decision, Opinion, run_until, votes
from pvsentry_analytics.classifiers.common.wiring import Array
from pvsentry_analytics.engine import FAINT, AssetFrame, Day, Finding, Need, Verdict, evidence
from pvsentry_analytics.expected_power.expected import shortfall_watts
from pvsentry_analytics.expected_power.snow import snow_cover
from pvsentry_analytics.expected_power.stoppage import stoppage
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    anywhere,
    highest,
    latch,
    recently,
    throughout,
    where,
)
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.output import dc_current, load_factor

DATASHEET = Need(
    "a module datasheet in the site file",
    lambda have: any(asset.module for asset in have.site.assets.values()),
)
_CLEAR = 3 * 3600.0  # s; a mild fault reads as sound in some light
_LATELY = 3600.0  # s
_PROVEN_HOLD = 3600.0  # s, for readings that no shadow can give
_LOADED = 0.4  # of what the light allows
_LEAST_AMPS = 0.05  # below it, a share of the current is mostly the ammeters' offsets


def fit_to_judge(day: Day) -> Mask:
    """Return the strings that are in good light, free of snow and not yet accounted for."""
    lit = light(day).good & ~snow_cover(day)
    return np.asarray(lit[:, None] & ~day.explained(day["string"]))


def current_share(day: Day, array: Array) -> Floats:
    """Return each string's current over its best peer's, or for a lone one over the light."""
    if len(array.strings) == 1:
        return load_factor(day, "string")[:, array.strings] / light(day).level[:, None]
    amps = dc_current(day, "string")[:, array.strings]
    best = highest(amps, axis=1)[:, None]
    return where(amps / best, best > _LEAST_AMPS)


def claim(fault: str, assets: AssetFrame, mask: Mask, variant: str) -> Finding:
    """Return a finding that keeps later detectors off some cells, and never opens an incident."""

    def describe(_: int, __: int) -> Verdict:
        raise AssertionError("no evidence outlasts an endless hold")

    return Finding(fault, assets, evidence(mask, ~mask), np.inf, 0, describe, variant=variant)


@dataclass
class Inspection:
    """Gathers one method's opinions of an asset frame's assets, array by array, into one finding.

    An asset has one incident whatever the classifier calls its fault from step to step. The steps
    vote on the name when it opens. That takes longer than a shadow stays, and hours of known shade
    do not count, except in the cells that a method marks as `proven`. So shade that is new and
    lasts most of the day passes for a fault.
    """

    day: Day
    assets: AssetFrame
    variant: str
    fault: str = "module_short"
    score: Floats = field(init=False)
    proven: Mask = field(init=False)
    opinions: dict[int, Opinion] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.score = np.zeros(self.assets.shape, np.float32)
        self.proven = np.zeros(self.assets.shape, bool)

    def rule_out(self, columns: list[int], mask: Mask) -> None:
        """Record the cells, of some assets, that look healthy without any model."""
        self.score[:, columns] = np.where(mask, np.float32(-1), self.score[:, columns])

    def hear(self, column: int, opinion: Opinion, among: Mask | None = None) -> None:
        """Count an opinion. `among` marks the labels that are faults of this asset."""
        found = opinion.probabilities
        faulty = found[:, 1:] if among is None else found[:, among]
        least = self.assets.group.threshold("classifier_confidence")[column]
        answered = anywhere(found > 0, 1)
        self.score[answered, column] = votes(faulty.sum(axis=1), answered, least)[answered]
        self.opinions[column] = opinion

    def decide(self, row: int, column: int, among: Mask | Floats | None = None) -> Decision:
        """Name the fault of an incident that opens at `row`."""
        return self.opinions[column].decide(run_until(self.score[:, column], row), among)

    def findings(
        self, describe: Callable[[int, int], Verdict], *, revise: bool | frozenset[str] = False
    ) -> list[Finding]:
        """Return the evidence. A string that has stopped is reported as fast as by the rule.

        `revise` is as for a `Finding`.
        """
        day, assets, group = self.day, self.assets, self.assets.group
        # Near open circuit, as under a full battery, a hot spot or a break reads like a sound part.
        unloaded = load_factor(day, "string") < _LOADED * light(day).level[:, None]
        self.score[(self.score < 0) & self._of_string(unloaded)] = 0
        odd, stopped = self.score > 0, self._of_string(activity(day, "string").idle)
        shaded = usual_shadows(day, assets, self.variant, odd & ~stopped, self.score < 0)
        was_open = day.was_open(assets, self.fault, self.variant)
        # A string stops once. Its other zones then read whatever the break leaves them.
        has_one = self._of_string(self._by_string(was_open[None]) > 0)
        self.score[odd & stopped & has_one & ~was_open] = 0
        self.score[odd & shaded & ~(stopped | self.proven | was_open)] = 0
        hold, faulty = group.threshold("classifier_hold"), self.score > 0
        score, loss = self.score, None
        if faulty.any():
            needed = np.where(self.proven, _PROVEN_HOLD, hold)
            needed = np.where(stopped, group.threshold("outage_hold"), needed)
            haste = np.maximum(hold / np.maximum(needed, 1), 1)
            score = np.where(faulty, haste * ~self._left_to_rules(), score)
            sharing = self._of_string(self._by_string(faulty))
            loss = where(self._of_string(shortfall_watts(day, "string")) / sharing, score > 0)
        finding = Finding(
            self.fault,
            assets,
            score.astype(np.float32),
            hold,
            _CLEAR,
            describe,
            cumulative=True,
            loss=loss,
            explains=False,
            revise=revise,
            variant=self.variant,
        )
        return [finding, claim(self.fault, assets, self._own(), f"{self.variant}.seen")]

    def _own(self) -> Mask:
        """Find the cells to keep from the rules: never for long without evidence or an incident."""
        was_open = self.day.was_open(self.assets, self.fault, self.variant)
        lately = recently(self.score > 0, self.day.rows(_LATELY))
        lately |= latch(self.score > 0, self._of_string(activity(self.day, "string").alive))
        return np.asarray((lately | was_open) & (self.score >= 0))

    def _left_to_rules(self) -> Mask:
        """Find the strings for which a rule opened an incident before this method had a view."""
        day, strings = self.day, self.day["string"]
        was_open = day.was_open(self.assets, self.fault, self.variant)
        own = self._by_string(self._own()) > 0
        unclaimed = (stoppage(day, "string") > FAINT) & ~own
        taken = latch(
            throughout(unclaimed, day.rows(day.threshold("outage_hold"))),
            activity(day, "string").alive,
            day.was_open(strings, "string_open", ""),
        )
        taken = taken | day.was_open(strings, "underperformance")
        return np.asarray(self._of_string(taken) & ~was_open)

    def _of_string(self, values: NDArray[Any]) -> NDArray[Any]:
        strings = self.day["string"]
        return (
            values
            if self.assets is strings
            else self.day.from_ancestor(values, strings, self.assets)
        )

    def _by_string(self, mask: Mask) -> Floats:
        strings = self.day["string"]
        if self.assets is strings:
            return mask.astype(np.float32)
        return self.day.over_descendants(mask, self.assets, strings)
