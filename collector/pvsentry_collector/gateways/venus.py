"""Asking the broker of Victron's Venus OS for its present values."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, error_string
from paho.mqtt.enums import CallbackAPIVersion

from pvsentry.errors import InputError
from pvsentry_collector.feed import SourceDown
from pvsentry_collector.gateways.parts import MAX_DEVICES, number
from pvsentry_collector.messages.broker import Broker
from pvsentry_collector.messages.mapping import parse_json
from pvsentry_site.sources.gateways import VictronSource

_SERIAL = "system/0/Serial"
_FINISHED = "full_publish_completed"
_MOST_VALUES = 20 * MAX_DEVICES


class Venus:
    """Venus OS is silent until it gets a keep-alive, which is a request to read and changes nothing.

    It then publishes everything once, and from there on only changes. So each poll connects anew and
    takes that first round: no value can go stale.
    """

    def __init__(self, source: VictronSource, folder: Path, topics: Sequence[str]) -> None:
        self._broker = Broker(source, folder)
        self._seconds = source.timeout.total_seconds()
        self._topics = topics
        self._portal_id = source.portal_id

    def snapshot(self) -> dict[tuple[str, str], dict[str, float]]:
        """Return the values at the topics, by service and instance and then by path."""
        visit = _Visit(self._seconds)
        self._broker.connect(visit.client)
        try:
            if not visit.wait(lambda: visit.is_accepted):
                raise SourceDown("the broker does not answer. Check port and tls.")
            portal = self._portal_id or visit.only_portal()
            topics = [f"N/{portal}/{topic}" for topic in (*self._topics, _FINISHED)]
            visit.client.subscribe([(topic, 0) for topic in topics])
            visit.client.publish(f"R/{portal}/keepalive")
            # Before version 3.20 nothing marks the end of the round, and this waits out its time.
            visit.wait(lambda: visit.is_finished)
        finally:
            with suppress(OSError):
                visit.client.disconnect()
        if not visit.is_alive:  # what a broker has retained may be of any age
            raise SourceDown("it does not answer the keep-alive. Check portal_id.")
        return visit.services


class _Visit:
    """One connection, and what has come over it."""

    def __init__(self, seconds: float) -> None:
        self.client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        self.client.on_connect, self.client.on_message = self._on_connect, self._on_message
        self.is_accepted = self.is_alive = self.is_finished = False
        self.services: dict[tuple[str, str], dict[str, float]] = {}
        self._seconds = seconds
        self._refusal: str | None = None
        self._portals: set[str] = set()
        self._count = 0

    def wait(self, is_done: Callable[[], object], seconds: float | None = None) -> bool:
        deadline = time.monotonic() + (seconds or self._seconds)
        while not is_done() and (left := deadline - time.monotonic()) > 0:
            code = self.client.loop(min(left, 0.2))
            if self._refusal or code:
                raise SourceDown(self._refusal or f"{error_string(code)} Check port and tls.")
        return bool(is_done())

    def only_portal(self) -> str:
        self.client.subscribe(f"N/+/{_SERIAL}")
        if not self.wait(lambda: self._portals):
            raise SourceDown("no GX device shows on this broker. Check host, or set portal_id.")
        if self.wait(lambda: len(self._portals) > 1, 0.1):
            raise SourceDown("several GX devices share this broker. Set portal_id.")
        return next(iter(self._portals))

    def _on_connect(self, _: Client, __: Any, ___: Any, reason: Any, ____: Any) -> None:
        self.is_accepted = not reason.is_failure
        if reason.is_failure:
            self._refusal = f"the broker says: {reason}. Check username and password."

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        with suppress(InputError, ValueError):  # an empty payload says that a device has gone
            portal, rest = message.topic.split("/", 2)[1:]
            if rest == _SERIAL:
                self._portals.add(portal)
                return
            self.is_alive |= not message.retain
            self.is_finished |= rest == _FINISHED and not message.retain
            service, instance, path = rest.split("/", 2)
            self._count += 1
            value = number(parse_json(bytes(message.payload)), "value")
            if value is not None and self._count <= _MOST_VALUES:
                self.services.setdefault((service, instance), {})[path] = value
