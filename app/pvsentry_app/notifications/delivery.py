"""One attempt to hand a message to a service through Apprise, and what came of it."""

import logging
import re
import sys
import traceback
from collections.abc import Mapping
from contextvars import ContextVar
from enum import Enum
from smtplib import SMTPDataError
from typing import Any
from urllib.parse import parse_qs, urlencode

from pvsentry.home import state_folder
from pvsentry_app.notifications.messages import Message, cut

# Apprise waits 4 s, which a webhook that does its work before it answers easily exceeds.
_ANSWER_SECONDS = 15
# The functions of http.client and smtplib that wait for the answer to a message already sent.
_AWAITING_ANSWER = {("http.client", "getresponse"), ("smtplib", "data")}
# By plugin, the services that keep an alert open until it is resolved: the URL's option that names
# the alert, and the `action` that opens one and that closes it.
_BY_TONE = ("dedup", "map", "map")
_ALERT_OPTIONS = {
    "NotifyFireHydrant": _BY_TONE,
    "NotifyGoAlert": _BY_TONE,
    "NotifyILert": _BY_TONE,
    "NotifyIncidentIO": _BY_TONE,
    "NotifyJira": ("alias", "new", "close"),
    "NotifyOpsgenie": ("alias", "new", "close"),
    "NotifyOpsiMate": _BY_TONE,
    "NotifyPagerDuty": _BY_TONE,
    "NotifyPagerTree": _BY_TONE,
    "NotifySIGNL4": _BY_TONE,
    "NotifySplunk": ("entity_id", "map", "map"),
    "NotifySquadcast": _BY_TONE,
}
# By plugin, the attribute that holds the keys and values which it sends beside the text.
_FIELDS = {
    "NotifyForm": "payload_extras",
    "NotifyGoAlert": "meta",
    "NotifyJira": "details",
    "NotifyOpsgenie": "details",
    "NotifyPagerDuty": "details",
    "NotifyPagerTree": "meta_extras",
    "NotifyXML": "payload_extras",
}
# Discord takes 2,000 characters, and a plain webhook may well lead there. Only mail gets more.
_MOST_BYTES = 1900
_REFUSAL = re.compile(r"error=(400|413|414|422)\b")
_SMTP_PERMANENT = 500
_complaints: ContextVar[list[tuple[str, BaseException | None]]] = ContextVar("complaints")


class Receipt(Enum):
    """How an attempt ended.

    `UNANSWERED` means that the message went out whole and no answer came in time, and `REFUSED`
    that the service works but objects to this message.
    """

    TAKEN = "taken"
    UNANSWERED = "unanswered"
    REFUSED = "refused"
    FAILED = "failed"


def plugin_for(url: str, **options: str) -> Any:
    """Return Apprise's plugin for a URL with `options` added, or None if it cannot use the URL."""
    import apprise

    _quieten(logging.getLogger("apprise"))
    # Opsgenie and Jira close an alert by a reference that Apprise must remember from its opening.
    storage = str(state_folder("notifications", "apprise")) if "alias" in options else None
    asset = apprise.AppriseAsset(async_mode=False, storage_path=storage)
    whole = f"{url}{'&' if '?' in url else '?'}{urlencode(options)}" if options else url
    plugin = apprise.Apprise.instantiate(whole, asset=asset)
    if plugin is not None and "rto" not in _options(url):
        plugin.socket_read_timeout = max(plugin.socket_read_timeout, _ANSWER_SECONDS)
    return plugin


def keeps_alerts(url: str, plugin: Any) -> bool:
    """Tell whether a service resolves alerts by name, and the URL leaves that to us."""
    if (known := _ALERT_OPTIONS.get(type(plugin).__name__)) is None:
        return False
    given = _options(url)
    return known[0] not in given and given.get("action", ["map"]) == ["map"]


def alert_options(plugin: Any, message: Message) -> dict[str, str]:
    """Return the options with which a service that keeps alerts opens or resolves a message's."""
    naming, opening, closing = _ALERT_OPTIONS[type(plugin).__name__]
    return {naming: message.alert, "action": closing if message.tone == "success" else opening}


def is_mail(plugin: Any) -> bool:
    """Tell whether a plugin speaks SMTP."""
    return hasattr(plugin, "smtp_host")


def deliver(plugin: Any, message: Message) -> Receipt:
    """Try once, with the text cut to the service's limit."""
    import apprise
    from apprise.attachment.memory import AttachMemory

    _add_fields(plugin, message)
    title, body = _fitted(plugin, message)
    files = message.attachments if plugin.attachment_support else ()
    in_memory: Any = AttachMemory  # which has no types
    attach = [in_memory(content=one.content, name=one.name, mimetype=one.type) for one in files]
    sender = apprise.Apprise(asset=plugin.asset)
    sender.add(plugin)
    complaints: list[tuple[str, BaseException | None]] = []
    token = _complaints.set(complaints)
    try:
        if sender.notify(body, title, message.tone, body_format="text", attach=attach or None):
            return Receipt.TAKEN
    finally:
        _complaints.reset(token)
        plugin.flush_store()
    if any(_timed_out_after_sending(error) for _, error in complaints):
        return Receipt.UNANSWERED
    return Receipt.REFUSED if any(_is_refusal(*one) for one in complaints) else Receipt.FAILED


def _fitted(plugin: Any, message: Message) -> tuple[str, str]:
    """Return a title and a body that the service has room for."""
    room = plugin.body_maxlen if is_mail(plugin) else min(plugin.body_maxlen, _MOST_BYTES)
    title = cut(" ".join(message.title.split()), plugin.title_maxlen or room // 2)
    # Many services count the title as part of the body, and Apprise puts markup between them.
    return title, message.text(room - len(title.encode()) - len("<b></b><br/>"))


def _add_fields(plugin: Any, message: Message) -> None:
    """Send the incidents as data too. What the URL itself sets is kept."""
    kind = type(plugin).__name__
    if kind == "NotifyJSON":
        plugin.payload_extras = {**message.fields, **plugin.payload_extras}
    elif isinstance(given := getattr(plugin, _FIELDS.get(kind, ""), None), dict):
        setattr(plugin, _FIELDS[kind], message.flat_fields() | given)


def _is_refusal(text: str, error: BaseException | None) -> bool:
    if isinstance(error, SMTPDataError):
        return error.smtp_code >= _SMTP_PERMANENT
    return bool(_REFUSAL.search(text))


def _options(url: str) -> Mapping[str, list[str]]:
    return parse_qs(url.partition("?")[2].lower())


def _quieten(logger: logging.Logger) -> None:
    """Apprise's complaints quote parts of URLs and of replies, and either may hold a secret."""
    logger.propagate = False
    logger.setLevel(logging.DEBUG)
    logger.addFilter(_note_error)


def _note_error(record: logging.LogRecord) -> bool:
    """Keep what a plugin logs, and the error that it is handling: all that it returns is False."""
    if (complaints := _complaints.get(None)) is not None:
        text = record.getMessage() if record.levelno >= logging.WARNING else ""
        complaints.append((text, sys.exception()))
    return False


def _timed_out_after_sending(error: BaseException | None) -> bool:
    timed_out, places = False, set()
    while error:
        timed_out |= isinstance(error, TimeoutError)
        frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
        places |= {(frame.f_globals.get("__name__"), frame.f_code.co_name) for frame in frames}
        error = error.__context__
    return timed_out and bool(places & _AWAITING_ANSWER)
