"""Turns readings into incidents, one local day at a time.

These are the names that a detector is written with. `core` runs the detectors.
"""

from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.caching import (
    cached_in,
    cached_per_day,
    cached_per_readings,
    cached_per_site,
)
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.finding import FAINT, Describe, Detector, Finding, Verdict, evidence
from pvsentry_analytics.engine.grouping import grouped, is_following_for_all, was_open_for_all
from pvsentry_analytics.engine.layout import SITE
from pvsentry_analytics.engine.memory import (
    HISTORY_DAYS,
    StateArray,
    advance,
    push,
    state_array,
    state_note,
)
from pvsentry_analytics.engine.needs import (
    COORDINATES,
    INVERTER_POWER,
    IRRADIANCE,
    PEERS,
    STRING_OUTPUT,
    Need,
    sensor,
)
from pvsentry_analytics.engine.recurrence import Event, EventCount, Recurrence, as_evidence
from pvsentry_analytics.engine.returns import has_had
from pvsentry_analytics.engine.slots import SLOTS, by_step, rolled, slot_means, slot_ratios

__all__ = [
    "COORDINATES",
    "FAINT",
    "HISTORY_DAYS",
    "INVERTER_POWER",
    "IRRADIANCE",
    "PEERS",
    "SITE",
    "SLOTS",
    "STRING_OUTPUT",
    "AssetFrame",
    "Day",
    "Describe",
    "Detector",
    "Event",
    "EventCount",
    "Finding",
    "Need",
    "Recurrence",
    "StateArray",
    "Verdict",
    "advance",
    "as_evidence",
    "by_step",
    "cached_in",
    "cached_per_day",
    "cached_per_readings",
    "cached_per_site",
    "evidence",
    "grouped",
    "has_had",
    "is_following_for_all",
    "push",
    "rolled",
    "sensor",
    "slot_means",
    "slot_ratios",
    "state_array",
    "state_note",
    "was_open_for_all",
]
