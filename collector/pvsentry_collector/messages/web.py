"""Fetching documents from a device's web server."""

import ssl
import time
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import requests
from requests.adapters import HTTPAdapter
from requests.auth import HTTPDigestAuth
from urllib3.exceptions import HTTPError

from pvsentry.errors import InputError
from pvsentry_collector.feed import SourceDown
from pvsentry_collector.messages.credentials import local_path, read_secret, read_token, tls_context
from pvsentry_collector.messages.mapping import MAX_MESSAGE_BYTES, parse_json
from pvsentry_collector.messages.pinning import distrust
from pvsentry_site.sources.access import WebAccess


class Unanswered(SourceDown):
    """No HTTP answer came."""


class BadStatus(SourceDown):
    """The server answered, but not with the document."""

    def __init__(self, status: int, setting: str) -> None:
        setting = "the credentials" if status in {401, 403} else setting
        super().__init__(f"it answers HTTP {status}. Check {setting}.")
        self.status = status


class Web:
    """Makes GET requests and no others. Errors never quote a URL, whose query may hold a key.

    A device that is given `by_host` is on the local network, and no proxy is asked for it.
    """

    def __init__(
        self, access: WebAccess, folder: Path, *, by_host: bool, digest: bool = False
    ) -> None:
        self._access = access
        self._setting = "host and port" if by_host else "url"
        self._session = requests.Session()
        self._session.headers["Accept"] = "application/json"
        # Through a proxy the pin would not be checked.
        self._session.trust_env = not (by_host or access.fingerprint)
        self._sign_in(folder, digest=digest)
        self._set_certificates(folder)

    def json(self, url: str) -> Any:
        """Return a JSON document. Raises `SourceDown`."""
        try:
            return parse_json(self.get(url))
        except InputError as error:
            raise SourceDown(f"its answer is of no use: {error}") from None

    def get(self, url: str) -> bytes:
        """Return a document. Raises `SourceDown`."""
        try:
            return self._fetch(url)
        except requests.exceptions.SSLError:
            parts = urlsplit(url)
            raise Unanswered(
                distrust(self._access, parts.hostname or "", parts.port or 443)
            ) from None
        except (OSError, HTTPError) as error:
            raise Unanswered(
                f"no complete answer ({type(error).__name__}). Check {self._setting}."
            ) from None

    def close(self) -> None:
        """Release the connection."""
        self._session.close()

    def _fetch(self, url: str) -> bytes:
        seconds = self._access.timeout.total_seconds()
        deadline, body = time.monotonic() + seconds, bytearray()
        with self._session.get(
            url,
            timeout=seconds,
            stream=True,
            allow_redirects=False,  # they could carry the token to another host
            verify=self._session.verify,  # else REQUESTS_CA_BUNDLE would override ca_file
        ) as reply:
            if reply.status_code != 200:
                raise BadStatus(reply.status_code, self._setting)
            while chunk := reply.raw.read1(2**16, decode_content=True):
                body += chunk
                if len(body) > MAX_MESSAGE_BYTES:
                    raise SourceDown(f"its answer is over {MAX_MESSAGE_BYTES >> 20} MB.")
                if time.monotonic() > deadline:
                    raise TimeoutError
        return bytes(body)

    def _sign_in(self, folder: Path, *, digest: bool) -> None:
        access, session = self._access, self._session
        password = read_secret("password", access.password_env, access.password_file, folder) or ""
        if access.username and digest:
            session.auth = HTTPDigestAuth(access.username, password)
        elif access.username:
            session.auth = (access.username.encode(), password.encode())  # type: ignore[assignment]
        if token := read_token(access.token_env, access.token_file, folder):
            is_bearer = access.token_header.lower() == "authorization"
            session.headers[access.token_header] = f"Bearer {token}" if is_bearer else token

    def _set_certificates(self, folder: Path) -> None:
        access, session = self._access, self._session
        ca, cert, key = access.ca_file, access.cert_file, access.key_file
        if ca or cert:  # refuses bad files at the start
            tls_context(ssl.Purpose.SERVER_AUTH, folder, ca, cert, key)
        if ca:
            session.verify = str(local_path(ca, folder))
        if cert:
            session.cert = str(local_path(cert, folder)), str(local_path(key or cert, folder))
        if access.fingerprint:
            session.verify = False  # the pin takes the place of authority and name
            session.mount("https://", _Pinned(access.fingerprint))


class _Pinned(HTTPAdapter):
    """Checks the certificate's fingerprint on each new connection, before anything is sent."""

    def __init__(self, fingerprint: str) -> None:
        self._fingerprint = fingerprint
        super().__init__()

    def init_poolmanager(self, *args: Any, **options: Any) -> None:
        super().init_poolmanager(*args, **options, assert_fingerprint=self._fingerprint)
