"""What a plant is changes slowly, so it is worked out afresh only every few days."""

from collections.abc import Callable
from functools import wraps

from pvsentry_analytics.engine import (
    SITE,
    Day,
    StateArray,
    cached_per_day,
    cached_per_readings,
    state_array,
)
from pvsentry_analytics.nanops import Floats, any_of
from pvsentry_analytics.plant.output import is_young, producers

_Figure = Callable[[Day, str], Floats]

REVIEW_DAYS = 5  # empirical
_REVIEWED = state_array("reviewed", "The period of `REVIEW_DAYS` in which a figure was worked out")


@cached_per_day
def is_new(day: Day, kind: str) -> bool:
    """Tell whether the assets of a kind are in their first weeks, or the site file changes some."""
    assets = next(iter(producers(day)), day[kind]) if kind == SITE else day[kind]
    return bool(day.changes.resized) or is_young(day, assets)


def is_review_day(day: Day, kind: str) -> bool:
    """Tell whether what is slow is learned today: on one day in a few, or daily while it is new."""
    return day.number % REVIEW_DAYS == 0 or is_new(day, kind)


def reviewed(what: StateArray) -> Callable[[_Figure], _Figure]:
    """Keep a figure of each asset of a kind in `what`, and compute it once in `REVIEW_DAYS`.

    While the plant is new, it is computed every day.
    """

    def decorate(compute: _Figure) -> _Figure:
        @cached_per_readings
        @wraps(compute)
        def recalled(day: Day, kind: str) -> Floats:
            values, period = day.recall(day[kind], what), day.number // REVIEW_DAYS
            computed = day.recall(day[kind], _REVIEWED.of(what.name))
            if is_new(day, kind) or any_of(computed != period):
                values[:], computed[:] = compute(day, kind), period
            return values

        return recalled

    return decorate
