"""The faults and conditions that a scenario can contain."""

from dataclasses import dataclass
from typing import NamedTuple

SITE = "site"


class Recipe(NamedTuple):
    """The `kinds` of asset that a fault can strike, its usual `size`, and that size's range.

    `days` is how long it lasts unless told otherwise; None means to the end. One that is
    `gradual` takes all that time to reach its size.
    """

    kinds: tuple[str, ...]
    size: float = 1.0
    limits: tuple[float, float] = (1, 1)
    days: float | None = None
    gradual: bool = False


_SHARE = (0.0, 1.0)
_STRING, _WHOLE, _RACK = ("string",), (SITE,), ("structure",)
_ANY = ("inverter", "weather", "string", "controller", "battery", "structure")

RECIPES = {
    "inverter_outage": Recipe(("inverter",)),
    "underperformance": Recipe(_STRING, 0.2, _SHARE),
    "string_open": Recipe(_STRING),
    "module_short": Recipe(_STRING, 1, (0.1, 100)),
    "bypass_diode_open": Recipe(_STRING, 0.85, _SHARE),
    "blocking_diode_short": Recipe(_STRING),
    "blocking_diode_open": Recipe(_STRING),
    "hot_spot": Recipe(_STRING, 0.8, _SHARE),
    "ground_fault": Recipe(_STRING, 10, (0, 1e6)),
    "line_to_line": Recipe(_STRING, 10, (0, 1e6)),
    "array_circuit_open": Recipe(("controller",)),
    "battery_fault": Recipe(("battery",), 0.35, _SHARE),
    "mppt_fault": Recipe(("controller",)),
    "loose_fastener": Recipe(_RACK, 0.9, (0, 50)),
    "foundation_shift": Recipe(_RACK, 2, (-45, 45)),
    "frame_deformation": Recipe(_RACK, 250, (-1e4, 1e4)),
    "snow": Recipe(_WHOLE, 12, (2, 300), days=1.5),
    "soiling": Recipe(_WHOLE, 0.003, (0, 0.2)),
    "cloud": Recipe(_WHOLE, 0.75, _SHARE, days=0.125),
    "high_temperature": Recipe(_WHOLE, 39, (31, 55), days=0.125),
    "humidity": Recipe(_WHOLE, 97, (90, 100), days=0.125),
    "shading": Recipe(_STRING, 0.6, _SHARE),
    "curtailment": Recipe(_WHOLE, 0.25, _SHARE, days=0.2),
    "grid_outage": Recipe(_WHOLE, days=0.125),
    "no_data": Recipe(_ANY, days=0.25),
    "sensor_stuck": Recipe(_ANY, days=0.25),
    "sensor_implausible": Recipe(("weather", *_ANY), 1000, (-1e9, 1e9), days=0.25),
    "clock_shift": Recipe(_WHOLE, 2, (-12, 12)),
    "input_unused": Recipe(_STRING),
    "recurring_outage": Recipe(("inverter",), 40, (1, 300)),
    "late_start": Recipe(("inverter",), 4, (0.1, 12)),
    "thermal_derating": Recipe(("inverter",), 3.5, (1, 20)),
    "tracker_stall": Recipe(("inverter", SITE), -30, (-60, 60)),
    "degradation": Recipe(("string", "inverter", SITE), 0.15, (0, 0.5), gradual=True),
    "grid_overvoltage": Recipe(("inverter", SITE), 30, (0, 60)),
    "sensor_drift": Recipe(("weather",), 0.15, (-0.5, 0.9), gradual=True),
}
# No faults, but what a detector must take in its stride.
CONDITIONS = {
    "storm": Recipe(_WHOLE, 22, (0, 60), days=0.25),
    "cold_front": Recipe(_WHOLE, 15, (0, 40), days=2),
    "frost": Recipe(_WHOLE, 2, (0, 10), days=0.4),
    "earthquake": Recipe(_WHOLE, 1.2, (0, 10), days=0.005),
    "shadow": Recipe(_STRING, 0.7, _SHARE),
    "rain": Recipe(_WHOLE, 15, (0, 300), days=0.125),
    "wash": Recipe(_WHOLE, days=0.04),
}


@dataclass(frozen=True)
class Injection:
    """A fault or condition. Times are in days from the scenario's first midnight.

    What is None is filled in by the scenario. `ramp` is the days that it takes to reach its size,
    and `module` counts from the string's negative pole.
    """

    fault: str
    asset: str | None = None
    start: float | None = None
    end: float | None = None
    size: float | None = None
    ramp: float = 0.0
    module: int = 1


@dataclass(frozen=True)
class Placed:
    """An injection with nothing left open."""

    fault: str
    asset: str
    start: float
    end: float
    size: float
    ramp: float
    module: int
