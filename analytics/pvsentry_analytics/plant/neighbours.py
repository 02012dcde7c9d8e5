"""The regional light: one series from the output of nearby sites, which no single one can sway.

Neighbours differ in orientation, shade and dirt. So each is first divided by its usual ratio to the
others, learned for each half hour of sunshine and once for overcast weather. They then all estimate
the same light, and one can drop out without moving it. Each is weighed by how well it has agreed
with this site.
"""

import zlib
from dataclasses import dataclass

import numpy as np

from pvsentry_analytics.engine import SLOTS, Day, by_step, cached_per_day, slot_means, state_array
from pvsentry_analytics.engine.nearby import MOST_NEIGHBOURS, Nearby
from pvsentry_analytics.nanops import (
    Floats,
    Mask,
    all_unknown,
    count,
    fillna,
    mean,
    median,
    middle,
    total,
    where,
)
from pvsentry_analytics.plant.sun import elevation, sun
from pvsentry_analytics.plant.weather import has_sensor
from pvsentry_analytics.scales import LEAST_LIGHT

LEAST_OF_OTHER_OWNERS = 3  # fewer would let one owner work out another's readings

# All of these are empirical.
_BAND = 1.07  # the most that a neighbour counts above or below the median, as a factor
_GAIN, _REACH = 0.2, 0.15  # the share of a day's surprise that is followed, and the most of it
_ANCHOR = 0.01  # a day; it keeps the regional light that of a typical neighbour
_FIRST_VARIANCE, _LEAST_VARIANCE, _MOST_VARIANCE = 0.15**2, 0.04**2, 0.3**2
_VARIANCE_GAIN = 0.1
_MOST_WEIGHT = 2  # times the median weight
_SNOWED_IN = 1 / 3  # of the neighbours

_PLACES = MOST_NEIGHBOURS + 1  # the last is this site's own
_KEYS = state_array("neighbours.keys", "A checksum of each one's id", _PLACES, dtype=np.float64)
_LEARNED = state_array(
    "neighbours.learned",
    "Log ratio to the others by sunny half hour and in overcast; variance; days",
    SLOTS + 3,
    _PLACES,
)


@dataclass(frozen=True)
class Regional:
    """What the neighbours show at each step.

    Attributes:
        light: Share of full sun; NaN where too few have shared theirs.
        spread: How far they typically are from it, as a difference of logarithms.
        snow: Where a good part of them has been under snow today.
    """

    light: Floats
    spread: Floats
    snow: Mask


def regional(day: Day) -> Regional | None:
    """Return the neighbours' light. A site with an irradiance sensor or a wrong clock has none."""
    if not (day.nearby and sun(day)) or has_sensor(day, "poa_global") or has_sensor(day, "ghi"):
        return None
    return _regional(day)


def learn_neighbours(day: Day, own_light: Floats, own_sunshine: Floats) -> None:
    """Learn each neighbour's ratio to the others, and its error against this site's healthy light."""
    if not (day.nearby and regional(day)):
        return
    learned, rows = _learned(day, day.nearby), len(day.times)
    light = np.column_stack([day.nearby.light[:rows], own_light])
    sunshine = np.column_stack([day.nearby.sunshine[:rows], own_sunshine])
    logs = np.log(slot_means(day, light / _usual_ratio(day, learned, sunshine)))
    centre = middle(logs[:, :-1], axis=1)[:, None]
    surprise = where(logs - centre, (centre > np.log(LEAST_LIGHT)) & np.isfinite(logs))
    sunny, days = slot_means(day, sunshine), learned[-1]

    # A newcomer's first days count in full. After that, one odd day moves little.
    gain, reach = np.maximum(1 / (days + 1), _GAIN), np.maximum(1 / (days + 1), _REACH)
    change = gain * np.clip(surprise, -reach, reach)
    learned[:SLOTS] += fillna(change * sunny, 0)
    learned[SLOTS] += fillna(total(change * (1 - sunny)) / np.maximum(total(1 - sunny), 4), 0)
    learned[:-2] -= _ANCHOR * middle(learned[:-2, :-1], axis=1)[:, None]
    squares = mean(np.minimum((surprise - surprise[:, -1:]) ** 2, _MOST_VARIANCE))
    learned[-2] += _VARIANCE_GAIN * fillna(squares - learned[-2], 0)
    learned[-1] += count(surprise) > 0

    spare = _PLACES - learned.shape[1]
    day.remember(day.whole_site, _KEYS, np.pad(_keys(day.nearby), (spare, 0))[:, None])
    day.remember(day.whole_site, _LEARNED, np.pad(learned, ((0, 0), (spare, 0)))[..., None])


@cached_per_day
def _regional(day: Day) -> Regional | None:
    nearby, rows = day.nearby, len(day.times)
    if not nearby or all_unknown(nearby.snow[:rows]):
        return None
    learned = _learned(day, nearby)[:, :-1]
    light = _private(
        nearby, nearby.light[:rows] / _usual_ratio(day, learned, nearby.sunshine[:rows])
    )
    # Of two that disagree the brighter is believed, since no fault raises output.
    centre = median(light, axis=1)[:, None]
    weights = 1 / np.maximum(learned[-2], _LEAST_VARIANCE)
    weights = where(np.minimum(weights, _MOST_WEIGHT * middle(weights)), light == light)
    level = total(weights * np.clip(light, centre / _BAND, centre * _BAND), 1) / total(weights, 1)
    if not all_unknown(level):
        level = np.where(elevation(day) > 0, level, np.float32(0))
    spread = middle(abs(np.log(light / level[:, None])), axis=1)
    snow = mean(_private(nearby, nearby.snow[:rows]), axis=1) >= _SNOWED_IN
    return Regional(level, spread, np.logical_or.accumulate(snow))


def _private(nearby: Nearby, values: Floats) -> Floats:
    """Leave out the sites of other owners at each step in which too few of them are known."""
    others = count(where(values, ~nearby.same_owner), axis=1)[:, None]
    return where(values, nearby.same_owner | (others >= LEAST_OF_OTHER_OWNERS))


def _usual_ratio(day: Day, learned: Floats, sunshine: Floats) -> Floats:
    sunny, overcast = by_step(day, np.exp(learned[:SLOTS])), np.exp(learned[SLOTS])
    return np.asarray(overcast + sunshine * (sunny - overcast))


def _learned(day: Day, nearby: Nearby) -> Floats:
    """Return a copy of `_LEARNED` with a column for each of today's neighbours, then this site's."""
    same = day.recall(day.whole_site, _KEYS) == _keys(nearby)
    first = np.array([*[0] * (SLOTS + 1), _FIRST_VARIANCE, 0], np.float32)[:, None]
    stored = day.recall(day.whole_site, _LEARNED)[:, same.argmax(axis=0), 0]
    return np.where(same.any(axis=0), stored, first)


def _keys(nearby: Nearby) -> Floats:
    return np.array([*(zlib.crc32(one.id.encode()) for one in nearby.neighbours), -1], np.float64)
