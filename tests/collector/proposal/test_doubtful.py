"""Headings that are understood and still mislead, and units that are left out."""

import csv

import numpy as np
import pytest

from pvsentry.errors import InputError
from pvsentry_collector.proposal import propose
from tests.collector.proposal.test_unaided import RIGHT, part, table
from tests.support import exports as e
from tests.support.exports import KWH, PV

FARM = np.round(PV / 10.7, 3)


@pytest.fixture
def account(tmp_path):
    """Gives only the account of a file, which is quicker than diagnosing it."""

    def run(columns, pv=()):
        (path := tmp_path / "a.csv").write_text(table(columns), encoding="utf-8")
        return " ".join(" ".join(propose([path], "s", "UTC", pv).account).split())

    return run


@pytest.mark.parametrize(
    "columns",
    [
        {"Teruglevering (kWh)": e.EXPORT / 4000},
        {"Active energy Wh": e.IMPORT / 4 * (PV > 0), "Returned energy Wh": e.EXPORT / 4},
        {"Energie A+": e.IMPORT / 4000, "Energie A-": e.EXPORT / 4000},
        {"1-1:1.8.0 (kWh)": e.lifetime(e.IMPORT), "1-1:2.8.0 (kWh)": e.lifetime(e.EXPORT)},
        {"qxz (kWh)": e.IMPORT / 4000, "zxq (kWh)": e.EXPORT / 4000},
        {"Consumo (kWh)": e.IMPORT / 4000, "Generación (kWh)": e.EXPORT / 4000},
    ],
    ids=["alone", "beside import", "directions", "OBIS", "unknown words", "misleading words"],
)
def test_what_a_house_exports_is_not_its_output(account, columns):
    with pytest.raises(InputError, match="no column is PV output"):
        account(columns)


def test_daily_totals_of_a_grid_meter_are_not_output(unaided):
    columns = {"kWh Delivered": e.DAILY_LOAD - e.DAILY_SELF, "kWh Received": e.DAILY - e.DAILY_SELF}
    with pytest.raises(InputError, match="no column is PV output"):
        unaided(table(columns, times=e.DAYS))


def test_a_plant_that_exports_all_it_makes(account):
    said = account({"Export (W)": PV, "Import (W)": 5 * (PV == 0)})
    assert "PV output 'Export (W)'" in said


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"power": np.round(FARM)}, "power in W"),
        ({"power": FARM, "load": e.LOAD}, "power in W"),
        ({"power": FARM, "total_yield": np.round(np.cumsum(FARM) / 4 + 9e5, 3)}, "power in kW"),
        ({"Inv1_AC": e.EAST, "Inv2_AC": e.WEST}, "'Inv1_AC', 'Inv2_AC': power in W"),
        ({"Haus Müller [kW]": PV / 1000}, "power in kW"),
        ({"Solar [W]": PV - 4, "Solar+ [W]": PV}, "about 111 kWh"),
        ({"发电量(万kWh)": np.round(PV / 4e7, 8)}, f"about {KWH:.0f} kWh"),
    ],
    ids=["whole", "house", "counter", "bare names", "a roof's name", "twice", "myriads"],
)
def test_what_settles_a_column(account, columns, expected):
    assert expected in account(columns)


def test_hundreds_with_no_unit_are_not_guessed_at(account):
    with pytest.raises(InputError, match=r'may be W or kW\. Say which: --pv "power=W" or'):
        account({"power": FARM})
    assert "power in kW" in account({"power": FARM}, ["power=kW"])


@pytest.mark.parametrize("unit", ["kWhs", "kW·h", "kW/h", "kilowatt hours", "KW-HR", "кВт·год"])
def test_spellings_of_kwh(account, unit):
    assert "about 112 kWh" in account({f"Solar {unit}": PV / 4000})


def test_a_counter_under_a_heading_of_power(account):
    assert "about 112 kWh" in account({"Generation (kW)": e.today(PV)})


def test_production_with_no_unit_may_be_power_or_energy(account):
    with pytest.raises(InputError, match="may be kW or kWh"):
        account({"SolarGeneration": PV / 4000})


def test_amperes_that_are_named_for_their_inputs(account):
    amperes = {"PV1": e.amperes(e.EAST), "PV2": e.amperes(e.WEST)}
    said = account({"ACTIVE_POWER": PV / 1000, "MPPT1V": e.VOLTS} | amperes)
    assert "PV output 'ACTIVE_POWER': power in kW" in said
    assert "'PV1' as dc_current" in said


def test_an_ordered_stop_with_the_limit_in_percent_is_no_outage(unaided):
    stopped = (np.arange(len(PV)) > 236) & (np.arange(len(PV)) < 252)
    found = unaided(table({"Power (W)": PV * ~stopped, "Power limit (%)": 100 * ~stopped}))
    assert (found.columns["Power limit (%)"]["channel"], found.alarms) == ("power_limit", [])


def test_a_value_that_is_held_after_dusk_adds_nothing(unaided):
    held = np.where(PV > 0, PV, 150 + 20 * ((np.arange(len(PV)) + 48) // 96))
    found = unaided(table({"Power (W)": held}))
    assert (found.kwh, found.alarms) == (RIGHT, [])
    assert "logged at night" in found.account


@pytest.mark.parametrize(
    "columns",
    [{"PV (W)": e.EAST, "Solar (W)": e.WEST}, {"Ertrag 2023 (W)": PV[::-1], "Ertrag 2024 (W)": PV}],
    ids=["one array or two", "years"],
)
def test_two_close_readings_are_put_to_the_user(account, columns):
    with pytest.raises(InputError, match=r"cannot tell the PV output among.*--pv"):
        account(columns)


def test_a_battery_on_a_dc_input_is_no_string(account):
    battery = np.where(PV > 3000, -900, 250)
    columns = {"DC1 P": e.EAST, "DC2 P": e.WEST, "DC3 P": battery, "DC3 I": battery / 100}
    said = account(columns)
    assert "PV output 'DC1 P', 'DC2 P': power in W" in said
    assert "dc_current" not in said


def test_appliances_beside_solar_are_no_inverters(unaided):
    devices = {"solar": PV, "fridge": e.LOAD / 40, "pump": 900 * (PV > 3000)}
    rows = [f"{t},{name},{w[n]}" for n, t in enumerate(e.TIMES) for name, w in devices.items()]
    assert unaided("\n".join(["Time,Device,Power (W)", *rows])).kwh == RIGHT


def test_power_under_a_heading_of_energy(unaided):
    columns = {
        "Production [kWh]": PV / 1000,
        "Battery charging [kWh]": np.maximum(e.CHARGING, 0) / 1000,
        "Battery voltage [V]": np.round(e.MAINS / 4.6, 2),
        "Battery current [A]": e.CHARGING / 50,
    }
    assert unaided(table(columns)).kwh == RIGHT


def test_a_months_total_does_not_add_to_its_days(unaided):
    months = "Month,Yield (kWh)\n2024-05,310\n2024-06,600\n"
    found = unaided({"days.csv": part(slice(None)), "year.csv": months})
    assert found.kwh == pytest.approx(310 + 27 * 20 + KWH, rel=0.002)


def with_a_gap(columns):
    lines = table(columns).splitlines()
    return "\n".join(lines[:40] + lines[150:])


def test_the_account_tells_of_energy_that_only_the_counter_saw(unaided):
    found = unaided(with_a_gap({"Pac (W)": PV, "E-Total (kWh)": e.lifetime(PV)}))
    assert f"its counter gained {KWH:.0f} kWh" in found.account


def test_the_report_has_what_a_counter_gained_in_a_gap(pvsentry, tmp_path):
    (file := tmp_path / "a.csv").write_text(with_a_gap({"E-Total (kWh)": e.lifetime(PV)}))
    pvsentry("diagnose", file, "--report", report := tmp_path / "report.csv")
    rows = csv.reader(report.read_text().splitlines())
    assert [float(row[3]) for row in rows if row[1:3] == ["total", "energy_kwh"]] == [RIGHT]
