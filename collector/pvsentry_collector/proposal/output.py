"""Choosing the PV output. Each flow that could be it gets points, and the best must lead clearly.

Flows overlap: AC and DC, power and its counter, inverters and their total. So they compete and are
not added up. `plant` makes one more competitor of the flows that are separate inverters.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from pvsentry.errors import InputError
from pvsentry.times import HOUR
from pvsentry_collector.files.periods import SHORTEST_DAY
from pvsentry_collector.proposal import values
from pvsentry_collector.proposal.formatting import listed
from pvsentry_collector.proposal.plant import as_inputs, separate_inverters
from pvsentry_collector.proposal.streams import WHOLE, Flow
from pvsentry_collector.proposal.units import settle_units
from pvsentry_collector.proposal.values import Trace

# The points are empirical. First those for a name:
NAMED = 6  # "PV energy", "AC power"
PLAIN = 4  # "Power", "Solar" with no quantity or unit, or the sum of where the output went
FEEDS_ALL = 3  # "Export", at a plant that has no house to serve first
UNKNOWN = 1  # a power or an energy, but of what is not understood
# Then those for the values:
SUNNY = 1
ALONE = 1  # there is no other power or energy
BORNE_OUT = 2  # another series, or a sum of others, is the same flow
CONTRADICTED = -8  # it is only a part, a surplus, or another quantity
# The output needs this many points, and this many more than any flow of another size.
ENOUGH = LEAD = 2

_STANDBY = 0.03  # of its export: the most that a plant with no house draws at night
_LARGEST_HOUSE_W = 100_000
_NOON = (9, 16)  # on a local clock, even in the far west of a zone in summer
_MOST_FLOWS = 80
_MOST_LISTED = 6


@dataclass(frozen=True)
class Setting:
    """What else is known of the plant. `products` are voltage times current on each side, in W."""

    flows: Sequence[Flow]
    products: dict[str, Trace]
    has_battery: bool
    has_irradiance: bool

    def settle_units(self, flows: Sequence[Flow]) -> None:
        """Give each flow its factor to W."""
        housed = any(one.meaning.role in {"load", "import", "self"} for one in self.flows)
        products = list(self.products.values())
        settle_units(
            flows, products, metered=self.has_irradiance, housed=housed or self.has_battery
        )


def choose_output(setting: Setting) -> Flow | None:
    """Return the PV output, or None if no flow could be it. Raises `InputError` if several could."""
    flows = _scored(setting)
    best = max(flows, key=lambda flow: flow.score, default=None)
    if best is None or (best.score < ENOUGH and _count_unknown(flows) < 2):
        return None
    rivals = [one for one in flows if not _is_as_large(one, best) and one.score > best.score - LEAD]
    if best.score < ENOUGH or any(one.score >= ENOUGH for one in rivals):
        raise _undecided([best, *rivals])
    same = [one for one in flows if one is best or _may_stand_for(one, best)]
    for flow in [one for one in same if one.split == "devices"]:
        as_inputs(flow, same)
    chosen = min(same, key=lambda flow: _preference(flow, setting))
    if chosen.question:
        raise InputError(chosen.question)
    if best.evidence["name"] <= UNKNOWN:
        chosen.doubts.append("its name is not understood, so it is taken by its values")
    elif best.evidence["name"] == FEEDS_ALL:
        chosen.doubts.append("it goes to the grid, and is taken to be all that the plant made")
    return chosen


def _scored(setting: Setting) -> list[Flow]:
    """Return the flows that could be the output, each with its unit and its evidence."""
    flows = [flow for flow in setting.flows if _could_be_output(flow)]
    # A series that stands still is a rating or a setting, unless it is all there is.
    flows = [flow for flow in flows if any(one.is_live for one in flow.members)] or flows
    flows += _sum_of_parts(setting)
    for flow in flows:
        flow.evidence = {"name": _points_for_name(flow, setting), "sun": SUNNY * bool(flow.sunny)}
    flows.sort(key=lambda flow: (-flow.evidence["name"], _preference(flow, setting)))
    if len(flows) > _MOST_FLOWS and flows[_MOST_FLOWS].score == flows[0].score > 1:
        raise _undecided(flows)
    setting.settle_units(flows := flows[:_MOST_FLOWS])
    flows = [flow for flow in flows if not _includes_battery(flow, flows, setting)]
    for flow in flows:
        flow.evidence |= _points_for_values(flow, flows, setting)
    if plant := separate_inverters([flow for flow in flows if flow.score > 0], setting.flows):
        flows.append(plant)
    parts = [one for one in flows if any(_holds_more(other, one, setting) for other in flows)]
    for flow in parts:
        flow.evidence["part"] = CONTRADICTED
    return flows


def _could_be_output(flow: Flow) -> bool:
    lead, meaning = flow.lead, flow.meaning
    # A power for each day is its peak as likely as its mean.
    peaks = lead.step >= SHORTEST_DAY and lead.sort == "power" and not meaning.has("mean")
    possible = meaning.role in {None, "pv", "grid", "export"} and not meaning.has("limit")
    return bool(possible and lead.amount and flow.sunny is not False and not peaks)


def _sum_of_parts(setting: Setting) -> list[Flow]:
    """Return the sum of where the output went, if the names tell of all those places."""
    flows = [one for one in setting.flows if one.sunny is not False and one.lead.sort != "counter"]
    parts, used, fed = (
        [one for one in flows if one.meaning.role == role] for role in ("part", "self", "export")
    )
    if len(parts) < 2 and len(used) == len(fed) == 1 and not setting.has_battery:
        parts = used + fed
    if sum(one.meaning.has("export", "grid") for one in parts) > 1:
        return []  # one may hold the other
    charging = any(one.meaning.has("charge") for one in parts)  # all that a charge controller makes
    if len(parts) + charging < 2 or len({(one.lead.sort, one.factor) for one in parts}) > 1:
        return []
    members = [one.meaning_with(device=(), role="part") for flow in parts for one in flow.members]
    whole = Flow(
        members, "parts", doubts=["no series has the whole output, so its parts are added"]
    )
    whole.set_factor(parts[0].factor)
    return [whole] * bool(whole.energy)


def _points_for_name(flow: Flow, setting: Setting) -> int:
    meaning = flow.meaning
    if meaning.role in {"grid", "export"}:
        return FEEDS_ALL if _feeds_all(flow, setting) else CONTRADICTED
    if meaning.role == "part":
        return PLAIN
    sided = meaning.has("ac", "dc", "inverter", "maker")
    if not meaning.quantity:
        return PLAIN if meaning.role or (sided and flow.sunny and not meaning.label) else 0
    if meaning.role or sided:
        return NAMED
    numbered = meaning.device and not meaning.pattern and flow.split == "whole"
    return UNKNOWN if meaning.label or numbered or not meaning.text else PLAIN


def _feeds_all(flow: Flow, setting: Setting) -> bool:
    """Return whether what goes to the grid is all the output, as no house has had its share first."""
    if not flow.sunny or _has_house(flow, setting):
        return False
    lasting = values.flows_all_day(flow.rate)
    if lasting is None:
        lasting = flow.meaning.role == "grid" or values.peak(flow.watts) > _LARGEST_HOUSE_W
    return lasting or bool(setting.products)


def _has_house(flow: Flow, setting: Setting) -> bool:
    """Return whether the flow's own device, or the plant, measures something that draws power."""
    return any(
        one.meaning.role in {"load", "self"}
        or (one.energy > _STANDBY * flow.energy and _is_drawn(one, flow))
        for one in setting.flows
        if one is not flow and one.lead.amount and one.meaning.quantity
    )


def _is_drawn(flow: Flow, fed: Flow) -> bool:
    """Return whether a flow is bought: by its name, or as it falls while `fed` rises."""
    if flow.meaning.role:
        return flow.meaning.role == "import"
    return flow.sunny is False or values.correlation(flow.means, fed.means) < 0


def _includes_battery(flow: Flow, flows: Sequence[Flow], setting: Setting) -> bool:
    """Return whether it is a hybrid's AC side, which differs from the PV side by the battery."""
    if not setting.has_battery or flow.meaning.role in {"pv", "part"} or flow.meaning.is_dc:
        return False
    solar = [
        one.mean_watts
        for one in flows
        if (one.meaning.role in {"pv", "part"} or one.meaning.is_dc)
        and (one.devices & flow.devices or () in one.devices | flow.devices)
    ]
    return bool(solar) and not any(values.scatter(flow.means, one) < 0.02 for one in solar)


def _points_for_values(flow: Flow, flows: Sequence[Flow], setting: Setting) -> dict[str, int]:
    name, others = flow.evidence["name"], [one for one in flows if one is not flow]
    same = [one for one in others if _agree(one, flow) and not _are_peers(one, flow)]
    if not flow.meaning.quantity:
        return _points_with_no_unit(flow, same, others)
    typed = [f for f in setting.flows if f.meaning.quantity and f.meaning.role in {None, "import"}]
    smaller = [one.mean_watts for one in others if one.energy < WHOLE * flow.energy]
    is_total = flow.sunny and values.best_subset(flow.mean_watts, smaller[:10]).error < 0.02
    untimely = flow.sunny and not _NOON[0] <= values.solar_noon(flow.rate) <= _NOON[1]
    wrong = (
        (name == UNKNOWN and untimely)
        or (name != FEEDS_ALL and not setting.has_battery and _is_metered_exchange(flow, setting))
        or (flow.meaning.label and _is_share(flow, others, setting))
    )
    return {
        "alone": ALONE * (typed == [flow] and name == UNKNOWN),
        "borne out": BORNE_OUT * bool(same or is_total),
        "wrong": CONTRADICTED * bool(wrong),
    }


def _points_with_no_unit(flow: Flow, same: list[Flow], others: list[Flow]) -> dict[str, int]:
    """Only a counter shows that such a series is a power, and no voltage or current."""
    misses = [
        abs(values.ratio(one.mean_watts, flow.mean_watts) - 1)
        for one in same
        if one.lead.sort != flow.lead.sort and (flow.lead.sort == "power" or flow.evidence["name"])
    ]
    related = [
        one for one in others if values.scatter(one.means, flow.means) < 2 * values.SAME_SHAPE
    ]
    # Beside a known power of another size it is another quantity, and else it may be a part.
    known = not same and any(
        one.meaning.quantity and one.evidence["name"] >= PLAIN for one in related
    )
    larger = any(1 / WHOLE < values.ratio(one.means, flow.means) < 5 for one in related)
    return {
        "borne out": BORNE_OUT * bool(misses) + (min(misses, default=1) < 0.03),
        "wrong": CONTRADICTED * bool(known or (larger and not flow.evidence["name"])),
    }


def _is_share(flow: Flow, others: Sequence[Flow], setting: Setting) -> bool:
    """Return whether a flow is what a load takes of a larger one, or what the load leaves of it."""
    loads = [one for one in setting.flows if one.sunny is False and one.factor and one.energy]
    for whole, load in product([f for f in others if f.energy > flow.energy][:5], loads[:5]):
        own, made, drawn = values.side_by_side([f.mean_watts for f in (flow, whole, load)])[1].T
        used = np.minimum(made, drawn)
        if min(np.nansum(abs(own - share)) for share in (used, made - used)) < 0.1 * np.nansum(own):
            return True
    return False


def _agree(one: Flow, other: Flow) -> bool:
    return values.agreement(one.mean_watts, other.mean_watts) == 1


def _are_peers(one: Flow, other: Flow) -> bool:
    """Return whether two flows may be alike only because they are neighbours on one roof."""
    return one.lead.sort == other.lead.sort and one.devices != other.devices


def _is_metered_exchange(flow: Flow, setting: Setting) -> bool:
    """Return whether a flow is one direction of a grid meter, going by the other direction."""
    others = [one for one in setting.flows if one is not flow and one.meaning.quantity]
    others = [one for one in others if one.energy > _STANDBY * flow.energy]
    if flow.meaning.has("solar", "inverter", "maker", "dc") or flow.split == "devices":
        return False
    if exports := [
        one for one in others if one.meaning.role == "export" and one.sunny is not False
    ]:
        return not flow.meaning.role and any(
            values.correlation(flow.means, one.means) < 0
            or (one.factor and flow.evidence["name"] < NAMED and one.energy > 1.1 * flow.energy)
            for one in exports
        )
    # Output that is beside an import has an export beside it too, as another flow of the day.
    alone = not any(one.sunny and not values.agreement(one.means, flow.means) for one in others)
    bought = (
        one for one in others if one.meaning.role in {None, "import", "load"} and not one.sunny
    )
    return bool(
        flow.sunny and alone and any(values.gives_way(one.rate, flow.rate) for one in bought)
    )


def _holds_more(whole: Flow, part: Flow, setting: Setting) -> bool:
    """Return whether a flow shows that another, with less energy, is only a part of the output."""
    name, tick = whole.evidence["name"], 0.0
    if whole.lead.sort == "counter":
        if part.evidence["borne out"] > whole.evidence["borne out"] and part.lead.sort != "counter":
            return False  # its glitches must not outvote power that another series bears out
        rises = whole.watts.values[whole.watts.values > 0]
        tick = float(rises.min(initial=values.peak(whole.watts))) * whole.lead.step / HOUR
    credible = whole.score >= ENOUGH and "unsure" not in whole.evidence
    if not credible or whole.least_share(part) * (whole.energy - tick) <= part.energy:
        return False
    if set(part.members) < set(whole.members):
        return True
    if name == NAMED:
        return not _may_be_a_second_array(part, whole)
    rank = min(part.evidence["name"], PLAIN)
    if name < rank or not (name and whole.sunny) or whole.meaning.role == "part":
        return False
    within = values.lies_within(part.mean_watts, whole.mean_watts)
    return within and (name == PLAIN or _has_house(whole, setting))


def _may_be_a_second_array(flow: Flow, larger: Flow) -> bool:
    """Return whether "PV" beside "Solar" may add to it, as nothing says that it is a part."""
    both = (flow, larger)
    return bool(
        all(one.split == "whole" and one.meaning.has("solar") for one in both)
        and (flow.devices, flow.lead.sort) == (larger.devices, larger.lead.sort)
        and not (larger.meaning.has("total") or larger.evidence["borne out"])
        and values.alike(flow.watts, larger.watts)
    )


def _count_unknown(flows: Sequence[Flow]) -> int:
    return sum(one.evidence["name"] == UNKNOWN and one.score > 0 for one in flows)


def _is_as_large(one: Flow, other: Flow) -> bool:
    """Return whether two flows hold the same energy, but for losses and a counter's coarse ticks."""
    settled = "part" not in one.evidence and min(one.score, other.score) >= NAMED
    counted = "counter" in {one.lead.sort, other.lead.sort} and one.devices == other.devices
    share = one.energy / other.energy
    return other.least_share(one) < share < 1 / one.least_share(other) or (settled and counted)


def _may_stand_for(flow: Flow, best: Flow) -> bool:
    """Return whether a flow is another measure of the best. With a poor name, it must be close."""
    if not _is_as_large(flow, best) or "part" in flow.evidence or flow.evidence["wrong"]:
        return False
    if flow.evidence["name"] >= min(best.evidence["name"], PLAIN):
        return flow.score >= (ENOUGH if flow.evidence["name"] else best.score)
    # AC is a little under DC. Export is a little under the output too, and must not pass for it.
    least = 0.9 if best.meaning.is_dc and flow.meaning.role != "export" else 0.97
    close = values.scatter(flow.means, best.means) < values.SAME_SHAPE / (1 + (flow.score < 0) * 5)
    return close and least < flow.energy / best.energy < 1.04


def _preference(flow: Flow, setting: Setting) -> tuple[object, ...]:
    """Order the measures of one flow: inverters before their total, power, and then the AC side."""
    lead, meaning, dc = flow.lead, flow.meaning, flow.meaning.is_dc
    sorts = (
        ("interval", "counter", "power") if lead.step > HOUR else ("power", "interval", "counter")
    )
    daily = lead.step >= SHORTEST_DAY
    return (
        flow.split == "inputs" and lead.sort != "power",
        not (flow.split == "devices" and not (dc and meaning.role != "pv")),
        sorts.index(lead.sort),
        setting.has_battery and flow.split in {"inputs", "parts"},
        dc != setting.has_battery,
        daily and not meaning.has("ac"),
        flow.split in {"inputs", "parts"},
        flow.evidence["name"] < PLAIN,
        meaning.has("meter"),
        # Of two counters, the one that moves in finer steps, and then the one that never restarts.
        -round(len(set(lead.rate.values[:5000].tolist())) ** 0.25) * (lead.sort == "counter"),
        meaning.has("resets") and lead.sort == "counter",
        len(meaning.label),
    )


def _undecided(flows: Sequence[Flow]) -> InputError:
    keys = list(dict.fromkeys(f"'{one.signal.key}'" for flow in flows for one in flow.members))
    return InputError(
        f"cannot tell the PV output among {listed(keys, _MOST_LISTED)}: it may be one of "
        f'them, or their sum. Name it, like --pv "{flows[0].lead.signal.key}", once for each inverter.'
    )
