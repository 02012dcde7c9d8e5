"""The source that reads an InfluxDB which something else fills."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from pvsentry.errors import InputError
from pvsentry.settings import Duration, http_address
from pvsentry_site.sources.archive import ArchiveSource, StoredValue
from pvsentry_site.sources.base import Target, Variable
from pvsentry_site.sources.points import MAX_POINTS, Name, Point


class StoredPoint(Point, StoredValue):
    """A field in the database.

    `ceiling` is the level, in the channel's unit, at which a limit may hold it unchanged for hours.
    """

    ceiling: float | None = Field(None, gt=0)


class InfluxSource(ArchiveSource):
    """Reads `points` from `database`, and never writes there.

    With `on_change` a value stands until the next. A device may be quiet for `max_gap` before it
    counts as silent, and any point in the measurements `alive_in` shows that the writer still runs.
    """

    kind: Literal["influxdb"]
    url: str
    database: Name
    retention_policy: Name | None = None
    username: str | None = None
    password_env: Variable | None = None
    password_file: str | None = None
    token_env: Variable | None = None
    token_file: str | None = None
    points: list[StoredPoint] = Field(min_length=1, max_length=MAX_POINTS)
    on_change: bool = False
    max_gap: Duration = Field(timedelta(minutes=30), ge=timedelta(minutes=1), le=timedelta(hours=3))
    alive_in: list[Name] = Field(default_factory=list, max_length=100)

    @field_validator("url")
    @classmethod
    def _is_a_server(cls, url: str) -> str:
        return server_url(url, "username and password_env, or in token_env")

    @model_validator(mode="after")
    def _credentials_are_whole(self) -> Self:
        if (self.password_env or self.password_file) and not self.username:
            raise InputError("a password needs a username. Add it.")
        return self

    @property
    def place(self) -> str:
        """The server and the database."""
        return f"{urlsplit(self.url).netloc}/{self.database}"

    @property
    def stored(self) -> Sequence[StoredPoint]:
        """The points."""
        return self.points

    def targets(self) -> dict[str, Target]:
        """Return the points."""
        return {f"points[{number}]": point for number, point in enumerate(self.points, 1)}


def server_url(url: str, credentials: str) -> str:
    """Return the base URL of an InfluxDB. The error says that secrets go in `credentials`."""
    if (parts := http_address(url)) is None or parts.password or parts.query or parts.fragment:
        raise InputError(
            f'must look like "http://localhost:8086". Credentials go in {credentials}.'
        )
    return url.rstrip("/")
