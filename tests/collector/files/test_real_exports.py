"""Each expected value is read off the file's own text."""

from pathlib import Path

import pytest

from pvsentry_site.sitefile import load_site

SITES = Path(__file__).parents[3] / "examples/sites"
CASES = [
    ("sma-tripower", "exports/sma-tripower-5min.csv", 4032, "2025-06-30 10:30",
     {"inv1.ac_power": 5941, "inv1.A.dc_voltage": 288.9, "inv1.B.dc_voltage": 464.9}),
    ("sma-sunnybeam", "exports/sma-sunnybeam-23-11-01.csv", 144, "2023-11-01 09:00",
     {"inv1.energy_total": 46609224, "inv1.ac_power": 38 * 6}),
    ("sma-sunnybeam", "exports/sma-sunnybeam-23-11-02.csv", 144, "2023-11-02 09:00",
     {"inv1.energy_total": 46612676, "inv1.ac_power": 9 * 6}),
    ("sma-sunnybeam", "exports/sma-sunnybeam-23-11-03.csv", 144, "2023-11-03 12:00",
     {"inv1.ac_power": 463 * 6}),
    ("enphase", "exports/enphase-hourly.csv", 5591, "2024-01-01 09:00", {"roof.ac_power": 66}),
    ("solarman", "exports/solarman-daily.xlsx", 31, "2024-04-30 23:00", {"Casa.ac_power": 28200 / 24}),
    ("alsoenergy", "exports/alsoenergy.csv", 1440, "1990-10-09 19:05",
     {"met1.poa_global": 975.094142, "meter.ac_power": 5874382.898, "inv8.ac_power": 743835.5071}),
    ("campbell-cr1000", "exports/campbell-cr1000.dat", 2996, "2019-05-15 09:08",
     {"met.ghi": 983.6487, "met.temp_air": 25.63, "met.wind_speed": 1.752}),
    ("danfoss-plant", "danfoss-plant/details.txt", 9477, "2019-09-01 15:40",
     {"2.ac_power": 3222, "2.3.dc_current": 1.91, "9.error_code": 1364}),
    ("sandia", "sandia-toa5/Baseline6kW_2015_11_11.dat", 1351, "2015-11-11 07:00",
     {"sys1.ac_voltage": 245.5577, "sys2-str2.dc_current": 0.018}),
    ("sandia", "sandia-toa5/MET_2015_11_11.dat", 1351, "2015-11-11 07:00", {"met.temp_air": 3.646}),
]  # fmt: skip


@pytest.mark.parametrize(
    ("site", "file", "rows", "time", "expected"), CASES, ids=[c[1] for c in CASES]
)
def test_an_export_reads_as_it_is(read_with, real_data, site, file, rows, time, expected):
    result = read_with(real_data / file, load_site(SITES / f"{site}.toml"))
    assert (result.report.rows_read, result.report.problems) == (rows, {})
    assert {name: result[name][time] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("channel", ["ac_power", "energy_total"])
def test_hourly_energy_needs_only_a_channel_and_a_unit(read, real_data, channel):
    columns = {"Energy Produced (Wh)": {"channel": channel, "unit": "Wh"}}
    result = read(
        real_data / "exports/enphase-hourly.csv", time="Date/Time", asset="inv1", columns=columns
    )
    assert result["inv1.ac_power"]["2024-01-01 10:00"] == 66
