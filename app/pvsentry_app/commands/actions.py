"""`pvsentry actions`."""

from pvsentry_app.console.options import Json, Sites


def command(site: Sites, as_json: Json = False) -> None:
    """List what people have recorded, oldest first."""
    from pvsentry_app.console.inputs import fleet, refuse
    from pvsentry_app.console.terminal import print_json
    from pvsentry_app.reports.formatting import local_time
    from pvsentry_app.reports.render import action_words
    from pvsentry_influx.actions import read_actions
    from pvsentry_influx.connect import connect

    sites, broken = fleet(site)
    with connect() as client:
        found = [(plant, action) for plant in sites for action in read_actions(client, plant.id)]
    if as_json:
        print_json({"actions": [action.to_dict() for _, action in found]})
    else:
        for plant, action in found:
            where = f"{plant.id} {action.subject.id}" if action.subject else plant.id
            note = f": {action.text!r}" if action.text else ""  # repr, so no escape code gets out
            when = local_time(action.time, plant)
            print(
                f"{action.id}  {when}  {where}  {action.user} {action_words(action, plant)}{note}"
            )
        if not found:
            print("No actions are recorded.")
    refuse(list(broken.values()))
