import json
from contextlib import suppress
from datetime import date, timedelta

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvsentry.errors import InputError
from pvsentry.faults import FAULTS
from pvsentry_analytics import diagnose
from pvsentry_simulator.formatting import parse_injection, parse_module
from pvsentry_simulator.injection import RECIPES, Injection
from pvsentry_simulator.plant import simulate
from pvsentry_simulator.scenario import Scenario
from tests.support.plant import found

RIG_ONLY = {"array_circuit_open", "battery_fault", "mppt_fault"}
SMALL = {"days": 2, "step": timedelta(minutes=30), "inverters": 1, "strings": 2, "fair": True}


def test_the_seed_decides_everything():
    first, again, other = (simulate(Scenario(seed=seed, **SMALL)).readings for seed in (4, 4, 5))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("code", sorted(RECIPES))
def test_every_fault_code_changes_the_readings_from_its_start(code):
    plant = SMALL | {"plant": "rig" if code in RIG_ONLY else "farm", "modules": 3}
    # These keep the wiring the same. A shorted blocking diode shows by its missing voltage drop.
    wiring = (Injection(code, start=1.99),)
    healthy = simulate(Scenario(injections=wiring, **plant))
    faulty = simulate(Scenario(injections=(*wiring, Injection(code, start=1.2)), **plant))
    columns = healthy.readings.columns
    assert faulty.truth["faults"][1]["start"] == "2025-06-02T09:48:00Z"
    assert faulty.readings[columns][:40].equals(healthy.readings[:40])
    assert not faulty.readings[columns][48:86].equals(healthy.readings[48:86])


def test_every_fault_code_has_a_recipe():
    assert RECIPES.keys() == FAULTS.keys() - {"custom_rule", "plant_changed"}


def farm(*faults, **settings):
    settings = {"days": 4, "inverters": 2, "strings": 1, "racks": 0, "fair": True} | settings
    return simulate(Scenario(**settings, noise=0, dropout=0, injections=faults)).readings


def test_a_weak_grid_trips_the_inverter_only_after_high_voltage():
    readings = farm(Injection("grid_overvoltage", start=0))
    stopped = (readings["inv1.ac_power"] == 0) & (readings["inv2.ac_power"] > 100)
    trips = stopped & ~stopped.shift(fill_value=False)
    assert trips.sum() > 10
    assert readings["inv1.ac_voltage"].shift()[trips].min() > 253


def test_a_clogged_heat_sink_folds_the_inverter_back():
    readings = farm(Injection("thermal_derating", start=0))
    held = readings["inv1.ac_power"] < 0.95 * readings["inv2.ac_power"]
    assert held.sum() > 100
    assert readings["inv1.temp_inverter"][held].min() > 70 > readings["inv2.temp_inverter"].max()


def test_a_damp_inverter_waits_with_voltage_on_its_string():
    readings = farm(Injection("late_start", start=0))
    assert readings["inv1.ac_power"].at_time("07:30").max() == 0
    assert readings["s1.dc_voltage"].at_time("07:30").min() > 330
    assert readings["inv1.ac_power"].at_time("11:00").min() > 500


def test_a_row_that_stalls_facing_east_loses_the_afternoon():
    readings = farm(Injection("tracker_stall", start=0))
    ratio = readings["inv1.ac_power"] / readings["inv2.ac_power"]
    assert ratio.at_time("10:15").mean() == pytest.approx(1, abs=0.02)
    assert ratio.at_time("16:30").mean() < 0.5


def test_degradation_grows_and_takes_mostly_voltage():
    noon = farm(Injection("degradation", start=0, size=0.2)).at_time("12:00")
    volts, amps = (noon[f"s1.{name}"] / noon[f"s2.{name}"] for name in ("dc_voltage", "dc_current"))
    assert list(volts) == pytest.approx([0.98, 0.94, 0.89, 0.85], abs=0.02)
    assert amps.min() > 0.95


@pytest.mark.parametrize(
    ("weather", "july_mean"),
    [("greensboro", 25), ("miami", 28), ("sand-point", 12), ("windsor", 23)],
)
def test_each_place_has_its_climate(weather, july_mean):
    scenario = Scenario(
        **SMALL | {"days": 30, "fair": False}, start=date(2025, 7, 1), weather=weather
    )
    readings = simulate(scenario).readings
    assert readings["met.temp_air"].mean() == pytest.approx(july_mean, abs=2.5)
    assert 700 < readings["met.poa_global"].max() < 1350
    assert readings["inv1.ac_power"].at_time("00:00").max() == 0


def test_dust_settles_until_it_rains():
    dust = (Injection("soiling", size=0.01), Injection("rain", start=4.9))
    truth = simulate(Scenario(**SMALL | {"days": 8}, injections=dust)).truth["soiling_ratio"]
    assert list(truth.values()) == pytest.approx(
        [0.995, 0.985, 0.975, 0.965, 0.955, 1, 0.995, 0.985], abs=0.002
    )


@pytest.mark.parametrize("plant", ["farm", "rig"])
def test_a_healthy_plant_in_real_weather_is_quiet(plant):
    rough = (Injection("storm", start=2.5), Injection("earthquake"))
    run = simulate(Scenario(plant=plant, days=8, seed=7, inverters=2, injections=rough))
    # The shadow of a post, which every simulated plant has, takes most of the rig's short string.
    assert found(diagnose(run.readings, run.site)) == [("shading", "s2")] * (plant == "rig")


def test_the_command_writes_files_that_diagnose_reads(pvsentry, tmp_path):
    arguments = ("simulate", "--out", tmp_path, "--days", 2, "--inverters", 1, "--fair")
    done = pvsentry(*arguments, "--fault", "string_open,asset=s2,start=2025-06-02T09:00", "--json")
    paths = json.loads(done.stdout)
    [truth] = json.loads((tmp_path / "truth.json").read_text())["faults"]
    done = pvsentry("diagnose", paths["readings"], "--site", paths["site"], "--json")
    [incident] = json.loads(done.stdout)["incidents"]
    for record in (truth, incident):
        assert [record[key] for key in ("fault", "asset", "start", "end")] == [
            "string_open", "s2", "2025-06-02T14:00:00Z", None,
        ]  # fmt: skip
    assert len(pd.read_csv(paths["readings"])) == 576
    assert "add --force" in pvsentry(*arguments, status=2).stderr


@pytest.mark.parametrize(
    ("settings", "fault", "message"),
    [
        ({}, "string_opne", "Did you mean 'string_open'"),
        ({}, "mppt_fault", "Choose the other plant"),
        ({"racks": 0}, "loose_fastener", "Give it racks"),
        ({}, "string_open,asset=inv1", "cannot strike 'inv1'"),
        ({}, "string_open,start=99d", "within the 14 days"),
        ({}, "shading,size=nan", "size must be from 0 to 1"),
        ({}, "shading,sise=1", "Did you mean 'size'"),
        ({}, "shading,start=soon", "cannot read start"),
        ({}, "hot_spot,module=11", "module must be from 1 to 10"),
        ({"weather": "mars"}, "cloud", "'mars' is unknown"),
        ({"days": 0}, "cloud", "days must be from 1"),
        ({"step": timedelta(minutes=7)}, "cloud", "divide an hour"),
        ({"days": 3000, "inverters": 900}, "cloud", "over 100,000,000 readings"),
    ],
)
def test_a_wrong_scenario_says_what_to_change(settings, fault, message):
    with pytest.raises(InputError, match=message):
        simulate(Scenario(**settings, injections=(parse_injection(fault, date(2025, 6, 1)),)))


def test_a_datasheet_can_be_spelled():
    assert parse_module("v_oc=22.4,i_sc=1.19,v_mp=18.2,i_mp=1.1,cells=36").v_mp == 18.2
    with pytest.raises(InputError, match="i_sc"):
        parse_module("v_oc=22.4")


@given(
    st.sampled_from(["start", "end", "size", "ramp", "module", "asset"]),
    st.text("0129-.:Tde,=", max_size=12),
)
def test_any_spelling_is_read_or_refused(key, text):
    with suppress(InputError):
        [placed] = Scenario(
            injections=(parse_injection(f"shading,{key}={text}", date(2025, 6, 1)),)
        ).placed
        assert 0 <= placed.start < placed.end <= 14
