"""Plants in InfluxDB, and incidents made to order, for the tests of the desk and its reports."""

from datetime import datetime

from typer.testing import CliRunner

from pvsentry.faults import FAULTS
from pvsentry.incident import Incident
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_app.cli import build
from pvsentry_influx.incidents import read_incidents
from pvsentry_influx.readings import write_readings
from tests.support.plant import Plant


def open_string():
    """Returns a plant whose `s3` is open from 10:00 on the second of two days."""
    plant = Plant(days=2)
    plant.factor.loc["2026-06-09 10:00":, "s3"] = 0
    return plant


def analysed(client, site, frame):
    """Stores readings, runs the analysis, and returns all of the site's incidents."""
    write_readings(client, site.id, frame_to_block(frame, site))
    assert not analyze_site(client, site).failures
    return read_incidents(client, site.id)


def alerting(client):
    """Returns the incident and fault of each series that an alert rule would find active."""
    rows = client.rows('SELECT last("active") FROM "incident_state" GROUP BY *')
    return sorted((row["incident"], row["fault"]) for row in rows if row["last"])


def command(*arguments):
    """Runs a command in this process, which spares its imports, and returns what it printed."""
    done = CliRunner().invoke(build(), list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def moment(clock):
    return clock and datetime.fromisoformat(f"2026-06-08T{clock}Z")


def incident(name, fault, asset, start="10:00", end=None, lost=None, **more):
    kind = FAULTS[fault]
    fields = {
        "id": name,
        "site": "plant",
        "asset": asset,
        "fault": fault,
        "category": kind.category,
        "severity": kind.severity,
        "start": moment(start),
        "detected": moment(start),
        "end": moment(end),
        "lost_kwh": lost,
        "lost_money": lost and lost / 10,
        "confidence": 0.9,
        "summary": f"{asset} is unwell",
        "action": kind.action,
    }
    return Incident(**fields | more)
