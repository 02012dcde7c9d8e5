"""Who may use the desk: named users with passwords, and API tokens. Only hashes are kept."""

import hashlib
import hmac
import json
import os
import re
import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from filelock import FileLock

from pvsentry.errors import InputError, suggest
from pvsentry.home import replacing, state_folder

VERSION = 1
LEAST_PASSWORD, MOST_PASSWORD = 10, 1000
Register = Literal["users", "tokens"]
_NAME = re.compile(r"\w[\w.@+-]{0,63}")
_SCRYPT_COST = (2**15, 8, 3)  # N, r and p: 32 MB
_ONE_HASH_AT_A_TIME = threading.Lock()


class Accounts:
    """The accounts file. It is read on every use, so a change applies to a running desk."""

    def __init__(self) -> None:
        self._path = state_folder("desk") / "accounts.json"
        self.fixed_token = os.environ.get("PVSENTRY_DESK_TOKEN", "").strip()

    def names(self, register: Register) -> list[str]:
        """Return the names of the users or of the tokens."""
        return sorted(self._read()[register])

    def set_password(self, name: str, password: str) -> None:
        """Add a user, or change a password."""
        check_name(name)
        if not LEAST_PASSWORD <= len(password) <= MOST_PASSWORD:
            raise InputError(f"A password has from {LEAST_PASSWORD} to {MOST_PASSWORD} characters.")
        with self._changing() as saved:
            saved["users"][name] = _hashed(password, secrets.token_hex(16), *_SCRYPT_COST)

    def add_token(self, name: str) -> str:
        """Return a new token, which cannot be shown again."""
        check_name(name)
        token = f"pvs_{secrets.token_urlsafe(32)}"
        with self._changing() as saved:
            if name in saved["tokens"]:
                raise InputError(f"There is a token called {name}. Remove it, or use another name.")
            saved["tokens"][name] = _digest(token)
        return token

    def remove(self, register: Register, name: str) -> None:
        """Remove a user or a token."""
        with self._changing() as saved:
            if saved[register].pop(name, None) is None:
                raise InputError(
                    f"{name!r} is not among the {register}. {suggest(name, saved[register])}"
                )

    def password_hash(self, name: str) -> str | None:
        """Return what is stored of a user's password. It changes whenever that is set."""
        return self._read()["users"].get(name)

    def verify(self, name: str, password: str) -> str | None:
        """Return the stored hash if the password is right. An unknown name takes just as long."""
        if (stored := self.password_hash(name)) is None:
            _hashed(password, "00", *_SCRYPT_COST)
            return None
        _, n, r, p, salt, _ = stored.split("$")
        matches = hmac.compare_digest(stored, _hashed(password, salt, int(n), int(r), int(p)))
        return stored if matches else None

    def bearer(self, token: str) -> str | None:
        """Return the name under which a token's actions are recorded, or None if it is unknown."""
        known = self._read()["tokens"]
        if self.fixed_token:
            known = known | {"PVSENTRY_DESK_TOKEN": _digest(self.fixed_token)}
        given = _digest(token)
        return next((f"token {n}" for n, d in known.items() if hmac.compare_digest(d, given)), None)

    def _read(self) -> dict[str, dict[str, str]]:
        try:
            saved = json.loads(self._path.read_bytes())
            if saved["version"] <= VERSION:
                return {"users": dict(saved["users"]), "tokens": dict(saved["tokens"])}
        except FileNotFoundError:
            return {"users": {}, "tokens": {}}
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{self._path} is damaged. Restore it, or remove it and add the users again."
            ) from None
        raise InputError(f"{self._path} was written by a later release. Upgrade pvsentry.")

    @contextmanager
    def _changing(self) -> Iterator[dict[str, dict[str, str]]]:
        with FileLock(self._path.with_suffix(".lock")):
            saved = self._read()
            yield saved
            with replacing(self._path) as file:
                file.write(json.dumps({"version": VERSION, **saved}, indent=1).encode())


def check_name(name: str) -> str:
    """Accept the name of a user or a token."""
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name[:80]!r} is not a valid name. Use up to 64 letters, digits and _.@+-"
        )
    return name


def _hashed(password: str, salt: str, n: int, r: int, p: int) -> str:
    with _ONE_HASH_AT_A_TIME:
        secret = password.encode(errors="replace")
        key = hashlib.scrypt(secret, salt=bytes.fromhex(salt), n=n, r=r, p=p, maxmem=2**27)
    return f"scrypt${n}${r}${p}${salt}${key.hex()}"


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
