"""The source that reads entities from Home Assistant itself."""

import re
from collections.abc import Sequence
from datetime import timedelta
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from pvsentry.errors import InputError
from pvsentry.settings import http_address
from pvsentry_site.sources.archive import ArchiveSource, StoredValue
from pvsentry_site.sources.base import Interval, Target, Timeout, Variable

MAX_ENTITIES = 1000


class Entity(StoredValue):
    """An entity, or a statistic that an integration imports. Without `unit`, it has its own.

    `missing` lists the numbers that mean "no reading".
    """

    entity: str
    missing: list[float] = Field(default_factory=list)

    @field_validator("entity")
    @classmethod
    def _is_an_id(cls, entity: str) -> str:
        if not re.fullmatch(r"[a-z0-9_]{1,64}[.:][a-z0-9_]{1,255}", entity):
            raise InputError(f'{entity[:100]!r} is no entity id. One looks like "sensor.pv_power".')
        return entity

    @property
    def title(self) -> str:
        """The entity's id."""
        return self.entity


class HomeAssistantSource(ArchiveSource):
    """Reads the history and statistics of `entities`, and changes nothing in Home Assistant."""

    kind: Literal["home_assistant"]
    url: str
    token_env: Variable | None = None
    token_file: str | None = None
    ca_file: str | None = None
    entities: list[Entity] = Field(min_length=1, max_length=MAX_ENTITIES)
    interval: Interval = timedelta(seconds=30)
    timeout: Timeout = timedelta(seconds=60)

    @field_validator("url")
    @classmethod
    def _is_a_server(cls, url: str) -> str:
        return home_assistant_url(url)

    @model_validator(mode="after")
    def _has_a_token(self) -> Self:
        if not (self.token_env or self.token_file):
            raise InputError("it needs a long-lived access token. Set token_env or token_file.")
        return self

    @property
    def place(self) -> str:
        """The server."""
        return urlsplit(self.url).netloc

    @property
    def stored(self) -> Sequence[Entity]:
        """The entities."""
        return self.entities

    def targets(self) -> dict[str, Target]:
        """Return the entities."""
        return {f"entities[{number}]": one for number, one in enumerate(self.entities, 1)}


def home_assistant_url(url: str) -> str:
    """Return the server in the address of any of its pages. It is never served under a path."""
    if (parts := http_address(url)) is None or parts.password:
        raise InputError('must look like "http://homeassistant.local:8123", with no token in it.')
    return f"{parts.scheme}://{parts.netloc}"
