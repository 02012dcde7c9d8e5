"""Analysing a fleet once, in the foreground."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeVar

from pvsentry.errors import PvsentryError
from pvsentry.times import iso, to_datetime
from pvsentry_analytics.jobs.analyze import Outcome, analyze_site
from pvsentry_analytics.jobs.cluster import Cluster
from pvsentry_analytics.jobs.first_pass import share_light
from pvsentry_analytics.jobs.neighbours import find_neighbours
from pvsentry_app.console.terminal import print_json, tracked
from pvsentry_influx.client import Client, Unavailable
from pvsentry_site.site import Site

_T = TypeVar("_T")


def analyze_now(
    client: Client,
    sites: Sequence[Site],
    windows: Mapping[str, tuple[int, int]],
    cluster: Cluster | None,
    *,
    as_json: bool,
) -> None:
    """Analyse each site, over its window if it has one. Raises at the end if any of them failed."""
    outcomes: dict[str, Outcome] = {}
    errors = []
    runs = analyze_together(client, sites, windows, cluster)
    for site, run in zip(sites, runs, strict=True):
        try:
            outcome = run()
        except Unavailable:
            raise
        except (PvsentryError, OSError) as error:
            errors.append(f"{site.id}: {error}")
            continue
        outcomes[site.id] = outcome
        errors += [
            f"{site.id}: detector {name} failed: {why}" for name, why in outcome.failures.items()
        ]
    _show(outcomes, as_json=as_json)
    if errors:
        raise PvsentryError("\n".join(errors))


def analyze_together(
    client: Client,
    sites: Sequence[Site],
    windows: Mapping[str, tuple[int, int]],
    cluster: Cluster | None = None,
) -> list[Callable[[], Outcome]]:
    """Have neighbours share their light, then return for each site a function that gives its outcome."""
    nearby = find_neighbours(sites)

    def start(work: Callable[..., _T], site: Site, doing: str) -> Callable[[], _T]:
        run = partial(work, window=windows.get(site.id), neighbours=nearby.get(site.id, ()))
        if cluster:
            return cluster.start(client.server, site, run)
        return partial(run, client, site, progress=tracked(f"{doing} {site.id}"))

    for shared in [start(share_light, site, "Preparing") for site in sites if site.id in nearby]:
        # The site's analysis meets the same error and reports it. Its neighbours do without it.
        with suppress(PvsentryError, OSError):
            shared()
    return [start(analyze_site, site, "Analysing") for site in sites]


def _show(outcomes: Mapping[str, Outcome], *, as_json: bool) -> None:
    rows = [
        {
            "site": name,
            "analysed_to": done.horizon and iso(to_datetime(done.horizon)),
            "revised": len(done.changes),
        }
        for name, done in outcomes.items()
    ]
    if as_json:
        print_json({"sites": rows})
        return
    for row in rows:
        if row["analysed_to"]:
            print(
                f"{row['site']}: analysed to {row['analysed_to']}; incidents "
                f"new or revised: {row['revised']}"
            )
        else:
            print(
                f"{row['site']}: no readings are stored for that time. Run pvsentry import or collect."
            )
