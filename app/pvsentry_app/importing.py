"""Storing the readings of files, with the next ones prepared while the server takes the last."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

import numpy as np

from pvsentry.readings import Block
from pvsentry_influx.client import Client
from pvsentry_influx.lines import reading_lines
from pvsentry_influx.readings import log_arrival

_REQUESTS_AHEAD = 12


class Importer:
    """Writes blocks in order. `stored` counts the readings of those that are wholly written."""

    def __init__(self, client: Client, site_id: str) -> None:
        self.stored = 0
        self._client = client
        self._site_id = site_id

    def store(self, blocks: Iterable[Block]) -> None:
        """Write every block, or raise the first error of the server."""
        waiting: deque[Future[None]] = deque()
        # One writer, so that where a time repeats the later reading still wins.
        writer = ThreadPoolExecutor(1)
        try:
            for step in (step for block in blocks for step in self._steps(block)):
                waiting.append(writer.submit(self._after, waiting[-1] if waiting else None, step))
                if len(waiting) > _REQUESTS_AHEAD:
                    waiting.popleft().result()
            for future in waiting:
                future.result()
        finally:
            writer.shutdown(cancel_futures=True)

    @staticmethod
    def _after(previous: Future[None] | None, step: Callable[[], None]) -> None:
        """Take a step unless the one before it failed."""
        if previous:
            previous.result()
        step()

    def _steps(self, block: Block) -> Iterator[Callable[[], None]]:
        for body in reading_lines(self._site_id, block):
            yield partial(self._client.write, body)
        count = int(np.count_nonzero(np.isfinite(block.values)))
        yield partial(self._finish, int(block.times.min()), int(block.times.max()), count)

    def _finish(self, first: int, last: int, count: int) -> None:
        log_arrival(self._client, self._site_id, first, last, count)
        self.stored += count
