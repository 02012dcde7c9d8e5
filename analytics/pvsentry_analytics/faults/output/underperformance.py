"""Output that has fallen below what the peers or the irradiance used to imply.

A fault lowers output at every hour, while shade and passing cloud do so only at some. So evidence
is summed over hours of good light, and every normal step takes some of it back. Nothing is held
against an asset without a past: `patterns` finds those that were weak from the start, or crept.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pvsentry_analytics.classifiers.weak_strings.naming import name_weak_string
from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding, Verdict
from pvsentry_analytics.engine.memory import push, state_array
from pvsentry_analytics.engine.needs import (
    INVERTER_POWER,
    IRRADIANCE,
    PEERS,
    STRING_OUTPUT,
    sensor,
)
from pvsentry_analytics.expected_power.expected import expected, in_watts, peer_ratio
from pvsentry_analytics.expected_power.peers import has_own_voltage, voltage_peers
from pvsentry_analytics.expected_power.weakness import (
    CLEAR_SECONDS,
    DEEP_LOSS,
    OPENING,
    unexplained,
    weigh,
)
from pvsentry_analytics.faults.output.fault_loss import BY_VOLTAGE, fault_loss
from pvsentry_analytics.faults.output.shortfall import Shortfall, own_shortfall
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_unknown,
    any_of,
    count,
    fillna,
    lowest,
    median,
    where,
)
from pvsentry_analytics.plant.output import output, producers

_FURTHER_LOSS = 0.25  # of what the first fault left
_LEVEL_DAYS = 5
_LEAST_VOLTAGE_LOSS = 0.04
_WHOLE_INVERTER = 0.97

_FAULTY_LEVEL = state_array(
    "faulty_level", "Output over expected, by day of an open incident", _LEVEL_DAYS
)


def detect(day: Day) -> Iterator[Finding]:
    """Report strings first, then inverters that no string accounts for."""
    for assets in reversed(producers(day)):
        if not all_unknown(expected(day, assets.kind).best):
            yield from _findings(day, assets)


def _findings(day: Day, assets: AssetFrame) -> Iterator[Finding]:
    free, is_open = unexplained(day, assets), day.was_open(assets, "underperformance", "")
    found = own_shortfall(day, assets, free)
    if not (day.is_following(assets, "underperformance") or _is_ever_low(day, assets, found)):
        return
    score = found.evidence(is_open)
    if assets.kind == "string":
        score = _with_voltage(day, found, score, is_open)
        score = np.where(_with_whole_inverter(day, score), np.float32(0), score)
    if not (any_of(score > 0) or day.is_following(assets, "underperformance")):
        return

    def describe(row: int, column: int) -> Verdict:
        shown = (score[:, column] > 0) & (day.times <= day.times[row])
        verdict = _verdict(day, assets, column, found.ratio[:, column], shown)
        return name_weak_string(day, column, shown, verdict) if assets.kind == "string" else verdict

    def loss() -> Floats:
        return where(fault_loss(day, assets, found.ratio, score), free)

    hold = assets.group.threshold("underperformance_hold")
    first = Finding(
        "underperformance", assets, score, hold, CLEAR_SECONDS, describe, cumulative=True, loss=loss
    )
    if any_of(is_open) or day.is_following(assets, "underperformance", "further"):
        further = _further(day, first, found, is_open)
        assert further.watts is not None  # noqa: S101 - it is always costed
        separate = fillna(further.watts, 0) * day.was_open(assets, "underperformance", "further")
        yield replace(first, loss=loss() - separate)
        yield further
    else:
        yield first


def _is_ever_low(day: Day, assets: AssetFrame, found: Shortfall) -> bool:
    """Screen for a step that could be evidence, by its output or by its voltage."""
    ratio = np.fmin(found.ratio, voltage_peers(day)[0]) if has_own_voltage(assets) else found.ratio
    return any_of((1 - ratio > np.minimum(OPENING * found.smallest, DEEP_LOSS)) & (found.sure > 0))


def _further(day: Day, first: Finding, found: Shortfall, is_open: Mask) -> Finding:
    """Hold an asset that already has an incident against the level at which that has left it."""
    assets = first.assets
    was_further = day.was_open(assets, "underperformance", "further")
    levels = where(day.recall(assets, _FAULTY_LEVEL), is_open)
    level = where(lowest(levels), count(levels) > 1)
    ratio = found.ratio / level
    score = replace(found, ratio=ratio, smallest=np.array(_FURTHER_LOSS)).evidence(was_further)
    today = median(where(found.ratio, found.sure > 0), least=day.rows(3600))
    sound = is_open & ~was_further & ~(today < level * (1 - _FURTHER_LOSS / 2))
    push(levels, where(today, sound))
    day.remember(assets, _FAULTY_LEVEL, levels)

    def describe(row: int, column: int) -> Verdict:
        loss = 1 - float(median(ratio[: row + 1, column][score[: row + 1, column] > 0]))
        summary = f"{assets.ids[column]}, which was already weak, has lost a further {loss:.0%}"
        return Verdict(summary, 0.8, {"loss": loss})

    expected_power, measured = (
        expected(day, assets.kind).best * level,
        output(day, assets.kind).values,
    )
    return replace(
        first,
        evidence=np.where(is_open, score, np.float32(-1)),
        describe=describe,
        loss=where(in_watts(day, assets.kind, expected_power - measured), score > 0),
        variant="further",
    )


def _with_voltage(day: Day, found: Shortfall, score: Floats, is_open: Mask) -> Floats:
    """Voltage hardly follows the light, so it shows a lost module through any passing cloud."""
    if not has_own_voltage(day["string"]):
        return score
    by_voltage = weigh(1 - voltage_peers(day)[0], found.smallest, is_open) * (found.sure > 0)
    return np.where((by_voltage > 0) & found.unshaded, np.maximum(score, by_voltage), score)


def _with_whole_inverter(day: Day, score: Floats) -> Mask:
    """Find strings that are all low together with their inverter, which then takes the incident."""
    strings, inverters = day["string"], day["inverter"]
    if not any_of(score > 0):
        return strings.nowhere
    low, judged = (
        day.over_descendants(mask, strings, inverters) for mask in (score > 0, score != 0)
    )
    together = (low == judged) & (low > 1)
    if not any_of(together):
        return strings.nowhere
    together &= peer_ratio(day, "inverter") < _WHOLE_INVERTER
    return day.from_ancestor(together, inverters, strings)


def _verdict(day: Day, assets: AssetFrame, column: int, ratio: Floats, shown: Mask) -> Verdict:
    name, loss = assets.ids[column], 1 - float(median(ratio[shown]))
    voltage_loss = (
        1 - float(median(voltage_peers(day)[0][shown, column]))
        if assets.kind == "string"
        else np.nan
    )
    facts = {"loss": loss, "voltage_loss": voltage_loss}
    if not any_of(expected(day, assets.kind).compared[shown, column]):
        return Verdict(f"{name} gives {loss:.0%} less than what the irradiance allows", 0.7, facts)
    if voltage_loss > max(BY_VOLTAGE * loss, _LEAST_VOLTAGE_LOSS):
        summary = (
            f"{name} has lost {voltage_loss:.0%} of its voltage against "
            "its siblings, with its current intact"
        )
        if not np.isnan(modules := assets.group.attribute("modules")[column]):
            summary += f": about {voltage_loss * modules:.1f} of its {modules:.0f} modules"
        return Verdict(summary, 0.85, facts, fault="module_short")
    return Verdict(f"{name} gives {loss:.0%} less than it used to beside its siblings", 0.85, facts)


DETECTOR = Detector(
    detect,
    {
        "underperformance": (INVERTER_POWER | STRING_OUTPUT, IRRADIANCE | PEERS),
        "module_short": (
            sensor("string", "dc_current", "dc_power", assets=2),
            sensor("string", "dc_voltage", assets=2),
        ),
    },
)
