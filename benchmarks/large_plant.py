"""A simulated string-monitored plant of any size, made a day at a time.

Weather is pvlib's typical year for Greensboro. Strings differ by their module tolerance, their
meters and a slow drift; clouds cross the field; a tenth are shaded at one end of the day; and
readings go missing. Inverters clip. Nothing is faulty unless `open_from` says so.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pyarrow as pa
import pyarrow.parquet as pq

from pvsentry.readings import Block, Series

PER_INVERTER = 20
START = pd.Timestamp("2025-04-01", tz="Etc/GMT+5")
_AC_WATTS = 105_000


class LargePlant:
    """`strings` strings of 6 kW, read every `minutes`."""

    def __init__(self, strings: int, minutes: int = 1, seed: int = 0) -> None:
        self.strings, self.minutes = strings, minutes
        self.inverters = strings // PER_INVERTER
        self._chance = chance = np.random.default_rng(seed)
        self._amps = 9 * chance.normal(1, 0.012, strings)
        self._volts = 667 * chance.normal(1, 0.004, strings)
        self._drift = np.zeros(strings)
        self._shade = np.where(chance.random(strings) < 0.1, chance.uniform(8, 20, strings), 0)
        self._shade_side = chance.choice([-1, 1], strings)
        year, _ = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data/723170TYA.CSV")
        self._year = year[["ghi", "temp_air"]].to_numpy(float)
        self.series = (
            *(Series("weather", "met", channel) for channel in ("poa_global", "temp_air")),
            *(Series("inverter", f"inv{n}", "ac_power") for n in range(self.inverters)),
            *(Series("string", f"s{n}", "dc_current") for n in range(strings)),
            *(Series("string", f"s{n}", "dc_voltage") for n in range(strings)),
        )

    def site_text(self, site_id: str = "large") -> str:
        """Return the site file."""
        lines = [
            f'[site]\nid = "{site_id}"\ntimezone = "Etc/GMT+5"\nlatitude = 36.1\nlongitude = -79.95'
        ]
        lines += ['[assets]\nmet = { kind = "weather" }']
        lines += [f'inv{n} = {{ kind = "inverter", dc_kw = 120 }}' for n in range(self.inverters)]
        lines += [
            f's{n} = {{ kind = "string", parent = "inv{n // PER_INVERTER}", dc_kw = 6, modules = 20 }}'
            for n in range(self.strings)
        ]
        return "\n".join(lines) + "\n"

    def days(
        self, count: int, open_from: int | None = None, start: pd.Timestamp = START
    ) -> Iterator[Block]:
        """Yield each day's readings. String `s7` is open from the day numbered `open_from`."""
        for number in range(count):
            yield self._day(
                start + pd.Timedelta(days=number), open_from is not None and number >= open_from
            )

    def write_parquet(self, path: Path, count: int, open_from: int | None = None) -> int:
        """Write a canonical file with a row group per day, and return how many values it has."""
        names = ["time", *(f"{one.asset}.{one.channel}" for one in self.series)]
        kinds = [pa.timestamp("ms", "UTC"), *[pa.float32()] * len(self.series)]
        schema = pa.schema(list(zip(names, kinds, strict=True)))
        with pq.ParquetWriter(path, schema) as writer:
            for block in self.days(count, open_from):
                columns = np.ascontiguousarray(block.values.T, np.float32)
                writer.write_table(pa.table([block.times, *columns], schema=schema))
        return count * 1440 // self.minutes * len(self.series)

    def _day(self, midnight: pd.Timestamp, is_open: bool) -> Block:
        chance = self._chance
        times = pd.date_range(midnight, periods=1440 // self.minutes, freq=f"{self.minutes}min")
        poa, air, sun = self._weather(times)
        shape = (len(times), self.strings)
        self._drift = 0.97 * self._drift + chance.normal(0, 0.002, self.strings)
        side = np.sign(sun["azimuth"].to_numpy() - 180)[:, None] == self._shade_side
        shaded = side & (sun["elevation"].to_numpy()[:, None] < self._shade) & (poa[:, None] > 150)
        light = np.repeat(poa[:, None] * self._clouds(len(times)), PER_INVERTER, axis=1) * (
            1 - 0.6 * shaded
        )
        amps = self._amps * (1 + self._drift) * light / 1000 * chance.normal(1, 0.01, shape)
        amps[:, 7] *= not is_open
        volts = self._volts * ((1 - 0.0037 * (air + poa / 32 - 25)) * (poa > 1))[:, None]
        free = 0.97 * (amps * volts).reshape(len(times), -1, PER_INVERTER).sum(axis=2)
        power = np.minimum(free, _AC_WATTS)
        amps *= np.repeat(
            np.divide(power, free, out=np.ones_like(free), where=free > 0), PER_INVERTER, axis=1
        )
        volts *= chance.normal(1, 0.003, shape)
        values = np.hstack(
            [
                poa[:, None].round(1),
                air[:, None].round(2),
                power.round(),
                amps.round(2),
                volts.round(1),
            ]
        )
        values[chance.random(values.shape) < 0.001] = np.nan
        return Block(times.as_unit("ms").asi8, self.series, values)

    def _weather(self, times: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
        hours = (times.day_of_year - 1) * 24 + times.hour + times.minute / 60
        ghi, air = (np.interp(hours, np.arange(8760) + 0.5, column) for column in self._year.T)
        sun = pvlib.solarposition.ephemeris(times, 36.1, -79.95)
        zenith, azimuth = sun["zenith"].to_numpy(), sun["azimuth"].to_numpy()
        ghi *= zenith < 90
        parts = pvlib.irradiance.erbs(ghi, zenith, times.day_of_year.to_numpy())
        total = pvlib.irradiance.get_total_irradiance(
            25, 180, zenith, azimuth, parts["dni"], ghi, parts["dhi"]
        )
        return np.nan_to_num(total["poa_global"]), air, sun

    def _clouds(self, rows: int) -> np.ndarray:
        """Return each inverter's light over the pyranometer's; shadows last about ten minutes."""
        depth = self._chance.choice([0.0, 0.03, 0.12])
        knots = self._chance.normal(1, depth, (144, self.inverters)).clip(0.3, 1.3)
        return knots[np.arange(rows) * 144 // rows]
