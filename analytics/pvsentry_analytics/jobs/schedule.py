"""Running jobs on a schedule, so that no site's failure reaches another."""

import hashlib
import logging
import socket
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.jobstores.base import JobLookupError
from apscheduler.schedulers.background import BackgroundScheduler
from filelock import FileLock, Timeout

from pvsentry.errors import PvsentryError
from pvsentry.home import state_folder
from pvsentry_analytics.jobs.analyze import Outcome, watch_site
from pvsentry_analytics.jobs.background import REPLAYS
from pvsentry_analytics.jobs.sources import SourceReview
from pvsentry_influx.client import Client, Server, Unavailable
from pvsentry_influx.connect import prepare
from pvsentry_influx.heartbeat import write_heartbeat
from pvsentry_influx.lease import RENEW_SECONDS, Leases
from pvsentry_site.site import Site

log = logging.getLogger(__name__)

THREADS = 4
_SECONDS_TO_STOP = 10
_FAILURES_BEFORE_STEPPING_BACK = 3
_RETRY = timedelta(minutes=5)
_PREPARED_SECONDS = 1

_prepared: dict[Server, float] = {}


@dataclass(frozen=True)
class Job:
    """Work for one site, done `every` so often. It writes its own heartbeat unless it raises.

    A job that is not `leased` makes no claim on its site, and runs only if nobody else has one.
    """

    site_id: str
    name: str
    every: timedelta
    work: Callable[[Client], object]
    leased: bool = True


def analysis_job(site: Site, analyze: Callable[[Client, Site], Outcome] = watch_site) -> Job:
    """Return the job that keeps a site's incidents up to date."""
    sources = SourceReview(site)
    logged: dict[str, str] = {}

    def work(client: Client) -> None:
        nonlocal logged
        outcome = analyze(client, site)
        sources.run(client)
        for name, error in outcome.failures.items() - logged.items():
            log.error("%s: detector %s failed, and the others carried on: %s", site.id, name, error)
        logged = outcome.failures
        log.debug("%s: %d incidents revised", site.id, len(outcome.changes))

    return Job(site.id, "analyze", site.analysis.every, work)


def run_job(job: Job, server: Server, leases: Leases | None = None) -> None:
    """Do a job once, unless another process has it. A failure goes to the log and the heartbeat."""
    if error := _attempt(job, server, leases):
        _log_failure(job, error)


def _attempt(job: Job, server: Server, leases: Leases | None) -> Exception | None:
    with closing(Client(server)) as client:
        try:
            # The lease keeps out other machines, and the lock other processes on this one.
            with (
                suppress(Timeout),
                FileLock(state_folder("sites", job.site_id) / f"{job.name}.lock", timeout=0),
            ):
                _prepare(client)
                if leases is None or _is_ours(job, client, leases):
                    job.work(client)
        except Exception as error:  # noqa: BLE001 - the caller logs it
            _prepared.pop(server, None)
            with suppress(PvsentryError):
                write_heartbeat(client, job.site_id, job.name, str(error) or type(error).__name__)
            return error
    return None


def _prepare(client: Client) -> None:
    """The server may have been down, or empty, until now. One look serves a fleet's many jobs."""
    if time.monotonic() > _prepared.get(client.server, 0):
        prepare(client)
        _prepared[client.server] = time.monotonic() + _PREPARED_SECONDS


def _is_ours(job: Job, client: Client, leases: Leases) -> bool:
    if job.leased:
        return leases.holds(client, job.site_id)
    return not leases.is_held_elsewhere(client, job.site_id)


def _log_failure(job: Job, error: Exception) -> None:
    trace = None if isinstance(error, PvsentryError | OSError) else error
    log.error("%s: %s failed: %s", job.site_id, job.name, error, exc_info=trace)


class Schedule:
    """Runs each job now and then at its interval, with APScheduler."""

    def __init__(
        self, server: Server, threads: int = THREADS, renew_seconds: float = RENEW_SECONDS
    ) -> None:
        # A long catch-up skips runs by design.
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        self.leases = Leases(_holder(), (), renew_seconds)
        self._server = server
        self._jobs: dict[str, Job] = {}
        self._errors: dict[str, str] = {}
        self._failures: Counter[str] = Counter()
        self._deadline = float("inf")
        # Apart, so that long analyses delay neither the other jobs nor the lease.
        pools = ("default", "analyze", "lease")
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={name: ThreadPoolExecutor(threads) for name in pools},
            job_defaults={"coalesce": True, "max_instances": 1, "misfire_grace_time": None},
        )

    def replace(self, jobs: Sequence[Job]) -> None:
        """Make these the jobs. One that was there already keeps its turn."""
        before, self._jobs = self._jobs, {f"{job.site_id}/{job.name}": job for job in jobs}
        self.leases.claim(job.site_id for job in jobs if job.leased)
        for key in before.keys() - self._jobs.keys():
            self._scheduler.remove_job(key)
        for key, job in self._jobs.items():
            if key not in before or before[key].every != job.every:
                pool = job.name if job.name == "analyze" else "default"
                self._add(key, partial(self._run, key), job.every.total_seconds(), pool)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Run the jobs until the block ends. One that takes long to finish is abandoned."""
        renew = partial(self._quietly, self.leases.renew)
        self._add("lease", renew, self.leases.renew_seconds, "lease")
        self._scheduler.start()
        try:
            yield
        finally:
            self._deadline = time.monotonic() + _SECONDS_TO_STOP
            REPLAYS.halt()  # which a run may be waiting for
            self._scheduler.shutdown()
            REPLAYS.halt()
            self._deadline = time.monotonic() + _SECONDS_TO_STOP / 2
            self._detached(partial(self._quietly, self.leases.release))

    def _add(self, key: str, work: Callable[[], None], seconds: float, pool: str) -> None:
        self._scheduler.add_job(
            self._detached,
            "interval",
            args=[work],
            id=key,
            seconds=seconds,
            executor=pool,
            next_run_time=datetime.now(UTC),
            replace_existing=True,
        )

    def _detached(self, work: Callable[[], None]) -> None:
        """Python waits for a pool's threads before it exits, but not for this one."""
        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        while thread.is_alive() and time.monotonic() < self._deadline:
            thread.join(0.2)

    def _run(self, key: str) -> None:
        if self._deadline < float("inf") or (job := self._jobs.get(key)) is None:
            return
        error = _attempt(job, self._server, self.leases)
        before = self._errors.pop(key, None)
        if error is None:
            del self._failures[key]
            if before is not None:
                log.info("%s: %s no longer fails", job.site_id, job.name)
            return
        self._errors[key] = str(error)
        if str(error) != before:
            _log_failure(job, error)
        self._after_failure(key, job, error)

    def _after_failure(self, key: str, job: Job, error: Exception) -> None:
        if isinstance(error, Unavailable):
            if job.every > _RETRY and self._deadline == float("inf"):
                with suppress(JobLookupError):
                    self._scheduler.modify_job(key, next_run_time=datetime.now(UTC) + _RETRY)
        elif job.name == "analyze":
            self._failures[key] += 1
            if self._failures[key] >= _FAILURES_BEFORE_STEPPING_BACK:
                self.leases.step_back(job.site_id)

    def _quietly(self, action: Callable[[Client], None]) -> None:
        """The jobs themselves report an unreachable server."""
        with closing(Client(self._server)) as client, suppress(PvsentryError):
            action(client)


@contextmanager
def scheduled(
    jobs: Sequence[Job],
    server: Server,
    threads: int = THREADS,
    renew_seconds: float = RENEW_SECONDS,
) -> Iterator[Schedule]:
    """Run these jobs until the block ends."""
    schedule = Schedule(server, threads, renew_seconds)
    schedule.replace(jobs)
    with schedule.running():
        yield schedule


def _holder() -> str:
    """Name this machine and state folder, so that a restart takes its own lease straight back."""
    return hashlib.sha256(f"{socket.gethostname()} {state_folder()}".encode()).hexdigest()[:12]
