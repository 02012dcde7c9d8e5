"""What the top of a site's page shows: a period, of the whole plant or of one asset."""

from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import urlencode

from pvsentry.errors import InputError, suggest
from pvsentry.outlook import Outlook
from pvsentry.times import DAY, now
from pvsentry_analytics.jobs.outlook import outlooks
from pvsentry_app.desk.context import period
from pvsentry_app.desk.freshness import archive_notice, doubt
from pvsentry_app.reports.axes import Span
from pvsentry_app.reports.ledger import Entry, by_need, read_entries
from pvsentry_app.reports.overview import Overview, build_overview, concerns
from pvsentry_app.reports.period import Period
from pvsentry_app.reports.sources import read_period
from pvsentry_app.reports.traces import Traces, stored_traces
from pvsentry_influx import schema
from pvsentry_influx.client import Client
from pvsentry_influx.edits import read_edits
from pvsentry_influx.series import last_analysis
from pvsentry_site.site import Site

RANGES = {"7": "Week", "30": "Month", "365": "Year", "all": "All"}
_USUAL_RANGE = "30"
_EDITS_SHOWN = 30 * DAY
_CHOICES = ("days", "from", "through", "asset")


@dataclass(frozen=True)
class SiteView:
    """`period` and `overview` are None until the site has been analysed.

    Attributes:
        query: What the address chose.
        doubt: Why it may be out of date.
        listed: The open incidents, silenced ones too. For one asset, those that affect it and
            are open or ended in the period, its own first.
        choices: The assets that have an output to show.
        edits: When the site file was lately edited, and what that changed; newest first.
    """

    query: dict[str, str]
    doubt: str | None
    outlook: Outlook
    listed: list[Entry]
    choices: list[str]
    edits: list[tuple[int, str]]
    period: Period | None = None
    overview: Overview | None = None

    @property
    def ranges(self) -> list[tuple[str, str, bool]]:
        """The address and title of each ready-made period, and whether it is the one shown."""
        dated = self.query.keys() & {"from", "through"}
        chosen = None if dated else self.query.get("days", _USUAL_RANGE)
        undated = {"from": "", "through": ""}
        return [(self.link(days=n, **undated), title, n == chosen) for n, title in RANGES.items()]

    def link(self, **changes: str) -> str:
        """Return the address of this view with some choices changed, or if empty taken back."""
        return "?" + urlencode({k: v for k, v in (self.query | changes).items() if v})


def site_view(client: Client, site: Site, given: Mapping[str, str]) -> SiteView:
    """Read what the address asks for: by default the last 30 days that were analysed."""
    query = {name: value.strip() for name in _CHOICES if (value := given.get(name))}
    traces, entries = stored_traces(client, site), read_entries(client, site)
    choices = [name for kind in ("inverter", "string") for name in traces.layout.groups[kind].ids]
    if (name := query.get("asset") or site.id) not in {site.id, *choices}:
        raise InputError(
            f"There is no inverter or string {name[:100]!r}. {suggest(name[:100], choices)}"
        )
    span, outlook = _span(traces, query), outlooks(client, [site])[site.id]
    own = [e for e in entries if not e.review.is_false and concerns(traces, e.incident, name)]
    listed = by_need((entry for entry in own if not entry.incident.end), outlook.per_day)
    if name != site.id:
        listed += [e for e in reversed(own) if span and e.incident.end and e.overlaps(*span)]
        listed.sort(key=lambda entry: (entry.incident.asset != name, bool(entry.incident.end)))
    why = doubt(site, last_analysis(client, site.id)) or archive_notice(client, site)
    shared = query, why, outlook, listed, choices, read_edits(client, site.id, now() - _EDITS_SHOWN)
    if not span:
        return SiteView(*shared)
    found = read_period(client, traces, span, with_year=False)
    return SiteView(*shared, found, build_overview(traces, name, span, found.real))


def _span(traces: Traces, query: Mapping[str, str]) -> Span | None:
    if (days := query.get("days", _USUAL_RANGE)) not in RANGES:
        raise InputError(f"days is one of {', '.join(RANGES)}. For another period, give its dates.")
    start, stop = period(traces.site, query)
    asked = start or 0, stop or now() + DAY
    known = traces.records.rows(schema.DAILY, traces.site.id, asked, ["energy_wh"]).index
    if not len(known):
        return None
    first, last = traces.whole_days((int(known[0]), int(known[-1]) + 1))
    if days != "all" and start is None:
        recent = traces.recent_days(int(known[-1]), int(days), up_to_today=stop is None)
        first, last = max(first, recent[0]), recent[1]
    return first, last
