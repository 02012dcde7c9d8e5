"""Expected power: what each asset should be giving, by all of its references together."""

from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine import Day, by_step, cached_per_readings
from pvsentry_analytics.expected_power.baseline import Reference
from pvsentry_analytics.expected_power.clear_sky import by_clear_sky, likely_output
from pvsentry_analytics.expected_power.expectation import Expectation, combine
from pvsentry_analytics.expected_power.irradiance import by_irradiance
from pvsentry_analytics.expected_power.known_loss import own_left
from pvsentry_analytics.expected_power.neighbours import by_neighbours
from pvsentry_analytics.expected_power.peers import by_peers, voltage_by_peers
from pvsentry_analytics.nanops import Floats, all_of, all_unknown, any_of, fillna, median, where
from pvsentry_analytics.plant.activity import activity, running
from pvsentry_analytics.plant.limits import clipped, limits
from pvsentry_analytics.plant.output import (
    FULL_SUN_YIELD,
    capacity,
    dc_voltage,
    output,
    producers,
    rated_watts,
)


@dataclass(frozen=True)
class Expected:
    """Expected output as time × assets, in the unit of each asset's output. NaN is unknown.

    Attributes:
        by_peers: By the other assets of the plant.
        by_weather: By the references outside the plant: irradiance and neighbouring sites.
        best: By all of them, less what all assets lack together. That is the site's loss.
        own: `best` with its errors, which show the asset's own loss. None without any reference.
        outside: `by_weather` with its errors, or None.
    """

    by_peers: Floats
    by_weather: Floats
    best: Floats
    own: Expectation | None
    outside: Expectation | None


@cached_per_readings
def outside_references(day: Day, kind: str) -> list[Reference]:
    """Return the references that no fault of the plant can lower."""
    return [one for one in (by_irradiance(day, kind), by_neighbours(day, kind)) if one]


@cached_per_readings
def expected(day: Day, kind: str) -> Expected:
    """Return the output that each asset of a kind would give if it were healthy."""
    found = by_peers(day, kind)
    peers = _capped(day, kind, found.expectation(day) if found else None)
    outside = combine(day, [one.expectation(day) for one in outside_references(day, kind)])
    own = outside = _capped(day, kind, outside)
    if peers and (outside or day[kind] is producers(day)[0]):
        peers = _within_sky(day, kind, peers, outside or by_clear_sky(day, kind).expectation(day))
    if peers and outside:
        shared = shared_ratio(day, kind, outside.values)
        own = outside._replace(values=outside.values * np.fmin(shared, 1))
    own = combine(day, [one for one in (peers, own) if one])
    values = (one.values if one else day[kind].unknown for one in (peers, outside, own))
    return Expected(next(values), next(values), next(values), own, outside)


def shared_ratio(day: Day, kind: str, expected_output: Floats) -> Floats:
    """Return the typical running asset's output over `expected_output`, as one column.

    Losses that are known on single assets are allowed for. It is NaN with fewer than two assets.
    """
    free = running(day, kind) & ~clipped(day, kind)
    ratios = where(output(day, kind).values / (expected_output * own_left(day, kind)), free)
    return median(ratios, axis=1, least=2)[:, None]


@cached_per_readings
def peer_ratio(day: Day, kind: str) -> Floats:
    """Return each asset's output over what its peers imply."""
    return output(day, kind).values / expected(day, kind).by_peers


@cached_per_readings
def voltage_ratio(day: Day) -> Floats:
    """Return each running string's DC voltage over what its peers imply."""
    if not (found := voltage_by_peers(day)):
        return day["string"].unknown
    return where(dc_voltage(day, "string") / found.values, running(day, "string"))


@cached_per_readings
def shortfall_watts(day: Day, kind: str) -> Floats:
    """Return expected minus measured output [W]; NaN where that is unknown.

    With no reference for the light, a stopped asset is compared with its `likely_output`.
    """
    expected_power = expected(day, kind).best
    if any_of(blind := np.isnan(expected_power) & activity(day, kind).idle):
        expected_power = np.where(blind, likely_output(day, kind), expected_power)
    return in_watts(day, kind, expected_power - np.maximum(output(day, kind).values, 0))


def in_watts(day: Day, kind: str, values: Floats) -> Floats:
    """Convert from the unit of each asset's output to W. A current needs the asset's size."""
    measured = output(day, kind)
    if all_of(measured.in_watts):
        return values
    per_amp = rated_watts(day[kind]) * np.float32(FULL_SUN_YIELD) / capacity(day, kind).values[-1]
    return values * np.where(measured.in_watts, np.float32(1), per_amp)


def _within_sky(day: Day, kind: str, peers: Expectation, sky: Expectation) -> Expectation:
    """Limit what the peers imply of a running asset to what the sky allows, with its error.

    A peer that gains, by a wash, new modules or the season, then makes no other asset low.
    """
    most = np.maximum(sky.values * by_step(day, 1 + sky.errors().sigma), output(day, kind).values)
    too_high = running(day, kind) & (sky.values > 0) & (peers.values > most)
    return peers._replace(values=np.where(too_high, most, peers.values))


def _capped(day: Day, kind: str, found: Expectation | None) -> Expectation | None:
    if not found or kind != "inverter" or all_unknown(ceiling := limits(day).ceiling):
        return found
    return found._replace(values=np.minimum(found.values, fillna(ceiling, np.inf)))
