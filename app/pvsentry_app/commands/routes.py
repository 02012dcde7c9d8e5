"""`pvsentry routes`."""

from typing import Annotated

import typer

from pvsentry_app.console.options import Json, Sites


def command(
    site: Sites,
    incident: Annotated[
        str | None, typer.Argument(metavar="[INCIDENT]", help="The id of a stored incident.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show who is told of an incident and why; without one, who is told of each site."""
    from pvsentry_app.console.inputs import fleet, refuse
    from pvsentry_app.console.terminal import print_json
    from pvsentry_app.notifications.explaining import explain_incident, explain_sites
    from pvsentry_app.notifications.routes import load_routes

    routes = load_routes()
    sites, broken = fleet(site)
    document, lines = (
        explain_incident(routes, sites, incident) if incident else explain_sites(routes, sites)
    )
    if as_json:
        print_json(document)
    else:
        print("\n".join(lines))
    refuse(list(broken.values()))
