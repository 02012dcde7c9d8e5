"""The demo: load the example plants, analyse them, show the incidents and keep running."""

import logging

from pvsentry.errors import InputError
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_app.demo.plants import DemoPlant, real_plants
from pvsentry_app.services import scheduled_analytics
from pvsentry_app.terminal import show_incidents, tracked, wait_for_interrupt
from pvsentry_influx.client import Client
from pvsentry_influx.connect import connect
from pvsentry_influx.incidents import read_incidents
from pvsentry_influx.readings import write_readings

log = logging.getLogger(__name__)


def run_demo(*, once: bool, as_json: bool) -> None:
    """Run the demo; unless `once`, until Ctrl-C."""
    if not (plants := real_plants()):
        raise InputError("The demo has no plants. In a checkout, run: pip install '.[demo]'")
    sites = [plant.site for plant in plants]
    with connect() as client:
        for plant in plants:
            _load(client, plant)
        incidents = [incident for site in sites for incident in read_incidents(client, site.id)]
        show_incidents(incidents, sites, as_json=as_json)
        if once:
            return
        with scheduled_analytics(client.server, sites):
            log.info(
                "InfluxDB is at %s, database %s. Press Ctrl-C to stop.",
                client.server.url,
                client.server.database,
            )
            wait_for_interrupt()


def _load(client: Client, plant: DemoPlant) -> None:
    stored = sum(write_readings(client, plant.site.id, block) for block in plant.history())
    log.info("%s: %s readings stored", plant.site.id, f"{stored:,}")
    analyze_site(client, plant.site, progress=tracked(f"Analysing {plant.site.id}"))
