"""A record of the last months, for the slow changes that a baseline follows as if they were normal.

It holds the baselines' own levels, ten days apart. The first row is the latest.
"""

import numpy as np

from pvsentry_analytics.engine import AssetFrame, Day, advance, cached_per_day, state_array
from pvsentry_analytics.expected_power.baseline import Table
from pvsentry_analytics.expected_power.clear_sky import by_clear_sky
from pvsentry_analytics.expected_power.irradiance import by_irradiance
from pvsentry_analytics.expected_power.known_loss import share_left
from pvsentry_analytics.expected_power.peers import by_peers, orientation_groups
from pvsentry_analytics.expected_power.shade import FIRM_LIGHT, KNOWN_SIGMA, shade_map
from pvsentry_analytics.nanops import Floats, middle, total, where
from pvsentry_analytics.plant.output import capacity, mean_of_strings, producers
from pvsentry_analytics.plant.planes import common_plane, sunny_ratio
from pvsentry_analytics.plant.review import REVIEW_DAYS, is_new
from pvsentry_analytics.plant.sky import noon_height, slot_elevation
from pvsentry_analytics.plant.sunshine import slot_clear_level
from pvsentry_analytics.plant.voltage import usual_voltage
from pvsentry_analytics.scales import FEW, NEARLY_ALL

DAYS, ROW_DAYS = 120, 2 * REVIEW_DAYS
ROWS = DAYS // ROW_DAYS
_LEAST_DAYS = 2  # on which a level must rest; empirical

# Natural logarithms. The first four are the output over a reference, in sunshine and overcast.
SERIES = PEERS_SUNNY, PEERS_OVERCAST, SUNNY, OVERCAST, CLEAR_SKY, VOLTAGE = range(6)
LEVELS = state_array("record.levels", "Each of the `SERIES`", ROWS, len(SERIES))
ENERGY = state_array("record.energy", "Wh, by day", DAYS)
WET = state_array("record.wet", "1 if it rained, by day", DAYS)


def is_due(day: Day) -> bool:
    """Tell whether the record is looked at today: every few days, or daily while that matters."""
    slow = any(
        one in {"standing", "weather", "yearly"} for _, one in day.followed("underperformance")
    )
    young = is_new(day, producers(day)[0].kind) and len(producers(day)[-1].ids) > 1
    return day.number % REVIEW_DAYS == 0 or slow or young or day.has_any("sensor_drift")


@cached_per_day
def levels(day: Day, kind: str) -> Floats:
    """Bring the record up to this morning, and return it as `SERIES` × rows × assets."""
    assets, rows = day[kind], day.recall(day[kind], LEVELS)
    if day.changes.resized:
        rows[..., day.changed(assets, identity=False)] = np.nan
    if day.number % ROW_DAYS == REVIEW_DAYS:
        advance(rows, rows[0])
    rows[0] = np.nan
    if peers := by_peers(day, kind):
        # Peers fix only their ratios to each other, so each half hour has a scale of its own.
        per_size = peers.table.log_ratio - np.log(capacity(day, kind).values[-1])
        found = _level(day, kind, peers.table, middle(per_size, axis=2)[..., None])
        rows[0, :SUNNY] = where(found, orientation_groups(day, kind).alike)
    if assets is producers(day)[0]:
        if sensed := by_irradiance(day, kind):
            rows[0, SUNNY:CLEAR_SKY] = _level(day, kind, sensed.table, 0)
        plane = np.log(sunny_ratio(day, kind, common_plane(day)))
        # Near noon, it matters least that the plane is not well known.
        plane = where(plane, slot_elevation(day) > NEARLY_ALL * noon_height(day))
        rows[0, CLEAR_SKY] = _level(day, kind, by_clear_sky(day, kind).table, plane)[0]
    rows[0, VOLTAGE] = _voltage(day, kind)
    return rows.swapaxes(0, 1)


def energy_since(day: Day, assets: AssetFrame, days_ago: Floats) -> Floats:
    """Return the Wh that each asset made in its last days, as far as the record goes."""
    return total(day.recall(assets, ENERGY) * (np.arange(DAYS)[:, None] < days_ago))


def _level(day: Day, kind: str, table: Table, less: Floats | float) -> Floats:
    """Return the median entry of the well-known, unshaded half hours, for each sky."""
    firm = (table.entry_sigma < KNOWN_SIGMA) & (slot_clear_level(day) > FIRM_LIGHT)
    firm[0] &= shade_map(day, kind) == 1
    enough = (firm.sum(axis=1) >= FEW) & (table.days >= _LEAST_DAYS)
    return where(middle(where(table.log_ratio - less, firm), axis=1), enough)


def _voltage(day: Day, kind: str) -> Floats:
    """Return the log of each asset's working voltage. An inverter with none takes its strings'."""
    if kind == "string" or "dc_voltage" in day[kind]:
        return np.log(usual_voltage(day, kind)[1])
    below = where(_voltage(day, "string"), share_left(day, "string") == 1)
    return mean_of_strings(day, below)
