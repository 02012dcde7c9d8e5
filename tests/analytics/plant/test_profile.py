"""What is learned of a plant, and the false alarms that knowing it prevents."""

import json

import numpy as np
import pandas as pd
import pytest

from pvsentry_analytics import diagnose
from pvsentry_analytics.api import frame_to_block
from pvsentry_analytics.metrics.totals import Totals
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_analytics.plant.description import describe
from pvsentry_site.sitefile import parse_site
from tests.support.plant import Plant, found, local


def run(frame, document):
    """Returns the incidents, the energy in kWh and what is said of each asset."""
    site, totals, said = parse_site(document), Totals(), {}

    def take(figures):
        totals.add(figures)
        for column, asset in enumerate(figures.assets if figures.name == "profile" else ()):
            said[asset] = describe({k: float(v[0, column]) for k, v in figures.fields.items()})

    result = diagnose_blocks(site, [frame_to_block(frame.iloc[:-1], site)], on_figures=take)
    assert result.failures == {}
    return result.incidents, totals.to_dict()["energy_kwh"], said


def hybrid(plant):
    """Returns readings of an inverter that feeds a house all day, and charges in the morning."""
    frame = plant.frame(weather=False)
    house = np.random.default_rng(2).uniform(200, 600, len(frame))
    exporting = (frame.index.hour >= 12) & (frame["inv1.ac_power"] > house)
    ac = np.where(exporting, frame["inv1.ac_power"], house)
    return frame.assign(**{"bat.dc_power": frame["inv1.ac_power"] - ac, "inv1.ac_power": ac})


@pytest.mark.parametrize("known_by", ["battery", "strings", "both"])
def test_a_hybrid_is_judged_by_its_pv_and_still_shows_an_outage(known_by):
    plant = Plant(inverters=1)
    plant.factor.loc["2026-06-11 11:00":] = 0
    frame, document = hybrid(plant), plant.document(weather=False, strings=known_by != "battery")
    if known_by == "strings":
        frame = frame.drop(columns="bat.dc_power")
    else:
        document["assets"]["bat"] = {"kind": "battery", "parent": "inv1"}
    frame = frame.filter(regex="inv1|bat") if known_by == "battery" else frame
    (incident,), kwh, said = run(frame, document)
    assert (incident.fault, local(incident.start)) == ("inverter_outage", "11 11:00")
    assert kwh == pytest.approx(plant.frame()["inv1.ac_power"].sum() / 12000, rel=0.05)
    assert "has a battery, so it is judged by its PV input" in said["inv1"]


@pytest.mark.parametrize("limit", [{}, {"export_limit_kw": 2}])
def test_an_export_limit_is_one_note(limit):
    plant = Plant(days=5, inverters=1)
    house = np.random.default_rng(2).uniform(200, 1200, len(plant.index))
    plant.limit[:] = 2000 + house
    frame = plant.frame(strings=False)
    frame["grid.grid_power"] = frame["inv1.ac_power"] - house
    document = plant.document(strings=False)
    document["assets"]["grid"] = {"kind": "meter"} | limit
    (incident,), _, said = run(frame, document)
    assert (incident.fault, incident.severity) == ("curtailment", "info")
    assert "export is at its limit of 2 kW" in incident.summary
    assert "has an export limit of 2 kW" in said["plant"]


@pytest.mark.parametrize(
    ("azimuth", "limit", "phrase"),
    [
        (230, np.inf, "faces south-west"),
        (125, np.inf, "faces south-east"),
        (180, 4000, "clips at 4 kW"),
    ],
)
def test_the_plane_and_the_clipping_level_are_learned(azimuth, limit, phrase):
    plant = Plant(6, "2026-09-08", "15min", inverters=1, azimuths=(azimuth,), cloud=0.01)
    plant.limit[:] = limit
    document = plant.document(False, weather=False, strings=False)
    incidents, _, said = run(plant.frame(False, False), document)
    assert incidents == []
    assert any(one.startswith(phrase) for one in said["inv1"]), said


def test_a_logger_that_moves_in_steps_is_not_stuck():
    plant = Plant(days=3)
    plant.factor *= 0.25
    frame = plant.frame(weather=False).filter(like="dc_current")
    incidents, _, said = run((frame / 0.2).round() * 0.2, plant.document(False, weather=False))
    assert incidents == []
    assert "its current is logged in steps of 0.2 A" in said["s1"]


@pytest.mark.parametrize("step", ["15min", "1h"])
def test_a_counter_in_whole_kwh_stands_still_in_dull_weather_but_not_for_days(step):
    plant = Plant(days=8, inverters=1, step=step)
    plant.factor.loc["2026-06-11"] = 0.08
    hours = pd.Timedelta(step) / pd.Timedelta("1h")

    def diagnosed():
        kwh = np.floor(plant.frame(False, False).cumsum() * hours / 1000)
        return run(
            kwh.diff().fillna(0) * 1000 / hours, plant.document(False, weather=False, strings=False)
        )

    incidents, _, said = diagnosed()
    assert (incidents, said["inv1"][-1]) == ([], "its energy counter moves in steps of 1 kWh")
    plant.factor.loc["2026-06-13":] = 0
    assert found(diagnosed()[0]) == [("inverter_outage", "inv1")]


@pytest.mark.parametrize("value", [-1e9, -5e4, 9e8])
def test_no_impossible_value_reaches_the_total(value):
    plant = Plant(days=3, inverters=1)
    frame, document = plant.frame(False, False), plant.document(False, weather=False, strings=False)
    energy = frame["inv1.ac_power"].sum() / 12000
    frame.iloc[[70, 400, 700], 0] = value
    incidents, kwh, _ = run(frame, document)
    assert (incidents, kwh) == ([], pytest.approx(energy, rel=0.002))


def test_one_empty_voltage_cell_does_not_delay_an_open_string():
    plant = Plant(days=1)
    plant.factor.loc["2026-06-08 11:00":, "s3"] = 0
    frame = plant.frame(weather=False).filter(regex="^s")
    frame.loc["2026-06-08 10:00", "s3.dc_voltage"] = np.nan
    (incident,) = diagnose(frame, plant.document(weather=False))
    assert (incident.fault, local(incident.detected)) == ("string_open", "08 11:15")


def test_check_shows_what_was_learned(tmp_path, pvsentry):
    site, data = Plant(days=2, step="15min").write(tmp_path)
    (result,) = json.loads(pvsentry("check", data, "--site", site, "--json").stdout)["sites"]
    assert result["learned"]["inv1"][0] == "rated 6 kW in the site file"
    assert "faces the same way as 3 others" in result["learned"]["s1"]
    assert {"late_start", "degradation", "sensor_drift"} <= set(result["detectable"])
    assert result["not_detectable"]["grid_overvoltage"][0].startswith("ac_voltage on an inverter")


def test_a_hybrid_with_only_ac_power_is_no_wrong_clock_or_outage():
    plant = Plant(days=6, start="2026-03-10", inverters=1, step="15min")
    frame = plant.frame(strings=False)
    house = np.random.default_rng(2).uniform(200, 600, len(frame))
    evening = (frame.index.hour >= 16) & (frame.index.hour < 22)  # and then the battery is empty
    frame["inv1.ac_power"] = np.where(evening, house, frame["inv1.ac_power"])
    incidents, _, _ = run(frame, plant.document(strings=False))
    assert incidents == []


@pytest.mark.parametrize("told_by", ["meter", "battery"])
def test_having_no_outlet_is_one_note_without_a_light_sensor(told_by):
    plant = Plant(days=6, inverters=1, step="15min")
    house = np.random.default_rng(2).uniform(300, 900, len(plant.index))
    full = plant.index.hour >= 11
    plant.limit[:] = np.where(full | (told_by == "meter"), house, np.inf)
    frame, document = plant.frame(False, False), plant.document(weather=False, strings=False)
    if told_by == "meter":
        frame["grid.grid_power"] = frame["inv1.ac_power"] - house
        document["assets"]["grid"] = {"kind": "meter"}
    else:
        frame["bat.dc_power"] = frame["inv1.ac_power"] - house
        frame["bat.state_of_charge"], frame["inv1.ac_power"] = np.where(full, 100, 50), house
        document["assets"]["bat"] = {"kind": "battery", "parent": "inv1"}
    incidents, _, _ = run(frame, document)
    assert [(one.fault, one.severity) for one in incidents] == [("curtailment", "info")]


def test_a_fixed_array_that_clips_for_hours_is_no_stalled_tracker():
    plant = Plant(days=16, step="15min", cloud=0.02)
    plant.limit[:] = 3300
    plant.factor.loc["2026-06-18":, ["s1", "s2"]] = 0.8
    incidents, _, said = run(
        plant.frame(False, False), plant.document(False, weather=False, strings=False)
    )
    assert "tracker_stall" not in {one.fault for one in incidents}
    assert not any("tracks" in phrase for phrase in said["inv1"])
