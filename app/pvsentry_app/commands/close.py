"""`pvsentry close`."""

from typing import Annotated

import typer

from pvsentry_app.console.options import Json, Sites


def command(
    month: Annotated[str, typer.Argument(metavar="MONTH", help="The month, like 2026-06.")],
    site: Sites,
    owner: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only the sites of this owner.")
    ] = None,
    text: Annotated[str, typer.Option(help="A note, such as the reason for a revision.")] = "",
    user: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who closes it; else your login name.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Freeze a month's figures. Closing it again adopts later changes as a revision."""
    from pvsentry.errors import InputError
    from pvsentry_app.console.acting import actor
    from pvsentry_app.console.inputs import fleet, refuse
    from pvsentry_app.console.terminal import print_json
    from pvsentry_app.reports.months import close_month
    from pvsentry_app.reports.portfolio import of_owner
    from pvsentry_app.reports.statement.hours import month_span
    from pvsentry_influx.connect import connect

    sites, broken = fleet(site)
    month_span(sites[0], month)  # a misspelt month is refused once, not for every site
    errors, closed, name = list(broken.values()), [], actor(user)
    with connect() as client:
        for plant in of_owner(sites, owner):
            try:
                closed.append(close_month(client, plant, month, name, text))
            except InputError as error:
                errors.append(error)
    if as_json:
        print_json({"sites": [one.to_dict() for one in closed]})
    else:
        print(*closed, sep="\n", end="\n" * bool(closed))
    refuse(errors)
