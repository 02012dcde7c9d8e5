"""A device or service that serves its readings as JSON over HTTP."""

import ssl
import time

import requests
from urllib3.exceptions import HTTPError

from pvsentry.errors import InputError
from pvsentry.live.messages import HttpPollSource
from pvsentry.site import Site
from pvsentry_collector.feed import Batch, SourceDown
from pvsentry_collector.messages.credentials import local_path, read_secret, read_token, tls_context
from pvsentry_collector.messages.mapping import MAX_MESSAGE_BYTES, Mapper, parse_json


class WebDevice:
    """Fetches one document. Errors never quote the URL, whose query may hold a key."""

    def __init__(self, source: HttpPollSource, site: Site) -> None:
        self._source = source
        self._mapper = Mapper(source, site)
        self._session = _session(source, site)

    def read(self, instant: int) -> Batch:
        """Return the readings in the document."""
        batch = Batch()
        try:
            self._mapper.add_document(batch, parse_json(self._fetch()), instant, {})
        except InputError as error:
            raise SourceDown(f"its answer is of no use: {error}") from None
        except requests.exceptions.SSLError:
            raise SourceDown("its certificate is not trusted. Check ca_file and url.") from None
        except (OSError, HTTPError) as error:
            raise SourceDown(f"no complete answer ({type(error).__name__}). Check url.") from None
        if batch.rejects and not batch.readings:
            raise SourceDown(f"its answer is of no use: {batch.rejects[0].reason}")
        return batch

    def close(self) -> None:
        """Release the connection."""
        self._session.close()

    def _fetch(self) -> bytes:
        seconds = self._source.timeout.total_seconds()
        deadline, body = time.monotonic() + seconds, bytearray()
        with self._session.get(
            self._source.url,
            timeout=seconds,
            stream=True,
            allow_redirects=False,  # they could carry the token to another host
            verify=self._session.verify,  # else REQUESTS_CA_BUNDLE would override ca_file
        ) as reply:
            if reply.status_code != 200:
                setting = "the credentials" if reply.status_code in {401, 403} else "url"
                raise SourceDown(f"it answers HTTP {reply.status_code}. Check {setting}.")
            while chunk := reply.raw.read1(2**16, decode_content=True):
                body += chunk
                if len(body) > MAX_MESSAGE_BYTES:
                    raise InputError(f"it is over {MAX_MESSAGE_BYTES >> 20} MB.")
                if time.monotonic() > deadline:
                    raise TimeoutError
        return bytes(body)


def _session(source: HttpPollSource, site: Site) -> requests.Session:
    session, folder = requests.Session(), site.folder
    session.headers["Accept"] = "application/json"
    password = read_secret("password", source.password_env, source.password_file, folder)
    if source.username:
        session.auth = (source.username.encode(), (password or "").encode())  # type: ignore[assignment]
    if token := read_token(source.token_env, source.token_file, folder):
        is_bearer = source.token_header.lower() == "authorization"
        session.headers[source.token_header] = f"Bearer {token}" if is_bearer else token
    ca, cert, key = source.ca_file, source.cert_file, source.key_file
    if ca or cert:
        tls_context(
            ssl.Purpose.SERVER_AUTH, folder, ca, cert, key
        )  # refuses bad files at the start
    if ca:
        session.verify = str(local_path(ca, folder))
    if cert:
        session.cert = str(local_path(cert, folder)), str(local_path(key or cert, folder))
    return session
