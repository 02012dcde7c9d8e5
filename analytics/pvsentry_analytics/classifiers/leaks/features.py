"""Ammeters at both ends of each string (Chahine 2025). Each string is classified by itself."""

import numpy as np

from pvsentry_analytics.nanops import Floats, fillna, highest, median

LABELS = ("healthy", "string_fault", "ground_fault", "line_to_line", "sensor_implausible")
WORDING = {
    "leak": "the ends differ by {:z.0%} of a healthy string's current",
    "returned": "{:z.0%} of the difference turns up in another string",
    "lower_end": "the lower end carries {:z.0%} of a healthy string's current",
    "higher_end": "the higher end carries {:z.0%} of a healthy string's current",
}


def features(top: Floats, bottom: Floats) -> Floats:
    """Take the currents at the positive and negative ends, as rows × strings in parallel.

    Either pole may be the grounded one, so no feature tells which end is which.
    """
    leak, low, high = bottom - top, np.minimum(top, bottom), np.maximum(top, bottom)
    sound = median(fillna(high, top), axis=1)[:, None]
    opposite = np.where(leak > 0, highest(-leak, axis=1)[:, None], highest(leak, axis=1)[:, None])
    returned = (opposite / np.maximum(abs(leak), 1e-9)).clip(0, 1.2)
    columns = (
        (abs(leak) / sound).clip(0, 4),
        returned,
        (low / sound).clip(-3, 2),
        (high / sound).clip(-1, 2),
    )
    return np.stack(columns, axis=-1)
