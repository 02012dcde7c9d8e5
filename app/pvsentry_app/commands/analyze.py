"""`pvsentry analyze`."""

import logging
from contextlib import closing, nullcontext
from typing import Annotated

import typer

from pvsentry_app.console.options import From, Json, Sites, To

log = logging.getLogger(__name__)


def command(
    site: Sites,
    start: From = None,
    stop: To = None,
    once: Annotated[
        bool, typer.Option("--once", help="Analyse and notify one time, and exit.")
    ] = False,
    address: Annotated[
        str | None,
        typer.Option(
            "--cluster", metavar="URL", help="Run the sites on this Dask scheduler's workers."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Run the scheduled jobs; with a range, backfill it and exit."""
    from pvsentry_analytics.jobs.cluster import Cluster
    from pvsentry_analytics.jobs.schedule import run_job
    from pvsentry_app.console.inputs import refuse, time_range
    from pvsentry_app.mqtt.connection import configured_broker
    from pvsentry_app.mqtt.publisher import Publisher
    from pvsentry_app.notifications.job import Notifier
    from pvsentry_app.reports.months import statement_job
    from pvsentry_app.running.attend import attend
    from pvsentry_app.running.batch import analyze_now
    from pvsentry_app.running.fleet import Fleet
    from pvsentry_app.running.services import analytics
    from pvsentry_influx.connect import connect

    fleet = Fleet(site)
    sites, broken = fleet.sites, fleet.broken
    backfill = start is not None or stop is not None
    windows = {plant.id: time_range(plant, start, stop) for plant in sites if backfill}
    with closing(Cluster(address)) if address else nullcontext() as cluster:
        if not (backfill or once):
            with analytics(fleet, cluster):
                log.info("Analysing %s on schedule.", ", ".join(plant.id for plant in sites))
                attend(fleet)
            return
        notifier = None if backfill else Notifier()
        broker = configured_broker()
        with connect() as client:
            try:
                analyze_now(client, sites, windows, cluster, as_json=as_json)
            finally:
                if notifier:
                    notifier.run_once(client, sites)
                if broker:
                    Publisher(broker, client.server, fleet).once()
                for plant in sites:
                    run_job(statement_job(plant, once=True), client.server)
    refuse(list(broken.values()))
