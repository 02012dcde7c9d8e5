"""The source of modelled weather, for plants that have no sensor."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Literal
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from pvsentry.assets import Asset
from pvsentry.errors import InputError
from pvsentry.readings import Series
from pvsentry.settings import Identifier, http_address
from pvsentry_site.sources.base import Interval, LiveSource, Timeout, Variable

_LEAST_PUBLIC_INTERVAL = timedelta(minutes=10)
VARIABLES = {
    "ghi": "shortwave_radiation",
    "poa_global": "global_tilted_irradiance",
    "temp_air": "temperature_2m",
    "relative_humidity": "relative_humidity_2m",
    "wind_speed": "wind_speed_10m",
    "precipitation": "precipitation",
    "snow_depth": "snow_depth",
}
"""Open-Meteo's name for each channel."""


class OpenMeteoSource(LiveSource):
    """Asks Open-Meteo about the site's coordinates. `url` names a server to use in its place."""

    kind: Literal["open_meteo"]
    asset: Identifier = "open-meteo"
    url: str | None = None
    api_key_env: Variable | None = None
    api_key_file: str | None = None
    satellite: bool = True
    satellite_model: str = Field("satellite_radiation_seamless", pattern=r"^[a-z0-9_]{1,60}$")
    since: date | None = None
    interval: Interval = timedelta(minutes=30)
    timeout: Timeout = timedelta(seconds=30)

    @field_validator("url")
    @classmethod
    def _is_a_server(cls, url: str) -> str:
        if (parts := http_address(url)) is None or parts.password or parts.query:
            raise InputError('must look like "http://192.0.2.7:8080". A key goes in api_key_env.')
        return (
            url.rstrip("/").removesuffix("/forecast").removesuffix("/archive").removesuffix("/v1")
        )

    @property
    def place(self) -> str:
        """The server."""
        return urlsplit(self.url).netloc if self.url else "open-meteo.com"

    def modelled_asset(self, assets: Mapping[str, Asset]) -> Asset:
        """Return the asset that this source fills, listed or not, marked as modelled."""
        listed = assets.get(self.asset) or Asset(kind="weather")
        return listed.model_copy(update={"modelled": True})

    def check(self, assets: Mapping[str, Asset]) -> None:
        """Refuse an asset of another kind, and an interval that would waste the public service."""
        if (kind := self.modelled_asset(assets).kind) != "weather":
            raise InputError(f"asset: '{self.asset}' is of kind {kind}. Name a weather asset.")
        if not self.url and self.interval < _LEAST_PUBLIC_INTERVAL:
            raise InputError('interval: the data is hourly. Give "10min" or more.')

    def series(self, assets: Mapping[str, Asset]) -> set[Series]:
        """Return every channel, but `poa_global` only if the asset has a tilt and an azimuth."""
        asset = self.modelled_asset(assets)
        has_plane = asset.tilt is not None and asset.azimuth is not None
        channels = (name for name in VARIABLES if has_plane or name != "poa_global")
        return {Series("weather", self.asset, name) for name in channels}
