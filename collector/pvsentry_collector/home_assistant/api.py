"""A connection to Home Assistant's WebSocket API."""

import json
import logging
import socket
import ssl
import time
from contextlib import ExitStack
from typing import Any
from urllib.parse import urlsplit

from websockets.exceptions import InvalidHandshake, WebSocketException
from websockets.sync.client import ClientConnection, connect

from pvsentry.errors import InputError, PvsentryError

_MAX_REPLY_BYTES = 128 * 2**20
_CONNECT_SECONDS = 10
# Home Assistant tells its owner of each failed sign-in, and may ban an address after several.
_SECONDS_AFTER_REFUSAL = 3600
# At debug level the library logs every frame, and one holds the token.
_UNLOGGED = logging.getLogger(f"{__name__}.frames")
_UNLOGGED.disabled = True


class Refused(PvsentryError):
    """Home Assistant answered a command with an error."""


class Api:
    """Sends one command at a time, and connects again when it must.

    `token_origin` says where the token came from, for messages. `timeout` is in seconds.
    """

    def __init__(
        self, url: str, token: str, token_origin: str, tls: ssl.SSLContext, timeout: float
    ) -> None:
        self._url = urlsplit(url)
        self._token = token
        self._token_origin = token_origin
        self._tls = tls if self._url.scheme == "https" else None
        self._timeout = timeout
        self._open = ExitStack()
        self._connection: ClientConnection | None = None
        self._count = 0
        self._retry_at = -float("inf")

    def ask(self, command: str, **arguments: Any) -> Any:
        """Return a command's result. Raises `PvsentryError`."""
        self._count += 1
        try:
            connection = self._connection or self._sign_in()
            connection.send(json.dumps({"id": self._count, "type": command, **arguments}))
            reply = json.loads(connection.recv(self._timeout))
            if reply["success"]:
                return reply["result"]
            reason = " ".join(str(reply["error"]["message"])[:200].split())
        except InputError:  # which is a ValueError too
            raise
        except (OSError, WebSocketException, ValueError, LookupError, TypeError) as error:
            self.close()
            raise PvsentryError(self._explained(error)) from None
        is_missing = reply["error"].get("code") == "unknown_command"
        advice = f" Add the integration {command.partition('/')[0]} to it." * is_missing
        raise Refused(f"Home Assistant refuses {command}: {reason}{advice}")

    def close(self) -> None:
        """Release the connection."""
        self._connection = None
        self._open.close()

    def _sign_in(self) -> ClientConnection:
        if time.monotonic() > self._retry_at:
            connection = self._connect()
            if json.loads(connection.recv(_CONNECT_SECONDS))["type"] != "auth_required":
                raise InvalidHandshake
            connection.send(json.dumps({"type": "auth", "access_token": self._token}))
            if json.loads(connection.recv(_CONNECT_SECONDS))["type"] == "auth_ok":
                self._connection = connection
                return connection
            self.close()
            self._retry_at = time.monotonic() + _SECONDS_AFTER_REFUSAL
        raise InputError(
            f"Home Assistant at {self._url.netloc} refuses the token in {self._token_origin}. "
            "Create a long-lived access token in your profile there, under Security."
        )

    def _connect(self) -> ClientConnection:
        """Connect directly: a socket of our own rules out proxies, and redirects to another host."""
        url = self._url
        address = url.hostname or "", url.port or (443 if self._tls else 80)
        direct = self._open.enter_context(socket.create_connection(address, _CONNECT_SECONDS))
        direct.settimeout(None)
        return self._open.enter_context(
            connect(
                f"{'wss' if self._tls else 'ws'}://{url.netloc}/api/websocket",
                sock=direct,
                ssl=self._tls,
                open_timeout=_CONNECT_SECONDS,
                close_timeout=1,
                max_size=_MAX_REPLY_BYTES,
                logger=_UNLOGGED,
            )
        )

    def _explained(self, error: Exception) -> str:
        place = self._url.netloc
        if isinstance(error, ssl.SSLCertVerificationError):
            return f"The certificate of {place} is not trusted. Check the address, or set ca_file."
        if isinstance(
            error, InvalidHandshake | ssl.SSLError | ValueError | LookupError | TypeError
        ):
            return (
                f"{place} does not answer as Home Assistant does. Check the URL's scheme and port, "
                "and that any proxy before it passes WebSockets on."
            )
        reason = getattr(error, "strerror", None) or type(error).__name__
        return (
            f"No answer from Home Assistant at {place} ({reason}). Check that it runs, and the URL."
        )
