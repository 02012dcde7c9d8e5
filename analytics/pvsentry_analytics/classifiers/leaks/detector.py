"""Current that enters a string at one end and does not leave by the other.

It assumes a grounded pole, or a second fault: the first ground fault of a floating array carries
no current, and only the inverter's insulation test shows it.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pvsentry_analytics.classifiers.common.classifier import Classifier
from pvsentry_analytics.classifiers.common.voting import Opinion, consult, run_until
from pvsentry_analytics.classifiers.common.wiring import Array, Wiring, arrays
from pvsentry_analytics.classifiers.leaks import ammeters
from pvsentry_analytics.classifiers.leaks import features as ends
from pvsentry_analytics.engine import (
    STRING_OUTPUT,
    Day,
    Detector,
    Finding,
    Verdict,
    evidence,
    sensor,
    state_array,
)
from pvsentry_analytics.expected_power.expected import shortfall_watts
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_unknown,
    any_of,
    cusum,
    fillna,
    latch,
    median,
    where,
)
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.wording import amount

_LEAKS = np.isin(ends.LABELS, ["ground_fault", "line_to_line"])
_METER = np.isin(ends.LABELS, ["sensor_implausible"])
_CLEAR = 3600.0  # s of agreement, once a repair is on record
_UNREPAIRED_WEIGHT = np.float32(1 / 16)  # so a leak that comes only with the dew stays one incident
_METER_HOLD = 3600.0  # s; a heavy leak, too, can hold one end near zero for a while
_LEAST_LIGHT = 0.03  # of full sun; below it a string has too little voltage to drive a leak
_PAIRED = 0.5  # of a leak, to turn up in another string
_AGREEING = 0.6  # of the smallest leak, so that one which hovers at the limit stays one incident
_BLIND_WEIGHT = 0.25  # of a step that lacks a string, where the other end of a bridge may be

_SEEN = state_array("leak_seen", "Sums of the difference, the current and the steps of a leak", 3)


def detect(day: Day) -> Iterator[Finding]:
    """Report ground faults and bridges, whatever else is going on, and ammeters that disagree."""
    assets = day["string"]
    if "return_current" not in assets:
        return
    read = ammeters.ends(day)
    asked, sound, unrepaired = _screen(day, read)
    leaking, fed, blind = np.zeros((3, *assets.shape), bool)
    opinions: dict[int, Opinion] = {}
    for array in arrays(day.layout):
        if not any_of(asked[:, array.strings]):
            continue
        columns = [c for c in array.strings if not all_unknown(assets["return_current"][:, c])]
        top, bottom = read.top[:, columns], read.bottom[:, columns]
        found = ends.features(top, bottom)
        wiring = replace(array.wiring, strings=len(columns), zones=())
        for index, opinion in consult(partial(_model, wiring), found, asked[:, columns]).items():
            column = columns[index]
            least = assets.group.threshold("classifier_confidence")[column]
            leak, meter = (opinion.probabilities[:, one].sum(axis=1) for one in (_LEAKS, _METER))
            leaking[:, column] = (leak + meter >= least) & (leak > meter)
            opinions[column] = opinion
        # A bridge is one fault, reported on the string that it drains.
        fed[:, columns] = asked[:, columns] & (bottom < top) & (found[..., 1] > _PAIRED)
        blind[:, columns] = np.isnan(top).any(axis=1, keepdims=True)
    was_open = day.was_open(assets, "ground_fault", "ends")
    still_fed = latch(fed, sound, _beside(day, was_open) & ~was_open) & (read.bottom < read.top)
    fed |= asked & blind & still_fed
    leaking &= ~fed
    # Ends that go on differing after a leak was seen are that leak, whatever each step looks like.
    known = latch(leaking, sound | fed, was_open)
    doubtful = asked & ~known & ~fed
    ammeters.learn(day, ~asked & ~known & ~fed)
    score = evidence(leaking, sound | (fed & ~was_open), suspect=asked)
    score = np.where(leaking & blind, _BLIND_WEIGHT * score, score)
    score = np.where(sound & unrepaired, _UNREPAIRED_WEIGHT * score, score)
    yield _leak_finding(day, read, score, known, opinions)
    yield _meter_finding(day, read, evidence(doubtful, sound | known))


def _model(wiring: Wiring) -> Classifier:
    from pvsentry_analytics.classifiers.leaks.training import model

    return model(wiring)


def _screen(day: Day, read: ammeters.Ends) -> tuple[Mask, Mask, Mask]:
    """Return where the ends differ enough to ask, where they agree, and where a difference is known.

    Once a difference is known, the ends agree only if they could have shown it and do not: a share
    of a weak current is lost in the ammeters' offsets, and a fixed leak in the gain of a strong one.
    """
    group, seen = day["string"].group, light(day)
    flowing = np.full(read.top.shape, np.nan, np.float32)
    for array in arrays(day.layout):
        larger = np.maximum(read.top, read.bottom)[:, array.strings]
        flowing[:, array.strings] = median(larger, axis=1)[:, None]
    least_amps = group.threshold("leak_current")
    least = np.maximum(least_amps, group.threshold("leak_fraction") * flowing) + read.doubt
    apart = abs(read.bottom - read.top)
    asked = (apart > least) & (seen.daytime | (seen.level >= _LEAST_LIGHT))[:, None]
    agree = (apart < _AGREEING * least) & seen.good[:, None] & (flowing > least_amps)
    known, at_current = _known_difference(day, asked, apart, flowing)
    # It may be a fixed current, as through a resistance, or a share of the string's.
    expected = known * np.minimum(flowing / at_current, 1)
    would_show = (expected > _AGREEING * least_amps + read.doubt) | (flowing >= at_current)
    is_gone = would_show & (apart < expected / 2)
    return asked, agree & (is_gone | np.isnan(known)), ~np.isnan(known)


def _known_difference(
    day: Day, asked: Mask, apart: Floats, flowing: Floats
) -> tuple[Floats, Floats]:
    """Return the mean difference since the last repair, and the current at it, in A; NaN if none."""
    assets = day["string"]
    is_open = day.was_open(assets, "ground_fault", "ends")
    is_open |= day.was_open(assets, "sensor_implausible", "ends")
    earlier, repaired = fillna(day.recall(assets, _SEEN), 0) * is_open, day.events(assets, "repair")
    amps, current, steps = (
        cusum(np.where(repaired, -1e9, np.where(asked, values, 0)), start)
        for values, start in zip((apart, flowing, np.ones_like(apart)), earlier, strict=True)
    )
    day.remember(assets, _SEEN, np.array([amps[-1], current[-1], steps[-1]]))
    return where(amps / steps, steps >= 1), where(current / steps, steps >= 1)


def _beside(day: Day, marked: Mask) -> Mask:
    """Return the strings in whose array any is marked."""
    found = np.zeros(marked.shape, bool)
    for array in arrays(day.layout):
        found[array.strings] = any_of(marked[array.strings])
    return found


def _readings(read: ammeters.Ends, row: int, column: int) -> tuple[str, dict[str, float]]:
    top, bottom = read.top[row, column], read.bottom[row, column]
    words = f"{amount(top, 'A')} at its positive end and {amount(bottom, 'A')} at its negative end"
    return words, {"dc_current": top, "return_current": bottom}


def _partner(day: Day, read: ammeters.Ends, row: int, column: int) -> str | None:
    """Return the string in the same array that gains most of what this one loses."""
    array: Array = next(one for one in arrays(day.layout) if column in one.strings)
    leak = read.bottom[row] - read.top[row]
    gained = np.nan_to_num(-leak[array.strings] / leak[column])
    return day["string"].ids[array.strings[gained.argmax()]] if gained.max() > _PAIRED else None


def _leak_finding(
    day: Day, read: ammeters.Ends, score: Floats, leaking: Mask, opinions: dict[int, Opinion]
) -> Finding:
    assets = day["string"]

    def describe(row: int, column: int) -> Verdict:
        steps = run_until(score[:, column], row)
        best = steps[score[steps, column] == score[steps, column].max()]
        decision = opinions[column].decide(best, _LEAKS)
        words, facts = _readings(read, decision.row, column)
        other = _partner(day, read, decision.row, column)
        path = (
            "to ground" if decision.label == "ground_fault" else f"to {other or 'another string'}"
        )
        lead = f"{assets.ids[column]} leaks current {path}: it carries {words}"
        return decision.verdict(lead, ends.WORDING, facts | {"other_string": other})

    loss = where(shortfall_watts(day, "string"), leaking) if any_of(leaking) else None
    hold = assets.group.threshold("leak_hold")
    return Finding("ground_fault", assets, score, hold, _CLEAR, describe, loss=loss, variant="ends")


def _meter_finding(day: Day, read: ammeters.Ends, score: Floats) -> Finding:
    assets = day["string"]

    def describe(row: int, column: int) -> Verdict:
        words, facts = _readings(read, row, column)
        summary = f"{assets.ids[column]} reads {words}, more like a failed ammeter than a leak"
        action = (
            "Measure both ends with a clamp meter; if they do differ, treat it as a ground fault"
        )
        return Verdict(summary, 0.7, facts, action=action)

    return Finding(
        "sensor_implausible", assets, score, _METER_HOLD, _CLEAR, describe, variant="ends"
    )


_NEEDS = (STRING_OUTPUT, sensor("string", "return_current"))
DETECTOR = Detector(detect, {"ground_fault": _NEEDS, "line_to_line": _NEEDS})
