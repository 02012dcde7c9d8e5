"""`pvsentry rename`."""

from typing import Annotated

import typer

from pvsentry_app.console.options import OneSite


def command(
    old: Annotated[str, typer.Argument(help="The id that the asset had.")],
    new: Annotated[str, typer.Argument(help="The id that the site file now gives it.")],
    site: OneSite,
    merge: Annotated[
        bool, typer.Option("--merge", help="Go on even if both ids have readings of the same days.")
    ] = False,
) -> None:
    """Give an asset's readings, figures, incidents and answers to its new id."""
    from pvsentry_analytics.jobs.rename import rename_asset
    from pvsentry_app.console.inputs import one_site
    from pvsentry_influx.connect import connect

    plant = one_site(site)
    with connect() as client:
        count = rename_asset(client, plant, old, new, merge=merge)
    print(f"{old} is now {new}, with {count:,} readings. The next analysis goes on under that id.")
