"""The plants of the demo."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from pvsentry.readings import Block
from pvsentry_app.console.inputs import FileBatch
from pvsentry_app.demo.repair import DEPOT, VISIT_COST
from pvsentry_app.demo.simulated import SimulatedPlant
from pvsentry_app.demo.stories import FARM, RIG, ROOFS
from pvsentry_site.site import Site
from pvsentry_site.sitefile import load_site

log = logging.getLogger(__name__)

SITES = Path(__file__).parent / "sites"
_REAL = {"serf-west.toml": "serf_west_15min.csv", "snow-field.toml": "snow_data.csv"}


@dataclass(frozen=True)
class DemoPlant:
    """A site, the file that describes it, and a function that gives its past readings.

    A plant that is still running has a `feed`, which gives the readings after one instant and up to
    another, in milliseconds. It overlaps the history exactly, so storing a reading twice is harmless.
    """

    site: Site
    site_file: Path
    history: Callable[[], Iterable[Block]]
    feed: Callable[[int, int], Iterable[Block]] | None = None


def demo_plants() -> list[DemoPlant]:
    """Return the simulated farm, rig, depot and roofs, and the real plants if they are installed."""
    simulated = [SimulatedPlant(scenario, visit_cost=VISIT_COST) for scenario in (FARM, RIG)]
    simulated.append(SimulatedPlant(DEPOT, name="Simulated depot", visit_cost=VISIT_COST))
    simulated += [
        SimulatedPlant(
            roof,
            name=roof.id.replace("-", " ").capitalize(),
            owner=owner,
            tags=["town"],
            visit_cost=VISIT_COST,
        )
        for owner, roofs in ROOFS.items()
        for roof in roofs
    ]
    running = [DemoPlant(one.site, one.site_file, one.history, one.feed) for one in simulated]
    return running + real_plants()


def real_plants() -> list[DemoPlant]:
    """Return the plants whose data pvanalytics installs; none if it is not installed."""
    if (package := find_spec("pvanalytics")) is None or package.origin is None:
        log.warning("The real plants are left out. Install pvsentry's demo extra to see them.")
        return []
    data = Path(package.origin).parent / "data"
    sites = {name: load_site(SITES / name) for name in _REAL}
    return [
        DemoPlant(site, SITES / name, FileBatch(site, [data / _REAL[name]]).blocks)
        for name, site in sites.items()
    ]
