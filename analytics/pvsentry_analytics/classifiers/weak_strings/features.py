"""Voltage and current of a string beside a sound peer's: what ordinary plants measure."""

import numpy as np

from pvsentry_analytics.nanops import Floats

LABELS = ("healthy", "module_short", "string_open", "shading", "underperformance")
WORDING = {
    "voltage_share": "its voltage is {:.0%} of the other strings'",
    "current_share": "its current is {:.0%} of the other strings'",
}


def features(voltage_share: Floats, current_share: Floats) -> Floats:
    """Take a string's voltage and current, each over what its peers imply."""
    return np.stack([voltage_share, current_share], axis=-1)
