"""The running collector: every site's feeds, spool and drain, each on a thread."""

import logging
import os
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path

from pvsentry.errors import InputError, PvsentryError
from pvsentry.threads import Work, kept_running
from pvsentry_collector.drain import HEARTBEAT_SECONDS, JOB, Drain
from pvsentry_collector.feed import Feed
from pvsentry_collector.spool import Spool, spool_path
from pvsentry_collector.wiring import Wiring, has_live_sources
from pvsentry_influx.client import Client, Server
from pvsentry_influx.heartbeat import write_heartbeat
from pvsentry_site.site import Site

log = logging.getLogger(__name__)

_DEFAULT_SPOOL_MB = 1024


@contextmanager
def collecting(
    server: Server, sites: Sequence[Site], broken: Mapping[Path, InputError] | None = None
) -> Iterator[None]:
    """Collect from the sites' live sources until the block ends. InfluxDB need not be up.

    A source or site that cannot be set up is logged and shows in its heartbeat, as does a `broken`
    site file. Raises `InputError` only if there are live sources and none can be set up.
    """
    wiring, cap = Wiring(), _spool_cap()
    failing = {path.stem: str(error) for path, error in (broken or {}).items()}
    with ExitStack() as stack:
        drains: list[tuple[str, Work]] = []
        for site in sites:
            # A site whose last live source was removed may still have readings waiting.
            if not (has_live_sources(site) or spool_path(site.id).exists()):
                continue
            try:
                spool = stack.enter_context(closing(Spool(spool_path(site.id), cap)))
            except InputError as error:
                wiring.errors.append(error)
                continue
            drain = Drain(server, site.id, spool, wiring.add_site(site, spool))
            drains.append((f"The drain of {site.id}", drain.run))
        if wiring.errors and not wiring.feeds:
            raise InputError("\n".join(map(str, wiring.errors)))
        for problem in (*failing.values(), *wiring.errors):
            log.error("Not collected: %s", problem)
        if failing := {name: failing[name] for name in failing.keys() - {s.id for s in sites}}:
            drains.append(("The report of bad sites", partial(_keep_failing, server, failing)))
        # The feeds stop first, so that the drains can still store their last readings.
        stack.enter_context(kept_running(drains))
        stack.enter_context(
            kept_running((str(f.inlets[0]), partial(_feed, f)) for f in wiring.feeds)
        )
        yield


def _feed(feed: Feed, stop: threading.Event) -> None:
    try:
        feed.run(stop)
    except (Exception, SystemExit) as error:
        for inlet in feed.inlets:
            inlet.down(repr(error))
        raise


def _keep_failing(server: Server, errors: Mapping[str, str], stop: threading.Event) -> None:
    with closing(Client(server)) as client:
        pause = 1
        while not stop.wait(pause):
            with suppress(PvsentryError):
                for name, error in errors.items():
                    write_heartbeat(client, name, JOB, error)
                pause = HEARTBEAT_SECONDS


def _spool_cap() -> int:
    text = os.environ.get("PVSENTRY_SPOOL_MB", "").strip() or str(_DEFAULT_SPOOL_MB)
    if not (text.isdecimal() and len(text) < 10 and int(text)):
        raise InputError("PVSENTRY_SPOOL_MB must be a whole number of megabytes, such as 4096.")
    return int(text) * 2**20
