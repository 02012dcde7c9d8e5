"""`pvsentry collect`."""

import logging
from typing import Annotated

import typer

from pvsentry_app.console.options import Json, Sites

log = logging.getLogger(__name__)


def command(
    site: Sites,
    once: Annotated[
        bool, typer.Option("--once", help="Poll once, print the readings as JSON, store nothing.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Collect from live sources into InfluxDB, by way of a spool on disk."""
    from pvsentry.errors import InputError, PvsentryError
    from pvsentry_app.console.inputs import refuse
    from pvsentry_app.console.terminal import print_json
    from pvsentry_app.running.attend import attend
    from pvsentry_app.running.collector import collecting_fleet
    from pvsentry_app.running.fleet import Fleet
    from pvsentry_collector.sample import sample
    from pvsentry_collector.wiring import has_live_sources
    from pvsentry_influx.connect import supervised_server

    fleet = Fleet(site)
    sites, broken = fleet.sites, fleet.broken
    if not (live := [plant.id for plant in sites if has_live_sources(plant)]):
        advice = InputError(
            f"{', '.join(plant.id for plant in sites)}: no live source. Add [[sources]] of kind "
            "sunspec, modbus, mqtt, http_poll, http_push, influxdb, home_assistant or "
            "folder, or with a map; for files, use pvsentry import."
        )
        refuse([*broken.values(), advice])
    if once:
        answers = sample(sites)
        print_json(answers.document(name_sites=len(sites) + len(broken) > 1))
        refuse([*broken.values(), *answers.errors])
        if answers.all_down:
            raise PvsentryError("No source gave a reading.")
        return
    with supervised_server() as server, collecting_fleet(server, fleet):
        log.info("Collecting for %s.", ", ".join(live))
        if as_json:
            print_json({"collecting": live})
        attend(fleet)
