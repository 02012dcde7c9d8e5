"""Telling separate inverters from totals and second readings, where their names are not numbered."""

from collections.abc import Sequence
from itertools import combinations

from pvsentry_collector.proposal import values
from pvsentry_collector.proposal.streams import Flow

# How far, as a share of its size, a flow may be from a sum of others and still repeat it; empirical.
_COPY = 0.004  # it is computed from them
_SAME_POWER = 0.04  # they are separate readings of one power
OF_ONE_INVERTER = 0.1  # they are a total and its parts, or an inverter and its strings
_MOST_EFFICIENT = 0.99  # physical, of an inverter
_SLIGHT = 0.05  # of the largest flow


def separate_inverters(flows: Sequence[Flow], everything: Sequence[Flow]) -> Flow | None:
    """Return the sum of the flows that are different inverters, or None unless there are several.

    `flows` are those that may be output, the likeliest first. If the sum may count something
    twice, its evidence has the key "unsure", and it only ties with its largest member.
    """
    pool = _one_for_each_device(flows)
    if len(pool) < 2:
        return None
    largest = max(pool, key=lambda one: one.energy)
    kept = [one for one in pool if one is largest or _is_like(one, largest)]
    for flow in sorted(kept, key=lambda one: (not _is_overall(one), -one.energy)):
        if _repeats(flow, [one for one in kept if one is not flow]):
            kept.remove(flow)
    main = max(kept, key=lambda one: one.energy)
    # What is named like the main flow and behaves otherwise is a steep roof, or a share of it.
    odd = [
        one
        for one in pool
        if one not in kept and main is largest and not _is_like(one, largest)
        if one.meaning.role and _in_one_row(one, main) and one.energy > _SLIGHT * main.energy
    ]
    dead = [
        one
        for one in everything
        if not one.energy and one.factor and _in_one_row(one, main) and _is_device(one)
    ]
    overall = [one for one in kept if _is_overall(one)]
    numbered = any(not one.meaning.stem for one in kept if one not in overall)
    is_total = overall and (main.meaning.has("total") or numbered)
    if len(flows := kept + odd + dead) < 2 or is_total:
        return None
    plant = as_devices(flows)
    plant.evidence = max((one.evidence for one in kept), key=lambda own: sum(own.values())).copy()
    housed = any(one.sunny is False and one.energy and one.meaning.quantity for one in everything)
    unnamed = any(not (_is_device(one) or one.meaning.role or one.meaning.marks) for one in kept)
    if odd or (housed and unnamed) or _may_count_twice(kept, overall):
        plant.evidence["unsure"] = 0
    if not all(_is_device(one) for one in flows):
        plant.doubts.append("taken to be an inverter of its own")
    return plant


def as_devices(flows: Sequence[Flow]) -> Flow:
    """Return the sum of some flows, each in its own unit."""
    whole = Flow([one for flow in flows for one in flow.members], "devices")
    whole.factors = [factor for flow in flows for factor in flow.factors]
    whole.doubts = list(dict.fromkeys(doubt for flow in flows for doubt in flow.doubts))
    whole.question = next((flow.question for flow in flows if flow.question), None)
    return whole


def as_inputs(plant: Flow, same: Sequence[Flow]) -> None:
    """Make `PV east` and `PV west` the inputs of an inverter that is their sum less its losses."""
    if any(one.meaning.has("ac") or not one.meaning.stem for one in plant.members):
        return
    for flow in same:
        meaning = flow.meaning
        is_inverter = meaning.has("inverter", "ac") and not meaning.has("total", "meter")
        if is_inverter and flow.split == "whole" and flow.energy < _MOST_EFFICIENT * plant.energy:
            plant.split, plant.doubts = "inputs", []
            plant.members[:] = [
                one.meaning_with(
                    device=meaning.device,
                    input="-".join(
                        word for word in one.meaning.device if word not in meaning.device
                    ),
                    marks=one.meaning.marks | {"dc"},
                )
                for one in plant.members
            ]
            del plant.lead
            flow.inputs = plant
            return


def _one_for_each_device(flows: Sequence[Flow]) -> list[Flow]:
    """Return each device's fullest flow, among those that are named as well as the first."""
    first = next((one for one in flows if one.score > 1), None)
    if not first or not first.evidence["name"]:
        return []
    peers = [
        one
        for one in flows
        if one.lead.sort == first.lead.sort and one.meaning.role in {None, "pv"}
        if one.evidence["name"] == first.evidence["name"] or _in_one_row(one, first)
    ]
    # Beside "garage power", "inverter power" is a device, and "PV power" is more likely their total.
    if any(one.meaning.stem for one in peers) and any(map(_is_the_inverter, peers)):
        peers = [one for one in peers if _is_the_inverter(one) or not _is_overall(one)]
    pool: list[Flow] = []
    for flow in peers:
        fuller = any(
            one.devices == flow.devices and flow.energy < one.least_share(flow) * one.energy
            for one in peers
        )
        if not fuller and not any(flow.devices & one.devices for one in pool):
            pool.append(flow)
    return pool


def _in_one_row(one: Flow, other: Flow) -> bool:
    """Return whether two names differ only in the device, and both name one."""
    first, second = one.meaning, other.meaning
    return bool(first.device and second.device) and (first.pattern, first.quantity, first.role) == (
        second.pattern,
        second.quantity,
        second.role,
    )


def _is_device(flow: Flow) -> bool:
    """Return whether a name is surely a device's. An unknown word might also mean a sort of flow."""
    meaning = flow.meaning
    numbered = len(meaning.device) > len(meaning.stem) and (
        meaning.pattern or flow.split != "whole"
    )
    return bool(meaning.has("maker", "place", "home") or flow.lead.signal.device or numbered)


def _is_overall(flow: Flow) -> bool:
    """Return whether a name is of no one device. A number may be only that of its column."""
    meaning = flow.meaning
    counted = meaning.has("inverter") or flow.split != "whole" or flow.lead.signal.device
    return not meaning.stem and (flow.devices == {()} or not counted)


def _is_the_inverter(flow: Flow) -> bool:
    return _is_overall(flow) and flow.meaning.has("inverter") and not flow.meaning.has("total")


def _is_like(flow: Flow, largest: Flow) -> bool:
    sure = _is_device(flow) and (flow.meaning.has("ac", "inverter", "maker") or flow.meaning.role)
    return bool(sure and _in_one_row(flow, largest)) or values.alike(flow.watts, largest.watts)


def _repeats(flow: Flow, others: Sequence[Flow]) -> bool:
    """Return whether a flow is the sum of some others, or a second reading of one."""
    parts = [
        (other, values.coarsened(values.scaled(one.rate, factor)))
        for other in others
        for one, factor in zip(other.members, other.factors, strict=True)
    ]
    fit = values.best_subset(flow.mean_watts, [means for _, means in parts])
    members = [parts[index][0] for index in fit.members]
    if not members:
        return False
    if _is_overall(flow) or (len(members) > 1 and flow.meaning.has("total")):
        is_twin = len(members) == 1 and flow.meaning.has("inverter", "ac")
        return fit.error < (_SAME_POWER if is_twin else OF_ONE_INVERTER)
    if any(_in_one_row(flow, one) for one in members):
        # Twins on one roof agree closely too, and in a long row some add up to another.
        exact = fit.error < _COPY and abs(fit.factor - 1) < _COPY
        return exact and (len(members) > 1 or not _is_device(flow))
    one_side = len(members) == 1 and flow.meaning.is_dc == members[0].meaning.is_dc
    return fit.error < _SAME_POWER and not (one_side and abs(fit.factor - 1) > _SAME_POWER)


def _may_count_twice(flows: Sequence[Flow], overall: Sequence[Flow]) -> bool:
    """Return whether one may be the total of the others, or two the sides of one inverter."""
    unsure = [one for one in flows if not _is_device(one) and one not in overall]
    if overall:
        return bool(unsure) or not all(map(_is_the_inverter, overall))
    largest, *rest = sorted(flows, key=lambda one: -one.energy)
    if largest.meaning.marks and all(_in_one_row(one, largest) for one in rest):
        return any(values.scatter(largest.rate, one.rate) < _COPY for one in unsure if one in rest)
    near_total = len(rest) > 1 and 0.88 < largest.energy / sum(one.energy for one in rest) < 1.12
    return bool(unsure) and (
        near_total
        or any(_converts(one, other) for one, other in combinations([largest, *rest][:40], 2))
    )


def _converts(larger: Flow, smaller: Flow) -> bool:
    coarse = larger.lead.sort == "counter"  # whose ticks hide how well two of them agree
    scatter = values.scatter(larger.rate, smaller.rate)
    close = smaller.energy > 0.88 * larger.energy and (coarse or scatter < _SAME_POWER)
    return close or scatter < _COPY
