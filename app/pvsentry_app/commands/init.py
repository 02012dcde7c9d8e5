"""`pvsentry init`."""

from pathlib import Path
from typing import Annotated

import typer

from pvsentry_app.console.options import Json, PvColumns, Zone


def command(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE...]", help="Files of readings.", show_default=False),
    ] = None,
    device: Annotated[
        str | None,
        typer.Option(metavar="HOST[:PORT]", help="Ask the inverter or gateway at this address."),
    ] = None,
    influx: Annotated[
        str | None, typer.Option(metavar="URL", help="Look through this InfluxDB instead of files.")
    ] = None,
    database: Annotated[
        str | None, typer.Option(metavar="NAME", help="Its database or bucket.")
    ] = None,
    home_assistant: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Look through this Home Assistant's entities."),
    ] = None,
    timezone: Zone = None,
    pv: PvColumns = None,
    site_id: Annotated[str, typer.Option("--id", metavar="ID", help="The site's id.")] = "my-plant",
    out: Annotated[
        Path | None, typer.Option(help="Write the site file here instead of printing it.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the --out file.")] = False,
    as_json: Json = False,
) -> None:
    """Propose a site file from exports, a device, an InfluxDB or Home Assistant."""
    from pvsentry.errors import InputError
    from pvsentry_app.console.inputs import files_in
    from pvsentry_app.console.proposing import check_names, hand_over
    from pvsentry_collector.proposal import propose

    check_names(site_id, timezone)
    origins = [bool(files), device is not None, bool(influx), bool(home_assistant)]
    if origins.count(True) != 1 or (database and not influx):
        raise InputError(
            "Name either files of readings, or --device, or --influx with --database, "
            "or --home-assistant."
        )
    if device is not None:
        from pvsentry_collector.identify import propose_for_device

        proposal = propose_for_device(device, site_id, timezone or None)
    elif influx:
        from pvsentry_collector.influxdb.proposal import propose_from_influx

        proposal = propose_from_influx(influx, database, site_id, timezone or None, pv or ())
    elif home_assistant:
        from pvsentry_collector.home_assistant.proposal import propose_from_home_assistant

        proposal = propose_from_home_assistant(home_assistant, site_id, timezone or None, pv or ())
    else:
        proposal = propose(files_in(files or []), site_id, timezone or None, pv or ())
    hand_over(proposal, out, force=force, as_json=as_json)
