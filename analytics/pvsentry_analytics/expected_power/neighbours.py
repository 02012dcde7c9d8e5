"""Nearby sites as a reference: the regional light, times each asset's usual ratio to it."""

import numpy as np

from pvsentry_analytics.engine import Day, cached_per_readings, slot_means
from pvsentry_analytics.expected_power.baseline import Reference, Source, table_of
from pvsentry_analytics.expected_power.expectation import Errors
from pvsentry_analytics.expected_power.irradiance import is_judged_by_weather
from pvsentry_analytics.nanops import Floats, all_unknown, fillna, median, where
from pvsentry_analytics.plant.activity import running
from pvsentry_analytics.plant.neighbours import regional
from pvsentry_analytics.plant.output import capacity, output
from pvsentry_analytics.plant.sunshine import slot_skies
from pvsentry_analytics.scales import WEAK_LIGHT

# All of these are empirical.
_FIRST_SIGMA = 0.04
_SETTLED_DAYS, _OF_DAY_SIGMA, _OF_LEVEL_ERROR = 10, 0.65, 1 / 3

# The regional light is that of a typical neighbour, so it is as likely clean as dirty.
_SOURCE = Source("neighbours", gathers_dirt=False)


class _Nearby(Reference):
    """A reference with a narrower σ once it has settled, and a wider one under broken cloud.

    Most of a day's learned σ comes from the few days on which a cloud stays over one site.
    `losses.steps` discounts those, and the other days agree more closely.
    """

    def _errors(self, day: Day) -> Errors:
        table, (day_sigma, slot_sigma, headroom) = self.table, super()._errors(day)
        settled = table.day_sigma * _OF_DAY_SIGMA * np.hypot(1, _OF_LEVEL_ERROR * table.level_error)
        is_settled = table.days.sum(axis=0) > _SETTLED_DAYS
        day_sigma = np.where(is_settled, self.skies[..., 0].T @ settled, day_sigma)
        spread = slot_means(day, found.spread[:, None]) if (found := regional(day)) else np.nan
        return Errors(day_sigma, np.fmax(slot_sigma, spread), headroom)


@cached_per_readings
def by_neighbours(day: Day, kind: str) -> Reference | None:
    """Return the regional light as a reference for each asset's output, or None without any."""
    found = regional(day) if is_judged_by_weather(day, kind) else None
    if not found or all_unknown(found.light):
        return None
    signal = found.light[:, None]

    def first_ratio() -> Floats:
        bright = running(day, kind) & (signal > WEAK_LIGHT)
        fitted = median(where(output(day, kind).values / signal, bright))
        return fillna(fitted, capacity(day, kind).values[-1])

    table = table_of(day, day[kind], _SOURCE, _FIRST_SIGMA, first_ratio)
    return _Nearby(_SOURCE, table, signal, signal * table.ratio(day), slot_skies(day))
