"""The source that reads an InfluxDB which something else fills."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from pvsentry.assets import Asset
from pvsentry.errors import InputError
from pvsentry.settings import Duration, http_address
from pvsentry_site.sources.base import Binding, DeviceSource, Interval, Target, Variable
from pvsentry_site.sources.points import MAX_POINTS, Name, Point


class StoredPoint(Point):
    """A field in the database.

    Points of one channel take turns, as a renamed sensor does, but one with `add` is added to the
    others. A `counter` counts energy, and gives the power that `channel` names. `ceiling` is the
    level, in the channel's unit, at which a limit may hold it unchanged for hours.
    """

    add: bool = False
    counter: bool = False
    ceiling: float | None = Field(None, gt=0)


class InfluxSource(DeviceSource):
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
    since: date | None = None
    interval: Interval = timedelta(seconds=10)
    late: Duration = Field(timedelta(days=7), ge=timedelta(hours=1), le=timedelta(days=62))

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

    def targets(self) -> dict[str, Target]:
        """Return the points."""
        return {f"points[{number}]": point for number, point in enumerate(self.points, 1)}

    def bind(
        self, target: Target, assets: Mapping[str, Asset], owner: str | None = None
    ) -> Binding:
        """Resolve a point. A counter's values are converted to Wh."""
        if not (isinstance(target, StoredPoint) and target.counter):
            return super().bind(target, assets, owner)
        if target.channel != "ac_power":
            raise InputError('a counter gives power. Set channel = "ac_power", or remove counter.')
        energy = super().bind(target.model_copy(update={"channel": "energy_total"}), assets, owner)
        return energy._replace(series=energy.series._replace(channel=target.channel))


def server_url(url: str, credentials: str) -> str:
    """Return the base URL of an InfluxDB. The error says that secrets go in `credentials`."""
    if (parts := http_address(url)) is None or parts.password or parts.query or parts.fragment:
        raise InputError(
            f'must look like "http://localhost:8086". Credentials go in {credentials}.'
        )
    return url.rstrip("/")
