"""Finding fleet events: several sites that stopped, or fell silent, at the same time.

Nothing is stored. Each recipient and each user of the desk is shown an event made of the sites that
they may see, so an event never tells one owner of another's.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from pvsentry.faults import FLEET_SYMPTOMS
from pvsentry.incident import Incident, by_start
from pvsentry.times import MINUTE, from_datetime
from pvsentry_site.site import Site

# All empirical. Loggers that report every 15 minutes date one outage up to that far apart.
LEAST_SITES = 3
LONGEST_GAP = 20 * MINUTE
_SITES_BEYOND_CHANCE = 10
_NEAR_KM = 50
_KM_PER_DEGREE = 111.2  # physical


@dataclass(frozen=True)
class FleetEvent:
    """The incidents of one cause, earliest first, and their sites."""

    incidents: Sequence[Incident]
    sites: Sequence[Site]

    @classmethod
    def of(cls, incidents: Iterable[Incident], sites: Mapping[str, Site]) -> "FleetEvent":
        """Return the event that these incidents make up."""
        ordered = by_start(incidents)
        return cls(ordered, [sites[name] for name in sorted({one.site for one in ordered})])

    @property
    def is_silence(self) -> bool:
        """Whether the sites stopped reporting, rather than producing."""
        return FLEET_SYMPTOMS.get(self.incidents[0].fault) == "silent"

    @property
    def headline(self) -> str:
        """What happened, like `60 sites stopped producing`."""
        return f"{len(self.sites)} sites stopped {'reporting' if self.is_silence else 'producing'}"

    @property
    def action(self) -> str:
        """What to do about it."""
        if self.is_silence:
            return "Check the collector and the network link that these sites share"
        return "Ask the grid operator about an outage in the area before you send anyone out"

    @property
    def in_common(self) -> str:
        """A sentence on the sites' shared data source, tags and region; empty if they have none."""
        tags = set.intersection(*({*site.info.tags} for site in self.sites))
        links = set.intersection(*map(_links, self.sites)) if self.is_silence else set()
        shared = [
            *(f"are read through {link}" for link in sorted(links)[:1]),
            *([f"are tagged {', '.join(sorted(tags))}"] if tags else []),
            *_region(self.sites),
        ]
        return f"They {' and '.join(shared)}." if shared else ""


def fleet_events(incidents: Iterable[Incident], sites: Mapping[str, Site]) -> list[FleetEvent]:
    """Return the events among the incidents of a fleet's `sites`, which are given by id.

    Incidents that start together are one event if they are at ten sites or half of the fleet. As
    few as three may be chance, so those must also be neighbours or share a data source.
    """
    beyond_chance = min(_SITES_BEYOND_CHANCE, len(sites) / 2)
    ordered = by_start(
        one for one in incidents if one.fault in FLEET_SYMPTOMS and one.severity != "info"
    )
    events = []
    for symptom in dict.fromkeys(FLEET_SYMPTOMS.values()):
        for run in _starting_together(
            [one for one in ordered if FLEET_SYMPTOMS[one.fault] == symptom]
        ):
            whole = FleetEvent.of(run, sites)
            is_large = len(whole.sites) >= beyond_chance
            for group in [{site.id for site in whole.sites}] if is_large else _related(whole):
                if len(group) >= LEAST_SITES:
                    events.append(FleetEvent.of((one for one in run if one.site in group), sites))
    return events


def _starting_together(ordered: Sequence[Incident]) -> list[list[Incident]]:
    runs: list[list[Incident]] = []
    latest = -math.inf
    for incident in ordered:
        start = from_datetime(incident.start)
        if start - latest > LONGEST_GAP:
            runs.append([])
        runs[-1].append(incident)
        latest = start
    return runs


def _related(event: FleetEvent) -> Iterator[set[str]]:
    """Yield the groups of site ids in which each site is near another, or shares its source."""

    def is_related(one: Site, other: Site) -> bool:
        here, there = _position(one), _position(other)
        if not (here and there) or _distance_km(here, there) <= _NEAR_KM:
            return True
        return event.is_silence and bool(_links(one) & _links(other))

    left = list(event.sites)
    while left:
        group = [left.pop()]
        for member in group:  # which grows
            group += [site for site in left if is_related(member, site)]
            left = [site for site in left if all(site is not one for one in group)]
        yield {site.id for site in group}


def _links(site: Site) -> set[str]:
    return {place for source in site.sources if (place := getattr(source, "place", ""))}


def _position(site: Site) -> tuple[float, float] | None:
    latitude, longitude = site.info.latitude, site.info.longitude
    return None if latitude is None or longitude is None else (latitude, longitude)


def _distance_km(one: tuple[float, float], other: tuple[float, float]) -> float:
    east = ((one[1] - other[1] + 180) % 360 - 180) * math.cos(math.radians(one[0]))
    return _KM_PER_DEGREE * math.hypot(one[0] - other[0], east)


def _region(sites: Sequence[Site]) -> list[str]:
    places = [place for site in sites if (place := _position(site))]
    if len(places) < len(sites):
        return []
    north, east = (sorted(values)[len(places) // 2] for values in zip(*places, strict=True))
    radius = max(math.ceil(_distance_km((north, east), place)) for place in places)
    centre = f"{abs(north):.2f}°{'NS'[north < 0]} {abs(east):.2f}°{'EW'[east < 0]}"
    return [f"lie within {max(radius, 1):,} km of {centre}"]
