"""Trusting one certificate by its fingerprint, as devices that sign their own require."""

import hashlib
import ssl

from pvsentry_site.sources.access import Access


class WrongCertificate(ssl.SSLError):
    """The server's certificate is not the pinned one."""


def pin(context: ssl.SSLContext, fingerprint: str) -> None:
    """Make a context accept that certificate, whatever its name and issuer, and no other."""

    class PinnedSocket(ssl.SSLSocket):
        def do_handshake(self, block: bool = False) -> None:
            super().do_handshake(block)
            if hashlib.sha256(self.getpeercert(True) or b"").hexdigest() != fingerprint:
                raise WrongCertificate

    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    context.sslsocket_class = PinnedSocket


def fingerprint_of(host: str, port: int, seconds: float) -> str | None:
    """Return the SHA-256 of the certificate that a server shows, or None if it shows none."""
    try:
        shown = ssl.get_server_certificate((host, port), timeout=seconds)
    except (OSError, ValueError):
        return None
    return hashlib.sha256(ssl.PEM_cert_to_DER_cert(shown)).hexdigest()


def distrust(access: Access, host: str, port: int) -> str:
    """Say why no secure connection was made, and what to do about it."""
    shown = fingerprint_of(host, port, access.timeout.total_seconds())
    if shown is None or shown == access.fingerprint:
        return "no TLS connection can be made. Check the port, and cert_file if it asks for one."
    if access.fingerprint:
        return (
            f"its certificate is not the pinned one, but {shown}. "
            "Change fingerprint only if you know why the device has a new one."
        )
    return (
        "its certificate is not trusted. Check ca_file and the address or, if the device signs its "
        f'own, set fingerprint = "{shown}".'
    )
