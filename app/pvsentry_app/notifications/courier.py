"""Sending letters to their targets, recording what arrived, and trying the rest again later."""

import logging
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from pvsentry.times import now
from pvsentry_app.notifications.backoff import Backoff
from pvsentry_app.notifications.delivery import Receipt
from pvsentry_app.notifications.messages import Message
from pvsentry_app.notifications.targets import Target
from pvsentry_influx.client import Client
from pvsentry_influx.notifications import Told, write_told

log = logging.getLogger(__name__)

_MOST_THREADS = 32
_FAILURES_A_ROUND = 2  # after which the target, and not the message, is taken to be at fault

_Subject = frozenset[tuple[str, str]]


@dataclass(frozen=True)
class Letter:
    """A message, if one is to be sent, and what the target then knows, by site and incident id."""

    message: Message | None
    news: Mapping[tuple[str, str], Told]


class Courier:
    """Each letter is retried on its own, so that one that is refused holds up no other.

    Attributes:
        failing: By target, the instant since which some letter to it has not arrived.
    """

    def __init__(self) -> None:
        self.failing: dict[Target, int] = {}
        self._retries: dict[Target, dict[_Subject, Backoff]] = {}
        # What was sent while the database could not take the record of it.
        self._unrecorded: dict[Target, dict[tuple[str, str], Told]] = {}

    def catch_up(self, client: Client) -> None:
        """Record what has been sent. Call it before reading what was told."""
        for target in list(self._unrecorded):
            self._record(client, target, {})

    def send(self, client: Client, due: Mapping[Target, Sequence[Letter]]) -> dict[str, set[str]]:
        """Send all that is due. Returns, by site id, the names of the targets that were missed."""
        due = {target: letters for target, letters in due.items() if letters}
        # Side by side, so that a slow target holds up no other.
        with ThreadPoolExecutor(min(len(due), _MOST_THREADS) or 1) as pool:
            left = list(pool.map(lambda target: self._tell(client, target, due[target]), due))
        self._retries = {target: some for target, some in zip(due, left, strict=True) if some}
        self.failing = {target: self.failing.get(target, now()) for target in self._retries}
        missed: dict[str, set[str]] = {}
        for target, subjects in self._retries.items():
            for site_id, _ in frozenset().union(*subjects):
                missed.setdefault(site_id, set()).add(target.name)
        return missed

    def _tell(
        self, client: Client, target: Target, letters: Sequence[Letter]
    ) -> dict[_Subject, Backoff]:
        """Return the letters that are left, each with the time of its next try."""
        earlier, left = self._retries.get(target, {}), {}
        tries = [(letter, earlier.get(frozenset(letter.news)) or Backoff()) for letter in letters]
        failures, is_up = 0, False
        for letter, backoff in sorted(tries, key=lambda pair: pair[1].next_try):
            arrived = letter.message is None
            if letter.message and failures < _FAILURES_A_ROUND and (is_up or backoff.is_due()):
                receipt = target.deliver(letter.message)
                arrived = receipt in {Receipt.TAKEN, Receipt.UNANSWERED}
                backoff.note(failed=not arrived)
                is_up |= arrived
                failures += receipt is Receipt.FAILED
                if receipt is Receipt.UNANSWERED:
                    log.warning(
                        "%s did not answer in time. '%s' probably arrived, and is not sent again.",
                        target.name,
                        letter.message.title,
                    )
            if arrived:
                self._record(client, target, letter.news)
            else:
                left[frozenset(letter.news)] = backoff
        return left

    def _record(self, client: Client, target: Target, news: Mapping[tuple[str, str], Told]) -> None:
        self._unrecorded.setdefault(target, {}).update(news)
        write_told(client, target.key, self._unrecorded[target])
        del self._unrecorded[target]
