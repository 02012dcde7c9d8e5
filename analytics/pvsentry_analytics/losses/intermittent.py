"""Losses that take some hours of a day: snow, curtailment, derating and stalled trackers.

Each asset's deficit goes to the cause that fits it best. Where that is a steady loss, new shade or
no known cause, nothing is reported here: `steps` weighs those hours, and the baseline learns them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pvsentry_analytics.engine import (
    COORDINATES,
    INVERTER_POWER,
    IRRADIANCE,
    PEERS,
    STRING_OUTPUT,
    AssetFrame,
    Day,
    Detector,
    Finding,
    Verdict,
    by_step,
    evidence,
    grouped,
    sensor,
)
from pvsentry_analytics.expected_power.expected import expected, in_watts
from pvsentry_analytics.expected_power.snow import learn_cover, snow
from pvsentry_analytics.losses import summaries
from pvsentry_analytics.losses.causes import OF_A_DAY, Ranking, rank
from pvsentry_analytics.losses.deficit import Deficit, find_deficit
from pvsentry_analytics.losses.signs import describe_deficit
from pvsentry_analytics.losses.tracker_shape import TRACKERS, Stall, fit_stall
from pvsentry_analytics.nanops import Floats, Mask, any_of, anywhere, fillna, total, where
from pvsentry_analytics.plant.activity import activity
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.limits import limits
from pvsentry_analytics.plant.output import capacity, output, producers
from pvsentry_analytics.scales import ONE_HOUR, STRONG_LIGHT

# Hours of evidence that open an incident, and hours in which it could have shown that close it.
# These and the next three are empirical.
_HOURS = {
    "snow": (1, 1),
    "curtailment": (0.75, 0.5),
    "thermal_derating": (3, 40),
    "tracker_stall": (12, 4),
}
_ORDERED_WEIGHT = np.float32(4.5)  # of a step at a `power_limit` that was read
_LOWERED = 0.9  # of capacity
_METER_ERROR = 1.03
_CLAIMING = (*_HOURS, "grid_overvoltage")


@dataclass(frozen=True)
class _Judged:
    """One kind's deficit, the causes' scores for it, and the cells that each cause has won."""

    assets: AssetFrame
    deficit: Deficit
    stall: Stall | None
    ranking: Ranking | None
    won: dict[str, Mask]

    def cells(self, cause: str) -> Mask:
        return self.won.get(cause, self.assets.nowhere)

    def watts(self, day: Day, cause: str) -> Floats:
        lost = self.deficit.could_give - np.maximum(output(day, self.assets.kind).values, 0)
        return where(in_watts(day, self.assets.kind, lost), self.cells(cause))

    def verdict(self, day: Day, cause: str, row: int, column: int) -> Verdict:
        shown = self.cells(cause)[:, column] & (day.times <= day.times[row])
        angle = self.stall.angle[column] if self.stall else np.nan
        seen = summaries.Seen(self.assets, row, column, shown, self.deficit.could_give, angle)
        verdict = summaries.INTERMITTENT[cause](day, seen)
        return self.ranking.qualify(verdict, column) if self.ranking and shown[row] else verdict


def detect(day: Day) -> Iterator[Finding]:
    """Judge the inverters, then the strings for what is left, and report each cause."""
    judged = [one for assets in producers(day) if (one := _judge(day, assets))]
    for cause, report in _REPORTS.items():
        if judged and (day.has_any(cause) or any(cause in one.won for one in judged)):
            yield from report(day, judged, cause)
    for one in judged:
        learn_cover(day, one.assets.kind, one.cells("snow"))


def _judge(day: Day, assets: AssetFrame) -> _Judged | None:
    if not (deficit := find_deficit(day, assets)):
        return None
    if stall := fit_stall(day, assets):
        deficit = stall.as_deficit(day, deficit)
    won, ranking, lasts = {}, None, deficit.low.sum(axis=0) > 1
    if any_of(lasts):
        signs = describe_deficit(day, assets.kind, deficit)
        ranking = rank(
            OF_A_DAY, signs | {"fixed_array_shape": stall.stalled if stall else 0}, len(lasts)
        )
        winners = {cause: ranking.won_by(cause) & lasts for cause in _CLAIMING}
        if any(map(any_of, winners.values())):
            cells = deficit.cells(day, assets.kind)
            # Only snow takes all output. Any other stop is for the detectors of outages.
            running = ~activity(day, assets.kind).idle
            won = {
                cause: cells & mask & (running | (cause == "snow"))
                for cause, mask in winners.items()
                if any_of(mask)
            }
    if assets.kind == "inverter" and any_of(ordered := _ordered(day)):
        won["curtailment"] = won.get("curtailment", assets.nowhere) | ordered
        deficit = replace(
            deficit,
            could_give=np.where(ordered, expected(day, "inverter").best, deficit.could_give),
        )
    for cause, cells in won.items():
        day.claim(cause, assets, cells)
    return _Judged(assets, deficit, stall, ranking, won)


def _ordered(day: Day) -> Mask:
    """Return where an inverter is at a `power_limit` that costs something."""
    if "power_limit" not in (inverters := day["inverter"]):
        return inverters.nowhere
    possible = expected(day, "inverter").best
    lowered = inverters["power_limit"] < _LOWERED * capacity(day, "inverter").values
    costly = (possible > _METER_ERROR * output(day, "inverter").values) | (
        np.isnan(possible) & lowered
    )
    return np.asarray(limits(day).ordered & light(day).daytime[:, None] & costly)


def _finding(day: Day, judged: list[_Judged], cause: str, normal: Floats | Mask) -> Finding:
    """Return a cause's finding on the first kind judged, which takes in its strings' cells."""
    first, assets = judged[0], judged[0].assets
    present, lost = first.cells(cause), first.watts(day, cause)
    for below in (one for one in judged[1:] if cause in one.won):
        present = present | (day.over_descendants(below.won[cause], below.assets, assets) > 0)
        lost = fillna(
            lost, day.over_descendants(fillna(below.watts(day, cause), 0), below.assets, assets)
        )

    def describe(row: int, column: int) -> Verdict:
        for below in judged[1:] if not first.cells(cause)[row, column] else ():
            own = below.cells(cause)[row] & (below.assets.group.ancestor(assets.kind) == column)
            return below.verdict(day, cause, row, int(own.argmax()))
        return first.verdict(day, cause, row, column)

    hold, clear = _HOURS[cause]
    score = np.where(present, np.float32(1), -np.asarray(normal, np.float32))
    return Finding(
        cause, assets, score, hold * ONE_HOUR, clear * ONE_HOUR, describe, loss=lost, explains=False
    )


def _snow(day: Day, judged: list[_Judged], cause: str) -> Iterator[Finding]:
    """Report one note for the site. It ends when all arrays are bare, or the snow has thawed."""
    # Snow falls on all arrays, so a lone low asset among many is slow to open the note.
    covered = np.max([one.cells(cause).mean(axis=1, dtype=np.float32) for one in judged], axis=0)
    bare = light(day).good & ~np.any(
        [anywhere(by_step(day, one.deficit.low), 1) for one in judged], axis=0
    )
    known = [
        where(one.watts(day, cause), expected(day, one.assets.kind).best >= 0) for one in judged
    ]

    def describe(row: int, _: int) -> Verdict:
        first = next(one for one in judged if any_of(one.cells(cause)[row]))
        return first.verdict(day, cause, row, int(first.cells(cause)[row].argmax()))

    hold, clear = _HOURS[cause]
    yield Finding(
        cause,
        day.whole_site,
        np.where(
            covered, np.minimum(2 * covered, 1), evidence(covered > 0, bare | ~snow(day).possible)
        )[:, None],
        hold * ONE_HOUR,
        clear * ONE_HOUR,
        describe,
        loss=total(np.hstack(known), axis=1)[:, None],
        members=[(one.assets, one.cells(cause)) for one in judged],
        explains=False,
    )


def _curtailment(day: Day, judged: list[_Judged], cause: str) -> Iterator[Finding]:
    """Report one note for the site as soon as two inverters are limited together."""
    alive = activity(day, judged[0].assets.kind).alive & light(day).daytime[:, None]
    finding = _finding(day, judged, cause, alive)
    if judged[0].assets.kind == "inverter":
        ordered = np.where(_ordered(day), _ORDERED_WEIGHT, finding.evidence)
        finding = replace(finding, evidence=ordered)
    return grouped(day, finding, share=0)


def _derating(day: Day, judged: list[_Judged], cause: str) -> Iterator[Finding]:
    """Report one incident for as long as it keeps happening. Only strong light can end it."""
    first = judged[0]
    whole = (light(day).level > STRONG_LIGHT)[:, None] & activity(day, first.assets.kind).alive
    is_open = day.any_was_open(cause)
    finding = _finding(
        day, judged, cause, (whole & ~by_step(day, first.deficit.low)) / (1 if is_open else 10)
    )
    # Without the inverter's temperature it takes more days, since an order would look the same.
    weight = np.where(
        np.isnan(first.assets["temp_inverter"]) & (finding.evidence > 0), np.float32(1 / 3), 1
    )
    return grouped(
        day, replace(finding, evidence=finding.evidence * weight, cumulative=not is_open)
    )


def _stalls(day: Day, judged: list[_Judged], cause: str) -> Iterator[Finding]:
    """Report each inverter, or else each row, whose days keep the shape of a fixed array."""
    for one in judged:
        if one.stall:
            finding = _finding(day, [one], cause, one.stall.tracking)
            yield from grouped(day, replace(finding, evidence=one.stall.weigh(finding.evidence)))


_REPORTS: dict[str, Callable[[Day, list[_Judged], str], Iterator[Finding]]] = {
    "snow": _snow,
    "curtailment": _curtailment,
    "thermal_derating": _derating,
    "tracker_stall": _stalls,
}
_OUTPUT = INVERTER_POWER | STRING_OUTPUT
_HEAT = sensor("inverter", "temp_inverter") | sensor("inverter", "ac_power", "dc_power", assets=2)
DETECTOR = Detector(
    detect,
    {
        "snow": (_OUTPUT, IRRADIANCE | PEERS | COORDINATES),
        "curtailment": (INVERTER_POWER, sensor("inverter", "power_limit") | IRRADIANCE | PEERS),
        "thermal_derating": (INVERTER_POWER, IRRADIANCE | PEERS, _HEAT),
        "tracker_stall": (_OUTPUT, TRACKERS),
    },
)
