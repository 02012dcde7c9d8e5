"""The fitted dust regression as text and JSON, from the fields of `dust_fit`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pvsentry.figures import Figures
from pvsentry_analytics.expected_power.soiling.regression import TERMS

SYMBOLS = dict(zip(TERMS, ("", "x1", "x2", "x1²", "x1·x2", "x2²"), strict=True))


def dust_model(fields: Mapping[str, float]) -> dict[str, Any] | None:
    """Return the model in a row of `dust_fit` as plain JSON, or None if none is fitted."""
    if not fields.get("fitted"):
        return None

    def number(name: str) -> float | None:
        value = fields.get(name, math.nan)
        return float(f"{value:.5g}") if math.isfinite(value) else None

    return {
        "equation": "P_L = " + _sum({SYMBOLS[term]: fields[term] for term in TERMS}),
        "coefficients": {term: number(term) for term in TERMS},
        "intervals": {term: [number(f"{term}_low"), number(f"{term}_high")] for term in TERMS},
        "r2": number("r_squared"),
        "holdout_error": number("holdout_error"),
        "clean_power": "P_o = " + _sum({"": fields["k"], "PVWatts": fields["gain"]}),
        "sensor": "x2 = " + _sum({"": fields["lux_offset"], "reading": fields["lux_slope"]}),
    }


@dataclass
class LatestFit:
    """Keeps the last row of `dust_fit` among the figures of a diagnosis."""

    fields: dict[str, float] = field(default_factory=dict)

    def add(self, figures: Figures) -> None:
        """Keep the fields of a row of `dust_fit`, and ignore other figures."""
        if figures.name == "dust_fit":
            self.fields = {name: float(values[0, 0]) for name, values in figures.fields.items()}


def _sum(terms: Mapping[str, float]) -> str:
    parts = (
        f"{'−' if value < 0 else '+'} {abs(value):.4g}{'·' if symbol else ''}{symbol}"
        for symbol, value in terms.items()
    )
    text = " ".join(parts)
    return text[2:] if text[0] == "+" else text.replace(" ", "", 1)
