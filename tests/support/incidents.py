"""Incidents for tests that begin after the diagnosis."""

from pvsentry.faults import FAULTS
from pvsentry.incident import Incident
from pvsentry.times import MINUTE, now, to_datetime


def incident(key="a1", fault="string_open", age=30 * MINUTE, **changes):
    """Returns an open incident of the test plant that was detected `age` ago."""
    entry, detected = FAULTS[fault], (now() - age) // 1000 * 1000
    fields = {
        "id": key,
        "site": "plant",
        "asset": "s1",
        "fault": fault,
        "category": entry.category,
        "severity": entry.severity,
        "start": to_datetime(detected - 15 * MINUTE),
        "detected": to_datetime(detected),
        "end": None,
        "lost_kwh": 7.9,
        "lost_money": 0.95,
        "currency": "EUR",
        "confidence": 0.9,
        "summary": "s1 carries no current",
        "action": entry.action,
    }
    return Incident(**fields | changes)
