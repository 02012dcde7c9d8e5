"""Where a site's stored history begins, after any readings from a reset clock."""

import logging
from dataclasses import dataclass

from pvsentry.timestamp_outliers import first_after_outliers
from pvsentry_influx.client import Client
from pvsentry_influx.readings import first_reading, last_reading

log = logging.getLogger(__name__)

_reported: set[tuple[str, int]] = set()


@dataclass(frozen=True)
class _Stored:
    client: Client
    site_id: str

    def first(self, start: int, stop: int) -> int | None:
        return first_reading(self.client, self.site_id, start, stop)

    def last(self, start: int, stop: int) -> int | None:
        return last_reading(self.client, self.site_id, start, stop)


def first_of_history(
    client: Client, site_id: str, start: int, clock: int, *, is_live: bool
) -> int | None:
    """Return the time of the first stored reading from `start` on that is no stray."""
    first, found = first_after_outliers(_Stored(client, site_id), start, clock, is_live=is_live)
    for outliers in found:
        if (site_id, outliers.first) not in _reported:
            _reported.add((site_id, outliers.first))
            log.warning(
                "%s: %s lie far before all others, so they are kept but not analysed. "
                "Check the logger's clock.",
                site_id,
                outliers,
            )
    return first
