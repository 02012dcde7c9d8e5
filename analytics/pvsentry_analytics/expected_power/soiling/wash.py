"""When a wash pays."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Advice:
    """What a wash is worth. Unknown figures are NaN.

    Attributes:
        pays_at: The loss, as a fraction, at which to wash.
        days: Dry days until then; 0 if it is due.
        money: What a wash today would bring in over the payback time.
    """

    pays_at: float
    days: float
    money: float


def advise(
    loss: float, rate: float, revenue: float, cost: float, *, payback_days: float, backstop: float
) -> Advice:
    """Return the loss at which to wash, the dry days until then, and what a wash today would gain.

    Washing every T days costs cost / T + revenue × rate × T / 2 a day, which is least when the
    loss has reached √(2 × cost × rate / revenue). Where dust has stopped settling that tends to
    zero, so a wash must also repay itself in time. At the `backstop` loss it is due regardless.

    Args:
        loss: The present soiling loss, as a fraction of clean output.
        rate: The growth of that fraction on each dry day.
        revenue: What a clean day earns, in the site's currency; NaN if unknown.
        cost: What one wash costs, likewise.
        payback_days: The time within which a wash must repay its cost.
        backstop: The loss, as a fraction, at which to wash whatever it costs.
    """
    pays_at = backstop
    if revenue > 0 and cost >= 0:
        cheapest = math.sqrt(2 * cost * rate / revenue) if rate > 0 else 0
        pays_at = min(max(cheapest, cost / (revenue * payback_days)), backstop)
    days = 0 if loss >= pays_at else (pays_at - loss) / rate if rate > 0 else math.nan
    return Advice(pays_at, days, loss * revenue * payback_days)
