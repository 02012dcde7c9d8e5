"""Detector settings that a site file may change, for the whole site or for one asset.

Each module of this package lists the settings of one topic in `THRESHOLDS`.
"""

import math
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated

from pydantic import BeforeValidator

from pvsentry.errors import InputError, suggest
from pvsentry.settings import parse_duration


@dataclass(frozen=True)
class Threshold:
    """One setting. With the unit `s`, the site file spells it as a duration such as `"15min"`."""

    name: str
    default: float
    unit: str
    meaning: str
    low: float = 0.0
    high: float = math.inf

    def parse(self, given: object) -> float:
        """Return the value that a site file gave, in this setting's unit."""
        if self.unit == "s":
            given = parse_duration(given).total_seconds()
        if isinstance(given, bool) or not isinstance(given, int | float):
            raise InputError(f"{self.name} must be a number, not {given!r}.")
        if not self.low <= given <= self.high:
            raise InputError(f"{self.name} must be from {self.low:g} to {self.high:g} {self.unit}.")
        return float(given)


@cache
def all_thresholds() -> dict[str, Threshold]:
    """Return every setting by name."""
    topics = [import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__)]
    return {threshold.name: threshold for topic in topics for threshold in topic.THRESHOLDS}


def parse_thresholds(given: object) -> dict[str, float]:
    """Check a `thresholds` table and return its values in each setting's unit."""
    if not isinstance(given, dict):
        raise InputError("must be a table of names and values.")
    known = all_thresholds()
    for name in given:
        if name not in known:
            raise InputError(f"unknown key '{name}'. {suggest(name, known)}")
    return {name: known[name].parse(value) for name, value in given.items()}


Thresholds = Annotated[dict[str, float], BeforeValidator(parse_thresholds)]
