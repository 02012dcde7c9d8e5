"""Keeping incidents within the time for which their assets were in service."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from pvsentry.incident import Incident
from pvsentry.review import RETIRED
from pvsentry.times import from_datetime, to_datetime
from pvsentry_analytics.engine.episode import Episode, Episodes
from pvsentry_site.site import Site


def end_with_asset(
    site: Site, episodes: Episodes, left_at: Callable[[str, str], int | None]
) -> list[Incident]:
    """Drop the episodes of assets that have left service, and return their incidents as ended.

    `left_at` takes a kind, or "" for any, and an asset. It gives when that left, or else None.
    """
    ended = []
    for key, found in episodes.items():
        for asset, episode in list(found.items()):
            if asset == site.id and episode.affected:
                instants = [left_at("", name) for name in episode.affected]
            else:
                instants = [left_at(key.split("/")[1], asset)]
            if None not in instants:
                del found[asset]
                end = max(filter(None, instants))
                if episode.is_open and (episode.detected or 0) <= end:
                    ended.append(retired(episode.incident(site, key, asset), end))
    return ended


def retired(incident: Incident, end: int) -> Incident:
    """Return an open incident as ended at an instant, not by a recovery but with its asset."""
    summary = f"{incident.summary}; it ended when the asset left service"
    evidence = incident.evidence | {RETIRED: True}
    return replace(incident, end=to_datetime(end), summary=summary, evidence=evidence)


def void_before_start(
    episodes: Episodes, closed: list[Incident], started: Mapping[str, int]
) -> list[Incident]:
    """Correct the incidents of assets that date from before the instants at which they `started`.

    A `no_data` is dropped, and any other keeps no loss. It changes `episodes` in place, and returns
    what is left of `closed`.
    """

    def is_early(asset: str, one: Episode | Incident, start: int) -> bool:
        names = [asset] if asset in started else one.affected or [asset]
        return all(start < started.get(name, start) for name in names)

    for key, found in episodes.items():
        for asset in [name for name, one in found.items() if is_early(name, one, one.start)]:
            found[asset].lost_wh = found[asset].lost_money = None
            if key.startswith("no_data/"):
                del found[asset]
    kept = []
    for one in closed:
        if not is_early(one.asset, one, from_datetime(one.start)):
            kept.append(one)
        elif one.fault != "no_data":
            kept.append(replace(one, lost_kwh=None, lost_money=None))
    return kept
