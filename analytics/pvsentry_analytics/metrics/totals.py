"""A site's energy, performance ratio and availability over a whole diagnosis."""

import numpy as np

from pvsentry.figures import Figures
from pvsentry.performance import AVAILABILITY, PERFORMANCE_RATIO, Ratio
from pvsentry_analytics.engine import SITE

_RATE = ("percent_per_year", "low", "high")


class Totals:
    """Adds up the site's daily figures. `degradation` is the latest rate, from two years on."""

    def __init__(self) -> None:
        self.degradation: dict[str, float] | None = None
        self._sums: dict[str, float] = {}

    def add(self, figures: Figures) -> None:
        """Take in figures of any kind, and count those that concern the whole site."""
        if (figures.name, figures.kind) == ("degradation", SITE):
            rate = {name: round(float(figures.fields[name][0, 0]), 2) + 0 for name in _RATE}
            self.degradation = self.degradation if np.isnan(rate["low"]) else rate
        if (figures.name, figures.kind) == ("daily", SITE):
            for field, values in figures.fields.items():
                if not np.isnan(value := float(values[0, 0])):
                    self._sums[field] = self._sums.get(field, 0) + value

    def to_dict(self) -> dict[str, float | None]:
        """Return the totals, with None for what could not be known."""
        return {
            "energy_kwh": self._scaled("energy_wh", 1e-3),
            "expected_kwh": self._scaled("expected_wh", 1e-3),
            "clipped_hours": self._scaled("clipped_hours", 1),
            "performance_ratio": self._share(PERFORMANCE_RATIO),
            "availability": self._share(AVAILABILITY),
            "unknown_hours": self._scaled("unknown_hours", 1),
        }

    def _scaled(self, field: str, factor: float) -> float | None:
        return round(self._sums[field] * factor, 2) if field in self._sums else None

    def _share(self, ratio: Ratio) -> float | None:
        share = ratio.of(self._sums)
        return share and round(share, 4)
