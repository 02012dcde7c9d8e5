"""What a weak asset's fault costs."""

import numpy as np

from pvsentry_analytics.engine.asset_frame import AssetFrame
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.expected_power.expected import in_watts, shortfall_watts
from pvsentry_analytics.expected_power.peers import voltage_peers
from pvsentry_analytics.expected_power.weakness import (
    DEEP_LOSS,
    DEEP_WEIGHT,
)
from pvsentry_analytics.nanops import (
    Floats,
    median,
    recently,
    throughout,
    where,
)
from pvsentry_analytics.plant.output import output

_SHADE_MARGIN = 0.06
_SHADE_SECONDS = 1800
BY_VOLTAGE = 0.6  # of the loss, for it to count as lost modules
_NEARLY_WHOLE = 1 / 4  # of the lost voltage, under which the fault is absent for a step


def fault_loss(day: Day, assets: AssetFrame, ratio: Floats, score: Floats) -> Floats:
    """Return the power that the fault costs, in W, without what shade would have cost anyway.

    A mild fault takes a steady share, so steps that fall far below that share are put down to shade.
    """
    lost = shortfall_watts(day, assets.kind)
    if not (columns := np.flatnonzero((score > 0).sum(axis=0) >= day.rows(_SHADE_SECONDS))).size:
        return lost
    lost, ratio, faulty = lost.copy("K"), ratio[:, columns], score[:, columns] > 0
    measured = in_watts(day, assets.kind, output(day, assets.kind).values)[:, columns]
    share = median(where(ratio, faulty))
    shaded = (
        (ratio < share - _SHADE_MARGIN)
        & (share > 1 - DEEP_LOSS)
        & (score[:, columns] < DEEP_WEIGHT)
    )
    rows = day.rows(_SHADE_SECONDS)  # a cloud on one asset is briefer, and evens out
    shaded &= recently(throughout(shaded, rows)[::-1], rows)[::-1]
    own = np.where(shaded, measured * (1 / share - 1), lost[:, columns])
    if assets.kind == "string":
        volts = voltage_peers(day)[0][:, columns]
        kept = median(where(volts, faulty))
        by_voltage = (
            (1 - kept > BY_VOLTAGE * (1 - share)) & (share < 1) & (kept - share < _SHADE_MARGIN)
        )
        own = np.where(
            by_voltage, measured * (1 / kept - 1) * ~(volts > 1 - _NEARLY_WHOLE * (1 - kept)), own
        )
    lost[:, columns] = own
    return lost
