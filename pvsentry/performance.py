"""The definitions of a plant's performance figures, shared by reports, the desk and Grafana."""

from collections.abc import Mapping
from typing import NamedTuple

STOPS = (
    *("inverter_outage", "grid_outage", "string_open", "array_circuit_open", "mppt_fault"),
    *("grid_overvoltage", "late_start", "recurring_outage"),
)
"""The faults that count as downtime while an asset gives nothing. The last three recur."""
RECURRING_STOPS = STOPS[-3:]


class Ratio(NamedTuple):
    """One field of the `hourly` and `daily` rollups over the sum of some others."""

    part: str
    whole: tuple[str, ...]

    def of(self, sums: Mapping[str, float]) -> float | None:
        """Return the ratio, given each field's sum over a period; None if it is unknown."""
        divisor = sum(sums.get(field, 0) for field in self.whole)
        return sums.get(self.part, 0) / divisor if divisor > 0 else None


OF_EXPECTED = Ratio("compared_wh", ("expected_wh",))
PERFORMANCE_RATIO = Ratio("rated_wh", ("reference_wh",))
AVAILABILITY = Ratio("up_hours", ("up_hours", "down_hours"))
UNKNOWN_TIME = Ratio("unknown_hours", ("up_hours", "down_hours", "unknown_hours"))
