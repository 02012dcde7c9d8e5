"""An MQTT subscription whose messages are acknowledged only once they are on disk."""

import hashlib
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, error_string
from paho.mqtt.enums import CallbackAPIVersion

from pvsentry.errors import InputError
from pvsentry.times import now
from pvsentry_collector.feed import Batch, Inlet, SourceDown
from pvsentry_collector.messages.broker import Broker
from pvsentry_collector.messages.mapping import MAX_MESSAGE_BYTES, Mapper, parse_json
from pvsentry_collector.spool import Reject, SpoolError
from pvsentry_site.sources.messages import MqttSource

_LONGEST_BACKOFF_SECONDS = 15.0
_MESSAGES_PER_COMMIT = 100
_RECEIPTS_KEPT = 2 * _MESSAGES_PER_COMMIT


class Subscription:
    """Keeps a persistent session, so that the broker holds QoS 1 messages while we are away.

    A message that was stored but not acknowledged comes again. If it carries no time it would get
    a new one and count twice, so receipts for the latest messages are stored with their readings.
    """

    def __init__(self, source: MqttSource, inlet: Inlet, client_id: str) -> None:
        self.inlets = [inlet]
        self._inlet = inlet
        self._source = source
        self._client_id = client_id
        self._mapper = Mapper(source, inlet.site)
        self._broker = Broker(source, inlet.site.folder)
        self._mark = f"mqtt/{client_id}"
        self._receipts: deque[str] = deque(maxlen=_RECEIPTS_KEPT)
        self._received: list[tuple[MQTTMessage, int]] = []
        self._refusal: str | None = None
        self._subscribed = False

    def run(self, stop: threading.Event) -> None:
        """Listen until `stop` is set."""
        backoff = 0.25
        while not stop.is_set():
            try:
                stored = self._inlet.marks(self._mark).get(self._mark, "")
                self._receipts = deque(stored.split(), _RECEIPTS_KEPT)
                self._listen(self._client_id, stop, float("inf"))
            except SourceDown as error:
                self._inlet.down(str(error))
                backoff = 0.25 if self._subscribed else backoff
            except SpoolError:
                pass  # hanging up leaves the messages with the broker; the spool has said why
            backoff = min(2 * backoff, _LONGEST_BACKOFF_SECONDS)
            stop.wait(backoff)

    def sample(self) -> None:
        """Listen for `timeout` in a session of its own, which takes nothing from the collector's."""
        try:
            self._listen("", threading.Event(), self._source.timeout.total_seconds())
        except SourceDown as error:
            self._inlet.down(str(error))

    def _listen(self, client_id: str, stop: threading.Event, seconds: float) -> None:
        started, woken = time.monotonic(), -float("inf")
        self._subscribed, self._refusal = False, None
        client = self._connect(client_id)
        try:
            while not stop.is_set():
                woken = self._keep_alive(client, woken)
                failure = self._receive(client)
                self._store(client, is_sample=not client_id)
                if self._refusal or failure:
                    raise SourceDown(self._refusal or f"{failure} Check port, tls and client_id.")
                waited = time.monotonic() - started
                if not self._subscribed and waited > self._source.timeout.total_seconds():
                    raise SourceDown("the broker does not answer. Check port and tls.")
                if waited > seconds:
                    return
        finally:
            with suppress(OSError):
                client.disconnect()

    def _keep_alive(self, client: Client, woken: float) -> float:
        """Ask the device to go on publishing, if that is due. Returns when it was last asked."""
        source = self._source
        is_due = time.monotonic() - woken >= source.keepalive_interval.total_seconds()
        if not (source.keepalive_topic and self._subscribed and is_due):
            return woken
        client.publish(source.keepalive_topic, source.keepalive_payload)
        return time.monotonic()

    def _connect(self, client_id: str) -> Client:
        client = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=not client_id,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message = lambda _, __, message: self._received.append((message, now()))
        self._broker.connect(client)
        return client

    def _on_connect(self, client: Client, _: Any, __: Any, reason: Any, ___: Any) -> None:
        if reason.is_failure:
            self._refusal = f"the broker says: {reason}. Check username and password."
        else:
            client.subscribe(self._source.topic.format(asset="+", channel="+"), qos=1)

    def _on_subscribe(self, _: Client, __: Any, ___: int, reasons: Any, ____: Any) -> None:
        if reasons[0].is_failure:
            self._refusal = "the broker refuses the topic. Check this user's access."
        else:
            self._subscribed = True
            self._inlet.up()

    def _receive(self, client: Client) -> str | None:
        """Wait briefly for a message, then take those that are at hand. Returns any failure."""
        wait = 0.2
        while len(self._received) < _MESSAGES_PER_COMMIT:
            before = len(self._received)
            if code := client.loop(wait):
                return str(error_string(code))
            if len(self._received) == before:
                break
            wait = 0.0
        return None

    def _store(self, client: Client, *, is_sample: bool) -> None:
        received, self._received = self._received, []
        if not received:
            return
        batch, receipts, unrepeatable = Batch(), self._receipts.copy(), 0
        for message, arrived in received:
            receipt = _receipt(message)
            if message.dup and receipt in receipts:
                continue
            before = len(batch.readings)
            # A retained message is of any age, so it counts only if it carries its time.
            self._add(batch, message, None if message.retain and not is_sample else arrived)
            if message.qos:
                receipts.append(receipt)
            else:
                unrepeatable += len(batch.readings) - before
        if receipts != self._receipts:
            batch.marks = {self._mark: " ".join(receipts)}
        try:
            self._inlet.accept(batch)
        except SpoolError as error:
            self._inlet.lose(unrepeatable, error)
            raise
        self._receipts = receipts
        for message, _ in received:
            client.ack(message.mid, message.qos)

    def _add(self, batch: Batch, message: MQTTMessage, arrived: int | None) -> None:
        topic, payload = "?", bytes(message.payload)
        try:
            topic = message.topic
            names = _names_in(self._source.topic, topic)
            if len(payload) > MAX_MESSAGE_BYTES:
                raise InputError(f"it is over {MAX_MESSAGE_BYTES >> 20} MB.")
            if payload.strip():  # an empty one clears a retained message
                self._mapper.add_document(batch, _document(payload), arrived, names)
        except (InputError, UnicodeError) as error:
            text = payload[:4000].decode(errors="replace")
            batch.rejects.append(Reject(f"message on {topic[:200]!r}: {error}", text))


def client_id_of(source: MqttSource, site_id: str, earlier: Sequence[object]) -> str:
    """Return an id that survives restarts and edits of other sources: it names the session."""
    twins = sum(isinstance(one, MqttSource) and one.topic == source.topic for one in earlier)
    digest = hashlib.sha256(f"{site_id} {source.topic} {twins}".encode()).hexdigest()
    return source.client_id or f"pvsentry{digest[:15]}"  # brokers need accept only 23 characters


def _names_in(pattern: str, topic: str) -> dict[str, str]:
    levels = pattern.split("/")
    levels = levels[2:] if levels[0] == "$share" else levels
    pairs = zip(levels, topic.split("/"), strict=False)
    return {level.strip("{}"): name for level, name in pairs if level.startswith("{")}


def _document(payload: bytes) -> Any:
    """Return JSON, or a bare word such as `ON` as text."""
    word = payload.strip()
    return word.decode() if word.isalpha() else parse_json(payload)


def _receipt(message: MQTTMessage) -> str:
    digest = hashlib.blake2s(message.mid.to_bytes(2) + message.payload, digest_size=6)
    with suppress(UnicodeError):
        digest.update(message.topic.encode())
    return digest.hexdigest()
