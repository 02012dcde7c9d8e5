"""Trying a target that keeps failing less and less often."""

import time

_SHARE_OF_OUTAGE = 0.5
_LONGEST_PAUSE_SECONDS = 600.0


class Backoff:
    """After each failure, waits half as long as the target has been failing."""

    def __init__(self) -> None:
        self._failing_since: float | None = None
        self.next_try = 0.0

    def is_due(self) -> bool:
        """Tell whether it is time for another try."""
        return self._failing_since is None or time.monotonic() >= self.next_try

    def note(self, *, failed: bool) -> None:
        """Take in how a try went."""
        moment = time.monotonic()
        since = moment if self._failing_since is None else self._failing_since
        self.next_try = moment + min((moment - since) * _SHARE_OF_OUTAGE, _LONGEST_PAUSE_SECONDS)
        self._failing_since = since if failed else None
