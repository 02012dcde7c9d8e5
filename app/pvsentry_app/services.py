"""The work that goes on in the background of a long-running command."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

from pvsentry.errors import InputError
from pvsentry.site import Site
from pvsentry_analytics.jobs.schedule import Job, analysis_job, start_scheduler
from pvsentry_influx.client import Client, Server

log = logging.getLogger(__name__)


@contextmanager
def scheduled_analytics(
    server: Server, sites: Sequence[Site], broken: Mapping[Path, InputError] | None = None
) -> Iterator[None]:
    """Run every site's jobs until the block ends. A `broken` site file keeps failing its heartbeat."""
    jobs = [analysis_job(site) for site in sites]
    jobs += [_broken_site_job(path, error) for path, error in (broken or {}).items()]
    scheduler = start_scheduler(jobs, server)
    try:
        yield
    finally:
        log.info("Stopping")
        scheduler.shutdown()


def _broken_site_job(path: Path, error: InputError) -> Job:
    def work(_: Client) -> None:
        raise error.with_traceback(None)

    return Job(path.stem, "analyze", timedelta(minutes=1), work)
