"""Wall-clock times into instants, through the hours that daylight saving skips and repeats."""

from dataclasses import dataclass, field
from datetime import UTC, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from pvsentry.times import DAY, MINUTE, millis, to_datetime

Floats = NDArray[np.float64]


@dataclass
class _Passage:
    """One device's way through a repeated hour."""

    last: float
    second_time: bool = False
    seen: set[float] = field(default_factory=set)


class Timeline:
    """Places the times of one table, batch after batch, in the order of its rows."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._passages: dict[tuple[int, int], _Passage] = {}
        self._direction = 1

    def instants(self, wall: Floats, offset: Floats, assets: NDArray[np.intp] | None) -> Floats:
        """Return milliseconds since the epoch, and NaN for a time that the zone skips."""
        instants = wall - offset
        local = np.flatnonzero(np.isnan(offset) & ~np.isnan(wall))
        if not len(local):
            return instants
        wall = wall[local]
        before, after = self._offsets(wall)
        instants[local] = np.where(before < after, np.nan, wall - before)
        # Stepping back into the repeated hour is one step against the direction of the rows.
        if trend := np.sign(np.diff(wall)).sum():
            self._direction = int(np.sign(trend))
        for row in np.flatnonzero(before > after):
            asset = 0 if assets is None else int(assets[local[row]])
            if self._is_second(asset, wall[row]) == (self._direction > 0):
                instants[local[row]] = wall[row] - after[row]
        return instants

    def _is_second(self, asset: int, wall: float) -> bool:
        """Say whether the rows have come to this time of a repeated hour for the second time."""
        passage = self._passages.setdefault((asset, int(wall // DAY)), _Passage(wall))
        if (wall - passage.last) * self._direction < 0:
            passage.second_time, passage.seen = not passage.second_time, set()
        second = passage.second_time or wall in passage.seen
        passage.last = wall
        passage.seen.add(wall)
        return second

    def _offsets(self, wall: Floats) -> tuple[Floats, Floats]:
        """Return the offsets before and after a change of clocks; they differ only within it."""
        days, which = np.unique(wall // DAY, return_inverse=True)
        ends = np.array([[self._offset(d * DAY, 0), self._offset(d * DAY + DAY, 1)] for d in days])
        before, after = ends[which, 0], ends[which, 1]
        changing = np.flatnonzero(before != after)
        minutes, minute = np.unique(wall[changing] // MINUTE, return_inverse=True)
        for fold, offsets in enumerate((before, after)):
            offsets[changing] = np.array([self._offset(m * MINUTE, fold) for m in minutes])[minute]
        return before, after

    def _offset(self, wall: float, fold: int) -> float:
        moment = to_datetime(int(wall), UTC).replace(tzinfo=self._zone, fold=fold)
        return float(millis(moment.utcoffset() or timedelta()))
