"""Secrets and certificates, from where a source says they are."""

import os
import ssl
from pathlib import Path

from pvsentry.errors import InputError

_MAX_SECRET_CHARACTERS = 16_384


def read_secret(key: str, variable: str | None, file: str | None, folder: Path) -> str | None:
    """Return the secret that `<key>_env` or `<key>_file` names, or None if neither is set."""
    if variable and file:
        raise InputError(f"give {key}_env or {key}_file, not both.")
    if variable:
        if not (secret := os.environ.get(variable, "").strip()):
            raise InputError(f"{key}_env: the environment variable {variable} is not set.")
        return secret
    if not file:
        return None
    path = local_path(file, folder)
    try:
        with path.open(encoding="utf-8-sig") as opened:
            secret = opened.read(_MAX_SECRET_CHARACTERS).strip()
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", "not UTF-8 text")
        raise InputError(f"{key}_file: cannot read {path}: {reason}.") from None
    if len(secret.splitlines()) != 1:
        raise InputError(f"{key}_file: {path} must hold the {key} alone, on one line.")
    return secret


def read_token(variable: str | None, file: str | None, folder: Path) -> str | None:
    """Return a secret that is to go in an HTTP header."""
    token = read_secret("token", variable, file, folder)
    if token and not (token.isascii() and token.isprintable()):
        raise InputError("the token must be printable ASCII, as it goes in an HTTP header.")
    return token


def local_path(name: str, folder: Path) -> Path:
    """Return a path of a site file that lies in `folder`."""
    return folder / Path(name).expanduser()


def tls_context(
    purpose: ssl.Purpose, folder: Path, ca: str | None, cert: str | None, key: str | None
) -> ssl.SSLContext:
    """Return a context that checks the server, or, for `CLIENT_AUTH`, one that serves."""
    setting = "ca_file"
    try:
        context = ssl.create_default_context(purpose, cafile=ca and local_path(ca, folder))
        if cert:
            setting = "cert_file and key_file"
            # An empty password, so that a locked key fails and does not prompt.
            context.load_cert_chain(local_path(cert, folder), key and local_path(key, folder), "")
    except OSError as error:
        raise InputError(
            f"{setting}: {error.strerror}. Name files in PEM form, with no passphrase."
        ) from None
    return context
