"""`pvsentry preview`."""

from typing import Annotated

import typer

from pvsentry_app.console.options import From, Json, OneSite, To


def command(
    site: OneSite,
    settings: Annotated[
        list[str],
        typer.Option(
            "--set",
            metavar="[ASSET.]NAME=VALUE",
            help="A setting to try, like outage_hold=30min, or 'Low insulation.below=2e6' for "
            "a rule of that name. Repeat it for several.",
        ),
    ],
    start: From = None,
    stop: To = None,
    as_json: Json = False,
) -> None:
    """List the incidents that a changed threshold would bring and remove. Stores nothing."""
    from pvsentry.errors import InputError, PvsentryError
    from pvsentry_analytics.jobs.preview import preview
    from pvsentry_app.console.inputs import one_site, time_range
    from pvsentry_app.console.terminal import print_json, show_incidents, tracked
    from pvsentry_app.reports.formatting import local_time
    from pvsentry_influx.connect import connect

    plant = one_site(site)
    if wrong := [setting for setting in settings if "=" not in setting]:
        raise InputError(f"--set {wrong[0]} has no value. Write it like outage_hold=30min.")
    wanted = {k.strip(): v.strip() for k, _, v in (one.partition("=") for one in settings)}
    first, last = time_range(plant, start, stop)
    with connect() as client:
        found = preview(client, plant, wanted, first if start else None, last, tracked("Replaying"))
    if as_json:
        print_json(found.to_dict())
    else:
        print(
            f"From {local_time(found.start, plant)} to {local_time(found.stop, plant)}: "
            f"{len(found.come)} would come, {len(found.go)} would go, "
            f"{len(found.changed)} would change and {found.unchanged} stay."
        )
        for title, incidents in (("come", found.come), ("go", found.go)):
            if incidents:
                print(f"\nWould {title}:")
                show_incidents(incidents, [plant], as_json=False, fold=False)
        for pair in found.changed:
            old, new = (
                f"{one.fault} from {local_time(one.start, plant)}, "
                f"detected {local_time(one.detected, plant)}, "
                + (f"to {local_time(one.end, plant)}" if one.end else "still open")
                for one in pair
            )
            print(f"\nWould change on {pair[0].asset}:\n  now:  {old}\n  then: {new}")
    if found.failures:
        raise PvsentryError(
            "; ".join(f"detector {n} failed: {e}" for n, e in found.failures.items())
        )
