"""Connecting to an MQTT broker."""

import ssl
from pathlib import Path

from paho.mqtt.client import Client

from pvsentry_collector.feed import SourceDown
from pvsentry_collector.messages.credentials import read_secret, tls_context
from pvsentry_collector.messages.pinning import WrongCertificate, distrust, pin
from pvsentry_site.sources.gateways import VictronSource
from pvsentry_site.sources.messages import MqttSource, broker_port

_PING_SECONDS = 30


class Broker:
    """A source's broker. Its secrets and certificates are read at once, so that bad ones show."""

    def __init__(self, source: MqttSource | VictronSource, folder: Path) -> None:
        self._source = source
        self._port = broker_port(source.port, tls=source.uses_tls)
        self._password = read_secret("password", source.password_env, source.password_file, folder)
        certificates = source.ca_file, source.cert_file, source.key_file
        self._tls = (
            tls_context(ssl.Purpose.SERVER_AUTH, folder, *certificates) if source.uses_tls else None
        )
        if self._tls and source.fingerprint:
            pin(self._tls, source.fingerprint)

    def connect(self, client: Client) -> None:
        """Open a client's connection and send its sign-in. Raises `SourceDown`."""
        source = self._source
        client.connect_timeout = source.timeout.total_seconds()
        if source.username:
            client.username_pw_set(source.username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        try:
            client.connect(source.host, self._port, _PING_SECONDS)
        except (ssl.SSLCertVerificationError, WrongCertificate):
            raise SourceDown(distrust(source, source.host, self._port)) from None
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise SourceDown(f"{reason}. Check host, port and tls.") from None
