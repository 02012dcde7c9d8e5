"""Who is signed in, and who has tried too often. Both live in memory, so a restart forgets them."""

import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice

SESSION_SECONDS = 12 * 3600
_MOST_SESSIONS = 10_000
_MOST_UNSENT, _MOST_FIELDS = 200, 20
_WINDOW_SECONDS = 15 * 60
_MOST_FAILURES = {"name": 5, "address": 20, "all": 1000}

Clock = Callable[[], float]


@dataclass(frozen=True)
class Session:
    """A signed-in browser. It lasts only while the user's stored password hash is `proof`."""

    user: str
    proof: str | None
    expires: float
    csrf: str = field(default_factory=secrets.token_urlsafe)


class Sessions:
    """Sessions by the secret in their cookie."""

    def __init__(self, clock: Clock = time.time) -> None:
        self._clock = clock
        self._open: dict[str, Session] = {}
        self._lock = threading.Lock()

    def start(self, user: str, proof: str | None) -> str:
        """Begin a session and return its secret."""
        secret = secrets.token_urlsafe()
        with self._lock:
            if len(self._open) >= _MOST_SESSIONS:
                del self._open[next(iter(self._open))]
            self._open[secret] = Session(user, proof, self._clock() + SESSION_SECONDS)
        return secret

    def find(self, secret: str) -> Session | None:
        """Return a session that has not expired."""
        session = self._open.get(secret)
        return session if session and session.expires > self._clock() else None

    def end(self, secret: str) -> None:
        """Sign a browser out."""
        with self._lock:
            self._open.pop(secret, None)


class Unsent:
    """The latest forms that arrived after a sign-in had expired, kept until their user is back."""

    def __init__(self) -> None:
        self._forms: dict[str, tuple[str, dict[str, str]]] = {}
        self._lock = threading.Lock()

    def keep(self, address: str, form: dict[str, str]) -> str:
        """Keep a form and where it was sent, and return the secret that finds it."""
        secret = secrets.token_urlsafe()
        with self._lock:
            if len(self._forms) >= _MOST_UNSENT:
                del self._forms[next(iter(self._forms))]
            self._forms[secret] = address, dict(islice(form.items(), _MOST_FIELDS))
        return secret

    def find(self, secret: str) -> tuple[str, dict[str, str]] | None:
        """Return the address and the fields of a form that is still kept."""
        return self._forms.get(secret)


class Attempts:
    """Failed sign-ins of the last quarter of an hour, by name, by address and in all."""

    def __init__(self, clock: Clock = time.monotonic) -> None:
        self._clock = clock
        self._failures: list[tuple[float, dict[str, str]]] = []
        self._lock = threading.Lock()

    def admit(self, name: str, address: str) -> float:
        """Return the seconds to wait, or 0 and count the attempt as failed until `forgive`.

        Counting first keeps attempts that are made at the same time within the limit.
        """
        at, keys = self._clock(), {"name": name[:100], "address": address, "all": ""}
        with self._lock:
            self._failures = [entry for entry in self._failures if entry[0] > at - _WINDOW_SECONDS]
            for key, most in _MOST_FAILURES.items():
                alike = [when for when, failed in self._failures if failed[key] == keys[key]]
                if len(alike) >= most:
                    return alike[0] + _WINDOW_SECONDS - at
            self._failures.append((at, keys))
        return 0

    def forgive(self, name: str) -> None:
        """Forget the failures of a user who has now signed in."""
        with self._lock:
            self._failures = [entry for entry in self._failures if entry[1]["name"] != name]
