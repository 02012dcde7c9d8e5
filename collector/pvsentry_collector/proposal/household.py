"""Load, grid and battery power, with the signs that the values show."""

from collections.abc import Iterator, Sequence

from pvsentry.times import HOUR
from pvsentry_collector.proposal import values
from pvsentry_collector.proposal.signals import Guess
from pvsentry_collector.proposal.streams import Flow
from pvsentry_collector.proposal.values import Trace

_LEAST_SHARE = 0.02  # of the output's peak: below it, a power is in kW or is a gadget's; empirical
_ENDS = ({"battery", "charge", "discharge"}, {"grid", "import", "export"}, {"load", "home"})


def guess_flows(unused: Sequence[Flow], output: Flow, charge: Trace | None) -> Iterator[Guess]:
    """Map the flows of a house beside its output. `charge` is the battery's state of charge."""
    by_role: dict[str | None, Flow] = {}
    for flow in sorted(
        unused,
        key=lambda f: (
            not f.energy,
            f.lead.sort != "power",
            len(f.meaning.device),
            len(f.meaning.text),
        ),
    ):
        if _settle_unit(flow, output):
            by_role.setdefault(_role(flow), flow)
    surplus = [output.watts]
    load = by_role.get("load")
    if load and load.energy and not values.is_two_way(load.rate, 0.02 * values.peak(load.rate)):
        surplus.append(values.scaled(load.watts, -1))
        yield from load.guesses("meter", "load_power")
    battery = by_role.get("battery")
    sign = battery and values.battery_sign(_written(battery), charge, values.added(surplus))
    if battery and sign and not _one_way(battery, by_role, "charge", "discharge"):
        surplus.append(values.scaled(battery.watts, -sign * battery.lead.sign))
        yield from battery.guesses("battery", "dc_power", sign)
    else:
        charging, discharging = by_role.get("charge"), by_role.get("discharge")
        yield from _difference(charging, discharging, "battery", "dc_power")
    grid = by_role.get("grid")
    sign = grid and values.grid_sign(_written(grid), values.added(surplus))
    if grid and sign and not _one_way(grid, by_role, "export", "import"):
        yield from grid.guesses("meter", "grid_power", sign)
    else:
        yield from _difference(by_role.get("export"), by_role.get("import"), "meter", "grid_power")


def _role(flow: Flow) -> str | None:
    meaning = flow.meaning
    if meaning.role == "battery" and meaning.has("from"):
        return "discharge"
    # "Battery to grid" and "consumption from PV" are shares of a flow, not the flow.
    if sum(meaning.has(*end) for end in _ENDS) > 1 or (
        meaning.has("solar") and meaning.role == "part"
    ):
        return None
    return "grid" if not meaning.role and meaning.has("meter") else meaning.role


def _settle_unit(flow: Flow, output: Flow) -> bool:
    """Give a flow the output's unit if it states none, and return whether it can be read."""
    lead, least = flow.lead, _LEAST_SHARE * values.peak(output.watts)
    if not flow.meaning.unit and lead.sort == output.lead.sort:
        flow.set_factor(1e3 if abs(flow.rate.values).max(initial=0) < least else 1.0)
        flow.set_factor(flow.factor if output.meaning.unit else output.factor)
    fine = 0 < lead.step <= HOUR and lead.sort != "counter"
    return bool(flow.factor and fine and flow.split == "whole")


def _written(flow: Flow) -> Trace:
    return values.scaled(flow.rate, flow.lead.sign)


def _one_way(flow: Flow, by_role: dict[str | None, Flow], *halves: str) -> bool:
    """Return whether a flow has lost its sign, where other series have its two directions."""
    return by_role.keys() >= set(halves) and flow.rate.values.min() >= 0


def _difference(plus: Flow | None, minus: Flow | None, kind: str, channel: str) -> Iterator[Guess]:
    """Give a flow as the difference of its two directions."""
    if plus and minus and plus.lead.sort == minus.lead.sort and plus.energy + minus.energy:
        yield from plus.guesses(kind, channel)
        (less,) = minus.guesses(kind, channel, -minus.lead.sign)
        less.add = True
        yield less
