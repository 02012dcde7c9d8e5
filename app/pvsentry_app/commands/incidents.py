"""`pvsentry incidents`."""

from typing import Annotated

import typer

from pvsentry_app.options import From, Json, Sites, To


def command(
    site: Sites,
    start: From = None,
    stop: To = None,
    only_open: Annotated[
        bool, typer.Option("--open", help="Leave out those that have ended.")
    ] = False,
    as_json: Json = False,
) -> None:
    """List stored incidents, of any date unless a range is given."""
    from pvsentry_app.inputs import fleet, refuse, time_range
    from pvsentry_app.terminal import show_incidents
    from pvsentry_influx.connect import connect
    from pvsentry_influx.incidents import read_incidents

    sites, broken = fleet(site)
    ranges = {plant.id: time_range(plant, start, stop) for plant in sites}
    with connect() as client:
        found = [
            incident
            for name, (first, last) in ranges.items()
            for incident in read_incidents(client, name, first, None if stop is None else last)
            if not (only_open and incident.end)
        ]
    show_incidents(found, sites, as_json=as_json)
    refuse(list(broken.values()))
