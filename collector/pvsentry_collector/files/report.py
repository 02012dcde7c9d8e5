"""What became of a file's rows."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Problem:
    """How often one thing was wrong, and where first."""

    count: int
    first: str


@dataclass
class FileReport:
    """Filled in while a file is read. `problems` are keyed by their reason."""

    path: Path
    rows_read: int = 0
    rows_rejected: int = 0
    readings: int = 0
    problems: dict[str, Problem] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add_problem(self, reason: str, count: int, first: str) -> None:
        """Count occurrences of a problem."""
        self.problems.setdefault(reason, Problem(0, first)).count += count

    def warnings(self) -> list[str]:
        """Return a line for everything that was passed over."""
        problems = [
            f"{p.count:,} × {reason}; first at {p.first}" for reason, p in self.problems.items()
        ]
        return [f"{self.path}: {line}" for line in self.notes + problems]
