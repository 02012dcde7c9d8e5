"""Where notifications go: each address of the Apprise URLs in a variable."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from pvsentry.errors import InputError
from pvsentry.recipients import Recipient, recipients
from pvsentry_app.notifications.delivery import (
    Receipt,
    alert_options,
    deliver,
    is_mail,
    keeps_alerts,
    plugin_for,
)
from pvsentry_app.notifications.messages import Message


@dataclass(frozen=True)
class Target:
    """One place that a message can reach, or fail to reach.

    Attributes:
        key: Identifies it in the database, and `name` in logs. Neither is a secret.
        url_key: The key of its URL, under which it was recorded while that was tracked as a whole.
        keeps_alerts: Whether the service holds an alert open until it is resolved by name.
        address: Which of the URL's addresses it is, in Apprise's form; None if it has only one.
    """

    recipient: Recipient = field(compare=False)
    key: str
    name: str = field(compare=False)
    url_key: str = field(compare=False)
    keeps_alerts: bool = field(default=False, compare=False)
    address: Any = field(default=None, repr=False, compare=False)

    def deliver(self, message: Message) -> Receipt:
        """Try to deliver a message, and if the service refuses it, its shortest form."""
        receipt = self._try(message)
        return self._try(message.shortest()) if receipt is Receipt.REFUSED else receipt

    def send(self, message: Message) -> bool:
        """Try to deliver a message, and return whether it probably arrived."""
        return self.deliver(message) in {Receipt.TAKEN, Receipt.UNANSWERED}

    def _try(self, message: Message) -> Receipt:
        # Made anew, because a plugin keeps state and several threads send at once.
        plugin = plugin_for(self.recipient.address)
        if self.keeps_alerts and message.alert:
            plugin = plugin_for(self.recipient.address, **alert_options(plugin, message))
        if self.address is not None:
            _narrow(plugin, self.address)
        receipt = deliver(plugin, message)
        # A service that knows the alert by name pages only once, so doubt is better sent again.
        repeatable = self.keeps_alerts and message.alert
        return Receipt.FAILED if repeatable and receipt is Receipt.UNANSWERED else receipt


def configured_targets() -> list[Target]:
    """Return the targets of `PVSENTRY_NOTIFY`, or raise if Apprise cannot use one."""
    return [target for one in recipients("PVSENTRY_NOTIFY") for target in targets_of(one)]


def targets_of(recipient: Recipient) -> Iterator[Target]:
    """Yield a target for each address of a URL, or raise if Apprise cannot use it."""
    url = recipient.address
    if (plugin := plugin_for(url)) is None:
        raise InputError(
            f"{recipient.origin} is not a URL that Apprise can use. Write it like "
            "mailto://user:password@example.com or json://example.com/hook."
        )
    key, service, keeps = _key(url), plugin.service_name, keeps_alerts(url, plugin)
    if keeps or not (addresses := _addresses(plugin)):
        yield Target(recipient, key, f"{recipient.origin} ({service})", key, keeps)
        return
    for number, address in enumerate(addresses, 1):
        name = f"{recipient.origin}, address {number} ({service})"
        yield Target(recipient, _key(f"{url} {address}"), name, key, address=address)


def _addresses(plugin: Any) -> list[Any]:
    """Return a plugin's addresses if it has several, and each can be sent to without the others."""
    if not isinstance(listed := getattr(plugin, "targets", None), list):
        return []
    if is_mail(plugin):
        copied = sorted({*plugin.cc, *plugin.bcc} - {address for _, address in listed})
        listed = [*listed, *((False, address) for address in copied)]
        return listed if len(listed) > 1 else []
    if len(listed) <= 1:
        return []
    # A plugin's length is the number of its requests. It may batch, or keep addresses elsewhere.
    requests = len(plugin)
    _narrow(plugin, listed[0])
    return listed if requests == len(plugin) * len(listed) else []


def _narrow(plugin: Any, address: Any) -> None:
    plugin.targets = [address]
    if is_mail(plugin):
        plugin.cc, plugin.bcc = set(), set()


@lru_cache(maxsize=8192)
def _key(address: str) -> str:
    # Slow and short, so that whoever can read the database cannot work out a password from it.
    return hashlib.pbkdf2_hmac("sha256", address.encode(), b"pvsentry", 50_000, 5).hex()
