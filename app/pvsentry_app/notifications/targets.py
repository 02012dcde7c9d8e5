"""Where notifications go: the Apprise URLs in `PVSENTRY_NOTIFY`."""

import hashlib
import logging
from dataclasses import dataclass
from typing import Any

from pvsentry.errors import InputError
from pvsentry.recipients import Recipient, recipients
from pvsentry_app.notifications.messages import Message


@dataclass(frozen=True)
class Target:
    """A recipient. `key` and `name` identify it in the database and in logs, and are no secrets."""

    recipient: Recipient
    key: str
    name: str

    def send(self, message: Message) -> bool:
        """Try once to deliver a message, and return whether the service took it."""
        # Made anew, because a plugin keeps state and several sites' jobs run at once.
        return bool(
            _sender(self.recipient).notify(
                message.body, message.title, message.tone, body_format="text"
            )
        )


def configured_targets() -> list[Target]:
    """Return the targets that the environment names, or raise if Apprise cannot use one."""
    return [
        Target(one, _key(one.address), f"{one.origin} ({_sender(one)[0].service_name})")
        for one in recipients("PVSENTRY_NOTIFY")
    ]


def _sender(recipient: Recipient) -> Any:
    import apprise

    # Its complaints quote parts of URLs and of replies, and either may hold a secret.
    logging.getLogger("apprise").setLevel(logging.CRITICAL)
    sender = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
    if not (plugin := apprise.Apprise.instantiate(recipient.address, asset=sender.asset)):
        raise InputError(
            f"{recipient.origin} is not a URL that Apprise can use. Write it like "
            "mailto://user:password@example.com or json://example.com/hook."
        )
    sender.add(plugin)
    return sender


def _key(address: str) -> str:
    # Slow and short, so that whoever can read the database cannot work out a password from it.
    return hashlib.pbkdf2_hmac("sha256", address.encode(), b"pvsentry", 50_000, 5).hex()
