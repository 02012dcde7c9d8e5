"""Peers as a reference: the other inverters of the plant, or its other strings.

Each asset's output over its baseline is a measurement of the same light. An asset is compared with
the median of those measurements in its orientation group, or in the whole plant if it has no group.
Peers share their dirt, heat and snow, so a loss that all of them have does not show here.
"""

import numpy as np

from pvsentry_analytics.engine import Day, cached_per_readings, state_array
from pvsentry_analytics.expected_power.baseline import Reference, Source, Table, table_of
from pvsentry_analytics.expected_power.known_loss import own_left, share_left
from pvsentry_analytics.nanops import (
    Floats,
    Indices,
    Mask,
    all_of,
    any_of,
    count,
    fillna,
    groups_of,
    highest,
    median,
    middle,
    quantile,
    total,
    where,
)
from pvsentry_analytics.plant.activity import activity, running
from pvsentry_analytics.plant.light import light
from pvsentry_analytics.plant.limits import clipped
from pvsentry_analytics.plant.output import DAYS_WORKED, capacity, dc_voltage, has_output, output
from pvsentry_analytics.plant.review import reviewed
from pvsentry_analytics.plant.sky import slot_elevation, slot_hour_angle
from pvsentry_analytics.plant.sunshine import slot_skies
from pvsentry_analytics.plant.weather import same_planes
from pvsentry_analytics.scales import NEARLY_ALL, UNSHADED

# All of these are empirical.
_FIRST_SIGMA, _FIRST_VOLTAGE_SIGMA = 0.015, 0.005
_NEARLY = np.float32(0.87)  # of its own output: the least that is ever expected of an asset
_FAR_UNDER = 0.45  # of the best: a peer that measures less light than this has a loss of its own
_SAME_LEAN = 0.06  # in the log of afternoon over morning ratio; 10° of azimuth makes about 0.07
_SAME_CONTRAST = 0.12  # in the log of sunny over overcast ratio, which tells tilts apart
_SAME_DAYS = 0.045  # σ of a sunny day, beyond which a pair matches only by chance
_HIGH_SUN = 0.4  # of its elevation at noon
_NOON = 10  # degrees of hour angle either side, which count as neither morning nor afternoon

_OUTPUT, _VOLTAGE = Source("peers"), Source("voltage", _FIRST_VOLTAGE_SIGMA / 2)


class Groups:
    """The orientation `group` of each asset, and the assets that are `alike` others in theirs."""

    def __init__(self, group: Indices, alike: Mask) -> None:
        self.group, self.alike, self.members = group, alike, groups_of(group)

    def typical(self, values: Floats) -> Floats:
        """Give each asset the median of `values` over its group. The last axis is assets."""
        typical = np.zeros_like(values)
        for columns in self.members:
            typical[..., columns] = median(values[..., columns], axis=values.ndim - 1)[..., None]
        return typical

    def size(self, among: Mask) -> Floats | int:
        """Count for each asset how many of its peers, itself included, are `among` some assets."""
        if len(self.members) == 1:
            return int(np.count_nonzero(among))
        is_grouped = np.bincount(self.group) > 1
        return np.where(is_grouped, np.bincount(self.group, among), among.sum())[self.group]


@cached_per_readings
def by_peers(day: Day, kind: str) -> Reference | None:
    """Return the peers as a reference for each asset's output, or None if there is only one asset."""
    if len(day[kind].ids) < 2:
        return None
    measured, table = where(output(day, kind).values, running(day, kind)), _table(day, kind)
    ratio = table.ratio(day)
    # The light is at least what an asset's output implies. It may be more if the asset has a known
    # loss, and any amount more if it is held down.
    least = measured / ratio
    most = least / (own_left(day, kind) * ~_is_held_down(day, kind))
    shared, by_all = _shared(day, kind, least, most)
    # A peer that has just failed must not take the expectation of a healthy asset down with it.
    values = np.where(shared < _NEARLY * least, _NEARLY * measured, shared * ratio)
    return Reference(_OUTPUT, table, shared, values, slot_skies(day), plant_signal=by_all)


@cached_per_readings
def voltage_by_peers(day: Day) -> Reference | None:
    """Return the peers as a reference for each string's DC voltage, if strings have their own."""
    strings = day["string"]
    if len(strings.ids) < 2 or not ("dc_voltage" in strings or "dc_power" in strings):
        return None
    volts = where(dc_voltage(day, "string"), running(day, "string"))
    table = table_of(
        day,
        strings,
        _VOLTAGE,
        _FIRST_VOLTAGE_SIGMA,
        lambda: _first_ratio(day, volts, median(volts)),
    )
    ratio = table.ratio(day)
    least = volts / ratio
    shared, _ = _shared(day, "string", least, least / share_left(day, "string"))
    return Reference(_VOLTAGE, table, shared, shared * ratio, slot_skies(day))


@cached_per_readings
def orientation_groups(day: Day, kind: str) -> Groups:
    """Group the assets by their plane in the site file, and then by the shape of their baselines."""
    if len(day[kind].ids) < 2:
        return Groups(np.arange(len(day[kind].ids)), np.zeros(len(day[kind].ids), bool))
    group, alike = _orientations(day, kind)
    return Groups(group.astype(np.intp), alike > 0)


@reviewed(state_array("orientation", "The number of its group, and 1 if it is alike the others", 2))
def _orientations(day: Day, kind: str) -> Floats:
    assets, found = day[kind], np.zeros((2, len(day[kind].ids)))
    table, angle, height = _table(day, kind), slot_hour_angle(day), slot_elevation(day)
    sunny, overcast = where(table.log_ratio, height > _HIGH_SUN * height.max())
    # Shade only lowers some half hours, while another orientation also raises some.
    morning, afternoon = (
        quantile(sunny[side[:, 0]], UNSHADED) for side in (angle < -_NOON, angle > _NOON)
    )
    # The lean is how much better an asset does in the afternoon than in the morning.
    lean, gap = fillna(afternoon - morning, 0), _SAME_LEAN + median(table.noise[0])
    contrast = fillna(np.fmax(morning, afternoon) - middle(overcast), 0)
    for plane in same_planes(assets):
        order = plane[np.argsort(lean[plane], kind="stable")]
        for columns in np.split(order, np.flatnonzero(np.diff(lean[order]) > gap) + 1):
            near = abs(contrast[columns] - median(contrast[columns])) < _SAME_CONTRAST
            near &= (table.day_sigma[0, columns] < _SAME_DAYS) | (len(columns) > 2)
            found[0, columns], found[1, columns] = columns[0], near & (near.sum() > 1)
    return found


@cached_per_readings
def _table(day: Day, kind: str) -> Table:
    def first_ratio() -> Floats:
        measured = where(output(day, kind).values, running(day, kind) & ~clipped(day, kind))
        return _first_ratio(day, measured, capacity(day, kind).values[-1])

    return table_of(day, day[kind], _OUTPUT, _FIRST_SIGMA, first_ratio)


def _first_ratio(day: Day, values: Floats, sizes: Floats) -> Floats:
    """Return each asset's size as today's readings show it beside the others', or else as given."""
    shares = where(values / sizes, light(day).good[:, None])
    return sizes * fillna(middle(shares / median(shares, axis=1)[:, None]), 1)


def _is_held_down(day: Day, kind: str) -> Mask:
    """Return the cells in which an asset shows only that there is at least so much light."""
    held = clipped(day, kind)
    if kind == "inverter" and has_output(day, "string"):
        strings = day["string"]
        stopped = activity(day, "string").idle & (day.recall(strings, DAYS_WORKED) > 0)
        faulty = stopped | (share_left(day, "string") < 1)
        held = held | (day.over_descendants(faulty, strings, day[kind]) > 0)
    return held


def _shared(day: Day, kind: str, least: Floats, most: Floats) -> tuple[Floats, Floats | None]:
    """Return the light by each asset's group, and by the whole plant if it has several groups."""
    by_all, shared = _consensus(least, most), np.empty_like(least)
    groups = [one for one in orientation_groups(day, kind).members if 1 < len(one) < least.shape[1]]
    shared[:] = by_all
    for columns in groups:
        shared[:, columns] = fillna(
            _consensus(least[:, columns], most[:, columns]), shared[:, columns]
        )
    return shared, by_all if groups else None


def _consensus(least: Floats, most: Floats) -> Floats:
    """Return the median of the assets' measures of the light, each between its `least` and `most`.

    With only two assets, the result for each is the other's measure.
    """
    values = least
    if any_of(vague := most > least):
        # One that is held down, or whose fault may have been repaired, goes along with the rest.
        sound = middle(where(least, ~vague), axis=1)[:, None]
        alone = np.where(np.isinf(most), highest(least, axis=1)[:, None], most)
        values = np.clip(np.where(sound == sound, sound, alone), least, most)
    # Faults lower output and nothing raises it far, so a low majority does not outvote the rest.
    credible = where(values, values >= _FAR_UNDER * quantile(values, NEARLY_ALL, axis=1)[:, None])
    shared, number = middle(credible, axis=1)[:, None], count(credible, axis=1)[:, None]
    if all_of((number > 2) == (number > 0)):
        return shared
    other = total(credible, axis=1)[:, None] - credible
    shared = np.where((number == 2) & (credible == credible), other, shared)
    return where(shared, (count(values, axis=1)[:, None] > 1) | (values != values))
