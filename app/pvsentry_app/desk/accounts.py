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
from dataclasses import asdict
from typing import Any, Literal

from filelock import FileLock

from pvsentry.errors import InputError, suggest
from pvsentry.home import replacing, state_folder
from pvsentry_app.desk.rights import Rights
from pvsentry_site.site import Site

VERSION = 2  # 1 had no rights. A release that knows none must not read limited accounts as admins.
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

    def everyone(self, register: Register) -> dict[str, Rights]:
        """Return the rights of each user or token, by name."""
        saved = self._read()
        return {
            name: saved["rights"].get(f"{register}/{name}", Rights())
            for name in sorted(saved[register])
        }

    def operators(self, site: Site) -> list[str]:
        """Return the users who may act on a site."""
        users = self.everyone("users")
        return [name for name, one in users.items() if one.has("operator") and one.sees(site)]

    def set_rights(self, name: str, rights: Rights) -> None:
        """Change what a user may do. It applies from their next request."""
        with self._changing() as saved:
            _check_known(saved, "users", name)
            saved["rights"][f"users/{name}"] = rights

    def set_password(self, name: str, password: str, rights: Rights | None = None) -> None:
        """Add a user, or change a password. Without `rights` a user keeps theirs, or has all."""
        check_name(name)
        if not LEAST_PASSWORD <= len(password) <= MOST_PASSWORD:
            raise InputError(f"A password has from {LEAST_PASSWORD} to {MOST_PASSWORD} characters.")
        with self._changing() as saved:
            saved["users"][name] = _hashed(password, secrets.token_hex(16), *_SCRYPT_COST)
            if rights:
                saved["rights"][f"users/{name}"] = rights

    def add_token(self, name: str, rights: Rights | None = None) -> str:
        """Return a new token, which cannot be shown again."""
        check_name(name)
        token = f"pvs_{secrets.token_urlsafe(32)}"
        with self._changing() as saved:
            if name in saved["tokens"]:
                raise InputError(f"There is a token called {name}. Remove it, or use another name.")
            saved["tokens"][name] = _digest(token)
            saved["rights"][f"tokens/{name}"] = rights or Rights()
        return token

    def remove(self, register: Register, name: str) -> None:
        """Remove a user or a token."""
        with self._changing() as saved:
            _check_known(saved, register, name)
            del saved[register][name]
            saved["rights"].pop(f"{register}/{name}", None)

    def verify(self, name: str, password: str) -> str | None:
        """Return the stored hash if the password is right. An unknown name takes just as long."""
        stored: str | None = self._read()["users"].get(name)
        if stored is None:
            _hashed(password, "00", *_SCRYPT_COST)
            return None
        _, n, r, p, salt, _ = stored.split("$")
        matches = hmac.compare_digest(stored, _hashed(password, salt, int(n), int(r), int(p)))
        return stored if matches else None

    def bearer(self, token: str) -> str | None:
        """Return the name under which a token's actions are recorded, or None if it is unknown."""
        found = self.token_holder(token)
        return found[0] if found else None

    def token_holder(self, token: str) -> tuple[str, Rights] | None:
        """Return a token's name in the action log and its rights, or None if it is unknown."""
        saved, given = self._read(), _digest(token)
        if self.fixed_token and hmac.compare_digest(_digest(self.fixed_token), given):
            return "token PVSENTRY_DESK_TOKEN", Rights()
        for name, digest in saved["tokens"].items():
            if hmac.compare_digest(digest, given):
                return f"token {name}", saved["rights"].get(f"tokens/{name}", Rights())
        return None

    def user_rights(self, name: str, password_hash: str) -> Rights | None:
        """Return a user's rights, or None if they were removed or have another password now."""
        saved = self._read()
        if saved["users"].get(name) != password_hash:
            return None
        rights: Rights = saved["rights"].get(f"users/{name}", Rights())
        return rights

    def _read(self) -> dict[str, dict[str, Any]]:
        try:
            saved = json.loads(self._path.read_bytes())
            if saved["version"] <= VERSION:
                rights = saved["rights"] if saved["version"] > 1 else {}
                return {
                    "users": dict(saved["users"]),
                    "tokens": dict(saved["tokens"]),
                    "rights": {
                        key: Rights(one["role"], tuple(one["owners"]), tuple(one["sites"]))
                        for key, one in dict(rights).items()
                    },
                }
        except FileNotFoundError:
            return {"users": {}, "tokens": {}, "rights": {}}
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{self._path} is damaged. Restore it, or remove it and add the users again."
            ) from None
        raise InputError(f"{self._path} was written by a later release. Upgrade pvsentry.")

    @contextmanager
    def _changing(self) -> Iterator[dict[str, dict[str, Any]]]:
        with FileLock(self._path.with_suffix(".lock")):
            saved = self._read()
            yield saved
            with replacing(self._path) as file:
                text = json.dumps({"version": VERSION, **saved}, indent=1, default=asdict)
                file.write(text.encode())


def check_name(name: str) -> str:
    """Accept the name of a user or a token."""
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name[:80]!r} is not a valid name. Use up to 64 letters, digits and _.@+-"
        )
    return name


def _check_known(saved: dict[str, dict[str, Any]], register: Register, name: str) -> None:
    if name not in saved[register]:
        raise InputError(f"{name!r} is not among the {register}. {suggest(name, saved[register])}")


def _hashed(password: str, salt: str, n: int, r: int, p: int) -> str:
    with _ONE_HASH_AT_A_TIME:
        secret = password.encode(errors="replace")
        key = hashlib.scrypt(secret, salt=bytes.fromhex(salt), n=n, r=r, p=p, maxmem=2**27)
    return f"scrypt${n}${r}${p}${salt}${key.hex()}"


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
