"""Asking every source once, and storing nothing."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pvsentry.errors import InputError
from pvsentry.times import to_datetime
from pvsentry_collector.feed import Feed, Inlet
from pvsentry_collector.wiring import Wiring
from pvsentry_site.site import Site


@dataclass(frozen=True)
class Sample:
    """What each source gave, and the errors of those that could not be set up."""

    inlets: list[Inlet]
    errors: list[InputError]

    @property
    def all_down(self) -> bool:
        """Whether sources failed and no other gave a reading."""
        return any(i.problem for i in self.inlets) and not any(i.sampled for i in self.inlets)

    def document(self, *, name_sites: bool) -> dict[str, Any]:
        """Return the JSON of `collect --once`."""
        readings = [
            ({"site": inlet.site.id} if name_sites else {})
            | {"time": _iso(time), "asset": series.asset, "channel": series.channel, "value": value}
            for inlet in self.inlets
            for time, series, value in inlet.sampled
        ]
        down = [
            {"site": inlet.site.id, "source": inlet.name, "error": inlet.problem}
            for inlet in self.inlets
            if inlet.problem
        ]
        return {"readings": readings, "sources_down": down}


def sample(sites: Sequence[Site]) -> Sample:
    """Ask all connections at the same time, so that a dead one costs its own timeout only."""
    wiring = Wiring()
    inlets = [inlet for site in sites for inlet in wiring.add_site(site, None)]
    threads = [threading.Thread(target=_ask, args=[feed], daemon=True) for feed in wiring.feeds]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return Sample(inlets, wiring.errors)


def _ask(feed: Feed) -> None:
    try:
        feed.sample()
    except Exception as error:  # noqa: BLE001 - one source must not spoil the others' answers
        for inlet in feed.inlets:
            inlet.down(repr(error))


def _iso(instant: int) -> str:
    spelt = to_datetime(instant).isoformat(timespec="milliseconds" if instant % 1000 else "seconds")
    return spelt.replace("+00:00", "Z")
