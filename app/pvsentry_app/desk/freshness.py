"""Whether what the desk shows of a site is up to date."""

from pvsentry.times import MINUTE, millis, now
from pvsentry_app.reports.formatting import local_time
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
