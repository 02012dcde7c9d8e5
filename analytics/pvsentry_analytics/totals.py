"""A site's energy over a whole diagnosis."""

import numpy as np

from pvsentry.figures import Figures
from pvsentry_analytics.engine.layout import SITE

_FIELDS = {
    "energy_wh": ("energy_kwh", 1e-3),
    "expected_wh": ("expected_kwh", 1e-3),
    "clipped_hours": ("clipped_hours", 1),
}


class Totals:
    """Adds up the site's hourly figures."""

    def __init__(self) -> None:
        self._sums: dict[str, float] = {}

    def add(self, figures: Figures) -> None:
        """Take in figures of any kind, and count those that concern the whole site."""
        if (figures.name, figures.kind) == ("hourly", SITE):
            for field, (name, factor) in _FIELDS.items():
                if not np.isnan(values := figures.fields[field]).all():
                    self._sums[name] = self._sums.get(name, 0) + float(np.nansum(values)) * factor

    def to_dict(self) -> dict[str, float | None]:
        """Return the totals, with None for what could not be known."""
        return {
            name: round(self._sums[name], 2) if name in self._sums else None
            for name, _ in _FIELDS.values()
        }
