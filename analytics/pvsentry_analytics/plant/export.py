"""When a site has nowhere to send more power: its battery is full, or its export is at a limit."""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine import Day, cached_per_readings, cached_per_site, state_array
from pvsentry_analytics.nanops import Floats, Mask, any_of, highest, lowest, recently, total
from pvsentry_analytics.plant.output import capacity, dc_power, is_hybrid, output, sustained_peak
from pvsentry_analytics.scales import KILO, LEAST_LIGHT, QUARTER_HOUR

# All of these are empirical.
_FULL = 95.0  # % of charge, from which a charger tapers
_RESTING = 0.02  # of the site's capacity; a battery with less power than this is at rest
_PINNED = 0.015  # of the site's capacity; export within this of a level is held at it
_PINNED_SECONDS = 5400  # at that level in a day, to learn it as the limit
_FULL_SECONDS = QUARTER_HOUR  # for which a battery that was full still counts so
_OUTPUT_MOVES = 0.06  # of the site's capacity

_EXPORT_LIMIT = state_array("export_limit", "The most that the site may export, in W")
_MOST_EXPORT = state_array("most_export", "The most that it has exported for half an hour, in W")


@dataclass(frozen=True)
class Export:
    """At each step, whether the battery takes no more and whether export is at its `limit` in W.

    The limit is NaN where there is none, or none is known.
    """

    battery_full: Mask
    at_limit: Mask
    limit: float

    @property
    def no_outlet(self) -> Mask:
        """Where the battery is full or export is at its limit."""
        return self.battery_full | self.at_limit


@cached_per_readings
def export(day: Day) -> Export:
    """Return when the battery is full and when export is at its limit. Neither proves a loss."""
    nowhere = day.whole_site.nowhere[:, 0]
    if not (day["battery"].channels or "grid_power" in day["meter"]):
        return Export(nowhere, nowhere, _given_limit(day))
    size = float(np.nansum(capacity(day, "inverter").values[-1:]))
    full = _battery_is_full(day, size)
    if "grid_power" not in day["meter"]:
        return Export(full, nowhere, _given_limit(day))
    sent = total(day["meter"]["grid_power"], axis=1)
    limit = _given_limit(day)
    if np.isnan(limit):
        limit = _seen_limit(day, sent, size, full if day["battery"].channels else ~nowhere)
    pinned = sent > limit - 2 * _PINNED * size
    return Export(full & pinned, pinned, limit)


@cached_per_site
def _given_limit(day: Day) -> float:
    limits = [day[kind].group.attribute("export_limit_kw") for kind in ("meter", "inverter")]
    return float(total(np.concatenate(limits))) * KILO


def _battery_is_full(day: Day, size: float) -> Mask:
    charge = lowest(day["battery"]["state_of_charge"], axis=1)
    resting = abs(total(dc_power(day, "battery"), axis=1)) < _RESTING * size
    full = np.where(np.isnan(charge), resting & any_of(is_hybrid(day)), charge >= _FULL)
    return recently(full, day.rows(_FULL_SECONDS))


def _seen_limit(day: Day, sent: Floats, size: float, no_room: Mask) -> float:
    """Return the export limit [W] that the readings show, or NaN.

    A house's load varies, so export that stays at its highest ever while the output changes is
    being limited.
    """
    site = day.whole_site
    top = float(sustained_peak(day, sent[:, None])[0])
    most, earlier = day.recall(site, _MOST_EXPORT)[0], day.recall(site, _EXPORT_LIMIT)[0]
    producing = total(output(day, "inverter").values, axis=1) > LEAST_LIGHT * size
    pinned = (abs(sent - top) < _PINNED * size) & producing & no_room
    is_top = top > -_PINNED * size and not top < most - _PINNED * size
    limit = np.nan if top > earlier + 2 * _PINNED * size else earlier
    if is_top and pinned.sum() * day.seconds >= _PINNED_SECONDS:
        measured = output(day, "inverter").values[pinned].sum(axis=1)
        # Export also stands still at a clear noon, or while an inverter clips; then so does output.
        if highest(measured) - lowest(measured) > _OUTPUT_MOVES * size:
            limit = max(top, 0)
    day.remember(site, _MOST_EXPORT, np.fmax([most], top))
    day.remember(site, _EXPORT_LIMIT, np.array([limit]))
    return float(limit)
