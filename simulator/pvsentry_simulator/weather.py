"""Weather: a real typical year or a generated one, with passing cloud added between its hours."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd
from pvlib import clearsky, iotools, solarposition

from pvsentry_simulator.module import Floats
from pvsentry_simulator.timeline import Timeline
from pvsentry_simulator.windsor import generated_year

_SEASON_SLIP_DAYS = 10
_WET_HOURS = 0.12  # of the dark and damp ones
_SNOW_KELVIN = -12.0
_FRONT_SECONDS = 1800  # the time constant of the fall in temperature


@dataclass(frozen=True)
class Place:
    """Coordinates, hours ahead of UTC, and the typical year that pvlib installs for it, if any."""

    latitude: float
    longitude: float
    utc_offset: int
    file: str | None

    @property
    def timezone(self) -> str:
        """Its standard time, all year."""
        return f"Etc/GMT{-self.utc_offset:+d}"


PLACES = {
    "greensboro": Place(36.1, -79.95, -5, "723170TYA.CSV"),
    "miami": Place(25.8, -80.27, -5, "12839.tm2"),
    "sand-point": Place(55.32, -160.52, -9, "703165TY.csv"),
    "windsor": Place(42.3, -83.03, -5, None),
}


def weather(line: Timeline, place: Place, *, fair: bool) -> pd.DataFrame:
    """Return the weather on level ground, and the sun's `zenith` and `azimuth`."""
    year = _typical_year(place) if place.file else generated_year(line.random("year"))
    # Each seed meets the season on other dates.
    slip = line.random("slip").integers(-_SEASON_SLIP_DAYS, _SEASON_SLIP_DAYS + 1)
    hours = (line.index[0].day_of_year - 1 + slip + line.days) * 24
    sky = pd.DataFrame(
        {name: np.interp(hours, np.arange(8760) + 0.5, year[name], period=8760) for name in year}
    )
    if "precipitation" not in sky:
        sky["precipitation"] = _showers(line, sky)
    if fair:
        sky["clearness"] = 0.75 + 0.25 * sky["clearness"]
        sky["temp_air"] = 20 + 0.45 * (sky["temp_air"] - 15)
        sky["relative_humidity"] *= 0.85
        sky["precipitation"] = 0.0
    sky["precipitation"] *= line.seconds / 3600
    broken = 0.5 * sky["clearness"] * (1 - sky["clearness"]).clip(0.02)
    sky["clearness"] = (sky["clearness"] + broken * line.wander("cloud", 0.3)).clip(0.03, 1.15)
    sky["wind_speed"] = (sky["wind_speed"] + 0.6 * line.wander("gusts", 0.2)).abs()
    _inject(line, sky)
    sky["zenith"], sky["azimuth"] = _sun(line.index, place)
    sky["ghi"] = _clear_sky(sky["zenith"].to_numpy()) * sky.pop("clearness")
    return sky


def pvlib_file(name: str) -> str:
    """Return the path of a data file that pvlib installs."""
    return str(files("pvlib") / "data" / name)


@cache
def _typical_year(place: Place) -> pd.DataFrame:
    path = pvlib_file(str(place.file))
    if path.endswith(".tm2"):
        raw = iotools.read_tmy2(path)[0]
        ghi = raw["GHI"]
        year = {
            "temp_air": raw["DryBulb"] / 10,
            "relative_humidity": raw["RHum"],
            "wind_speed": raw["Wspd"] / 10,
        }
    else:
        raw = iotools.read_tmy3(path, map_variables=True)[0]
        ghi = raw["ghi"]
        year = {name: raw[name] for name in ("temp_air", "relative_humidity", "wind_speed")}
    middles = pd.date_range("2023-01-01 00:30", periods=8760, freq="h", tz=place.timezone)
    clear = _clear_sky(_sun(middles, place)[0])
    # At night and dawn, the cloud of the nearest daylight.
    clearness = (
        pd.Series(ghi.to_numpy() / np.where(clear > 80, clear, np.nan)).interpolate().bfill()
    )
    year["clearness"] = clearness.clip(upper=1.1)
    return pd.DataFrame({name: values.to_numpy(float) for name, values in year.items()})


def _showers(line: Timeline, sky: pd.DataFrame) -> Floats:
    """Return mm/h. Not every typical year records rain, so it falls in some dull, damp hours."""
    hour = (line.days * 24 + 1e-6).astype(int)
    rng = line.random("rain")
    amount = (rng.random(hour[-1] + 1) < _WET_HOURS) * rng.exponential(4, hour[-1] + 1)
    return np.asarray(amount[hour] * ((sky["clearness"] < 0.45) & (sky["relative_humidity"] > 80)))


def _inject(line: Timeline, sky: pd.DataFrame) -> None:
    sky["clearness"] *= (1 - line.size("cloud")).clip(0) * np.where(line.during("rain"), 0.3, 1)
    for one, active in line.each("rain"):
        sky["precipitation"] += one.size * active / max(active.sum(), 1)
    for fault, channel in (
        ("high_temperature", "temp_air"),
        ("humidity", "relative_humidity"),
        ("storm", "wind_speed"),
    ):
        for one, _ in line.each(fault):
            target = one.size + 0.4 * line.wander(fault, 0.5)
            sky[channel] += (target - sky[channel]) * line.around(one, hours=2)
    sky["temp_air"] -= line.lagged(line.size("cold_front"), _FRONT_SECONDS)
    sky["wind_speed"] *= np.where(line.during("frost"), 0.1, 1)
    for one, _ in line.each("snow"):
        frost = _SNOW_KELVIN + sky["temp_air"] / 5
        sky["temp_air"] += (frost - sky["temp_air"]) * line.around(one, hours=8)


def _sun(index: pd.DatetimeIndex, place: Place) -> tuple[Floats, Floats]:
    sun = solarposition.spa_python(index, place.latitude, place.longitude)
    return sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()


def _clear_sky(zenith: Floats) -> Floats:
    return np.asarray(clearsky.haurwitz(pd.Series(zenith))["ghi"])
