"""The queue on disk that every live reading passes through."""

from pvsentry_collector.spool.records import Record, count_readings
from pvsentry_collector.spool.rejects import Reject
from pvsentry_collector.spool.store import Spool, SpoolError, spool_path

__all__ = ["Record", "Reject", "Spool", "SpoolError", "count_readings", "spool_path"]
