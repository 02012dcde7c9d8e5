"""How a source signs in to a server, and how it knows that the server is the right one."""

import re
from datetime import timedelta
from typing import Self

from pydantic import Field, field_validator, model_validator

from pvsentry.errors import InputError
from pvsentry.settings import Table
from pvsentry_site.sources.base import Timeout, Variable


class Access(Table):
    """Secrets are named by variable or by file. `fingerprint` pins the server's one certificate."""

    username: str | None = None
    password_env: Variable | None = None
    password_file: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    fingerprint: str | None = None
    timeout: Timeout = timedelta(seconds=5)

    @property
    def names_certificate(self) -> bool:
        """Naming a certificate turns TLS on, so that a password never leaves in the clear."""
        return bool(self.ca_file or self.cert_file or self.fingerprint)

    @field_validator("fingerprint")
    @classmethod
    def _is_sha256(cls, given: str | None) -> str | None:
        if given is None:
            return None
        # As browsers show it, or as openssl prints it.
        digits = re.sub(r"^sha-?256( fingerprint)?[=:]|[:\s]", "", given.strip().lower())
        if not re.fullmatch(r"[0-9a-f]{64}", digits):
            raise InputError("must be the certificate's SHA-256: 64 hexadecimal digits.")
        return digits

    @model_validator(mode="after")
    def _credentials_are_whole(self) -> Self:
        if (self.password_env or self.password_file) and not self.username:
            raise InputError("a password needs a username. Add it.")
        if self.key_file and not self.cert_file:
            raise InputError("key_file needs cert_file. Add it.")
        if self.fingerprint and self.ca_file:
            raise InputError("give fingerprint or ca_file, not both.")
        return self


class WebAccess(Access):
    """A web server may take a token instead, which goes in `token_header`."""

    token_env: Variable | None = None
    token_file: str | None = None
    token_header: str = Field("Authorization", pattern=r"^[A-Za-z0-9_-]+$")


def web_root(host: str, port: int | None, *, tls: bool) -> str:
    """Return the URL of a server, without a final slash."""
    if host.count(":") == 1:
        raise InputError("host takes no port number. Set port.")
    name = f"[{host}]" if ":" in host else host
    return f"{'https' if tls else 'http'}://{name}{f':{port}' if port else ''}"
