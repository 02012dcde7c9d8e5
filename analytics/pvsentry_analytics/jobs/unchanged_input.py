"""Sparing the engine when a scheduled run would find what the last one found.

The engine works in steps, and most runs fall within the step that the run before has analysed.
Until the next one begins, it is enough to see that the readings say the same.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from pvsentry.times import HOUR, MINUTE, millis, now
from pvsentry_analytics.engine.sheet import Sheet, TimeIndex
from pvsentry_analytics.jobs.cursor import Cursor
from pvsentry_analytics.jobs.plan import REREAD, new_arrivals
from pvsentry_analytics.jobs.spooled import is_break
from pvsentry_influx.client import Client
from pvsentry_influx.readings import last_reading, read_readings
from pvsentry_site.site import Site

# One more reading moves the mean of the running step. A move of less than this share is left for
# the next step's run: whatever opens an incident within minutes is far larger.
_MATERIAL = 0.1
_ARCHIVE_PAUSE = 15 * MINUTE


@dataclass
class UnchangedInput:
    """What the last full run saw, and what it said. Instants are in milliseconds.

    Attributes:
        sheet: The readings of the day `time_index`.
        horizon: The last instant analysed.
        ends: When another step is due.
        checked: When the log of arrivals was last read, and `arrivals` those that were in it.
        has_alerts: Whether any incident's state has to be repeated.
    """

    site: Site
    time_index: TimeIndex
    sheet: Sheet
    horizon: int
    ends: int
    newest: int
    checked: int
    arrivals: list[str]
    failures: dict[str, str] = field(default_factory=dict)
    has_alerts: bool = False

    @classmethod
    def after(
        cls, site: Site, cursor: Cursor, time_index: TimeIndex, sheet: Sheet, clock: int
    ) -> Self:
        """Return the lull that follows a full run."""
        horizon, delay = cursor.horizon or 0, millis(site.analysis.max_delay)
        rows = time_index.rows_through(horizon)
        # A site that reports in every step is given the next one to do so, before that is analysed.
        heard = (~np.isnan(sheet.values[max(rows - 2, 0) : rows])).any(axis=1)
        ends = time_index.start + (rows + int(heard.sum() == 2)) * time_index.step + delay
        if cursor.waited is None and _is_archive(site, horizon, clock):
            ends = clock + _ARCHIVE_PAUSE
        newest = cursor.newest or 0
        return cls(site, time_index, sheet, horizon, ends, newest, cursor.checked, cursor.arrivals)

    @property
    def _step_start(self) -> int:
        return self.horizon - (self.horizon - self.time_index.start) % self.time_index.step

    def lasts(self, client: Client, site: Site, clock: int) -> bool:
        """Tell whether nothing has happened since that could change an incident."""
        if clock >= self.ends or is_break(site, self.checked) or site != self.site:
            return False
        checked = now()
        late, arrivals = new_arrivals(client, site.id, self.checked, checked, self.arrivals)
        # Recorded work is logged as an arrival too, and shows in no reading.
        if any(first < self._step_start for first, _ in late):
            return False
        if _is_archive(site, self.horizon, clock):
            lasts = not late and not last_reading(client, site.id, self.horizon + 1, clock + 1)
        else:
            lasts = self._reads_the_same(client, clock)
        if lasts:
            self.checked, self.arrivals = checked, arrivals
        return lasts

    def _reads_the_same(self, client: Client, clock: int) -> bool:
        time_index = self.time_index
        first, row = (
            max(at - time_index.start, 0) // time_index.step
            for at in (self.horizon - REREAD, self.horizon)
        )
        blocks = list(
            read_readings(
                client, self.site.id, time_index.start + first * time_index.step, clock + 1
            )
        )
        newest = max((int(block.times.max()) for block in blocks), default=self.newest)
        if newest >= self._step_start + time_index.step:
            return False
        self.newest = max(self.newest, newest)
        old = self.sheet
        new = Sheet.overlay([old.before(first), Sheet.from_blocks(blocks, time_index)], time_index)
        return (
            new.series == old.series
            and np.array_equal(new.impossible, old.impossible)
            and np.array_equal(new.values[first:row], old.values[first:row], equal_nan=True)
            and np.allclose(new.values[row], old.values[row], _MATERIAL, 0, equal_nan=True)
        )


def _is_archive(site: Site, horizon: int, clock: int) -> bool:
    return clock - horizon > HOUR + millis(site.analysis.max_delay)
