"""One module per detector, each with a `DETECTOR`. A new module is found without being listed.

`order` puts causes before their symptoms: data quality below 100, then the grid, snow and outages
to 199, faults with a signature of their own to 299, plain underperformance at 300, and what only
learns or reports from 900.
"""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from pvsentry_analytics.engine.finding import Detector


@cache
def all_detectors() -> tuple[Detector, ...]:
    """Return every detector, in the order in which they run."""
    modules = (import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__))
    return tuple(sorted((module.DETECTOR for module in modules), key=lambda d: d.order))
