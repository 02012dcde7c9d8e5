"""What became of a file's rows."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

_MOST_NOTES = 20


@dataclass
class Problem:
    """How often one thing was wrong, and where first. `rejects` is whether it cost whole rows."""

    count: int
    first: str
    rejects: bool = False


@dataclass
class FileReport:
    """Filled in while a file is read.

    `problems` are keyed by their reason. `error` is why the file was refused, or why reading it stopped.
    """

    path: Path
    rows_read: int = 0
    readings: int = 0
    problems: dict[str, Problem] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    error: str | None = None

    @property
    def rows_rejected(self) -> int:
        """The rows of which nothing was kept."""
        return sum(problem.count for problem in self.problems.values() if problem.rejects)

    @property
    def rows_stored(self) -> int:
        """The rows that were accepted."""
        return self.rows_read - self.rows_rejected

    def reject(self, reason: str, count: int, first: str) -> None:
        """Count rows that are left out."""
        self.problems.setdefault(reason, Problem(0, first, rejects=True)).count += count

    def add_problem(self, reason: str, count: int, first: str) -> None:
        """Count occurrences of a problem that does not cost a whole row."""
        self.problems.setdefault(reason, Problem(0, first)).count += count

    def note(self, text: str) -> None:
        """Record, once, something that the user should know about how the file was read."""
        if text not in self.notes:
            self.notes.append(text)

    def warnings(self) -> list[str]:
        """Return a line for everything that was passed over or inferred."""
        lines = self.notes[:_MOST_NOTES]
        if more := len(self.notes) - len(lines):
            lines.append(f"and {more:,} more notes")
        for reason, one in self.problems.items():
            lines.append(
                f"{one.count:,} × {'rejected ' * one.rejects}{reason}; first at {one.first}"
            )
        return [f"{self.path}: {line}" for line in lines]

    def to_dict(self) -> dict[str, Any]:
        """Return the report as `--json` prints it."""
        return {
            "file": str(self.path),
            "rows_read": self.rows_read,
            "rows_stored": self.rows_stored,
            "rows_rejected": self.rows_rejected,
            "readings": self.readings,
            "rejections": self._listed(rejects=True),
            "problems": self._listed(rejects=False),
            "notes": self.notes,
            "error": self.error,
        }

    def _listed(self, *, rejects: bool) -> list[dict[str, Any]]:
        return [
            {"reason": why, "count": p.count, "first": p.first}
            for why, p in self.problems.items()
            if p.rejects == rejects
        ]


def quoted(cell: object) -> str:
    """Show a file's text in a message: short, and with no control characters."""
    text = "" if cell is None else str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
