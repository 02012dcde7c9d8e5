"""The source for loggers that drop files in a folder, or append to them."""

from datetime import timedelta
from typing import Literal

from pydantic import Field

from pvsentry_site.sources.base import Interval, LiveSource


class FolderSource(LiveSource):
    """Watches `path` for files whose names fit `match`. The site's `file` sources map them."""

    kind: Literal["folder"]
    path: str = Field(min_length=1)
    match: str = "*"
    recursive: bool = False
    interval: Interval = timedelta(seconds=10)

    @property
    def place(self) -> str:
        """The folder."""
        return self.path
