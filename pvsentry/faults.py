"""The fault catalogue. Alert rules, dashboards and the fault reference are made from it."""

import tomllib
from dataclasses import dataclass
from importlib.resources import files
from typing import Literal

Severity = Literal["critical", "warning", "info"]
SEVERITIES: tuple[Severity, ...] = ("critical", "warning", "info")


@dataclass(frozen=True)
class Fault:
    """A kind of fault. `severity` is the usual one; an incident may have reason to differ."""

    code: str
    category: str
    severity: Severity
    meaning: str
    sensors: str
    action: str


FAULTS: dict[str, Fault] = {
    code: Fault(code, **entry)
    for code, entry in tomllib.loads(
        files("pvsentry").joinpath("faults.toml").read_text("utf-8")
    ).items()
}
