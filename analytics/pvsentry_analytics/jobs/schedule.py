"""Running jobs on a schedule, so that no site's failure reaches another."""

import logging
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler

from pvsentry.errors import PvsentryError
from pvsentry.site import Site
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_influx.client import Client, Server
from pvsentry_influx.heartbeat import write_heartbeat

log = logging.getLogger(__name__)

_THREADS = 4


@dataclass(frozen=True)
class Job:
    """Work for one site, done `every` so often. It writes its own heartbeat unless it raises."""

    site_id: str
    name: str
    every: timedelta
    work: Callable[[Client], object]


def analysis_job(site: Site) -> Job:
    """Return the job that keeps a site's incidents up to date."""

    def work(client: Client) -> None:
        outcome = analyze_site(client, site)
        for name, error in outcome.failures.items():
            log.error("%s: detector %s failed, and the others carried on: %s", site.id, name, error)
        log.debug("%s: %d incidents revised", site.id, len(outcome.changes))

    return Job(site.id, "analyze", site.analysis.every, work)


def run_job(job: Job, server: Server) -> None:
    """Do a job once. A failure is logged and goes into its heartbeat, and is tried again next time."""
    with closing(Client(server)) as client:
        try:
            job.work(client)
        except Exception as error:
            log.error(
                "%s: %s failed: %s",
                job.site_id,
                job.name,
                error,
                exc_info=not isinstance(error, PvsentryError),
            )
            with suppress(PvsentryError):
                write_heartbeat(client, job.site_id, job.name, str(error) or type(error).__name__)


def start_scheduler(jobs: Iterable[Job], server: Server) -> Any:
    """Start an APScheduler that runs each job now and then at its interval. Call its `shutdown`."""
    logging.getLogger("apscheduler").setLevel(logging.ERROR)  # a long catch-up skips runs by design
    scheduler = BackgroundScheduler(
        timezone=UTC,
        executors={"default": ThreadPoolExecutor(_THREADS)},
        job_defaults={"coalesce": True, "max_instances": 1, "misfire_grace_time": None},
    )
    for job in jobs:
        seconds = job.every.total_seconds()
        scheduler.add_job(
            run_job, "interval", (job, server), seconds=seconds, next_run_time=datetime.now(UTC)
        )
    scheduler.start()
    return scheduler
