"""Running jobs on a schedule, so that no site's failure reaches another."""

import hashlib
import logging
import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from filelock import FileLock, Timeout

from pvsentry.errors import PvsentryError
from pvsentry.home import state_folder
from pvsentry.site import Site
from pvsentry_analytics.jobs.analyze import Outcome, analyze_site
from pvsentry_influx.client import Client, Server
from pvsentry_influx.connect import prepare
from pvsentry_influx.heartbeat import write_heartbeat
from pvsentry_influx.lease import RENEW_SECONDS, Leases

log = logging.getLogger(__name__)

THREADS = 4


@dataclass(frozen=True)
class Job:
    """Work for one site, done `every` so often. It writes its own heartbeat unless it raises."""

    site_id: str
    name: str
    every: timedelta
    work: Callable[[Client], object]


def analysis_job(site: Site, analyze: Callable[[Client, Site], Outcome] = analyze_site) -> Job:
    """Return the job that keeps a site's incidents up to date."""

    def work(client: Client) -> None:
        outcome = analyze(client, site)
        for name, error in outcome.failures.items():
            log.error("%s: detector %s failed, and the others carried on: %s", site.id, name, error)
        log.debug("%s: %d incidents revised", site.id, len(outcome.changes))

    return Job(site.id, "analyze", site.analysis.every, work)


def run_job(job: Job, server: Server, leases: Leases | None = None) -> None:
    """Do a job once, unless another process has it. A failure goes to the log and the heartbeat."""
    with closing(Client(server)) as client:
        try:
            # The lease keeps out other machines, and the lock other processes on this one.
            with (
                suppress(Timeout),
                FileLock(state_folder("sites", job.site_id) / f"{job.name}.lock", timeout=0),
            ):
                prepare(client)  # the server may have been down, or empty, until now
                if leases is None or leases.holds(client, job.site_id):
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


@contextmanager
def scheduled(
    jobs: Sequence[Job],
    server: Server,
    threads: int = THREADS,
    renew_seconds: float = RENEW_SECONDS,
) -> Iterator[None]:
    """Run each job now and then at its interval, with APScheduler, until the block ends."""
    logging.getLogger("apscheduler").setLevel(logging.ERROR)  # a long catch-up skips runs by design
    leases = Leases(_holder(), (job.site_id for job in jobs), renew_seconds)
    scheduler = BackgroundScheduler(
        timezone=UTC,
        # Apart, so that long analyses delay neither a notification nor the lease.
        executors={name: ThreadPoolExecutor(threads) for name in ("default", "analyze", "lease")},
        job_defaults={"coalesce": True, "max_instances": 1, "misfire_grace_time": None},
    )
    every = partial(scheduler.add_job, trigger="interval", next_run_time=datetime.now(UTC))
    every(_quietly, args=(leases.renew, server), seconds=renew_seconds, executor="lease")
    for job in jobs:
        executor = "analyze" if job.name == "analyze" else "default"
        every(
            run_job,
            args=(job, server, leases),
            seconds=job.every.total_seconds(),
            executor=executor,
        )
    scheduler.start()
    try:
        yield
    finally:
        scheduler.shutdown()
        _quietly(leases.release, server)


def _quietly(action: Callable[[Client], None], server: Server) -> None:
    """The jobs themselves report an unreachable server."""
    with closing(Client(server)) as client, suppress(PvsentryError):
        action(client)


def _holder() -> str:
    """Name this machine and state folder, so that a restart takes its own lease straight back."""
    return hashlib.sha256(f"{socket.gethostname()} {state_folder()}".encode()).hexdigest()[:12]
