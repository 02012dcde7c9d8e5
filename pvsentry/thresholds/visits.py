"""Settings of the advice on visits."""

from pvsentry.thresholds import Threshold

THRESHOLDS = (
    Threshold("visit_payback", 30 * 86400, "s", "A visit that repays itself this soon is advised"),
)
