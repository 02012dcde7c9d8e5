"""How each zone reads beside the others of its string while all is well.

That is the gain of its voltmeter, and the quality and usual temperature of its modules.
"""

import numpy as np

from pvsentry_analytics.classifiers.common.wiring import Array
from pvsentry_analytics.engine import HISTORY_DAYS, Day, push, state_array
from pvsentry_analytics.nanops import Floats, Mask, fillna, median, where

_MOST_TRIM = 0.04  # more than meters and mismatch account for
_LEARNING_SECONDS = 3600

_TRIM = state_array(
    "zone_trim", "A zone's voltage over its string's, module for module", HISTORY_DAYS
)


class Trims:
    """The trims of a site's zones. That of a last zone with no asset is kept on its string."""

    def __init__(self, day: Day) -> None:
        self._day = day
        self._today = {kind: np.full(len(day[kind].ids), np.nan) for kind in ("zone", "string")}

    def of(self, array: Array) -> Floats:
        """Return strings × zones; 1 until a sound day has been seen."""
        listed, last = (median(self._day.recall(self._day[kind], _TRIM)) for kind in self._today)
        trims = np.column_stack([listed[array.zones], last[array.strings]])
        return fillna(trims[:, : len(array.wiring.zones)], 1)

    def observe(self, array: Array, volts: Floats, sound: Mask) -> None:
        """Take time × strings × zones of raw volts, and the steps in which each string is sound."""
        shares = volts / array.wiring.zones / (volts.sum(axis=-1) / array.wiring.modules)[..., None]
        today = median(where(shares, sound[..., None]), least=self._day.rows(_LEARNING_SECONDS))
        today = where(today, abs(today - 1) <= _MOST_TRIM)
        self._today["zone"][array.zones] = today[:, : len(array.zones[0])]
        self._today["string"][array.strings] = today[:, -1]

    def learn(self) -> None:
        """Remember what was observed."""
        for kind, today in self._today.items():
            history = self._day.recall(self._day[kind], _TRIM).copy()
            push(history, today)
            self._day.remember(self._day[kind], _TRIM, history)
