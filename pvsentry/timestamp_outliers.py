"""Readings that a wrong clock has dated far from the plant's history. They are not analysed."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import bottleneck as bn
import numpy as np

from pvsentry.readings import Block
from pvsentry.times import DAY, iso, now, to_datetime

# The first readings are strays if the silence after them is this long, and this many times longer
# than they lasted, as is an hour of them six weeks before the rest.
_LEAST_SILENCE = 30 * DAY
_SILENCE_PER_SPAN = 1000
# This silence is enough however long they lasted, and even if nothing has come since.
_LONGEST_SILENCE = 3650 * DAY
_SPANS_TRIED = (4 * DAY, 366 * DAY)


class Dates(Protocol):
    """The times of a site's readings. Each range is `start` ≤ time < `stop`."""

    def first(self, start: int, stop: int) -> int | None:
        """Return the time of the first reading in a range."""

    def last(self, start: int, stop: int) -> int | None:
        """Return the time of the last reading in a range."""


class TimestampOutliers(NamedTuple):
    """The first and last time of readings that lie apart."""

    first: int
    last: int

    def __str__(self) -> str:
        first, last = (iso(to_datetime(instant)) for instant in self)
        return f"readings dated {first}" + f" to {last}" * (last != first)


def first_after_outliers(
    dates: Dates, start: int, clock: int, *, is_live: bool = False
) -> tuple[int | None, list[TimestampOutliers]]:
    """Return the time of the first reading from `start` on that is no stray, and those before it.

    A site that `is_live` may so far have nothing but strays.
    """
    first, found = dates.first(start, clock + 1), list[TimestampOutliers]()
    while first is not None and clock - first > _LEAST_SILENCE:
        tries = (_outliers_in(dates, first, span, clock, is_live) for span in _SPANS_TRIED)
        if (outliers := next(filter(None, tries), None)) is None:
            break
        found.append(outliers)
        first = dates.first(outliers.last + 1, clock + 1)
    return first, found


def _outliers_in(
    dates: Dates, first: int, span: int, clock: int, is_live: bool
) -> TimestampOutliers | None:
    """Return the readings in a span from the `first`, if they are strays."""
    last = dates.last(first, min(first + span, clock + 1)) or first
    if (following := dates.first(last + 1, clock + 1)) is None:
        is_outlier = is_live and clock - last > _LONGEST_SILENCE
    else:
        needed = min(max((last - first) * _SILENCE_PER_SPAN, _LEAST_SILENCE), _LONGEST_SILENCE)
        is_outlier = following - last > needed
    return TimestampOutliers(first, last) if is_outlier else None


@dataclass(frozen=True)
class _Listed:
    times: list[int]  # ascending

    def first(self, start: int, stop: int) -> int | None:
        at = bisect_left(self.times, start)
        return self.times[at] if at < bisect_left(self.times, stop) else None

    def last(self, start: int, stop: int) -> int | None:
        at = bisect_left(self.times, stop)
        return self.times[at - 1] if at > bisect_left(self.times, start) else None


def _outliers_among(times: list[int]) -> list[TimestampOutliers]:
    return first_after_outliers(_Listed(times), times[0], times[-1])[1]


class Extent(NamedTuple):
    """The first and last time of a plant's history, and the readings outside it."""

    first: int
    last: int
    outliers: list[TimestampOutliers]


class Calendar:
    """Notes each day's first and last reading as blocks pass, which is all that the rule needs."""

    def __init__(self) -> None:
        self._days: dict[int, tuple[int, int]] = {}

    def passing(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """Yield the blocks, which may come in any order."""
        for block in blocks:
            self._note(block)
            yield block

    def extent(self) -> Extent | None:
        """Return what the readings so far cover; None if there were none."""
        if not self._days:
            return None
        times = sorted(time for ends in self._days.values() for time in ends)
        # A stored history ends at the present. In a file, a clock may have jumped beyond it.
        mirrored = _outliers_among([-time for time in reversed(times)])
        late = [TimestampOutliers(-one.last, -one.first) for one in mirrored if -one.last > now()][
            ::-1
        ]
        times = times[: bisect_left(times, late[0].first)] if late else times
        early = _outliers_among(times)
        first = times[bisect_left(times, early[-1].last + 1)] if early else times[0]
        return Extent(first, times[-1], early + late)

    def _note(self, block: Block) -> None:
        times = np.sort(block.times[~bn.allnan(block.values, 1)], kind="stable")
        for day in np.split(times, np.flatnonzero(np.diff(times // DAY)) + 1):
            if len(day):
                first, last = int(day[0]), int(day[-1])
                known = self._days.get(first // DAY, (first, last))
                self._days[first // DAY] = min(first, known[0]), max(last, known[1])
