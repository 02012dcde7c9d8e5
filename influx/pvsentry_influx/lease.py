"""Electing one analytics process per site, with nothing but InfluxDB between them.

InfluxDB has no compare-and-set. So every process keeps announcing itself, and the one that has
done so the longest without a break holds the lease. Clocks must agree to within a few seconds.
"""

import threading
import time
from collections.abc import Iterable

from pvsentry.times import now
from pvsentry_influx.client import Client
from pvsentry_influx.lines import point

MEASUREMENT = "lease"
RENEW_SECONDS = 15.0
_MISSED_RENEWALS = 3
_SETTLE_MS = 1000  # for the announcement of a rival that started at the same moment to land


class Leases:
    """One process's claims on a set of sites. Call `renew` every `renew_seconds`."""

    def __init__(
        self, holder: str, site_ids: Iterable[str], renew_seconds: float = RENEW_SECONDS
    ) -> None:
        self.renew_seconds = renew_seconds
        self._holder = holder
        self._sites = sorted(set(site_ids))
        self._lifetime = int(1000 * renew_seconds * _MISSED_RENEWALS)
        self._since = self._renewed = 0
        self._lock = threading.Lock()

    def renew(self, client: Client) -> None:
        """Announce this process. After a break it goes to the back of the queue."""
        with self._lock:
            moment = now()
            since = self._since if moment - self._renewed < self._lifetime else moment
            self._announce(client, since, moment)
            self._since, self._renewed = since, moment

    def release(self, client: Client) -> None:
        """Let the next process take over at once."""
        with self._lock:
            self._announce(client, 0, max(now(), self._renewed + 1))
            self._renewed = 0

    def holds(self, client: Client, site_id: str) -> bool:
        """Return whether this process is the one to work on a site."""
        if now() - self._renewed > 1000 * self.renew_seconds:
            self.renew(client)
        time.sleep(max(self._since + _SETTLE_MS - now(), 0) / 1000)
        rows = client.rows(
            f'SELECT last("since_ms") FROM "{MEASUREMENT}" WHERE "site" = $site '
            f'AND time > {now() - self._lifetime:d}ms GROUP BY "holder"',
            site=site_id,
        )
        queue = sorted((row["last"], row["holder"]) for row in rows if row["last"])
        return not queue or queue[0][1] == self._holder

    def _announce(self, client: Client, since: int, moment: int) -> None:
        tags = ({"site": site, "holder": self._holder} for site in self._sites)
        client.write("".join(point(MEASUREMENT, one, {"since_ms": since}, moment) for one in tags))
