"""Publishes the light that a site's output implies, for its neighbours to use as a reference."""

import numpy as np

from pvsentry_analytics.engine import Day
from pvsentry_analytics.engine.nearby import FIELDS, WITHHELD
from pvsentry_analytics.expected_power.snow import snow_cover
from pvsentry_analytics.nanops import Floats, anywhere, fillna, mean, total, where
from pvsentry_analytics.plant.activity import TRICKLE, activity
from pvsentry_analytics.plant.limits import is_limited
from pvsentry_analytics.plant.neighbours import learn_neighbours
from pvsentry_analytics.plant.output import capacity, load_factor, producers
from pvsentry_analytics.plant.sun import elevation
from pvsentry_analytics.plant.sunshine import sunshine
from pvsentry_analytics.scales import HORIZON

_HARMLESS = ("soiling", "shading", "degradation")  # slow enough for the neighbours to learn


def publish(day: Day) -> None:
    """Publish `shared_light` for the daylight steps, if the site has neighbours."""
    # A stand-alone system's output follows its battery.
    if not (day.nearby and producers(day)) or day["controller"].ids:
        return
    light, sunny = _healthy_light(day), sunshine(day)[:, 0]
    learn_neighbours(day, light, sunny)
    covered = day.claimed(day.whole_site, "snow")[:, 0] | anywhere(
        day.claimed(producers(day)[0], "snow"), 1
    )
    values = (fillna(light, WITHHELD), sunny, covered.astype(np.float32))
    daylight = (elevation(day) > 0) & anywhere(producers(day)[0].reporting, 1)
    fields = {
        name: where(one.round(4), daylight)[:, None]
        for name, one in zip(FIELDS, values, strict=True)
    }
    day.publish("shared_light", day.whole_site, fields)


def _healthy_light(day: Day) -> Floats:
    """Return the mean load factor of the healthy assets; NaN unless they are most of the plant.

    No output in daytime is never shared as darkness, or a regional outage would excuse itself.
    """
    assets = producers(day)[0]
    kind, factor = assets.kind, load_factor(day, assets.kind)
    limited = is_limited(day, kind) | activity(day, kind).tripped | snow_cover(day)[:, None]
    awake = (factor > TRICKLE) | (elevation(day) < HORIZON)[:, None]
    healthy = awake & ~limited & ~day.explained(assets, ignoring=_HARMLESS)
    factor = where(np.maximum(factor, 0), healthy & capacity(day, kind).known)
    known = (factor == factor).astype(np.float32)
    return where(mean(factor, axis=1), 2 * total(known, axis=1) > len(assets.ids))
