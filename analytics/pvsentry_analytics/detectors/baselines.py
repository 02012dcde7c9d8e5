"""Learns what is normal, from the cells in which no detector found anything."""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.arrays import keep
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import Detector, Finding
from pvsentry_analytics.models.equals import gain_of_equals
from pvsentry_analytics.models.expected import learn_weather_gain, sibling_ratio
from pvsentry_analytics.models.families import learn_facing
from pvsentry_analytics.models.light import learn_daytime, learn_peak_light
from pvsentry_analytics.models.limits import learn_ceiling
from pvsentry_analytics.models.output import learn_capacity, producers
from pvsentry_analytics.models.peers import learn_peers
from pvsentry_analytics.models.shade import learn_shade
from pvsentry_analytics.models.snow import learn_snow, snow


def detect(_: Day) -> Iterator[Finding]:
    """Find nothing: this detector only learns."""
    return iter(())


def learn(day: Day) -> None:
    """Update every baseline. None learns from faulty, curtailed or snowy steps."""
    for panel in producers(day):
        healthy = ~(day.explained(panel) | snow(day).cover[:, None])
        learn_shade(day, panel.kind, keep(sibling_ratio(day, panel.kind), healthy))
        learn_weather_gain(day, panel.kind, healthy)
        learn_peers(day, panel.kind, healthy, ~np.isnan(gain_of_equals(day, panel.kind)))
        learn_facing(day, panel.kind, healthy)
    learn_snow(day)
    learn_ceiling(day)
    learn_daytime(day)
    learn_peak_light(day)
    learn_capacity(day)


DETECTOR = Detector(990, detect, {}, learn)
