"""A message that looks like a real one, for checking a target."""

from dataclasses import replace
from datetime import UTC, datetime

from pvsentry.faults import FAULTS, Severity
from pvsentry.incident import Incident
from pvsentry.review import Review
from pvsentry_app.notifications.cases import Case
from pvsentry_app.notifications.events import Event
from pvsentry_app.notifications.messages import Message
from pvsentry_app.notifications.wording import single
from pvsentry_influx.incidents import Revision
from pvsentry_influx.notifications import Told
from pvsentry_site.sitefile import parse_site


def sample(severity: Severity, desk_url: str) -> Message:
    """Return the opening message of a made-up incident, marked as a test."""
    fault, moment = FAULTS["string_open"], datetime.now(UTC)
    site = parse_site({"site": {"id": "sample-site", "timezone": "UTC"}})
    incident = Incident(
        id="sample",
        site=site.id,
        asset="s1",
        fault=fault.code,
        category=fault.category,
        severity=severity,
        start=moment,
        detected=moment,
        end=None,
        lost_kwh=7.9,
        lost_money=0.95,
        currency="EUR",
        confidence=1.0,
        summary="This is a test of pvsentry's notifications, and nothing is wrong",
        action=fault.action,
    )
    case = Case(site, Revision(incident, 0), Review(), {}, None)
    message = single(Event("opened", case, None, Told(True, severity, 0)), desk_url)
    return replace(message, title=f"Test: {message.title}")
