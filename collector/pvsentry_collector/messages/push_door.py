"""What one `http_push` source lets in: its token, its limits, and the two formats."""

import hmac
import threading
import time
import zlib
from collections.abc import Callable

from pvsentry.channels import CHANNELS
from pvsentry.errors import InputError
from pvsentry.times import now
from pvsentry_collector.feed import Batch, Inlet
from pvsentry_collector.messages.credentials import read_token
from pvsentry_collector.messages.line_protocol import parse_line
from pvsentry_collector.messages.mapping import Mapper, credible_time, parse_json
from pvsentry_collector.messages.points import PointMap
from pvsentry_collector.spool import Reject
from pvsentry_site.sources.messages import HttpPushSource

MIN_TOKEN_CHARACTERS = 16
# A flood of rubbish must not push earlier entries out of the file of rejects.
_REJECTS_KEPT_PER_REQUEST = 1000


class TooLarge(InputError):
    """The body is over the source's `max_bytes`."""


class Door:
    """One site's way in at a push server."""

    def __init__(self, source: HttpPushSource, inlet: Inlet) -> None:
        self.source = source
        self.inlet = inlet
        self.token = read_token(source.token_env, source.token_file, inlet.site.folder) or ""
        if len(self.token) < MIN_TOKEN_CHARACTERS:
            raise InputError(
                f"the token needs {MIN_TOKEN_CHARACTERS} characters or more. "
                "`openssl rand -hex 24` makes one."
            )
        self._mapper = Mapper(source, inlet.site)
        self._points = PointMap(source, inlet.site)
        self._parsing = threading.Lock()  # bounds the memory that parsed bodies take
        self._allowance = max(source.max_requests_per_second, 1)
        self._counted = time.monotonic()

    def opens_to(self, token: bytes) -> bool:
        """Compare a token in constant time."""
        return hmac.compare_digest(token, self.token.encode())

    def admits(self) -> bool:
        """Count a request, and return whether it is within the rate."""
        rate, clock = self.source.max_requests_per_second, time.monotonic()
        self._allowance = min(self._allowance + (clock - self._counted) * rate, max(rate, 1))
        self._counted = clock
        if self._allowance < 1:
            return False
        self._allowance -= 1
        return True

    def check_size(self, size: int) -> None:
        """Raise `TooLarge` past the limit."""
        if size > self.source.max_bytes:
            raise TooLarge(
                f"the body is over {self.source.max_bytes:,} bytes. Send less, or raise max_bytes."
            )

    def unzip(self, body: bytes) -> bytes:
        """Undo gzip, stopping at the limit."""
        text = b""
        while body:
            inflater = zlib.decompressobj(zlib.MAX_WBITS | 16)
            try:
                text += inflater.decompress(body, self.source.max_bytes + 1 - len(text))
            except zlib.error:
                raise InputError("the body is not gzip.") from None
            self.check_size(len(text))
            if not inflater.eof:
                raise InputError("the gzip body is cut short.")
            body = inflater.unused_data
        return text

    def take_json(self, body: bytes) -> Batch:
        """Store the readings in a JSON body. Raises `InputError` or `SpoolError`."""
        return self._take(
            lambda batch: self._mapper.add_document(batch, parse_json(body), now(), {})
        )

    def take_lines(self, body: bytes, nanoseconds: int) -> Batch:
        """Store line protocol whose times count units of `nanoseconds`. Raises `SpoolError`."""
        return self._take(lambda batch: self._add_lines(batch, body, nanoseconds))

    def _take(self, fill: Callable[[Batch], None]) -> Batch:
        batch = Batch()
        with self._parsing:
            fill(batch)
        if rest := batch.rejects[_REJECTS_KEPT_PER_REQUEST:]:
            more = Reject(f"{len(rest):,} more in the same request.", "", len(rest))
            batch.rejects[_REJECTS_KEPT_PER_REQUEST:] = [more]
        self.inlet.accept(batch)
        return batch

    def _add_lines(self, batch: Batch, body: bytes, nanoseconds: int) -> None:
        arrived, site_id = now(), self.inlet.site.id
        for number, raw in enumerate(body.removeprefix(b"\xef\xbb\xbf").splitlines(), 1):
            text = raw.decode(errors="replace").strip()
            if not text or text.startswith("#"):
                continue
            try:
                line = parse_line(text)
                instant = arrived if line.time is None else line.time * nanoseconds // 10**6
                if self._points.takes(line):
                    self._points.add(batch, line, instant)
                    continue
                if line.tags.get("site", site_id) != site_id:
                    raise InputError(f"this token writes to site {site_id} only.")
                asset = line.tags.get(self.source.asset_field or "asset")
                kind = line.measurement if line.measurement in CHANNELS else None
                self._mapper.add_values(batch, credible_time(instant), line.fields, asset, kind)
            except InputError as error:
                batch.rejects.append(Reject(f"line {number}: {error}", text))
