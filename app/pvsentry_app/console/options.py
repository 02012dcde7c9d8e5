"""Options that several commands share. This module must stay quick to import."""

from pathlib import Path
from typing import Annotated

import typer

Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="Files of readings.", show_default=False)
]
FilesOrSources = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="[FILE...]",
        help="Files of readings. Without any, the site's influxdb sources are read.",
        show_default=False,
    ),
]
OneSite = Annotated[Path, typer.Option("--site", help="The site file.", show_default=False)]
Sites = Annotated[
    list[Path],
    typer.Option(
        "--site", help="A site file or a folder of them. Repeat it for a fleet.", show_default=False
    ),
]
Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON document, and all else on standard error.")
]
From = Annotated[
    str | None,
    typer.Option(
        "--from", metavar="TIME", help="ISO date or time; in the site's zone if it has no offset."
    ),
]
To = Annotated[
    str | None,
    typer.Option(
        "--to", metavar="TIME", help="ISO date or time at which the range ends; it is not included."
    ),
]
Zone = Annotated[
    str | None,
    typer.Option(
        "--timezone", metavar="ZONE", help="The zone of the files' clock, like Europe/Berlin."
    ),
]
PvColumns = Annotated[
    list[str] | None,
    typer.Option(
        "--pv",
        metavar="COLUMN[=UNIT]",
        help="The column or series of PV output, if it is in doubt. Repeat it for each inverter.",
        show_default=False,
    ),
]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The desk's port. 0 takes any free one.")]
Host = Annotated[str, typer.Option(help="The address on which the desk listens.")]
