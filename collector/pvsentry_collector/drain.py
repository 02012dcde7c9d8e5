"""Moving a spool's readings into InfluxDB, in order, and writing the collector's heartbeat."""

import logging
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress

from pvsentry.errors import PvsentryError
from pvsentry_collector.feed import Inlet
from pvsentry_collector.spool import Reject, Spool, SpoolError, count_readings
from pvsentry_influx.client import Client, Forbidden, InfluxError, Rejected, Server, Unavailable
from pvsentry_influx.connect import prepare
from pvsentry_influx.heartbeat import write_heartbeat
from pvsentry_influx.readings import log_arrival

log = logging.getLogger(__name__)

JOB = "collect"
HEARTBEAT_SECONDS = 30
_READINGS_PER_WRITE = 25_000
_IDLE_SECONDS = 1.0
_LONGEST_BACKOFF_SECONDS = 30.0


class Drain:
    """Empties one site's spool.

    A record leaves the spool only after InfluxDB has it. After a crash it is sent again with the
    same timestamps, which overwrites the points and doubles nothing.
    """

    def __init__(self, server: Server, site_id: str, spool: Spool, inlets: Sequence[Inlet]) -> None:
        self._server = server
        self._site_id = site_id
        self._spool = spool
        self._inlets = inlets
        self._prepared = False
        self._last_beat: tuple[float, object] = (-float("inf"), None)

    def run(self, stop: threading.Event) -> None:
        """Drain until `stop` is set, and then for as long as it goes well and there is more."""
        backoff = 0.0
        with closing(Client(self._server)) as client:
            while True:
                last_round = stop.is_set()
                try:
                    more = self.step(client)
                except Exception as error:  # whatever it was, the readings are still in the spool
                    if not backoff:
                        self._report(error)
                    log.debug("Traceback", exc_info=True)
                    self._prepared, more = False, False
                    backoff = min(max(2 * backoff, _IDLE_SECONDS), _LONGEST_BACKOFF_SECONDS)
                    with suppress(SpoolError):
                        self._spool.trim()
                else:
                    if backoff:
                        log.info("%s: storing readings again", self._site_id)
                    backoff = 0.0
                if not more and last_round:
                    return
                if not more:
                    stop.wait(backoff or _IDLE_SECONDS)

    def step(self, client: Client) -> bool:
        """Store the oldest readings, and return whether there may be more."""
        if not self._prepared:
            try:
                prepare(client)
            except Unavailable:
                raise
            except (Forbidden, InfluxError) as error:
                # A user who may only write cannot check the schema; 2.x may say so inside a 200.
                log.debug("%s: the schema was not checked: %s", self._site_id, error)
            self._prepared = True
        self._beat(client)
        if not (records := self._spool.oldest(_READINGS_PER_WRITE)):
            return False
        lines = [line for record in records for line in record.text.split(b"\n")]
        times = [int(line.rpartition(b" ")[2]) for line in lines]
        span = min(times), max(times)
        readings = sum(record.readings for record in records)
        rejects = []
        try:
            client.write(b"\n".join(lines))
        except Rejected as error:
            # If even this is refused, the fault is the server's, and the readings must wait.
            log_arrival(client, self._site_id, *span, 0)
            # What is refused is mostly whole series, which sorting brings together.
            lines.sort(key=lambda line: line.partition(b" ")[0])
            rejects = list(_single_out(client, lines, error))
        log_arrival(client, self._site_id, *span, readings - sum(r.readings for r in rejects))
        if rejects:
            self._set_aside(rejects)
        self._spool.remove(records)
        return readings >= _READINGS_PER_WRITE

    def _set_aside(self, rejects: Sequence[Reject]) -> None:
        try:
            self._spool.set_aside("InfluxDB", rejects)
        except SpoolError as error:  # holding on to them would block the readings behind
            self._spool.count_dropped(sum(reject.readings for reject in rejects), str(error))
        else:
            self._spool.complain(f"InfluxDB refuses some readings. See {self._spool.rejects_path}.")

    def _beat(self, client: Client) -> None:
        """Write a heartbeat when it is due, and at once when the news changes."""
        fields = self._spool.status()._asdict()
        trouble = fields.pop("trouble")
        down = sum(inlet.problem is not None for inlet in self._inlets)
        news = (trouble, down, bool(fields["dropped_readings"]), bool(fields["rejected_readings"]))
        when, before = self._last_beat
        if news != before or time.monotonic() - when >= HEARTBEAT_SECONDS:
            with suppress(Rejected):  # it must not hold up the readings
                write_heartbeat(client, self._site_id, JOB, trouble, sources_down=down, **fields)
            self._last_beat = (time.monotonic(), news)

    def _report(self, error: Exception) -> None:
        reason = str(error) if isinstance(error, PvsentryError) else repr(error)
        log.warning("%s: readings wait in the spool. %s", self._site_id, reason)


def _single_out(client: Client, lines: Sequence[bytes], error: Rejected) -> Iterator[Reject]:
    """Store what can be stored of lines that were refused together, and yield the others."""
    if len(lines) in {1, error.dropped}:
        yield from (Reject(str(error), line.decode(), count_readings(line)) for line in lines)
        return
    for half in (lines[: len(lines) // 2], lines[len(lines) // 2 :]):
        try:
            client.write(b"\n".join(half))
        except Rejected as again:
            yield from _single_out(client, half, again)
