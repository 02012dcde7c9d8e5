"""Whether what the desk shows of a site is up to date."""

from pvsentry.times import HOUR, MINUTE, millis, now
from pvsentry_analytics.jobs.plan import ARCHIVE_AGE
from pvsentry_app.reports.formatting import local_time
from pvsentry_influx.client import Client
from pvsentry_influx.heartbeat import newest_heartbeat
from pvsentry_site.site import Site

_OVERDUE = 15 * MINUTE


def doubt(site: Site, last: tuple[int, str] | None) -> str | None:
    """Say why a site may be out of date, so that silence is not taken for health.

    `last` is the time of its last analysis, and that run's error if it had one.
    """
    if not last:
        return f"{site.id} has never been analysed. Run pvsentry analyze, or pvsentry up."
    time, error = last
    if error:
        return f"The last analysis of {site.id} failed: {error}"
    if now() - time > _OVERDUE + millis(site.analysis.every):
        return f"{site.id} was last analysed on {local_time(time, site)}."
    return None


def archive_notice(client: Client, site: Site) -> str | None:
    """Say so if a site's readings ended too long ago for its silence to be reported."""
    beat = newest_heartbeat(client, site.id, "timeline", ', "analysed_ms", "data_age_seconds"')
    age, analysed = 1000 * (beat.get("data_age_seconds") or 0), beat.get("analysed_ms") or 0
    if age < ARCHIVE_AGE or analysed > beat["time"] - age + HOUR:
        return None
    return (
        f"The readings of {site.id} end on {local_time(int(beat['time'] - age), site)}. It is "
        "taken for an archive, and nothing is known of it since then."
    )
