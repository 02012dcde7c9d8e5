"""A small healthy plant that tests put faults into. It shares no code with the simulator."""

import json

import numpy as np
import pandas as pd
from pvlib import irradiance, location

from pvsentry_analytics import diagnose
from pvsentry_site.sitefile import parse_site

STRING_WATTS = 3000


class Plant:
    """Inverters `inv1`... with strings `s1`..., two each, and a weather station `met`.

    Scale `factor[string]` or `volts[string]` to make faults that every channel agrees on. Edit
    the result of `frame()` to make faults of the data. Times are local and have no offset.
    """

    def __init__(
        self,
        days=4,
        start="2026-06-08",
        step="5min",
        inverters=2,
        azimuths=(180,),
        temp=18.0,
        seed=1,
        cloud=0.3,
    ):
        self.index = pd.date_range(
            start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=step, inclusive="left"
        )
        self.parent = {f"s{n + 1}": f"inv{n // 2 + 1}" for n in range(2 * inverters)}
        self.azimuth = {f"inv{n + 1}": azimuths[n % len(azimuths)] for n in range(inverters)}
        self.factor = pd.DataFrame(1.0, self.index, list(self.parent))
        self.volts = self.factor.copy()
        self.limit = pd.Series(np.inf, self.index)
        self.temp = pd.Series(temp, self.index) + 4 * np.sin(
            (self.index.hour + self.index.minute / 60 - 9) * np.pi / 12
        )
        self._seed = seed
        place, times = location.Location(48, 15), self.index.tz_localize("Etc/GMT-1")
        self._sun = place.get_solarposition(times, method="ephemeris")
        clear = place.get_clearsky(times, "haurwitz", solar_position=self._sun)["ghi"]
        hours = (self.index - self.index[0]) / pd.Timedelta(hours=1)
        knots = np.random.default_rng(seed).random(int(hours[-1] * 2) + 2)
        self.ghi = clear.to_numpy() * (1 - cloud * np.interp(hours * 2, range(len(knots)), knots))

    def poa(self, azimuth=180):
        zenith, sun_azimuth = self._sun["zenith"].to_numpy(), self._sun["azimuth"].to_numpy()
        parts = irradiance.erbs(self.ghi, zenith, self.index.day_of_year.to_numpy())
        total = irradiance.get_total_irradiance(
            30, azimuth, zenith, sun_azimuth, parts["dni"], self.ghi, parts["dhi"]
        )
        return pd.Series(total["poa_global"], self.index).fillna(0)

    def frame(self, weather=True, strings=True):
        noise = np.random.default_rng(self._seed)
        columns = {}
        for inverter, azimuth in self.azimuth.items():
            poa = self.poa(azimuth)
            volts = 400 * (1 - 0.0037 * (self.temp + poa / 35 - 25)) * (poa > 0)
            own = [name for name, parent in self.parent.items() if parent == inverter]
            amps = {
                s: STRING_WATTS
                / 400
                * poa
                / 1000
                * self.factor[s]
                * noise.normal(1, 0.005, len(poa))
                for s in own
            }
            free = 0.96 * sum(amps[s] * volts * self.volts[s] for s in own)
            columns[f"{inverter}.ac_power"] = np.minimum(free, self.limit)
            throttle = (self.limit / free).clip(upper=1).fillna(1)
            for s in own if strings else ():
                columns[f"{s}.dc_current"] = amps[s] * throttle
                columns[f"{s}.dc_voltage"] = volts * self.volts[s]
        if weather:
            columns |= {"met.poa_global": self.poa(), "met.temp_air": self.temp}
        return pd.DataFrame(columns).round(3).rename_axis("time")

    def document(self, sizes=True, coordinates=True, weather=True, strings=True):
        """Returns the site file as a dict."""
        site = {"id": "plant", "timezone": "Etc/GMT-1", "tariff": 0.1, "currency": "EUR"}
        assets = {
            name: {"kind": "inverter"} | ({"dc_kw": 6} if sizes else {}) for name in self.azimuth
        }
        for name, parent in self.parent.items() if strings else ():
            assets[name] = {"kind": "string", "parent": parent} | (
                {"dc_kw": 3, "modules": 10} if sizes else {}
            )
        return {
            "site": site | ({"latitude": 48, "longitude": 15} if coordinates else {}),
            "assets": assets | ({"met": {"kind": "weather"}} if weather else {}),
        }

    def site(self, **options):
        return parse_site(self.document(**options))

    def diagnose(self, frame=None, weather=True, strings=True, **options):
        frame = self.frame(weather, strings) if frame is None else frame
        return diagnose(frame, self.site(weather=weather, strings=strings, **options))

    def write(self, folder, frame=None, **options):
        """Writes the site file and a canonical CSV, and returns their paths."""
        document = self.document(**options)
        tables = {"site": document["site"]} | {
            f"assets.{k}": v for k, v in document["assets"].items()
        }
        text = "".join(
            f"[{name}]\n"
            + "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())
            for name, table in tables.items()
        )
        (folder / "site.toml").write_text(text)
        (self.frame() if frame is None else frame).to_csv(folder / "data.csv")
        return folder / "site.toml", folder / "data.csv"


def found(incidents):
    """Returns what was found and where."""
    return [(incident.fault, incident.asset) for incident in incidents]


def local(moment):
    """Spells a time of the test plant as `day hour:minute`."""
    return moment and f"{pd.Timestamp(moment).tz_convert('Etc/GMT-1'):%d %H:%M}"
