"""Keeping the sites' modelled weather up to date."""

import json
import logging
import math
import threading
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from pvsentry.readings import Block, Series
from pvsentry.times import DAY, HOUR, midnight, now
from pvsentry_collector.feed import Batch, Inlet, Reading
from pvsentry_collector.spool import SpoolError
from pvsentry_collector.weather.open_meteo import CREDIT, OpenMeteo, Place, WeatherError, place_of
from pvsentry_site.sources.open_meteo import OpenMeteoSource

log = logging.getLogger(__name__)

_DEFAULT_HISTORY = 90 * DAY
# The slowest satellite product comes two days late, and replaces the model's radiation.
_REVISED = 3 * DAY
_NEARBY_KM = 3  # less than a pixel of the satellite data, which is about 5 km wide
_KM_PER_DEGREE = 111.2


class WeatherQueue:
    """Asks one server for all its sites in turn, because it refuses many requests at once.

    Sites near each other ask about the same place, and so share their requests.
    """

    def __init__(self) -> None:
        self.inlets: list[Inlet] = []
        self._places: dict[Place, list[WeatherFeed]] = {}

    def add(self, source: OpenMeteoSource, inlet: Inlet) -> None:
        """Take on a site, which is first due at once."""
        own = place_of(inlet.site)
        place = next((one for one in self._places if _kilometres(one, own) <= _NEARBY_KM), own)
        feed = WeatherFeed(source, inlet, place)
        self._places.setdefault(place, []).append(feed)
        self.inlets.append(inlet)

    def run(self, stop: threading.Event) -> None:
        """Poll until `stop` is set. After a rate limit, all sites wait until it has passed."""
        log.info(CREDIT)
        while not stop.is_set():
            clock = time.monotonic()
            for feed in self._in_turn():
                while feed.due <= clock and not stop.is_set():
                    stop.wait(feed.try_poll(clock))
            due = min(feed.due for feeds in self._places.values() for feed in feeds)
            stop.wait(max(due - time.monotonic(), 0))

    def sample(self) -> None:
        """Deliver each site's last hour of weather."""
        for feed in self._in_turn():
            feed.sample()

    def _in_turn(self) -> Iterator["WeatherFeed"]:
        for feeds in self._places.values():
            replies: dict[str, Any] = {}
            for feed in feeds:
                feed.weather.replies = replies
                yield feed
                feed.weather.replies = None


class WeatherFeed:
    """Fetches a site's hours since the last poll, and the last days again for their revisions."""

    def __init__(self, source: OpenMeteoSource, inlet: Inlet, place: Place | None = None) -> None:
        self.weather = OpenMeteo(source, inlet.site, place)
        self.due = -math.inf  # by `time.monotonic`
        self._inlet = inlet
        self._source = source
        self._key = f"open_meteo/{source.asset}/{source.since}/"
        self._sent: dict[tuple[int, Series], float] = {}

    def try_poll(self, clock: float) -> float:
        """Poll, and return the seconds for which a rate limit holds. After one, it stays due."""
        try:
            self.poll()
            self._inlet.up()
        except Exception as error:  # one site's failure must not stop those that queue behind it
            log.debug("%s failed", self._inlet, exc_info=True)
            is_expected = isinstance(error, WeatherError | SpoolError)
            self._inlet.down(str(error) if is_expected else repr(error))
            if isinstance(error, WeatherError) and error.wait:
                return error.wait
        self.due = clock + self._source.interval.total_seconds()
        return 0

    def sample(self) -> None:
        """Deliver the last hour that there is weather for, and try the first one that is wanted."""
        try:
            blocks = list(self.weather.blocks(now() - DAY, now()))
            newest = {one.series: one for block in blocks for one in _readings(block)}
            self._inlet.accept(Batch(list(newest.values())))
            list(self.weather.blocks(first := self._start(now()), first + HOUR))
        except WeatherError as error:
            self._inlet.down(str(error))

    def _start(self, clock: int) -> int:
        since = self._source.since
        start = midnight(since, self._inlet.site.zone) if since else None
        if mark := self._inlet.marks(self._key).get(self._key):
            start = max(start or 0, json.loads(mark) - _REVISED)
        return start or clock - _DEFAULT_HISTORY

    def poll(self) -> None:
        """Store what is new or revised. Raises `WeatherError` or `SpoolError`."""
        clock = now()
        for block in self.weather.blocks(self._start(clock), clock):
            readings = [one for one in _readings(block) if self._is_news(one)]
            reached = json.dumps(int(block.times[-1]))
            self._inlet.accept(Batch(readings, marks={self._key: reached}))
            self._sent |= {(one.time, one.series): one.value for one in readings}
            oldest = clock - _REVISED - 2 * HOUR
            self._sent = {key: value for key, value in self._sent.items() if key[0] >= oldest}

    def _is_news(self, reading: Reading) -> bool:
        sent = self._sent.get((reading.time, reading.series))
        # While the satellites cannot be asked, the model must not replace what they saw.
        return sent is None or (sent != reading.value and not self.weather.satellite_problem)


def _readings(block: Block) -> list[Reading]:
    return [
        Reading(int(block.times[row]), block.series[column], float(block.values[row, column]))
        for row, column in np.argwhere(~np.isnan(block.values))
    ]


def _kilometres(one: Place, other: Place) -> float:
    east = (one[1] - other[1]) * math.cos(math.radians(one[0]))
    return _KM_PER_DEGREE * math.hypot(one[0] - other[0], east)
