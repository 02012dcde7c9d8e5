"""Learning how late each series' readings arrive, so that the usual wait is not `no_data`.

A delay is how long a reading was already overdue at the last run that did not have it. A series'
usual delay is the median of its last few, so that one outage teaches nothing.
"""

import logging
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from pvsentry.home import replacing
from pvsentry.incident import Incident
from pvsentry.times import HOUR, MINUTE, from_datetime
from pvsentry_analytics.engine.checkpoint import UNREADABLE
from pvsentry_analytics.engine.sheet import Sheet, TimeIndex
from pvsentry_site.site import Site

log = logging.getLogger(__name__)

VERSION = 1
_KEPT = 5
_LONGEST = 36 * HOUR
_NOTEWORTHY = 15 * MINUTE  # a shorter delay lies within the usual hold of `no_data`


class Delays:
    """What is known of a site's series at the instant `clock`. It is kept in the file `path`."""

    def __init__(self, site: Site, path: Path, clock: int) -> None:
        self._site, self._path, self._clock = site, path, clock
        self._looked = clock
        self._column: dict[str, int] = {}
        self._newest = np.empty(0)
        self._delays = np.empty((_KEPT, 0), np.float32)  # in ms, newest first
        try:
            with path.open("rb") as file, np.load(file) as saved:
                if saved["version"] == VERSION:
                    names = saved["series"].tobytes().decode().splitlines()
                    self._looked, self._newest = int(saved["looked"]), saved["newest"]
                    self._delays = saved["delays"]
                    self._column = {name: column for column, name in enumerate(names)}
        except UNREADABLE:
            log.debug("%s: no delays have been learned yet", site.id)

    def learn(self, days: Iterable[tuple[TimeIndex, Sheet]]) -> None:
        """Take in the readings that a run has, day by day, and save what they teach."""
        before, first_new = self._usual().max(initial=0), dict[int, float]()
        is_first_look = not self._column
        for time_index, sheet in days:
            columns = self._columns(sheet)
            times = time_index.start + time_index.step * np.arange(len(sheet.values))
            is_new = ~np.isnan(sheet.values) & (times[:, None] > self._newest[columns])
            some = is_new.any(axis=0)
            firsts = zip(columns[some].tolist(), times[is_new.argmax(axis=0)[some]], strict=True)
            first_new = dict(firsts) | first_new
            self._newest[columns[some]] = times[::-1][is_new[::-1].argmax(axis=0)[some]]
        columns = np.array(list(first_new), np.intp)
        delays = self._looked - np.array(list(first_new.values()))
        if is_first_look:  # then only the age of the newest readings is known
            delays = self._clock - self._newest[columns]
        self._delays[:, columns] = np.vstack([delays.clip(0, _LONGEST), self._delays[:-1, columns]])
        self._save()
        if before < _NOTEWORTHY <= (longest := self._usual().max(initial=0)):
            log.info(
                "%s: some readings arrive %d minutes late, so no_data waits that much longer for "
                "them. If all do, set analysis.max_delay.",
                self._site.id,
                longest // MINUTE,
            )

    def is_awaited(self, incident: Incident) -> bool:
        """Tell whether an incident is a silence that readings as late as usual would still fill."""
        if incident.fault != "no_data" or incident.end:
            return False
        named, usual = {incident.asset, *incident.affected}, self._usual()
        own = [n for name, n in self._column.items() if name.rpartition(".")[0] in named]
        delay = usual[own].max(initial=0)
        return bool(delay >= _NOTEWORTHY and self._clock - from_datetime(incident.detected) < delay)

    def _usual(self) -> np.ndarray:
        """Return each series' median delay in ms, or the lower of the middle two; 0 until it has two."""
        known = np.count_nonzero(~np.isnan(self._delays), axis=0)
        middle = np.take_along_axis(np.sort(self._delays, 0), (known[None] - 1).clip(0) // 2, 0)
        return np.where(known > 1, middle[0], 0)

    def _columns(self, sheet: Sheet) -> np.ndarray:
        names = (f"{one.asset}.{one.channel}" for one in sheet.series)
        columns = [self._column.setdefault(name, len(self._column)) for name in names]
        if added := len(self._column) - len(self._newest):
            self._newest = np.pad(self._newest, (0, added))
            self._delays = np.pad(self._delays, ((0, 0), (0, added)), constant_values=np.nan)
        return np.array(columns, np.intp)

    def _save(self) -> None:
        with replacing(self._path) as file:
            np.savez(
                file,
                version=VERSION,
                looked=self._clock,
                series=np.frombuffer("\n".join(self._column).encode(), np.uint8),
                newest=self._newest,
                delays=self._delays,
                allow_pickle=False,
            )
