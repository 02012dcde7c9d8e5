"""`pvsentry act`."""

from typing import Annotated

import typer

from pvsentry_app.console.options import Json, Sites

_KINDS = (
    "acknowledge, comment, correct, false, shelve, assign, visit, wash, repair, rezero, "
    "maintenance, reclassify or undo."
)


def command(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=_KINDS)],
    site: Sites,
    target: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="The incident; for undo, the action.")
    ] = None,
    text: Annotated[str | None, typer.Option(help="A comment, or a note to any action.")] = None,
    fault: Annotated[
        str | None, typer.Option(metavar="CODE", help="For correct: the real cause.")
    ] = None,
    category: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For reclassify: the availability category."),
    ] = None,
    asset: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Where work is done; else the incident's, or everywhere."),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="When work was done or maintenance begins; else now."),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="When shelving or maintenance ends, or a span like 4h."),
    ] = None,
    assignee: Annotated[
        str | None, typer.Option(metavar="NAME", help="For assign: the user who is to do it.")
    ] = None,
    due: Annotated[
        str | None, typer.Option(metavar="DAY", help="For assign and visit: the day, or a span.")
    ] = None,
    user: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who acts; else your login name.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Answer or assign an incident, or record work, a visit or a maintenance window."""
    from pvsentry_analytics.jobs.answers import record_action
    from pvsentry_app.console.acting import actor, site_of
    from pvsentry_app.console.inputs import fleet
    from pvsentry_app.console.terminal import print_json
    from pvsentry_app.desk.accounts import Accounts
    from pvsentry_app.reports.render import action_words
    from pvsentry_influx.connect import connect

    sites, _ = fleet(site)
    request = {"kind": kind, "text": text, "fault": fault, "asset": asset, "start": start}
    request |= {"until": until, "undoes" if kind == "undo" else "incident": target}
    request |= {"assignee": assignee, "due": due, "category": category}
    with connect() as client:
        plant = site_of(client, sites, target)
        operators = Accounts().operators(plant) if assignee else None
        action = record_action(client, plant, actor(user), request, assignees=operators)
    if as_json:
        print_json({"action": action.to_dict()})
    else:
        print(f"Action {action.id}: {action.user} {action_words(action, plant)}.")
