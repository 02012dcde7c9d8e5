"""The daily jobs that delete old housekeeping rows, and data past the user's terms."""

from collections.abc import Sequence
from datetime import timedelta
from functools import partial

from pvsentry.times import now
from pvsentry_analytics.jobs.schedule import Job
from pvsentry_influx.client import Client
from pvsentry_influx.heartbeat import write_heartbeat
from pvsentry_influx.retention import Retention, configured_retention, expire, tidy
from pvsentry_site.site import Site


def retention_jobs(sites: Sequence[Site]) -> list[Job]:
    """Return a job for each site; none unless the user has set a term."""
    if (retention := configured_retention()) == Retention():
        return []
    return [
        Job(site.id, "expire", timedelta(days=1), partial(_expire, site.id, retention))
        for site in sites
    ]


def tidying_job(site: Site) -> Job:
    """Return the job that deletes a site's old leases, arrivals and heartbeats."""

    def work(client: Client) -> None:
        tidy(client, site.id, now())
        write_heartbeat(client, site.id, "tidy")

    return Job(site.id, "tidy", timedelta(days=1), work)


def _expire(site_id: str, retention: Retention, client: Client) -> None:
    expire(client, site_id, retention, now())
    write_heartbeat(client, site_id, "expire")
