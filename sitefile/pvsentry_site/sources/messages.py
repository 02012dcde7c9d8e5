"""Sources whose readings come as messages: MQTT, polled HTTP and pushed HTTP."""

import re
from collections.abc import Mapping
from datetime import timedelta
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from pvsentry.assets import Asset
from pvsentry.errors import InputError
from pvsentry.settings import Timezone, http_address
from pvsentry_site.sources.access import Access, WebAccess, web_root
from pvsentry_site.sources.base import Host, Interval, Port, Target, Variable
from pvsentry_site.sources.mapped import MappedSource
from pvsentry_site.sources.points import MAX_POINTS, Point

_TOPIC_LEVEL = re.compile(r"\+|\{asset\}|\{channel\}|[^+#{}\x00]*")


class MessageField(Target):
    """One value of a message. `missing` lists the numbers that mean "no reading".

    If it is left out or null while the number at the path `zero_if` is not 0, it is zero.
    """

    missing: list[float] = Field(default_factory=list)
    zero_if: str | None = None


def broker_port(port: int | None, *, tls: bool) -> int:
    """Return the port that is set, or MQTT's usual one."""
    return port or (8883 if tls else 1883)


class MessageSource(MappedSource):
    """Maps JSON to readings. Values are found by paths such as `Body.Data.PAC.Value`.

    Without `fields`, keys are taken as channel names. `records` leads to a list of such documents,
    and a message counts only if it has the values in `require`.
    """

    fields: dict[str, MessageField] = Field(default_factory=dict)
    records: str | None = None
    asset_field: str | None = None
    time: str | None = None
    timezone: Timezone | None = None
    require: dict[str, bool | int | str] = Field(default_factory=dict)

    def targets(self) -> dict[str, Target]:
        """Return the fields."""
        return {
            f"fields.{path}": target
            for path, target in self.fields.items()
            if not self.ignores(target.input, target.channel)
        }

    def owners(self, assets: Mapping[str, Asset]) -> list[str | None]:
        """Return the listed assets that a message may name, and two examples of unlisted ones."""
        if not self.names_assets():
            return [None]
        listed = [name for name, one in assets.items() if self.asset_kind in {None, one.kind}]
        return [*listed, "_first", "_second"] if self.asset_kind else [*listed]

    def names_assets(self) -> bool:
        """Return whether each message says which asset it is about."""
        return self.asset_field is not None


class MqttSource(Access, MessageSource):
    """A subscription. In `topic`, the levels `{asset}` and `{channel}` are wildcards that name them.

    `keepalive_topic` is for a device that publishes only while something is written there.
    """

    kind: Literal["mqtt"]
    host: Host
    port: Port | None = None
    tls: bool = False
    topic: str = Field(min_length=1, max_length=1000)
    client_id: str | None = Field(None, min_length=1, max_length=200)
    keepalive_topic: str | None = Field(None, min_length=1, max_length=1000)
    keepalive_payload: str = Field("", max_length=10_000)
    keepalive_interval: Interval = timedelta(seconds=30)

    @field_validator("keepalive_topic")
    @classmethod
    def _is_one_topic(cls, topic: str | None) -> str | None:
        if topic and re.search(r"[+#\x00]", topic):
            raise InputError("is written to, so it can hold no + or #.")
        return topic

    @field_validator("topic")
    @classmethod
    def _wildcards_fill_a_level(cls, topic: str) -> str:
        *levels, last = topic.split("/")
        if not all(map(_TOPIC_LEVEL.fullmatch, levels if last == "#" else [*levels, last])):
            raise InputError(
                "+, {asset} and {channel} must each fill a level, and # the last one, "
                'as in "plant/{asset}/#".'
            )
        return topic

    @property
    def uses_tls(self) -> bool:
        """Whether the connection is encrypted."""
        return self.tls or self.names_certificate

    @property
    def place(self) -> str:
        """The broker."""
        return f"{self.host}:{broker_port(self.port, tls=self.uses_tls)}"

    def names_assets(self) -> bool:
        """Return whether the topic or the payload says which asset a message is about."""
        return super().names_assets() or "{asset}" in self.topic


class HttpPollSource(WebAccess, MessageSource):
    """A JSON document that is fetched every `interval`: from `url`, or from a map's `path` on `host`."""

    kind: Literal["http_poll"]
    url: str | None = None
    host: Host | None = None
    port: Port | None = None
    path: str | None = Field(None, pattern=r"^/[!-~]*$")
    interval: Interval = timedelta(seconds=10)

    @property
    def address(self) -> str:
        """The document's URL."""
        if self.url:
            return self.url
        return web_root(self.host or "", self.port, tls=self.names_certificate) + (self.path or "/")

    @property
    def place(self) -> str:
        """The server alone: the rest of the URL may hold a key."""
        return urlsplit(self.address).netloc

    @field_validator("url")
    @classmethod
    def _is_plain_http(cls, url: str | None) -> str | None:
        if url is not None and ((parts := http_address(url)) is None or parts.password):
            raise InputError(
                'must look like "http://192.0.2.7/path". '
                "Credentials go in username and password_env, or in token_env."
            )
        return url

    @model_validator(mode="after")
    def _has_one_address(self) -> Self:
        if (self.url is None) == (self.host is None) or (self.url and self.port):
            raise InputError("give either url, or host and perhaps port.")
        if urlsplit(self.address).scheme != "https" and self.fingerprint:
            raise InputError("fingerprint needs a url that starts with https.")
        return self


class HttpPushSource(MessageSource):
    """A server that agents write to. Sites may share a port: the token tells them apart."""

    kind: Literal["http_push"]
    host: Host = "127.0.0.1"
    port: Port = 8186
    token_env: Variable | None = None
    token_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    max_bytes: int = Field(5 * 2**20, ge=1024, le=64 * 2**20)
    max_requests_per_second: float = Field(100, gt=0)
    points: list[Point] = Field(default_factory=list, max_length=MAX_POINTS)

    def targets(self) -> dict[str, Target]:
        """Return the fields, and the points that map line protocol."""
        return super().targets() | {f"points[{n}]": one for n, one in enumerate(self.points, 1)}

    @property
    def place(self) -> str:
        """Where it listens."""
        return f"{self.host}:{self.port}"

    def names_assets(self) -> bool:
        """Return whether each line or record has to say which asset it is about."""
        return super().names_assets() or self.asset is None

    @model_validator(mode="after")
    def _has_a_token(self) -> Self:
        if not (self.token_env or self.token_file):
            raise InputError("writers must sign in. Set token_env or token_file.")
        if self.key_file and not self.cert_file:
            raise InputError("key_file needs cert_file. Add it.")
        return self
