"""Naming a value in someone else's InfluxDB schema: by measurement, tags and field."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from pvsentry_site.sources.base import Target

MAX_POINTS = 50_000


def _as_text(value: Any) -> Any:
    """Tags are text, but people write `slave_id = 1`."""
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


Name = Annotated[str, Field(min_length=1, max_length=1000)]
TagValue = Annotated[str, BeforeValidator(_as_text), Field(max_length=1000)]


class Point(Target):
    """One field of a measurement. `missing` lists the numbers that mean "no reading".

    A tag that is not in `tags` may have any value, and one given as "" must be absent.
    """

    measurement: Name
    tags: dict[Name, TagValue] = Field(default_factory=dict)
    field: Name = "value"
    missing: list[float] = Field(default_factory=list)

    def fits(self, tags: Mapping[str, str]) -> bool:
        """Return whether a series with these tags is meant."""
        return all(tags.get(key, "") == value for key, value in self.tags.items())

    @property
    def title(self) -> str:
        """The point as line protocol would name it, for messages."""
        tags = "".join(f",{key}={value}" for key, value in self.tags.items())
        return f"{self.measurement}{tags} {self.field}"
