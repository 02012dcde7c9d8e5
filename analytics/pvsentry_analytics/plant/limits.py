"""When an inverter's power is limited: clipped at its rating, or curtailed by order."""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine import Day, cached_per_readings, state_array
from pvsentry_analytics.nanops import Floats, Mask, all_of, any_of, fillna, highest, where
from pvsentry_analytics.plant.export import export
from pvsentry_analytics.plant.output import PEAK, capacity, output, sustained_peak
from pvsentry_analytics.scales import KILO

# All of these are empirical.
# Flatness and seconds. A clear noon stays within 0.3% of its peak for 35 minutes, and within 1%
# for 70. The looser pairs are for a plant of many inverters behind one meter.
_PLATEAUS = ((0.003, 4500), (0.01, 10800), (0.02, 14400))
_AT_LIMIT = 0.98  # of the limit
_AT_ORDER = 0.03  # of a set point: how closely an inverter holds it
_METER_ERROR = 0.005  # of capacity
_SAME_PEAK = 0.97  # of the highest output ever seen
_BELOW_PLATEAU = 0.9  # of the clipping level
_LEAST_RATING = 0.5  # of capacity, as a DC/AC ratio is hardly ever above 2

_CEILING = state_array("ceiling", "The power at which it clips, in W")


@dataclass(frozen=True)
class Limits:
    """Each inverter's `ceiling` in W (NaN if unknown), and where a limit binds, as time × assets."""

    ceiling: Floats
    clipped: Mask
    ordered: Mask


@cached_per_readings
def limits(day: Day) -> Limits:
    """Return where inverters clip at their rating, and where they sit at a lower `power_limit`."""
    assets, power = day["inverter"], output(day, "inverter").values
    ceiling = fillna(assets.group.attribute("ac_kw") * np.float32(KILO), _seen_ceiling(day, power))
    if "power_limit" not in assets:
        return Limits(ceiling, power >= _AT_LIMIT * ceiling, assets.nowhere)
    limit = assets["power_limit"]
    margin = _AT_ORDER * limit + _METER_ERROR * capacity(day, "inverter").values
    ordered = (abs(power - limit) <= margin) & ~(
        limit >= _AT_LIMIT * assets.group.attribute("ac_kw") * KILO
    )
    return Limits(ceiling, (power >= _AT_LIMIT * ceiling) & ~ordered, ordered)


@cached_per_readings
def clipped(day: Day, kind: str) -> Mask:
    """Return where an asset, or the inverter that it feeds, is at its rating."""
    return _for_kind(day, limits(day).clipped, kind)


@cached_per_readings
def ordered_down(day: Day, kind: str) -> Mask:
    """Return where an asset, or the inverter that it feeds, is at an ordered limit."""
    return _for_kind(day, limits(day).ordered, kind)


@cached_per_readings
def is_limited(day: Day, kind: str) -> Mask:
    """Return where an asset is clipped or ordered down, or the site's export is at its limit."""
    return clipped(day, kind) | ordered_down(day, kind) | export(day).at_limit[:, None]


def near_ceiling(day: Day, kind: str) -> Mask:
    """Return where some of a step, or some of the inverters behind one meter, may have clipped."""
    near = output(day, "inverter").values >= _BELOW_PLATEAU * limits(day).ceiling
    return _for_kind(day, near, kind)


def has_clipped(day: Day, kind: str) -> Mask:
    """Return the assets that have reached their rating, or whose inverter has."""
    peak = np.fmax(day.recall(day["inverter"], PEAK), highest(output(day, "inverter").values))
    reached = peak >= _BELOW_PLATEAU * limits(day).ceiling
    return reached if kind == "inverter" else day.from_ancestor(reached, day["inverter"], day[kind])


def learn_ceiling(day: Day) -> None:
    """Remember the level at which each inverter clips."""
    day.recall(day["inverter"], _CEILING)[:] = limits(day).ceiling


def _for_kind(day: Day, mask: Mask, kind: str) -> Mask:
    if kind == "inverter":
        return mask
    return (
        day.from_ancestor(mask, day["inverter"], day[kind]) if any_of(mask) else day[kind].nowhere
    )


def _seen_ceiling(day: Day, power: Floats) -> Floats:
    """Return each inverter's clipping level [W]: a long plateau at its highest output, or NaN."""
    assets = day["inverter"]
    earlier = day.recall(assets, _CEILING)
    if "power_limit" in assets:
        power = where(power, ~(abs(power - assets["power_limit"]) <= _AT_ORDER * power))
    if all_of(highest(power) < _SAME_PEAK * day.recall(assets, PEAK)):
        return earlier
    top = sustained_peak(day, power)
    off = abs(power / top - 1)
    plateau = np.any([(off <= flat).sum(axis=0) >= day.rows(span) for flat, span in _PLATEAUS], 0)
    highest_yet = ~(top < _SAME_PEAK * day.recall(assets, PEAK)) & (
        top > _LEAST_RATING * capacity(day, "inverter").values[-1]
    )
    # A reading that never moves at all may be anything; clipping rises to its limit.
    rose = (power < _BELOW_PLATEAU * top).any(axis=0) & plateau & highest_yet
    return np.where(rose, top, where(earlier, ~(top * _SAME_PEAK > earlier)))
