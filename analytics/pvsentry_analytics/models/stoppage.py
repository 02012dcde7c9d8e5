"""How strongly each step shows that an asset has stopped when it should be producing."""

import numpy as np

from pvsentry_analytics.arrays import Floats, keep, mean
from pvsentry_analytics.engine.day import Day, model
from pvsentry_analytics.engine.finding import FAINT
from pvsentry_analytics.models.activity import activity
from pvsentry_analytics.models.light import PRODUCING, light
from pvsentry_analytics.models.output import dc_current, output
from pvsentry_analytics.models.snow import outage_weight
from pvsentry_analytics.models.weather import irradiance_level
from pvsentry_analytics.wording import amount

_UNSEEN_LIGHT_WEIGHT = np.float32(1 / 8)  # with only the hour to go by, it may be a very dark sky


@model
def stoppage(day: Day, kind: str) -> Floats:
    """Return evidence, as a finding takes it, that each asset has stopped."""
    state, lit = activity(day, kind), light(day)
    assumed = (
        np.where(state.tripped, np.float32(1), _UNSEEN_LIGHT_WEIGHT)
        * (lit.daytime & ~lit.good)[:, None]
    )
    weight = (assumed + lit.good[:, None]) * outage_weight(day, kind)
    twilight = (lit.level > 2 * PRODUCING)[:, None] * FAINT * (outage_weight(day, kind) == 1)
    return np.where(state.alive, np.float32(-1), state.idle * np.maximum(weight, twilight))


def what_was_due(day: Day, row: int, kind: str | None = None) -> str:
    """Say what shows that there was light: the siblings of a kind, the irradiance or the hour."""
    if kind and (running := activity(day, kind).alive[row]).any():
        amps = mean(keep(dc_current(day, kind)[row], running))
        if kind == "string" and amps > 0:
            return f"while its siblings average {amount(float(amps), 'A')}"
        if (
            watts := mean(keep(output(day, kind).values[row], running & output(day, kind).in_watts))
        ) > 0:
            return f"while its siblings average {amount(float(watts), 'W')}"
    if light(day).measured[row]:
        return f"under {amount(irradiance_level(day)[row], 'W/m2')}"
    return "while the rest of the plant produces" if light(day).good[row] else "in daytime"
