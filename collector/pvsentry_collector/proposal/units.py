"""Finding the units that names leave out or get wrong, from the series that move together."""

from collections.abc import Sequence

import numpy as np

from pvsentry.times import HOUR
from pvsentry_collector.files.periods import SHORTEST_DAY
from pvsentry_collector.proposal import values
from pvsentry_collector.proposal.streams import Flow
from pvsentry_collector.proposal.values import Trace

# All empirical.
_LARGEST_INVERTER_W = 2e7
_LARGEST_PLANT_W = 1e9
_SMALLEST_PLANT_W = 100
_LARGEST_ROOF_KW = 1500  # a peak above this is far more often W than kW
_RELATED = 0.5  # the scatter between two flows that the same sun drives
_MOST_COMPARED = 12


def settle_units(
    flows: Sequence[Flow], products: Sequence[Trace], *, metered: bool, housed: bool
) -> None:
    """Give each flow its factor to W, or a question. The likeliest to be the output come first.

    Args:
        products: Voltage times current, in W.
        metered: Whether the plant measures irradiance, which homes do not.
        housed: Whether it has a load or a battery, which farms do not.
    """
    settled: list[Flow] = []
    for flow in sorted(flows, key=lambda one: (not one.factor, not one.meaning.quantity)):
        measured = next(filter(None, (_factor_to(flow, one, 4) for one in products)), None)
        others = settled[:_MOST_COMPARED]
        related = ((one, _factor_to(flow, one.mean_watts, 30)) for one in others)
        other, factor = next((pair for pair in related if pair[1]), (None, None))
        if flow.factor:
            _check_stated(flow, measured, other)
        elif measured:
            flow.set_factor(measured)
        elif other:
            flow.set_factor(factor)
            flow.doubts += ["no unit is given"] * bool(other.doubts)
            flow.question = other.question and _which_unit(flow, "W", "kW")
        else:
            _by_size(flow, flows, metered=metered, housed=housed)
        settled.append(flow)


def _factor_to(flow: Flow, reference: Trace, slack: float) -> float | None:
    """Return the factor that brings a flow to within `slack` times a series that it moves with."""
    factor = values.ratio(reference, flow.means)
    if not factor > 0 or values.scatter(reference, flow.means) > _RELATED:
        return None
    decade = float(10.0 ** round(np.log10(factor)))
    is_whole = flow.split != "inputs" or len(flow.members) > 1 or decade < 1
    if 0.85 < factor / decade < 1.18 and flow.meaning.is_dc and flow.meaning.quantity and is_whole:
        return decade  # DC that is ten times the AC is in tenths, not ten times as much
    return values.thousands(factor, slack)


def _check_stated(flow: Flow, measured: float | None, other: Flow | None) -> None:
    """Correct a stated unit that is wrong by 1,000. Of two that disagree, the possible one stands."""
    factor = flow.factor or 1
    most = _LARGEST_INVERTER_W if flow.split == "devices" else _LARGEST_PLANT_W
    if measured and values.thousands(measured / factor) not in {1, None}:
        _correct(flow, measured, "voltage × current")
    elif factor > 1 and values.peak(flow.lead.rate) * factor > most:
        _correct(flow, factor / 1000, "the size of its values")
    elif other and values.agreement(flow.mean_watts, other.mean_watts) not in {1, None}:
        small, large = sorted((flow, other), key=lambda one: one.energy)
        if values.peak(small.watts) < _SMALLEST_PLANT_W:
            _correct(small, (small.factor or 1) * 1000, large.title)
        elif values.peak(large.watts) > _LARGEST_INVERTER_W:
            _correct(large, (large.factor or 1) / 1000, small.title)
        else:
            flow.question = other.question = (
                f"{other.title} and {flow.title} show the same flow, but by their units one is "
                "1,000 times the other. Name the right one and its unit, like "
                f'--pv "{other.lead.signal.key}=W".'
            )


def _correct(flow: Flow, factor: float, evidence: str) -> None:
    flow.set_factor(factor)
    flow.doubts.append(f"its name says {flow.meaning.unit}, which {evidence} does not bear out")


def _by_size(flow: Flow, flows: Sequence[Flow], *, metered: bool, housed: bool) -> None:
    lead, top = flow.lead, max(values.peak(one.rate) for one in flow.members)
    apart = {one: values.agreement(flow.means, one.means) for one in flows if one is not flow}
    if {1000, 0.001} & set(apart.values()):
        is_kilo = 1000 not in apart.values()
    elif lead.sort != "power":
        whole = not (lead.signal.trace.values % 1).any()
        top *= 4 if lead.step >= SHORTEST_DAY else 1  # a day's mean is about a quarter of its peak
        is_kilo = top < (_SMALLEST_PLANT_W if whole and not metered else _LARGEST_ROOF_KW)
    elif is_kilo := top < (_LARGEST_ROOF_KW if metered else _SMALLEST_PLANT_W):
        # A bare "production" is as often kWh in each interval as it is kW.
        bare = not flow.meaning.quantity and flow.meaning.has("made") and 1 not in apart.values()
        if bare and abs(lead.step / HOUR - 1) > 0.02:
            flow.question = _which_unit(flow, "kW", "kWh")
    elif top < _LARGEST_ROOF_KW and not housed and _has_decimals(flow):
        # A balcony's W or a farm's kW. Devices give W and Wh to one decimal at most.
        same = (one for one, ratio in apart.items() if ratio == 1 and one.lead.sort == "counter")
        is_kilo = any(map(_has_decimals, same))
        flow.question = None if is_kilo else _which_unit(flow, "W", "kW")
    flow.set_factor(1e3 if is_kilo else 1.0)
    reach = values.peak(values.scaled(lead.signal.trace, lead.sign))
    flow.doubts.append(f"no unit is given, and values reach {reach:,.4g}")


def _which_unit(flow: Flow, one: str, other: str) -> str:
    key = flow.lead.signal.key
    return (
        f"{flow.title} has no unit, and its values, up to {values.peak(flow.lead.rate):,.4g}, "
        f'may be {one} or {other}. Say which: --pv "{key}={one}" or --pv "{key}={other}"'
        + (", once for each inverter." if len(flow.members) > 1 else ".")
    )


def _has_decimals(flow: Flow) -> bool:
    tenths = flow.lead.signal.trace.values * 10
    return bool(np.mean(np.abs(tenths - np.round(tenths)) > 1e-3) > 0.1)
