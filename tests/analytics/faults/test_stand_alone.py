from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pvsentry_analytics import diagnose
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_app.console.inputs import FileBatch
from pvsentry_simulator.injection import Injection
from pvsentry_simulator.plant import simulate
from pvsentry_simulator.scenario import Scenario
from pvsentry_site.sitefile import load_site
from tests.support.plant import found, local

EPEVER = Path(__file__).parents[3] / "examples/sites/offgrid-epever.toml"
NOON = slice("2026-06-02 11:00", "2026-06-02 12:55")
KINDS = {"met": "weather", "cc": "controller", "bat": "battery", "inv": "inverter"}


def system(blocks=4, days=2):
    index = pd.date_range("2026-06-01", periods=288 * days, freq="5min")
    sun = np.sin((index.hour + index.minute / 60 - 6).to_numpy() * np.pi / 12).clip(0)
    columns = {
        "met.poa_global": 900 * sun,
        "cc.dc_voltage": 17.0 * blocks * (sun > 0.01),
        "cc.dc_current": 3 * sun,
        "bat.dc_voltage": blocks * (12.3 + 0.5 * sun),
        "inv.load_on": 1.0,
        "inv.ac_current": 0.4,
    }
    return pd.DataFrame(columns, index)


def run(frame, **battery):
    assets = {name: {"kind": KINDS[name]} for name in {column.split(".")[0] for column in frame}}
    assets["bat"] |= battery
    return diagnose(frame, {"site": {"id": "p", "timezone": "Etc/GMT-1"}, "assets": assets})


@pytest.mark.parametrize("blocks", [1, 2, 4])
@pytest.mark.parametrize(
    ("fault", "asset", "readings"),
    [
        ("array_circuit_open", "cc", {"cc.dc_voltage": 0.85, "cc.dc_current": 0}),
        ("battery_fault", "bat", {"bat.dc_voltage": 8, "cc.dc_current": 0, "inv.ac_current": 0}),
        ("battery_fault", "bat", {"bat.dc_voltage": 16.5, "cc.dc_current": 0}),
        ("mppt_fault", "cc", {"cc.dc_voltage": 21, "cc.dc_current": 0}),
        ("inverter_outage", "inv", {"inv.ac_current": 0}),
    ],
)
def test_the_papers_rules_on_a_bank_of_unstated_size(blocks, fault, asset, readings):
    frame = system(blocks)
    frame.loc[NOON, list(readings)] = [blocks * value for value in readings.values()]
    [incident] = run(frame)
    assert (incident.fault, incident.asset) == (fault, asset)
    assert (local(incident.start), local(incident.end)) == ("02 11:00", "02 13:00")


@pytest.mark.parametrize(("chemistry", "volts"), [("lead-acid", 54.4), ("lfp", 53.6), (None, 54.6)])
def test_float_night_and_a_load_switched_off_are_no_faults(chemistry, volts):
    frame = system()
    frame.loc[NOON, ["bat.dc_voltage", "cc.dc_current"]] = volts, 0
    frame.loc[NOON, ["inv.load_on", "inv.ac_current"]] = 0
    frame["inv.ac_power"] = 230 * frame["inv.ac_current"]
    assert run(frame, chemistry=chemistry) == []


def test_the_safe_range_follows_the_chemistry():
    frame = system(2)
    frame.loc[NOON, "bat.dc_voltage"] = 30.4
    assert run(frame, chemistry="lead-acid", nominal_voltage=24) == []
    [incident] = run(frame, chemistry="lfp", nominal_voltage=25.6)
    assert incident.summary == "bat is at 30.4 V, outside its safe range of 20.0 to 29.6 V"


def test_a_collapsed_bank_is_not_taken_for_a_smaller_one():
    frame = system(days=3)
    frame.loc["2026-06-02":, "bat.dc_voltage"] = 25.0
    assert [(one.fault, one.end) for one in run(frame)] == [("battery_fault", None)]


def test_an_inverter_may_switch_off_on_a_flat_battery():
    frame = system()
    frame.loc["2026-06-02 01:00":"2026-06-02 05:00", ["bat.dc_voltage", "inv.ac_current"]] = 43, 0
    assert run(frame) == []


def test_a_controllers_own_load_terminals_are_judged():
    frame = system().rename(
        columns={"inv.load_on": "cc.load_on", "inv.ac_current": "cc.load_current"}
    )
    assert run(frame.assign(**{"cc.load_current": 0.0})) == []
    frame.loc[NOON, "cc.load_current"] = 0
    assert found(run(frame)) == [("inverter_outage", "cc")]


def test_swings_at_a_steady_current_are_a_battery_fault():
    frame = system(1)
    frame.loc[NOON, "bat.dc_voltage"] = np.resize([14.4, 14.3, 10.5], 24)
    [incident] = run(frame)
    assert incident.summary.startswith("The voltage of bat jumps by 3.9 V at a steady current")


def test_cell_imbalance_on_several_cycles_is_one_advisory():
    frame = system(days=4).assign(
        **{"bat.cell_voltage_min": 3.28, "bat.cell_voltage_max": 3.29, "bat.state_of_charge": 70.0}
    )
    frame.loc[frame.between_time("14:00", "14:05").index, frame.columns[-3:]] = 3.36, 3.62, 99
    [incident] = run(frame, chemistry="lfp")
    assert (
        incident.summary == "The cells of bat differ by 260 mV, from 3.36 to 3.62 V, at 99% charge"
    )
    assert (incident.severity, incident.end) == ("warning", None)


@pytest.mark.parametrize(("volts", "chemistry"), [(12, "lfp"), (24, "lead-acid"), (48, "lfp")])
def test_strings_throttled_by_a_full_bank_raise_nothing(volts, chemistry):
    fault = Injection("mppt_fault", start=3.35, end=3.45)
    bank = {"bank_voltage": volts, "chemistry": chemistry}
    rig = simulate(Scenario("rig", days=4, fair=True, racks=0, injections=(fault,), **bank))
    assert rig.readings["battery.state_of_charge"].max() > 99
    assert found(diagnose(rig.readings, rig.site)) == [("mppt_fault", "mppt")]


@pytest.mark.parametrize(
    ("files", "expected"), [("*2021-01*", []), ("*2020-09-13*", [("battery_fault", "battery")])]
)
def test_the_epever_logs(real_data, files, expected):
    site, paths = load_site(EPEVER), sorted((real_data / "offgrid-epever").glob(files))
    result = diagnose_blocks(site, FileBatch(site, paths).blocks())
    assert (found(result.incidents), result.failures) == (expected, {})


@pytest.mark.parametrize("unmeasured", [[], ["met.snow_depth"]])
def test_snow_on_the_rig_is_no_fault_of_its_controller(unmeasured):
    winter = {"start": pd.Timestamp("2025-02-01").date(), "days": 6, "racks": 0}
    run = simulate(Scenario("rig", injections=(Injection("snow"),), **winter))
    assert [one.fault for one in diagnose(run.readings.drop(columns=unmeasured), run.site)] == [
        "snow"
    ]


def test_strings_behind_an_open_array_circuit_are_no_second_outage():
    cut = Injection("array_circuit_open", "mppt", 3.3, 4.6)
    march = {"start": pd.Timestamp("2025-03-11").date(), "weather": "windsor", "seed": 2001}
    plant = simulate(
        Scenario("rig", days=20, bank_voltage=12, chemistry="lfp", injections=(cut,), **march)
    )
    incidents = diagnose(plant.readings[: 5 * 288], plant.site)
    assert found(incidents) == [("array_circuit_open", "mppt")]
