"""Who is told of incidents, and where the link in a message leads. All from the environment."""

import codecs
import logging
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from pvsentry.errors import InputError

log = logging.getLogger(__name__)

ALERTED = ("critical", "warning")
DEFAULT_DESK_URL = "http://localhost:8080"
MAX_RECIPIENTS = 50
_MAX_FILE_BYTES = 100_000
# Nothing that a Grafana template, a Markdown link or a header would take for syntax.
_PLAIN_URL = re.compile(r"https?://[\w.:\[\]-]+(/[\w./~%-]*)?", re.ASCII)


@dataclass(frozen=True)
class Recipient:
    """An `address`, which is a secret, and where the user gave it, which is not."""

    address: str = field(repr=False)
    origin: str
    severities: frozenset[str]


def recipients(variable: str, *, by_severity: bool = True) -> list[Recipient]:
    """Read the addresses in a variable and, `by_severity`, in those with `_CRITICAL` and `_WARNING`.

    Each holds addresses separated by white space, or with `_FILE` added, names a file of them.
    """
    found: dict[str, Recipient] = {}
    names: dict[str, tuple[str, ...]] = {variable: ALERTED}
    if by_severity:
        names |= {f"{variable}_{level.upper()}": (level,) for level in ALERTED}
    for name, levels in names.items():
        for source, text in ((name, os.environ.get(name, "")), (f"{name}_FILE", _read(name))):
            for number, address in enumerate(text.split(), 1):
                new = Recipient(address, f"{source}, entry {number}", frozenset(levels))
                first = found.get(address, new)
                found[address] = Recipient(address, first.origin, first.severities | new.severities)
    if len(found) > MAX_RECIPIENTS:
        raise InputError(f"{variable} has over {MAX_RECIPIENTS} addresses. Use a mailing list.")
    return list(found.values())


def desk_url(default: str = DEFAULT_DESK_URL) -> str:
    """Return the address at which people reach the desk."""
    url = os.environ.get("PVSENTRY_DESK_URL", "").strip() or default
    if not _PLAIN_URL.fullmatch(url):
        raise InputError("PVSENTRY_DESK_URL must look like https://desk.example.com.")
    return url.rstrip("/")


def warn_of_local_links(url: str) -> None:
    """Log a warning if the links in messages would open on this machine only."""
    if re.match(
        r"https?://(localhost|127\.[\d.]+|0\.0\.0\.0|\[::1?\])([:/]|$)", url, re.IGNORECASE
    ):
        log.warning(
            "Links in messages lead to %s, which a phone or another computer cannot open. "
            "Set PVSENTRY_DESK_URL to the address at which people reach the desk.",
            url,
        )


def _read(name: str) -> str:
    if not (path := os.environ.get(f"{name}_FILE", "").strip()):
        return ""
    try:
        with Path(path).open("rb") as file:
            content = file.read(_MAX_FILE_BYTES + 1)
        if len(content) > _MAX_FILE_BYTES:
            raise InputError(f"{name}_FILE: {path} has over {_MAX_FILE_BYTES:,} bytes.")
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        lines = content.decode("utf-16" if wide else "utf-8-sig").splitlines()
    except OSError as error:
        raise InputError(f"{name}_FILE: cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{name}_FILE: {path} is not UTF-8 text. Save it as such.") from None
    text = "\n".join(line for line in lines if not line.lstrip().startswith("#"))
    if not text.strip():
        log.warning("%s_FILE: %s holds no address, so it notifies nobody.", name, path)
    return text
