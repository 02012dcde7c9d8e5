"""The first pass over sites that are analysed together: it stores their light, and nothing else."""

from collections.abc import Sequence
from datetime import date

from pvsentry.times import midnight, now, to_datetime
from pvsentry_analytics.engine.nearby import Nearby, Neighbour
from pvsentry_analytics.jobs.edits import Described
from pvsentry_analytics.jobs.timestamp_outliers import first_of_history
from pvsentry_analytics.jobs.walk import Walk
from pvsentry_analytics.jobs.workspace import Place, Workspace
from pvsentry_analytics.offline import Progress
from pvsentry_influx.client import Client
from pvsentry_influx.readings import last_reading
from pvsentry_influx.results import write_figures
from pvsentry_influx.schema import SHARED_LIGHT
from pvsentry_influx.shared_light import last_shared
from pvsentry_site.site import Site


def share_light(
    client: Client,
    site: Site,
    *,
    neighbours: Sequence[Neighbour],
    window: tuple[int, int] | None = None,
    progress: Progress = iter,
) -> None:
    """Store a site's light over a `window` of instants, or else over what is not yet analysed.

    The site is diagnosed as if its neighbours were silent, so the order of the sites is no matter.
    """
    workspace = Workspace(site, client.server.database)
    if window:
        start, stop = window
    else:
        analysed = workspace.checkpoint(date.min, date.max)
        start, stop = midnight(analysed[0], site.zone) if analysed else 0, now() + 1
    first = first_of_history(client, site.id, start, stop, is_live=False)
    if first is None or (last := last_reading(client, site.id, first, stop)) is None:
        return
    stale = first if window else last_shared(client, site.id) or first
    day = to_datetime(first, site.zone).date()
    place = Place(day, workspace.seed(day), first)
    walk = Walk(client, Described(site, {}), place, stale, detailed=False)
    for time_index in progress(walk.days(last)):
        sheet = walk.read(time_index, time_index.start, time_index.stop)
        figures = walk.engine.run(
            time_index, sheet, last, Nearby.from_rows(neighbours, {}, time_index)
        )
        write_figures(client, site.id, (one for one in figures if one.name == SHARED_LIGHT), stale)
