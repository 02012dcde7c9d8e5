"""`pvsentry demo`."""

from typing import Annotated

import typer

from pvsentry_app.options import Json


def command(
    once: Annotated[bool, typer.Option("--once", help="Load, analyse, print and exit.")] = False,
    as_json: Json = False,
) -> None:
    """Run the whole stack on example plants."""
    from pvsentry_app.demo.run import run_demo

    run_demo(once=once, as_json=as_json)
