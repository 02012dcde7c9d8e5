"""What a site's neighbours have shared of one day, as the engine takes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pvsentry_analytics.engine.sheet import TimeIndex
from pvsentry_analytics.nanops import Floats, Mask, where

MOST_NEIGHBOURS = 8  # empirical
FIELDS = ("light", "sunshine", "snow")
WITHHELD = -1.0  # stored in place of a light that is unknown, so that it overwrites an earlier one


@dataclass(frozen=True)
class Neighbour:
    """Another site: its id, its analysis step [ms], and whether it has the same owner."""

    id: str
    step: int
    same_owner: bool


@dataclass(frozen=True)
class Nearby:
    """The day's steps × neighbours, NaN where a neighbour has shared nothing.

    Attributes:
        light: Healthy, unlimited output as a share of the site's output in full sun.
        sunshine: From 0 under an overcast sky to 1 in sunshine.
        snow: 1 where the site is under snow, and otherwise 0.
    """

    neighbours: Sequence[Neighbour]
    light: Floats
    sunshine: Floats
    snow: Floats

    @classmethod
    def from_rows(
        cls, neighbours: Sequence[Neighbour], rows: Mapping[str, Floats], time_index: TimeIndex
    ) -> Self:
        """Give each step the row that covers its middle. `rows` are by site: time, then `FIELDS`."""
        middles = np.arange(time_index.start, time_index.stop, time_index.step)
        middles += time_index.step // 2
        table = np.full((len(FIELDS), len(middles), len(neighbours)), np.nan, np.float32)
        for column, one in enumerate(neighbours):
            if len(found := rows.get(one.id, np.empty(0))):
                chosen = found[np.searchsorted(found[:, 0], middles, "right") - 1]
                covers = (chosen[:, 0] <= middles) & (middles < chosen[:, 0] + one.step)
                table[:, covers, column] = chosen[covers, 1:].T
        return cls(neighbours, where(table[0], table[0] >= 0), table[1], table[2])

    @property
    def same_owner(self) -> Mask:
        """Which of the neighbours have this site's owner."""
        return np.array([one.same_owner for one in self.neighbours], bool)
