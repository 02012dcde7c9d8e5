"""The connection to the broker that `PVSENTRY_MQTT_URL` names."""

import os
import secrets
import ssl
import threading
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote, urlsplit

from pvsentry.errors import InputError, PvsentryError

VARIABLE = "PVSENTRY_MQTT_URL"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_ANSWER_SECONDS = 5
_PING_SECONDS = 30


class BrokerError(PvsentryError):
    """The broker cannot be reached, or refuses us. The message holds no secret."""


@dataclass(frozen=True)
class Broker:
    """Where a broker is, and how to sign in."""

    host: str
    port: int
    tls: bool
    user: str
    password: str = field(repr=False)


def configured_broker() -> Broker | None:
    """Return the broker in `PVSENTRY_MQTT_URL`, or None if that is not set."""
    if not (url := os.environ.get(VARIABLE, "").strip()):
        return None
    with suppress(ValueError):
        parts = urlsplit(url)
        has_more = parts.path.strip("/") or parts.query or parts.fragment
        if parts.scheme in _PORTS and parts.hostname and not has_more:
            user, password = unquote(parts.username or ""), unquote(parts.password or "")
            port = parts.port or _PORTS[parts.scheme]
            return Broker(parts.hostname, port, parts.scheme == "mqtts", user, password)
    raise InputError(
        f"{VARIABLE} must look like mqtt://user:password@host:1883, or mqtts:// for TLS. "
        "In the password, write / as %2F, # as %23, ? as %3F and % as %25."
    )


class Connection:
    """One session with a broker. If it breaks, the broker publishes "offline" on `status_topic`."""

    def __init__(self, broker: Broker, status_topic: str) -> None:
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion

        self._name = f"The MQTT broker at {broker.host}:{broker.port}"
        self._sent: dict[str, str] = {}
        self._client = client = Client(
            CallbackAPIVersion.VERSION2,
            f"pvsentry{secrets.token_hex(6)}",
            reconnect_on_failure=False,
        )
        client.will_set(status_topic, "offline", qos=1, retain=True)
        client.connect_timeout = _ANSWER_SECONDS
        if broker.user:
            client.username_pw_set(broker.user, broker.password)
        if broker.tls:
            client.tls_set_context(ssl.create_default_context())
        if problem := self._connect(broker):
            self.close()
            raise BrokerError(f"{self._name} {problem}")

    @property
    def is_up(self) -> bool:
        """Whether the session still stands."""
        return self._client.is_connected()

    def publish(self, messages: Mapping[str, str]) -> None:
        """Retain the payloads that are new in this session, and await the receipts."""
        news = {t: payload for t, payload in messages.items() if self._sent.get(t) != payload}
        receipts = [
            self._client.publish(t, payload, qos=1, retain=True) for t, payload in news.items()
        ]
        deadline = time.monotonic() + _ANSWER_SECONDS
        with suppress(RuntimeError, ValueError):  # how paho says that the connection has gone
            for receipt in receipts:
                receipt.wait_for_publish(max(deadline - time.monotonic(), 0))
            if all(receipt.is_published() for receipt in receipts):
                self._sent |= news
                return
        raise BrokerError(f"{self._name} has stopped answering.")

    def forget(self, topics: Iterable[str]) -> None:
        """Send these topics next time even if unchanged, since others may write to them."""
        for topic in topics:
            self._sent.pop(topic, None)

    def close(self) -> None:
        """End the session, without the last will."""
        self._client.disconnect()
        self._client.loop_stop()

    def _connect(self, broker: Broker) -> str | None:
        """Connect and sign in. Returns what went wrong, if anything."""
        answers: list[Any] = []
        answered = threading.Event()

        def on_connect(*arguments: Any) -> None:
            answers.append(arguments[3])  # the reason code
            answered.set()

        self._client.on_connect = on_connect
        self._client.on_disconnect = lambda *_: answered.set()
        try:
            self._client.connect(broker.host, broker.port, _PING_SECONDS)
        except ssl.SSLCertVerificationError:
            return "has a certificate that is not trusted. Name its authority in SSL_CERT_FILE."
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or type(error).__name__
            return f"cannot be reached ({reason}). Check that it runs, and {VARIABLE}."
        self._client.loop_start()
        answered.wait(_ANSWER_SECONDS)
        if not answers:
            return f"does not answer in MQTT. Check the port and the scheme in {VARIABLE}."
        if answers[0].is_failure:
            return f"refuses us ({answers[0]}). Check the user and password in {VARIABLE}."
        return None
