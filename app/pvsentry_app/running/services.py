"""The work that goes on in the background of a long-running command."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

from pvsentry.threads import kept_running
from pvsentry_analytics.jobs.cluster import Cluster
from pvsentry_analytics.jobs.schedule import THREADS, Job, Schedule
from pvsentry_app.mqtt.connection import configured_broker
from pvsentry_app.mqtt.publisher import Publisher
from pvsentry_app.notifications.job import Notifier
from pvsentry_app.running.fleet import Fleet
from pvsentry_app.running.jobs import FleetJobs
from pvsentry_app.watch.checkup import Checkup
from pvsentry_app.watch.service import SECONDS_TO_STOP, Watch
from pvsentry_influx.client import Client, Server, Unavailable
from pvsentry_influx.connect import prepare, supervised_server

log = logging.getLogger(__name__)


@contextmanager
def analytics(
    fleet: Fleet, cluster: Cluster | None = None, extra: Sequence[Job] = ()
) -> Iterator[tuple[Server, Checkup]]:
    """Run the database, every site's jobs, the notifier and the watch until the block ends."""
    notifier = Notifier()
    jobs, watch = FleetJobs(fleet, cluster), Watch(fleet, notifier.routes)
    first, broker = jobs.current(), configured_broker()
    with watch.lifetime(), ExitStack() as stack:
        server = watch.start_database(stack, _patient_server())
        # On a cluster the threads only wait, so every site can have one.
        schedule = Schedule(server, max(len(fleet.sites), THREADS) if cluster else THREADS)
        schedule.replace([*first, *extra])
        fleet.follow(lambda: schedule.replace([*jobs.current(), *extra]))
        stack.enter_context(schedule.running())
        works = notifier.works(server, schedule.leases, lambda: fleet.sites)
        stack.enter_context(kept_running(works, SECONDS_TO_STOP))
        if broker:
            publisher = Publisher(broker, server, fleet, schedule.leases.is_held_elsewhere)
            stack.enter_context(kept_running([("The MQTT publisher", publisher.run)]))
        yield server, stack.enter_context(watch.running(server, schedule.leases.confirm))


@contextmanager
def whole_stack(
    fleet: Fleet, address: tuple[str, int], extra: Sequence[Job] = (), *, demo: bool = False
) -> Iterator[None]:
    """Run the analytics, the collector, the desk and any Grafana, and say where to find them."""
    from pvsentry_app.desk.server import serving
    from pvsentry_app.running.collector import collecting_fleet
    from pvsentry_app.running.local_grafana import running_grafana
    from pvsentry_collector.wiring import has_live_sources

    with ExitStack() as stack:
        server, checkup = stack.enter_context(analytics(fleet, extra=extra))
        desk = stack.enter_context(
            serving(server, fleet.sites, *address, demo, any_port=demo, checkup=checkup)
        )
        stack.enter_context(collecting_fleet(server, fleet))
        live = any(map(has_live_sources, fleet.sites))
        grafana = stack.enter_context(
            running_grafana(server, collector=live, desk=desk.rpartition("/")[0])
        )
        log.info("InfluxDB:      %s, database %s", server.url, server.database)
        if grafana:
            log.info("Grafana:       %s", grafana)
        log.info("Incident desk: %s", desk)
        yield


@contextmanager
def _patient_server() -> Iterator[Server]:
    """Yield the server. Wrong settings stop the command, but a server that is down does not."""
    with supervised_server() as server:
        try:
            with closing(Client(server, timeout=10)) as client:
                prepare(client)
        except Unavailable as error:
            log.warning("%s The jobs will keep trying.", error)
        yield server
