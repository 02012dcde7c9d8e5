"""Which sites are each other's neighbours, and how their light passes through InfluxDB.

Each site's analysis stores its own light, and reads whatever its neighbours have stored so far. So
no site waits for another, and each can run on any worker.
"""

from collections.abc import Sequence

import numpy as np

from pvsentry.times import millis
from pvsentry_analytics.engine.nearby import FIELDS, MOST_NEIGHBOURS, Nearby, Neighbour
from pvsentry_analytics.engine.sheet import TimeIndex
from pvsentry_analytics.nanops import count
from pvsentry_analytics.plant.neighbours import LEAST_OF_OTHER_OWNERS
from pvsentry_influx.client import Client
from pvsentry_influx.shared_light import read_shared_light
from pvsentry_site.site import Site

_FARTHEST_KM = 30  # empirical; within it, the learned error says how much a neighbour is worth
_EARTH_RADIUS_KM = 6371


def find_neighbours(sites: Sequence[Site]) -> dict[str, tuple[Neighbour, ...]]:
    """Return the nearest others of each site that has any. A simulated site has no real ones."""
    placed = sorted((one for one in sites if one.info.latitude is not None), key=lambda s: s.id)
    real = [one for one in placed if not one.info.simulated]
    return _nearest(real) | _nearest([one for one in placed if one.info.simulated])


def read_nearby(client: Client, neighbours: Sequence[Neighbour], time_index: TimeIndex) -> Nearby:
    """Return what the neighbours have shared of a day so far."""
    start = time_index.start - max(one.step for one in neighbours)
    ids = [one.id for one in neighbours]
    rows = read_shared_light(client, ids, FIELDS, start, time_index.stop)
    return Nearby.from_rows(neighbours, rows, time_index)


def have_reported(nearby: Nearby) -> bool:
    """Tell whether enough of the neighbours have shared something of that day to be a reference."""
    heard = np.count_nonzero(count(nearby.snow))
    return bool(heard >= min(len(nearby.neighbours), LEAST_OF_OTHER_OWNERS))


def _nearest(sites: Sequence[Site]) -> dict[str, tuple[Neighbour, ...]]:
    if len(sites) < 2:
        return {}
    from scipy.spatial import KDTree  # slow to load, and a single site has no use for it

    degrees = np.array([(one.info.latitude, one.info.longitude) for one in sites], np.float64)
    north, east = np.radians(degrees).T
    points = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]).T
    _, nearest = KDTree(points).query(
        points, MOST_NEIGHBOURS + 1, distance_upper_bound=_FARTHEST_KM / _EARTH_RADIUS_KM
    )
    found = {}
    for site, row in zip(sites, nearest, strict=True):
        # The tree marks an empty place with the number of points.
        others = [sites[n] for n in row if n < len(sites) and sites[n] is not site]
        if others:
            found[site.id] = tuple(
                Neighbour(one.id, millis(one.analysis.step), one.info.owner == site.info.owner)
                for one in others[:MOST_NEIGHBOURS]
            )
    return found
