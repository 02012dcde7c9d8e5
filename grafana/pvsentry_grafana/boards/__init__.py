"""One module per dashboard, each with a function `board`."""

from importlib import import_module
from pkgutil import iter_modules

from pvsentry_grafana.board import Board


def all_boards() -> list[Board]:
    """Return every dashboard."""
    return [import_module(f"{__name__}.{found.name}").board() for found in iter_modules(__path__)]
