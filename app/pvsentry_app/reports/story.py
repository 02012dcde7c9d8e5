"""All that there is to tell about one incident, for its page and its report."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pvsentry.channels import CHANNELS
from pvsentry.incident import PAUSES, Incident
from pvsentry.review import CORRECTED_BY, DETECTED_AS, Review, as_detected, subject_of
from pvsentry_analytics.jobs.publish import last_seen
from pvsentry_app.reports.charts import Chart
from pvsentry_app.reports.deciding import Reading, deciding_readings
from pvsentry_app.reports.drawing import Drawing, draw_array
from pvsentry_app.reports.events import Event, events_of
from pvsentry_app.reports.evidence import evidence_charts
from pvsentry_app.reports.ledger import Entry, read_entries
from pvsentry_app.reports.traces import stored_traces
from pvsentry_influx.client import Client
from pvsentry_influx.incidents import Revision
from pvsentry_site.site import Site


@dataclass(frozen=True)
class Story:
    """An incident in its setting.

    Attributes:
        detected: The incident before any correction, and `corrected_by` who changed it.
        place: The asset's ancestors and the asset, outermost first.
        units: The units of those numbers of the evidence whose names do not imply one.
        reasons: The features that decided it, if a classifier did.
        explained: The other assets whose symptoms it accounts for.
        related: Other incidents of the same time on the same part of the plant.
    """

    site: Site
    incident: Incident
    status: str
    review: Review
    detected: Incident
    corrected_by: str | None
    place: list[str]
    charts: list[Chart]
    events: list[Event]
    channels: list[Chart]
    readings: list[Reading]
    evidence: dict[str, Any]
    units: dict[str, str]
    reasons: list[dict[str, Any]]
    drawing: Drawing
    explained: list[str]
    related: list[Incident]


def read_story(client: Client, site: Site, revision: Revision) -> Story:
    """Gather an incident's story from the database."""
    incident, traces = revision.incident, stored_traces(client, site)
    layout = traces.as_of(incident.detected, incident.asset).layout
    subject = subject_of(incident, last_seen(client, site.id, [incident]))
    entries = read_entries(client, site, subject.start, subject_of(incident).seen + 1)
    place = layout.lineage(incident.asset)[::-1] if incident.asset in layout.assets else []
    below = [name for name in layout.assets if incident.asset in layout.lineage(name)[1:]]
    near = {site.id, *place, *below, *incident.affected}
    channels, readings = deciding_readings(traces, incident, subject.seen)
    review = next((e.review for e in entries if e.incident.id == incident.id), Review())
    return Story(
        site=site,
        incident=Entry(incident, review).incident,
        status=revision.status,
        review=review,
        detected=as_detected(incident),
        corrected_by=incident.evidence.get(CORRECTED_BY),
        place=place,
        charts=evidence_charts(traces, incident, subject.seen),
        events=events_of(incident),
        channels=channels,
        readings=readings,
        evidence=_shown(incident.evidence),
        units=_units(incident, traces.kind(incident.asset)),
        reasons=incident.evidence.get("classifier", {}).get("reasons", []),
        drawing=draw_array(layout, incident),
        explained=sorted({*incident.affected, *below} - {incident.asset}),
        related=[
            other
            for other in (entry.incident for entry in entries)
            if other.id != incident.id and (not place or other.asset in near)
        ],
    )


def _units(incident: Incident, kind: str) -> dict[str, str]:
    """Return the units that depend on the channel concerned, or on the kind of asset."""
    evidence = incident.evidence
    channel = CHANNELS.get(kind, {}).get(str(evidence.get("channel")))
    unit = evidence.get("unit", channel.unit if channel else None)
    found = dict.fromkeys(("value", "low", "high", "limit"), unit) if unit else {}
    # Inverters are judged by their power. A string may be judged by its current instead.
    if output := evidence.get("unit") or (kind != "string" and "W"):
        found |= dict.fromkeys(("output", "expected"), output)
    return found


def _shown(evidence: Mapping[str, Any]) -> dict[str, Any]:
    hidden = {DETECTED_AS, CORRECTED_BY, PAUSES, "classifier", "events", "unit"}
    return {
        name: value for name, value in evidence.items() if name not in hidden and value is not None
    }
