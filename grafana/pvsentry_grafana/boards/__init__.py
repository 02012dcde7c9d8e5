"""One module per dashboard, each with a function `board`."""

from importlib import import_module

from pvsentry_grafana.board import Board

# In the order of the links at the top of each.
_NAMES = (
    *("fleet", "site", "month", "strings", "asset"),
    *("soiling", "structure", "battery", "weather", "pipeline"),
)


def all_boards() -> list[Board]:
    """Return every dashboard."""
    return [import_module(f"{__name__}.{name}").board() for name in _NAMES]
