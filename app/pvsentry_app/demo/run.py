"""The demo: load the example plants, analyse them, show the incidents and keep running."""

import logging
from collections.abc import Callable, Iterable
from datetime import timedelta

from pvsentry.readings import Block
from pvsentry.times import now
from pvsentry_analytics.jobs.analyze import analyze_site
from pvsentry_analytics.jobs.schedule import Job
from pvsentry_app.console.terminal import show_incidents, tracked
from pvsentry_app.demo.plants import DemoPlant, demo_plants
from pvsentry_app.demo.repair import DEPOT, play_repair
from pvsentry_app.running.attend import attend
from pvsentry_app.running.fleet import Fleet
from pvsentry_app.running.services import analytics, whole_stack
from pvsentry_influx.client import Client
from pvsentry_influx.connect import connect
from pvsentry_influx.incidents import read_incidents
from pvsentry_influx.readings import write_readings

log = logging.getLogger(__name__)

_FEED_EVERY = timedelta(seconds=20)


def run_demo(address: tuple[str, int] | None, *, once: bool, as_json: bool) -> None:
    """Run the demo with its desk at `address`; unless `once`, until Ctrl-C.

    With no address, the desk and Grafana are left to other services.
    """
    began, plants = now(), demo_plants()
    sites = [plant.site for plant in plants]
    with connect() as client:
        for plant in plants:
            _load(client, plant)
        incidents = [incident for site in sites for incident in read_incidents(client, site.id)]
        show_incidents(incidents, sites, as_json=as_json)
        if address:
            folders = dict.fromkeys(f"--site {plant.site_file.parent}" for plant in plants)
            log.info("To list them again: pvsentry incidents %s", " ".join(folders))
            log.info(
                "The desk's page My work leads to a repair at the depot, from alarm to result."
            )
        if once:
            return
        fleet = Fleet([plant.site_file for plant in plants])
        feeds = [_feed_job(plant.site.id, plant.feed, began) for plant in plants if plant.feed]
        with (
            whole_stack(fleet, address, feeds, demo=True)
            if address
            else analytics(fleet, None, feeds)
        ):
            attend(fleet)


def _load(client: Client, plant: DemoPlant) -> None:
    if plant.site.id == DEPOT.id:
        play_repair(client, plant.site, plant.history)
    stored = sum(write_readings(client, plant.site.id, block) for block in plant.history())
    log.info("%s: %s readings stored", plant.site.id, f"{stored:,}")
    outcome = analyze_site(client, plant.site, progress=tracked(f"Analysing {plant.site.id}"))
    for name, error in outcome.failures.items():
        log.error("%s: detector %s failed: %s", plant.site.id, name, error)


def _feed_job(site_id: str, feed: Callable[[int, int], Iterable[Block]], since: int) -> Job:
    def work(client: Client) -> None:
        nonlocal since
        until = now()
        for block in feed(since, until):
            write_readings(client, site_id, block)
        since = until

    return Job(site_id, "feed", _FEED_EVERY, work)
