"""Which scheduled jobs a fleet has."""

from datetime import timedelta
from functools import partial

from pvsentry.errors import InputError
from pvsentry_analytics.jobs.analyze import watch_site
from pvsentry_analytics.jobs.cluster import Cluster
from pvsentry_analytics.jobs.neighbours import find_neighbours
from pvsentry_analytics.jobs.retrain import retraining_job
from pvsentry_analytics.jobs.schedule import Job, analysis_job
from pvsentry_app.reports.months import statement_job
from pvsentry_app.running.fleet import Fleet
from pvsentry_app.running.retention import retention_jobs, tidying_job
from pvsentry_influx.client import Client
from pvsentry_influx.heartbeat import write_heartbeat

_REPEAT_REFUSAL = timedelta(minutes=1)
_REPEAT_ACCEPTANCE = timedelta(days=1)


class FleetJobs:
    """A site file that does not load keeps failing a heartbeat, which Grafana's rules see."""

    def __init__(self, fleet: Fleet, cluster: Cluster | None = None) -> None:
        self._fleet = fleet
        self._analyze = cluster.analyze if cluster else watch_site
        self._ever_refused: set[str] = set()

    def current(self) -> list[Job]:
        """Return every job of the fleet as it is now."""
        sites, broken = self._fleet.sites, self._fleet.broken_by_name()
        nearby = find_neighbours(sites)
        return [
            *(
                analysis_job(site, partial(self._analyze, neighbours=nearby.get(site.id, ())))
                for site in sites
            ),
            *(
                Job(name, "analyze", _REPEAT_REFUSAL, partial(_fail, error), leased=False)
                for name, error in broken.items()
            ),
            *self._reload_jobs(),
            *retention_jobs(sites),
            *map(tidying_job, sites),
            *map(retraining_job, sites),
            *map(statement_job, sites),
        ]

    def _reload_jobs(self) -> list[Job]:
        fleet = self._fleet
        errors = {fleet.by_file[path].id: str(error) for path, error in fleet.refused.items()}
        self._ever_refused |= errors.keys()
        return [
            Job(
                site.id,
                "reload",
                _REPEAT_REFUSAL if site.id in errors else _REPEAT_ACCEPTANCE,
                partial(
                    write_heartbeat, site_id=site.id, job="reload", error=errors.get(site.id, "")
                ),
            )
            for site in fleet.sites
            if site.id in self._ever_refused
        ]


def _fail(error: InputError, _: Client) -> None:
    raise error.with_traceback(None)
