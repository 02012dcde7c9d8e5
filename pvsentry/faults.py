"""The fault catalogue. Alert rules, dashboards and the fault reference are made from it."""

import tomllib
from dataclasses import dataclass
from importlib.resources import files
from typing import Literal

Severity = Literal["critical", "warning", "info"]
SEVERITIES: tuple[Severity, ...] = ("critical", "warning", "info")
FLEET_SYMPTOMS = {"inverter_outage": "stopped", "grid_outage": "stopped", "no_data": "silent"}
"""The faults that one cause can give many sites at once, and how each shows."""
_FIRE_OR_SHOCK = ("ground_fault", "line_to_line", "hot_spot", "battery_fault")


@dataclass(frozen=True)
class Fault:
    """A kind of fault. `severity` is the usual one; an incident may have reason to differ."""

    code: str
    category: str
    severity: Severity
    meaning: str
    sensors: str
    action: str

    @property
    def is_danger(self) -> bool:
        """Whether it can hurt people, by fire, shock or a falling structure."""
        return self.code in _FIRE_OR_SHOCK or self.category == "structure"


FAULTS: dict[str, Fault] = {
    code: Fault(code, **entry)
    for code, entry in tomllib.loads(
        files("pvsentry").joinpath("faults.toml").read_text("utf-8")
    ).items()
}
