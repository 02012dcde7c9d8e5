"""Keeping a site's modelled weather up to date."""

import json
import logging
import threading

import numpy as np

from pvsentry.readings import Block, Series
from pvsentry.times import DAY, HOUR, midnight, now
from pvsentry_collector.feed import Batch, Inlet, Reading
from pvsentry_collector.spool import SpoolError
from pvsentry_collector.weather.open_meteo import CREDIT, OpenMeteo, WeatherError
from pvsentry_site.sources.open_meteo import OpenMeteoSource

log = logging.getLogger(__name__)

_DEFAULT_HISTORY = 90 * DAY
# The slowest satellite product comes two days late, and replaces the model's radiation.
_REVISED = 3 * DAY


class WeatherFeed:
    """Fetches the hours since the last poll, and the last days again for what has been revised."""

    def __init__(self, source: OpenMeteoSource, inlet: Inlet) -> None:
        self.inlets = [inlet]
        self._inlet = inlet
        self._source = source
        self._weather = OpenMeteo(source, inlet.site)
        self._key = f"open_meteo/{source.asset}/{source.since}/"
        self._sent: dict[tuple[int, Series], float] = {}

    def run(self, stop: threading.Event) -> None:
        """Poll until `stop` is set, and stay away for as long as a rate limit lasts."""
        log.info("%s: %s", self._inlet, CREDIT)
        while not stop.is_set():
            wait = self._source.interval.total_seconds()
            try:
                self.poll()
                self._inlet.up()
            except WeatherError as error:
                self._inlet.down(str(error))
                wait = max(wait, error.wait)
            except SpoolError as error:
                self._inlet.down(str(error))
            stop.wait(wait)

    def sample(self) -> None:
        """Deliver the last hour that there is weather for."""
        try:
            blocks = list(self._weather.blocks(now() - DAY, now()))
        except WeatherError as error:
            self._inlet.down(str(error))
            return
        newest = {one.series: one for block in blocks for one in _readings(block)}
        self._inlet.accept(Batch(list(newest.values())))

    def poll(self) -> None:
        """Store what is new or revised. Raises `WeatherError` or `SpoolError`."""
        clock, source = now(), self._source
        start = midnight(source.since, self._inlet.site.zone) if source.since else None
        if mark := self._inlet.marks(self._key).get(self._key):
            start = max(start or 0, json.loads(mark) - _REVISED)
        for block in self._weather.blocks(start or clock - _DEFAULT_HISTORY, clock):
            readings = [one for one in _readings(block) if self._is_news(one)]
            reached = json.dumps(int(block.times[-1]))
            self._inlet.accept(Batch(readings, marks={self._key: reached}))
            self._sent |= {(one.time, one.series): one.value for one in readings}
            oldest = clock - _REVISED - 2 * HOUR
            self._sent = {key: value for key, value in self._sent.items() if key[0] >= oldest}

    def _is_news(self, reading: Reading) -> bool:
        sent = self._sent.get((reading.time, reading.series))
        # While the satellites cannot be asked, the model must not replace what they saw.
        return sent is None or (sent != reading.value and not self._weather.satellite_problem)


def _readings(block: Block) -> list[Reading]:
    return [
        Reading(int(block.times[row]), block.series[column], float(block.values[row, column]))
        for row, column in np.argwhere(~np.isnan(block.values))
    ]
