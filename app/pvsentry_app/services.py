"""The work that goes on in the background of a long-running command."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

from pvsentry.errors import InputError
from pvsentry.site import Site
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_analytics.jobs.cluster import Cluster
from pvsentry_analytics.jobs.schedule import THREADS, Job, analysis_job, scheduled
from pvsentry_influx.client import Client, Server

log = logging.getLogger(__name__)


@contextmanager
def scheduled_analytics(
    server: Server,
    sites: Sequence[Site],
    broken: Mapping[Path, InputError] | None = None,
    cluster: Cluster | None = None,
) -> Iterator[None]:
    """Run every site's jobs until the block ends. A `broken` site file keeps failing its heartbeat."""
    jobs = [analysis_job(site, cluster.analyze if cluster else analyze_site) for site in sites]
    jobs += [_broken_site_job(path, error) for path, error in (broken or {}).items()]
    # On a cluster the threads only wait, so every site can have one.
    with scheduled(jobs, server, max(len(sites), THREADS) if cluster else THREADS):
        try:
            yield
        finally:
            log.info("Stopping")


def _broken_site_job(path: Path, error: InputError) -> Job:
    def work(_: Client) -> None:
        raise error.with_traceback(None)

    return Job(path.stem, "analyze", timedelta(minutes=1), work)
