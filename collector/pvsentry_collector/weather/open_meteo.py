"""Asking Open-Meteo for hourly weather."""

import json
import logging
import time
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np
import requests
from numpy.typing import NDArray
from urllib3.exceptions import HTTPError

from pvsentry.channels import CHANNELS
from pvsentry.errors import PvsentryError
from pvsentry.readings import Block
from pvsentry.times import DAY, HOUR, from_datetime, now, to_datetime
from pvsentry.units import conversion
from pvsentry_collector.messages.credentials import read_secret
from pvsentry_site.site import Site
from pvsentry_site.sources.open_meteo import VARIABLES, OpenMeteoSource

log = logging.getLogger(__name__)

CREDIT = "Weather data by Open-Meteo.com, CC BY 4.0"
_RADIATION = ("ghi", "poa_global")
# These are for the hour before their time. A reading here is for the time from its stamp on.
_OF_THE_HOUR_BEFORE = {*_RADIATION, "precipitation"}
_UNITS = {"wind_speed": "m/s", "snow_depth": "m"}
# The archive's reanalysis comes five days late. The forecast API keeps what has passed since.
_ARCHIVE_DELAY = 7 * DAY
_FORECAST_PAST = 92 * DAY  # how far back the forecast API answers
_LONGEST_REQUEST = 366 * DAY
_MAX_REPLY_BYTES = 16 * 2**20
_LIMIT_SECONDS = {"minutely": 60, "hourly": 3600, "daily": 6 * 3600}

Columns = dict[str, NDArray[np.float64]]
Place = tuple[float, float]


def place_of(site: Site) -> Place:
    """Return a site's latitude and longitude to a kilometre, which does not single out a house."""
    return round(site.info.latitude or 0, 2), round(site.info.longitude or 0, 2)


class WeatherError(PvsentryError):
    """Open-Meteo gave no weather. It must not be asked again for `wait` seconds."""

    def __init__(self, message: str, wait: float = 0, status: int | None = None) -> None:
        super().__init__(message)
        self.wait = wait
        self.status = status


class OpenMeteo:
    """One site's weather. `satellite_problem` says why the last radiation is the model's alone.

    `place` is a latitude and longitude nearby, to ask about instead of the site's own. While
    `replies` is set, requests are looked up there first, and their answers are added to it.
    """

    def __init__(self, source: OpenMeteoSource, site: Site, place: Place | None = None) -> None:
        self.satellite_problem: str | None = None
        self.replies: dict[str, Any] | None = None
        self._uses_satellites = source.satellite
        self._source = source
        self._series = tuple(sorted(source.series(site.assets)))
        self._key = read_secret("api_key", source.api_key_env, source.api_key_file, site.folder)
        latitude, longitude = place or place_of(site)
        self._query: dict[str, Any] = {
            "latitude": latitude,
            "longitude": longitude,
            "timezone": "GMT",
            "timeformat": "unixtime",
            "wind_speed_unit": "ms",
        }
        asset = site.assets[source.asset]
        if asset.tilt is not None and asset.azimuth is not None:
            self._query |= {
                "tilt": asset.tilt,
                "azimuth": asset.azimuth - 180,
            }  # theirs is from south
        if self._key:
            self._query["apikey"] = self._key

    def blocks(self, start: int, stop: int) -> Iterator[Block]:
        """Yield the hours that overlap a range and are over, oldest first. Raises `WeatherError`.

        The forecast API stands in for an archive that fails, as far back as it reaches. If the key
        has no right to the archive, what can be had is yielded before the error for the rest.
        """
        clock = now()
        start, stop = start // HOUR * HOUR, min(stop, clock // HOUR * HOUR)
        recent, reach = ((clock - age) // DAY * DAY for age in (_ARCHIVE_DELAY, _FORECAST_PAST))
        shortfall = None
        while start < stop:
            last = min(stop, start + _LONGEST_REQUEST, recent if start < recent else stop)
            hours = np.arange(start, last, HOUR)
            api = ("archive-api", "archive") if start < recent else ("api", "forecast")
            try:
                columns = self._ask(*api, [one.channel for one in self._series], hours, {})
            except WeatherError as error:
                if start >= recent or error.wait or (start < reach and error.status != 403):
                    raise
                if start < reach:
                    shortfall = WeatherError(
                        f"{error} Without the archive there is no weather before "
                        f"{to_datetime(reach):%Y-%m-%d}. Get a key that includes it."
                    )
                start = recent = max(start, reach)
                continue
            for channel, seen in self._from_satellites(hours).items():
                columns[channel] = np.where(np.isnan(seen), columns[channel], seen)
            values = np.column_stack([columns[one.channel] for one in self._series])
            if (known := np.flatnonzero(~np.isnan(values).all(axis=1))).size:
                yield Block(hours, self._series, values).rows(known)
            start = last
        if shortfall:
            raise shortfall

    def _from_satellites(self, hours: NDArray[np.int64]) -> Columns:
        """Return radiation as satellites saw it. They do not see everywhere, and report late."""
        self.satellite_problem = None
        if not self._uses_satellites:
            return {}
        channels = [one.channel for one in self._series if one.channel in _RADIATION]
        try:
            model = {"models": self._source.satellite_model}
            return self._ask("satellite-api", "archive", channels, hours, model)
        except WeatherError as error:
            if error.wait:
                raise
            if error.status == 403:
                self._uses_satellites = False
                log.warning("Open-Meteo's satellite data is not used, because %s", error)
            else:
                self.satellite_problem = str(error)
            return {}

    def _ask(
        self,
        host: str,
        path: str,
        channels: list[str],
        hours: NDArray[np.int64],
        options: Mapping[str, str],
    ) -> Columns:
        base = self._source.url or f"https://{'customer-' * bool(self._key)}{host}.open-meteo.com"
        query = self._query | dict(options)
        query |= {
            "hourly": ",".join(VARIABLES[channel] for channel in channels),
            "start_date": to_datetime(hours[0]).date().isoformat(),
            "end_date": to_datetime(hours[-1] + HOUR).date().isoformat(),
        }
        replies, url = {} if self.replies is None else self.replies, f"{base}/v1/{path}"
        if (request := f"{url} {query}") not in replies:
            replies[request] = self._get(url, query)
        try:
            return _columns(replies[request], channels, hours)
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
            raise WeatherError("its answer is not hourly weather. Check url.") from None

    def _get(self, url: str, query: Mapping[str, Any]) -> Any:
        """Return a reply's JSON. No error quotes the URL, which holds the key."""
        seconds = self._source.timeout.total_seconds()
        deadline, body = time.monotonic() + seconds, bytearray()
        try:
            with requests.get(
                url, query, timeout=seconds, stream=True, allow_redirects=False
            ) as reply:
                while chunk := reply.raw.read1(2**16, decode_content=True):
                    body += chunk
                    if len(body) > _MAX_REPLY_BYTES:
                        raise WeatherError(f"its answer is over {_MAX_REPLY_BYTES >> 20} MB.")
                    if time.monotonic() > deadline:
                        raise TimeoutError
        except (OSError, HTTPError) as error:
            raise WeatherError(f"no complete answer ({type(error).__name__}).") from None
        try:
            document = json.loads(body)
        except (ValueError, RecursionError):
            document = None
        if reply.status_code != 200:
            raise self._refusal(reply, document)
        return document

    def _refusal(self, reply: requests.Response, document: Any) -> WeatherError:
        reason = str(document.get("reason", "")) if isinstance(document, dict) else ""
        reason = " ".join((reason.replace(self._key, "...") if self._key else reason)[:200].split())
        wait = 0
        if reply.status_code == 429:
            # It sends no Retry-After, but names the limit that was reached.
            named = (seconds for word, seconds in _LIMIT_SECONDS.items() if word in reason.lower())
            wait = max(named, default=_LIMIT_SECONDS["minutely"])
        message = f"it answers HTTP {reply.status_code}. {reason}".strip()
        return WeatherError(message + "." * (message[-1] != "."), wait, reply.status_code)


def _columns(document: Any, channels: Iterable[str], hours: NDArray[np.int64]) -> Columns:
    """Return each channel in its own unit for each of `hours`, with NaN where there is none."""
    hourly, units = document["hourly"], document.get("hourly_units", {})
    times = np.array([_instant(stamp) for stamp in hourly["time"]], np.int64)
    columns = {}
    for channel in channels:
        columns[channel] = column = np.full(len(hours), np.nan)
        values = np.array(hourly.get(VARIABLES[channel], [None] * len(times)), np.float64)
        if values.shape != times.shape:
            raise ValueError(channel)
        if np.isnan(values).all():
            continue  # its unit is then "undefined"
        unit = units.get(VARIABLES[channel], _UNITS.get(channel))
        factor, offset = conversion(unit, CHANNELS["weather"][channel].unit)
        starts = times - (HOUR if channel in _OF_THE_HOUR_BEFORE else 0)
        _, ours, theirs = np.intersect1d(hours, starts, return_indices=True)
        column[ours] = np.round(values[theirs] * factor + offset, 6)
    return columns


def _instant(stamp: Any) -> int:
    if isinstance(stamp, str):
        return from_datetime(datetime.fromisoformat(stamp), UTC)
    return int(stamp * 1000)
