"""What a weak asset's fault costs."""

import numpy as np

from pvsentry_analytics.arrays import (
    Floats,
    keep,
    median,
    recently,
    throughout,
)
from pvsentry_analytics.engine.day import Day
from pvsentry_analytics.engine.panel import Panel
from pvsentry_analytics.plant.output import output
from pvsentry_analytics.yardsticks.expected import in_watts, shortfall_watts
from pvsentry_analytics.yardsticks.peers import voltage_peers
from pvsentry_analytics.yardsticks.weakness import (
    DEEP_LOSS,
    DEEP_WEIGHT,
)

_SHADE_MARGIN = 0.06
_SHADE_SECONDS = 1800
BY_VOLTAGE = 0.6  # of the loss, for it to count as lost modules
_NEARLY_WHOLE = 1 / 4  # of the lost voltage, under which the fault is absent for a step


def fault_loss(day: Day, panel: Panel, ratio: Floats, proof: Floats) -> Floats:
    """Return the power that the fault costs, in W, without what shade would have cost anyway.

    A mild fault takes a steady share, so steps that fall far below that share are put down to shade.
    """
    lost = shortfall_watts(day, panel.kind)
    if not (columns := np.flatnonzero((proof > 0).sum(axis=0) >= day.rows(_SHADE_SECONDS))).size:
        return lost
    lost, ratio, faulty = lost.copy("K"), ratio[:, columns], proof[:, columns] > 0
    made = in_watts(day, panel.kind, output(day, panel.kind).values)[:, columns]
    share = median(keep(ratio, faulty))
    shaded = (
        (ratio < share - _SHADE_MARGIN)
        & (share > 1 - DEEP_LOSS)
        & (proof[:, columns] < DEEP_WEIGHT)
    )
    rows = day.rows(_SHADE_SECONDS)  # a cloud on one asset is briefer, and evens out
    shaded &= recently(throughout(shaded, rows)[::-1], rows)[::-1]
    own = np.where(shaded, made * (1 / share - 1), lost[:, columns])
    if panel.kind == "string":
        volts = voltage_peers(day)[0][:, columns]
        kept = median(keep(volts, faulty))
        by_voltage = (
            (1 - kept > BY_VOLTAGE * (1 - share)) & (share < 1) & (kept - share < _SHADE_MARGIN)
        )
        own = np.where(
            by_voltage, made * (1 / kept - 1) * ~(volts > 1 - _NEARLY_WHOLE * (1 - kept)), own
        )
    lost[:, columns] = own
    return lost
