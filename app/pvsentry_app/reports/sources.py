"""Where a period report gets its figures: from InfluxDB, or from a diagnosis of files."""

from collections.abc import Iterable

from pvsentry.errors import InputError
from pvsentry.incident import Incident
from pvsentry.review import Review
from pvsentry.times import HOUR, midnight, now, to_datetime
from pvsentry_analytics.engine.layout import Layout
from pvsentry_app.reports.axes import Span
from pvsentry_app.reports.kept import Kept
from pvsentry_app.reports.ledger import Entry, read_entries
from pvsentry_app.reports.period import Period, build_period
from pvsentry_app.reports.statement.closing import read_closings
from pvsentry_app.reports.traces import Traces, stored_traces
from pvsentry_influx.actions import read_actions
from pvsentry_influx.client import Client
from pvsentry_influx.readings import reading_span
from pvsentry_influx.series import last_analysis
from pvsentry_site.site import Site


def stored_period(client: Client, site: Site, start: int | None, stop: int | None) -> Period:
    """Return the report on `start` ≤ time < `stop`, by default the days that have readings."""
    if not last_analysis(client, site.id):
        raise InputError(f"{site.id} has never been analysed. Run pvsentry analyze --once.")
    if start is None or stop is None:
        if not (stored := reading_span(client, site.id, start or 0, stop or now())):
            raise InputError(f"No readings of {site.id} are stored for that time.")
        first, last = _covered(site, *stored)
        start, stop = first if start is None else start, stop or last
    if start >= now():
        raise InputError(f"That period has not begun at {site.id}. Choose an earlier one.")
    return read_period(client, stored_traces(client, site), (start, stop))


def read_period(client: Client, traces: Traces, span: Span, *, with_year: bool = True) -> Period:
    """Return a span's figures with people's rulings applied, and closed months as they stand."""
    site = traces.site
    entries, actions = read_entries(client, site), read_actions(client, site.id)
    closings = read_closings(client, site, span)
    return build_period(traces, entries, span, actions, closings, with_year=with_year)


def diagnosed_period(site: Site, kept: Kept, incidents: Iterable[Incident]) -> Period:
    """Return the report on all that was diagnosed."""
    if not kept.span:
        raise InputError("The readings give no figures to report on. Leave out --report.")
    entries = [Entry(incident, Review()) for incident in incidents]
    return build_period(Traces(kept, Layout(site, kept.kinds)), entries, _covered(site, *kept.span))


def _covered(site: Site, first: int, last: int) -> tuple[int, int]:
    """Return the span from the midnight before `first` to the end of the hour of `last`."""
    start, day = (midnight(to_datetime(at, site.zone).date(), site.zone) for at in (first, last))
    return start, last + HOUR - (last - day) % HOUR
