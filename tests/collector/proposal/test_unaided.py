"""What `init` makes of exports that have misled it, or that it must refuse."""

import io
import json
import re

import numpy as np
import openpyxl
import pytest

from pvsentry.errors import InputError
from tests.support import exports as e
from tests.support.exports import KWH, PV, TIMES, Export

RIGHT = pytest.approx(KWH, rel=0.01)


def table(columns, **more):
    return Export("Time", columns, **more).text()


def test_rows_that_lack_cells_in_the_middle_are_never_read_shifted(unaided):
    rows = [
        line
        for time, east, west in zip(TIMES, e.EAST, e.WEST, strict=True)
        for line in (
            f"{time};A;{east};{west};{east + west};50.0;Ok",
            f"{time};B;{west};{west};50.0;Ok",
        )
    ]
    found = unaided("\n".join(["Time;Device;Pdc1;Pdc2;PacTot;Frequency;Condition", *rows]))
    assert found.kwh == RIGHT
    assert "left out 288 × row with fewer cells" in found.account


def test_units_in_words_above_the_names(unaided):
    west = np.where(np.arange(len(PV)) > 240, 0, e.WEST)
    columns = {"Pdc1": e.EAST, "Pdc2": west, "PacTot": np.round((e.EAST + west) * 0.97)}
    found = unaided(table(columns, above=";Watt;Watt;Watt", separator=";"))
    assert {column["unit"] for column in found.columns.values()} == {"Watt"}
    assert found.alarms == [("string_open", "inv1.2")]


def test_production_with_a_minus_sign(unaided):
    found = unaided(table({"PV Power (W)": np.where(PV > 0, -PV, 9)}))
    assert (found.kwh, found.alarms) == (RIGHT, [])
    assert found.columns["PV Power (W)"]["scale"] == -1


@pytest.mark.parametrize("after", [{}, {"note": ""}])
def test_decimal_commas_in_a_comma_separated_file(unaided, after):
    load = [f"{watts:.0f}" + ",5" * (n % 9 == 4) for n, watts in enumerate(e.LOAD)]
    found = unaided(table({"load_power": load, "generator_power": "0", "solar_power": PV} | after))
    assert "left out 32 × row with more cells" in found.account
    assert "PV output  'solar_power'" in found.account
    assert "Energy     about 11" in found.account


def test_a_file_of_mostly_split_numbers_is_refused(unaided):
    with pytest.raises(InputError, match="would be read shifted"):
        unaided(table({"Power (W)": PV + 0.5}, decimal=","))


@pytest.mark.parametrize("first", [0, 288])
def test_one_row_for_each_sensor(unaided, first):
    rows = [
        f"sensor.inverter_pv{number}_power,{'unavailable' if n == 0 else watts},{time:%FT%T}+02:00"
        for number, series in ((1, e.EAST), (2, np.where(np.arange(288) > 240, 0, e.WEST)))
        for n, (time, watts) in enumerate(zip(TIMES, series, strict=True))
    ]
    switch = [
        f"binary_sensor.pump,{'off' if n % 2 else 'on'},{time:%FT%T}Z"
        for n, time in enumerate(TIMES)
    ]
    found = unaided("\n".join(["entity_id,state,last_changed", *switch[:first], *rows]))
    assert found.alarms == [("string_open", "inv1.2")]


def test_a_long_table_with_decimal_commas(unaided):
    assert unaided(e.DOCUMENTS["names with units"].replace(".", ",")).kwh == RIGHT


def test_the_flows_of_a_hybrid_get_their_signs(unaided):
    found = unaided(e.TABLES["tesla"].text())
    assert {key: (c["channel"], c.get("scale", 1)) for key, c in found.columns.items()} == {
        "Solar (kW)": ("dc_power", 1),
        "Home (kW)": ("load_power", 1),
        "Powerwall (kW)": ("dc_power", -1),
        "Grid (kW)": ("grid_power", -1),
        "Energy Remaining (%)": ("state_of_charge", 1),
    }


def test_the_account(unaided):
    assert unaided(e.TABLES["sems month"].text()).account.splitlines()[:4] == [
        "export.csv",
        "  PV output  'PV(kWh)': energy per interval in kWh",
        "  Span       2024-06-13 to 2024-07-12, every 1 d",
        f"  Energy     about {e.DAILY.sum():.0f} kWh, at most {e.DAILY.max():.1f} kWh a day",
    ]


@pytest.mark.parametrize(
    "columns",
    [
        {"Grid (W)": e.GRID, "Load (W)": e.LOAD},
        {"Export (W)": e.EXPORT, "Import (W)": e.IMPORT},
        {"PV power (W)": e.LOAD},
        {"PV power (W)": 0 * PV},
        {"Irradiance (W/m2)": PV / 6},
        {"x": PV},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_a_file_with_no_output_is_refused(unaided, columns):
    with pytest.raises(InputError, match=r"no column is PV output.*--pv"):
        unaided(table(columns))


def test_the_user_settles_what_the_values_cannot(unaided):
    content = table({"qxz (W)": e.DC, "zxq (W)": PV, "jjk": PV / 1000})
    with pytest.raises(InputError, match=r"cannot tell the PV output among 'qxz \(W\)', 'zxq"):
        unaided(content)
    assert unaided(content, pv=["ZXQ (w)"]).kwh == unaided(content, pv=["jjk=kW"]).kwh == RIGHT
    with pytest.raises(InputError, match="Did you mean 'jjk'"):
        unaided(content, pv=["jjkk=W"])


@pytest.mark.parametrize(
    "columns",
    [
        {"Real Time Power(W)": PV},
        {"kWh.last": e.lifetime(PV)},
        {"energy.max": e.lifetime(PV)},
        {"Netzleistung [W]": PV},
        {"Ertrag WR Garage [Wh]": e.EAST / 4, "Ertrag Carport [Wh]": e.WEST / 4},
        {"Pac1": PV, "Pac2": 0 * PV, "Pac3": 0 * PV},
        {"Power 1 (W)": e.EAST, "Power 2 (W)": e.WEST, "Power 3 (W)": PV},
        {"AC_POWER": PV, "DC_POWER": e.DC * 10},
        {"Pac (W)": PV, "Pdc (W)": np.round(PV / 0.8)},
        {"Power": [f"{w / 1000} kW" if w > 999 else f"{w} W" for w in PV]},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_headings_that_have_misled(unaided, columns):
    assert unaided(table(columns)).kwh == RIGHT


@pytest.mark.parametrize("days", [1, 4])
def test_totals_that_never_change(unaided, days):
    assert unaided(table({"Yield (kWh)": "21.5"}, times=e.DAYS[:days])).kwh == 21.5 * days


def test_sheets_for_each_inverter_beside_their_totals_and_events(unaided):
    book = openpyxl.Workbook()
    sheets = {
        "East": [("Time", "Pac(W)"), *zip(TIMES, e.EAST, strict=True)],
        "West": [("Time", "Pac(W)"), *zip(TIMES, e.WEST, strict=True)],
        "Days": [line.split(",") for line in DAY_TOTALS.splitlines()],
        "Events": [("Time", "Event"), (TIMES[3], "start"), (TIMES[9], "stop")],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    assert unaided({"plant.xlsx": buffer.getvalue()}).kwh == RIGHT


def test_a_title_does_not_make_every_column_output(unaided):
    columns = {"qxz (W)": PV, "zxq (W)": e.EXPORT, "jjk (W)": e.LOAD}
    assert unaided(table(columns, above="Solar report,,,")).kwh == RIGHT


def test_output_that_stuck_for_a_night_is_still_output(unaided):
    stuck = PV.copy()
    stuck[60:130] = stuck[60]
    assert "PV output  'PV power (W)'" in unaided(table({"PV power (W)": stuck})).account


def test_device_details_above_the_header_and_start_up_times_beside_the_name(unaided):
    details = "Serial,nominal_power(W),lastUpdateTime\nAB1,6000,2024-06-20 20:37:30\n\n"
    rows = [
        f"{time:%Y/%m/%d} 05:0{n}:00,Logger/INV-{n},{time},{watts[row]}"
        for row, time in enumerate(TIMES)
        for n, watts in ((1, e.EAST), (2, e.WEST))
    ]
    found = unaided(details + "\n".join(["Inverter startup time,Object,Start Time,Pac(W)", *rows]))
    assert (found.site["sources"][0]["asset_column"], found.kwh) == ("Object", RIGHT)


def test_rows_that_share_times_and_have_no_name_are_refused(unaided):
    rows = [f"{t},{watts[n]}" for n, t in enumerate(TIMES) for watts in (e.EAST, e.WEST)]
    with pytest.raises(InputError, match="no column tells them apart"):
        unaided("\n".join(["Time,Power (W)", *rows]))


def part(rows, columns=None):
    columns = columns or {"Power (W)": PV}
    return table({key: values[rows] for key, values in columns.items()}, times=TIMES[rows])


DAY_TOTALS = table({"Yield (kWh)": PV.reshape(3, -1).sum(axis=1) / 4000}, times=TIMES[::96])


@pytest.mark.parametrize(
    "files",
    [
        {"a.csv": part(slice(200)), "b.csv": part(slice(100, None))},
        {"power.csv": part(slice(None)), "month.csv": DAY_TOTALS},
        {"power.csv": part(slice(96)), "month.csv": DAY_TOTALS},
        {"power.csv": part(slice(None)), "count.csv": table({"E-Total (kWh)": e.lifetime(PV)})},
        {n: table({"Power (W)": w}) for n, w in (("a", e.EAST), ("b", e.WEST), ("c", PV))},
        {"a.csv": table({"Power (W)": e.EAST}), "b.csv": table({"Pac (kW)": e.WEST / 1000})},
    ],
    ids=["overlap", "totals", "more totals", "counter", "a total", "two makes"],
)
def test_several_files_count_the_energy_once(unaided, files):
    assert unaided(files).kwh == RIGHT


@pytest.mark.parametrize("headings", [",,", "Time,,"])
def test_a_daily_file_with_blank_headings_is_read_like_the_others(unaided, headings):
    columns = {"Load (W)": e.LOAD, "Solar (W)": PV}
    files = {f"log-2024061{n + 3}.csv": part(slice(96 * n, 96 * n + 96), columns) for n in range(3)}
    files["log-20240614.csv"] = headings + "\n" + files["log-20240614.csv"].partition("\n")[2]
    found = unaided(files)
    assert (found.kwh, list(found.site["assets"])) == (RIGHT, ["inv1", "meter"])


@pytest.mark.parametrize("heading", ["%Y-%m-%d(kWh)", "Yield %d.%m.%Y [kWh]"])
def test_dates_with_a_unit_as_the_headings_of_inverters_days(unaided, heading):
    rows = [["Name", *(day.strftime(heading) for day in e.DAYS)]]
    rows += [
        [name, *np.round(e.DAILY * share, 2)] for name, share in (("Barn", 0.6), ("Hall", 0.4))
    ]
    found = unaided("\n".join(";".join(map(str, row)) for row in rows))
    assert found.kwh == pytest.approx(e.DAILY.sum(), rel=0.001)


def test_a_column_for_each_day_and_a_row_for_each_time(unaided):
    days = {f"{TIMES[96 * n]:%Y-%m-%d} (W)": PV[96 * n :][:96] for n in range(3)}
    found = unaided(table(days, times=TIMES[:96], spelling="%H:%M"))
    assert found.kwh == RIGHT
    assert "2024-06-13 00:00 to 2024-06-15 23:45" in found.account


@pytest.mark.parametrize(
    "spelling", ["%d/%m/%Y %I.%M %p", "%Y年%m月%d日 %H时%M分", "%d.%m.%Y г. %H:%M"]
)
def test_rarer_spellings_of_a_time(unaided, spelling):
    found = unaided(table({"Power (W)": PV}, spelling=spelling))
    assert "2024-06-13 00:00 to 2024-06-15 23:45, every 15 min" in found.account


def test_a_file_of_consumption_is_not_a_second_inverter(unaided):
    with pytest.raises(InputError, match=r"b\.csv: no column is PV output"):
        unaided({"a.csv": table({"Power (W)": PV}), "b.csv": table({"Power (W)": e.LOAD})})


@pytest.mark.parametrize(
    ("zone", "day_first"), [("America/Denver", False), ("Europe/London", True)]
)
def test_the_zone_settles_an_order_of_dates_that_the_file_leaves_open(unaided, zone, day_first):
    content = part(slice(96)).replace("2024-06-13", "06/07/2024")
    found = unaided(content, zone)
    assert found.site["sources"][0]["day_first"] is day_first
    assert f"as is usual in {zone}" in " ".join(found.account.split())
    with pytest.raises(InputError, match="Set day_first"):
        unaided(content, "UTC")


def test_a_stand_alone_system_has_an_energy(unaided):
    columns = {"PV power": PV / 10, "PV voltage": e.VOLTS / 20, "Battery voltage": e.MAINS / 18}
    found = unaided(table(columns))
    assert found.site["assets"]["controller"] == {"kind": "controller"}
    assert found.kwh == pytest.approx(KWH / 10, rel=0.01)


def test_diagnose_needs_no_site_file(pvsentry, tmp_path):
    (file := tmp_path / "export.csv").write_text(table({"Power (W)": PV}))
    done = pvsentry("diagnose", file, "--timezone", "Europe/Berlin", "--json")
    assert json.loads(done.stdout)["totals"]["energy_kwh"] == RIGHT
    assert "PV output  'Power (W)': power in W" in done.stderr


def test_the_report_on_daily_totals_has_their_energy(pvsentry, tmp_path):
    (file := tmp_path / "export.csv").write_text(table({"Yield (kWh)": "21.5"}, times=e.DAYS[:4]))
    pvsentry("diagnose", file, "--report", report := tmp_path / "report.html")
    assert re.search(r"\b86(\.0)?\skWh", report.read_text())
    assert "hours of this period are unknown" not in report.read_text()


def test_a_bad_file_among_others_is_reported_once_the_rest_are_diagnosed(pvsentry, tmp_path):
    (tmp_path / "log-20240613.csv").write_text(table({"Power (W)": PV}))
    (tmp_path / "log-20240616.csv").write_text("Time,Power (W)\n")
    (tmp_path / "notes.txt").write_text("Thank you")
    done = pvsentry("diagnose", *sorted(tmp_path.glob("*.*")), "--json", status=2)
    assert json.loads(done.stdout)["totals"]["energy_kwh"] == RIGHT
    assert "notes.txt: no row with a time" in " ".join(done.stderr.split())


def test_a_site_with_no_assets_is_not_valid(pvsentry, tmp_path):
    (site := tmp_path / "site.toml").write_text('[site]\nid = "s"\ntimezone = "UTC"\n')
    said = json.loads(pvsentry("check", "--site", site, "--json", status=2).stdout)
    assert said["sites"] == []
    assert "has no assets" in said["errors"][0]
