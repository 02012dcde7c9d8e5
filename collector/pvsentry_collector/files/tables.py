"""What every file format is turned into: a header, and rows of Arrow cells in batches."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, Any, Protocol

from pvsentry_collector.files.header import Header, Known
from pvsentry_site.sources.files import FileSource

Opener = Callable[[], IO[bytes]]
"""Opens the same bytes afresh, since a file is read more than once."""


@dataclass(frozen=True)
class Batch:
    """Consecutive rows, the first of which has the number `first` in the file.

    `cells` is an Arrow record batch. The `malformed` rows, listed by reason, have no cells.
    Where each row is of one `series`, that numbers them.
    """

    cells: Any
    first: int
    malformed: dict[str, list[int]] = field(default_factory=dict)
    series: Any = None

    def strands(self, assets: Any) -> Any:
        """Number the rows so that those which may share a time differ. None if none may."""
        if self.series is None or assets is None:
            return assets if self.series is None else self.series
        return assets * 2**20 + self.series


class Table(Protocol):
    """A table whose header has been found.

    `separator` is None unless it is delimited text, and `guessed_encoding` unless in a code page.
    """

    header: Header
    separator: str | None
    guessed_encoding: str | None

    def batches(self, positions: Sequence[int]) -> Iterator[Batch]:
        """Yield the cells of some distinct columns, in that order, from the top."""

    def columns_per_pass(self) -> int:
        """Return how many columns can be read together in bounded memory."""


@dataclass(frozen=True)
class Part:
    """One table in a file: the file itself, a member of an archive or a sheet.

    `names` are what a source's `match` is tried on, and `label` tells it from the other parts.
    """

    names: tuple[str, ...]
    label: str
    open: Callable[[FileSource, Known], Table]
    row_word: str = "line"
    sheet: str | None = None

    def place(self, number: int) -> str:
        """Name a row in a message."""
        return f"{self.label} {self.row_word} {number}".lstrip()
