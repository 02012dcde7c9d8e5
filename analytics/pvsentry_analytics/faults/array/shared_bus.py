"""Healthy strings that produce less because a faulty one has moved their shared voltage."""

from collections.abc import Iterator

import numpy as np

from pvsentry_analytics.classifiers.common.inspection import claim
from pvsentry_analytics.classifiers.common.wiring import arrays
from pvsentry_analytics.engine import Day, Detector, Finding
from pvsentry_analytics.nanops import any_of, anywhere, highest, median, where
from pvsentry_analytics.plant.output import dc_current, dc_voltage

_FAULTS = ("ground_fault", "module_short", "blocking_diode_short")
# Both are empirical.
_SAME_VOLTAGE = 0.03  # what two voltmeters on one bus may differ by
_HEALTHY = 0.9  # of the best current


def detect(day: Day) -> Iterator[Finding]:
    """Claim such strings' cells, so that they raise no `underperformance` of their own.

    Strings at the faulty one's voltage are taken to share its MPPT input. A second, mild fault
    among them shows only once the first is repaired.
    """
    assets, zones = day["string"], day["zone"]
    faulty = day.claimed(assets, *_FAULTS)
    if zones.ids:
        faulty = faulty | (day.over_descendants(day.claimed(zones, *_FAULTS), zones, assets) > 0)
    if not any_of(faulty):
        return
    dragged = np.zeros(assets.shape, bool)
    for columns in (
        one.strings for one in arrays(day.layout) if any_of(anywhere(faulty)[one.strings])
    ):
        volts, amps = dc_voltage(day, "string")[:, columns], dc_current(day, "string")[:, columns]
        bus = median(where(volts, faulty[:, columns]), axis=1)[:, None]
        best = highest(amps, axis=1)[:, None]
        dragged[:, columns] = (abs(volts / bus - 1) < _SAME_VOLTAGE) & (amps > _HEALTHY * best)
    yield claim("underperformance", assets, dragged, "shared_bus")


DETECTOR = Detector(detect, {})
