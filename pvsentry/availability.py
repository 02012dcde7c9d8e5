"""The categories into which contracts sort a plant's time and lost energy.

Their names follow the table of contents of IEC TS 63019. Which cause goes where is our own choice.
"""

from typing import Literal, get_args

from pvsentry.actions import Action, in_force
from pvsentry.incident import Incident
from pvsentry.review import Review

Category = Literal[
    "full_capability",
    "partial_capability",
    "service_set_points",
    "out_of_environmental_specification",
    "requested_shutdown",
    "out_of_electrical_specification",
    "scheduled_maintenance",
    "planned_corrective_action",
    "forced_outage",
    "suspended",
    "force_majeure",
    "information_unavailable",
]
CATEGORIES: tuple[Category, ...] = get_args(Category)
IN_SERVICE = CATEGORIES[:2]
USUALLY_EXCLUDED = tuple(
    one
    for one in CATEGORIES
    if one not in {*IN_SERVICE, "planned_corrective_action", "forced_outage"}
)

_FAULTS_BY_CATEGORY: dict[Category, tuple[str, ...]] = {
    "full_capability": ("soiling", "shading", "degradation"),
    "service_set_points": ("curtailment",),
    "out_of_environmental_specification": ("snow", "cloud", "high_temperature", "humidity"),
    "out_of_electrical_specification": ("grid_outage", "grid_overvoltage"),
    "forced_outage": (
        *("inverter_outage", "recurring_outage", "late_start"),
        *("array_circuit_open", "mppt_fault", "battery_fault"),
        "no_data",  # once a report has shown it to be a fault of the equipment
    ),
}
_GRID_SEEN_DOWN = 0.9  # the confidence of a `grid_outage` in which the voltage was seen to go


def reclassification(review: Review) -> Action | None:
    """Return the latest action in force by which a person chose an incident's category."""
    return next((a for a in reversed(in_force(review.history)) if a.kind == "reclassify"), None)


def category_of(incident: Incident, review: Review) -> str:
    """Return an incident's category: the one that a person chose, or else that of its cause.

    A stop of the whole plant may be its own main breaker. It is put down to the grid only if the
    grid voltage was seen to go, or a person has confirmed the cause.
    """
    if chosen := reclassification(review):
        return chosen.category
    if incident.category == "data":
        return "information_unavailable"
    if review.is_false:
        return "full_capability"
    if (
        incident.fault == "grid_outage"
        and incident.confidence < _GRID_SEEN_DOWN
        and not review.ruling
    ):
        return "forced_outage"
    named = (name for name, faults in _FAULTS_BY_CATEGORY.items() if incident.fault in faults)
    return next(named, "partial_capability")
