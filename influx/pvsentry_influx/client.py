"""One connection to any InfluxDB: InfluxQL reads, and writes by password or token."""

import atexit
import json
import re
import time
from collections.abc import Generator, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import requests

from pvsentry.errors import InputError, PvsentryError
from pvsentry_influx.schema import DEFAULT_DATABASE
from pvsentry_influx.transport import transport_to

_MAX_BODY_BYTES = 8_000_000  # InfluxDB 3 takes 10 MB, and 1.x 25 MB
_RETRY_PAUSES = (0.2, 1.0)
_CREDENTIALS_ADVICE = "Check PVSENTRY_INFLUX_TOKEN, or PVSENTRY_INFLUX_USER and _PASSWORD."
_FILE_LIMIT_ADVICE = "Start InfluxDB 3 Core with a higher --query-file-limit."
_STORAGE_FAILURE = re.compile(r"\bWAL\b|no space left|quota exceeded|file too large|input/output")

# By server, when this process last had a write fail in the storage engine (`time.monotonic`).
storage_failures: dict[str, float] = {}
# The servers that want an organisation on `/api/v2/write`, and for which none is set.
_without_organisation: set["Server"] = set()


class InfluxError(PvsentryError):
    """InfluxDB did not do what was asked."""


class Unavailable(InfluxError):
    """The server is down or overloaded. The same request may succeed later."""


class Rejected(InfluxError):
    """The server refused some or all points. Sending them again cannot help."""

    def __init__(self, message: str, dropped: int | None = None) -> None:
        super().__init__(message)
        self.dropped = dropped  # how many points, if the server says


class Unsupported(InfluxError):
    """This version of InfluxDB does not have the statement."""


class Forbidden(InputError):
    """The credentials are wrong, or do not allow this."""


@dataclass(frozen=True)
class Server:
    """Where InfluxDB is and how to sign in."""

    url: str
    database: str = DEFAULT_DATABASE
    user: str = ""
    password: str = field(default="", repr=False)
    token: str = field(default="", repr=False)
    org: str = ""


class Client:
    """Talks to one database. Every failure, even one inside an HTTP 200, raises.

    `timeout` is how many seconds it waits for more of a reply.
    """

    def __init__(self, server: Server, timeout: float = 120) -> None:
        self.server = server
        self._timeout = timeout
        secret = server.token or server.password
        self._auth = ((server.user or "pvsentry").encode(), secret.encode()) if secret else None

    def close(self) -> None:
        """Be done with it. Idle connections stay open for this process's other clients."""

    def series(self, statement: str, **params: str | float) -> Iterator[dict[str, Any]]:
        """Yield the series of one InfluxQL statement, a long one in several parts.

        `params` are bound to `$name` in the statement. Times are in milliseconds.
        """
        form = {"q": statement, "params": json.dumps(params)}
        answered = yield from self._query(form, chunked=True)
        # No body at all is how 2.x ends a DELETE, and how 3 says that there are no rows. But a
        # server that is shutting down may do the same, so a reading is asked for again, whole.
        if not answered and not statement.startswith("DELETE"):
            yield from self._query(form, chunked=False)

    def _query(
        self, form: Mapping[str, str], *, chunked: bool
    ) -> Generator[dict[str, Any], None, bool]:
        """Yield the series of a reply, and return whether it had a body."""
        options = {"db": self.server.database, "epoch": "ms", "chunked": str(chunked).lower()}
        answered, complete = False, True
        try:
            with self._send("/query", options, form, stream=True) as reply:
                self._check(reply.status_code, "" if reply.ok else reply.text)
                for line in filter(None, reply.iter_lines(chunk_size=2**20)):
                    found, complete = _read_chunk(json.loads(line))
                    answered = True
                    yield from found
        except (requests.RequestException, json.JSONDecodeError) as error:
            raise self._unavailable(error) from error
        if not complete:
            raise InfluxError("InfluxDB cut its reply short. Raise max-row-limit on the server.")
        return answered

    def ping(self) -> None:
        """Raise unless the server is up. It needs no right to read or write."""
        try:
            reply = self._send("/ping", {}, None)
        except requests.RequestException as error:
            raise self._unavailable(error) from error
        self._check(reply.status_code, reply.text)

    def rows(self, statement: str, **params: str | float) -> list[dict[str, Any]]:
        """Return the rows of one InfluxQL statement, each with its tags and columns by name."""
        return [
            series.get("tags", {}) | dict(zip(series["columns"], values, strict=True))
            for series in self.series(statement, **params)
            for values in series.get("values", ())
        ]

    def write(self, lines: str | bytes) -> None:
        """Store line protocol with millisecond timestamps, retrying briefly if the server is busy."""
        body = lines.encode() if isinstance(lines, str) else lines
        while len(body) > _MAX_BODY_BYTES and (cut := body.rfind(b"\n", 0, _MAX_BODY_BYTES) + 1):
            self._write(body[:cut])
            body = body[cut:]
        if body:
            self._write(body)

    def _write(self, body: bytes) -> None:
        send = self._write_v2 if self.server.token else self._write_v1
        for pause in _RETRY_PAUSES:
            try:
                send(body)
            except Unavailable:
                time.sleep(pause)
            else:
                return
        send(body)

    def _write_v1(self, body: bytes) -> None:
        try:
            reply = self._send("/write", {"db": self.server.database, "precision": "ms"}, body)
        except requests.RequestException as error:
            raise self._unavailable(error) from error
        self._check_write(reply.status_code, reply.text)

    def _write_v2(self, body: bytes) -> None:
        """Write by `/api/v2/write`, unless that needs an organisation and none is set.

        InfluxDB 2 needs one there. Its `/write` takes the token's own, as its `/query` does.
        """
        from influxdb_client.rest import ApiException
        from urllib3.exceptions import HTTPError

        if self.server in _without_organisation:
            self._write_v1(body)
            return
        try:
            writer = _token_writer(self.server, self._timeout)
            writer.write(self.server.database, record=body, write_precision="ms")
        except ApiException as error:
            reason = str(error.message or error.reason)
            if error.status != 404 or not reason.startswith("organization"):
                self._check_write(error.status or 503, reason)
            if self.server.org:
                raise Forbidden(
                    f"InfluxDB at {self.server.url} has no organisation '{self.server.org}'. "
                    "Correct PVSENTRY_INFLUX_ORG, or unset it to use the token's own."
                ) from None
            _without_organisation.add(self.server)
            self._write_v1(body)
        except HTTPError as error:
            raise self._unavailable(error) from error

    def _send(
        self, path: str, options: Mapping[str, str], body: Any, *, stream: bool = False
    ) -> requests.Response:
        reply = transport_to(self.server.url, self._auth).send(path, options, body, self._timeout)
        if not stream:
            _ = reply.content  # read here, where a broken connection is expected
        return reply

    def _check_write(self, status: int, text: str) -> None:
        if status in {400, 413, 422}:
            count = re.search(r"partial write: .* dropped=(\d+)", text)
            dropped = int(count[1]) if count else None
            raise Rejected(f"InfluxDB refused points: {_reason(text)}", dropped)
        if status == 500 and _STORAGE_FAILURE.search(text):
            storage_failures[self.server.url] = time.monotonic()
        self._check(status, text)
        if status != 204:
            raise InfluxError(
                f"{self.server.url} answered a write with HTTP {status}, not 204. Is it InfluxDB?"
            )

    def _check(self, status: int, text: str) -> None:
        if status < 300:
            return
        message = f"InfluxDB at {self.server.url} answered HTTP {status}: {_reason(text)}."
        if status in {401, 403}:
            raise Forbidden(f"{message} {_CREDENTIALS_ADVICE}")
        if status == 429 or status >= 500:
            raise Unavailable(message)
        raise InfluxError(message)

    def _unavailable(self, error: Exception) -> Unavailable:
        return Unavailable(
            f"No complete answer from InfluxDB at {self.server.url} ({type(error).__name__}). "
            "Check that it is running, and PVSENTRY_INFLUX_URL."
        )


@cache
def _token_writer(server: Server, seconds: float) -> Any:
    from influxdb_client import InfluxDBClient
    from influxdb_client.client.write_api import SYNCHRONOUS

    timeout = int(1000 * seconds)
    client = InfluxDBClient(server.url, server.token, org=server.org or "-", timeout=timeout)
    writer = client.write_api(SYNCHRONOUS)
    # Their finalisers raise if they first run while the interpreter is shutting down.
    atexit.register(_token_writer.cache_clear)
    return writer


def _read_chunk(document: dict[str, Any]) -> tuple[list[dict[str, Any]], bool]:
    """Return the series in one part of a reply, and whether the reply may end here."""
    results = document.get("results", [])
    for part in (document, *results):
        if "error" in part:
            raise _refusal(str(part["error"]))
    series = [one for result in results for one in result.get("series", ())]
    return series, not any(part.get("partial") for part in (*results, *series[-1:]))


def _refusal(reason: str) -> InfluxError:
    message = f"InfluxDB refused a query: {reason}"
    if "not implemented" in reason:
        return Unsupported(message)
    return InfluxError(f"{message} {_FILE_LIMIT_ADVICE}" if "file limit" in reason else message)


def _reason(text: str) -> str:
    try:
        document = json.loads(text)
        return str(document.get("error") or document["message"])[:500]
    except (ValueError, KeyError, AttributeError):
        return text.strip()[:200]
