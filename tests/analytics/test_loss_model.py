"""What the loss model must not mistake for a fault, and what it must not let one hide."""

import random

import numpy as np
import pandas as pd
import pytest

from pvsentry_analytics.losses import causes
from tests.support.plant import Plant, found


def test_the_order_of_the_causes_changes_nothing():
    names = sorted({sign for row in causes.OF_A_DAY.values() for sign in row} - {"prior"})
    values = np.random.default_rng(3).integers(-1, 2, (len(names), 500)).astype(np.float32)
    signs, rows = dict(zip(names, values, strict=True)), list(causes.OF_A_DAY.items())
    random.Random(3).shuffle(rows)
    one, other = (causes.rank(table, signs, 500) for table in (causes.OF_A_DAY, dict(rows)))
    best = [one.best(column) for column in range(500)]
    assert best == [other.best(column) for column in range(500)]
    assert set(best) == set(causes.OF_A_DAY)


def test_an_open_loss_does_not_hide_a_further_one():
    plant = Plant(days=14, step="30min", inverters=3)
    frame = plant.frame(strings=False)
    frame.loc["2026-06-13":, "inv2.ac_power"] *= 0.8
    frame.loc["2026-06-18":, "inv2.ac_power"] *= 0.5
    first, further = sorted(plant.diagnose(frame, strings=False), key=lambda one: one.start)
    assert found([first, further]) == 2 * [("underperformance", "inv2")]
    assert (first.start.day, further.start.day) == (13, 18)
    assert further.evidence["loss"] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(("again", "incidents"), [("06-17", 1), ("06-25", 2)])
def test_a_loss_that_returns_within_a_week_reopens_its_incident(again, incidents):
    plant = Plant(days=20, step="30min", inverters=3)
    frame = plant.frame(strings=False)
    frame.loc["2026-06-13":"2026-06-14", "inv2.ac_power"] *= 0.7
    frame.loc[f"2026-{again}" :, "inv2.ac_power"] *= 0.7
    assert found(plant.diagnose(frame, strings=False)) == incidents * [("underperformance", "inv2")]


def test_one_of_two_that_doubles_does_not_accuse_the_other():
    plant = Plant(days=26, step="30min")
    frame = plant.frame(strings=False)
    frame.loc["2026-06-22":, "inv2.ac_power"] *= 2
    [note] = plant.diagnose(frame, strings=False, sizes=False)
    assert (note.fault, note.asset, note.start.day) == ("plant_changed", "inv2", 21)  # in UTC
    assert note.evidence["factor"] == pytest.approx(2, abs=0.1)


def test_output_with_the_wrong_sign_from_its_first_day_is_no_outage():
    plant = Plant(days=5, step="30min")
    frame = 2 - plant.frame(False, False)
    [incident] = plant.diagnose(frame, weather=False, strings=False, sizes=False)
    assert incident.fault == "sensor_implausible"
    assert "Is its sign reversed?" in incident.summary


def test_a_meter_that_reads_a_little_all_night_is_no_hybrid():
    plant = Plant(days=9, step="15min", inverters=3)
    frame = plant.frame(strings=False)
    frame.loc["2026-06-14":, "inv2.ac_power"] *= 0.7
    flicker = np.random.default_rng(1).choice([78.0, 80.0, 82.0], len(frame))
    frame["inv2.ac_power"] = np.maximum(frame["inv2.ac_power"], flicker)
    alarms = [one for one in plant.diagnose(frame, strings=False) if one.severity != "info"]
    assert found(alarms) == [("underperformance", "inv2")]


def test_a_stop_beside_a_working_peer_after_a_dark_spring_day_is_no_snow():
    plant = Plant(days=12, start="2026-04-22", step="15min")
    plant.ghi = plant.ghi * np.where(np.isin(plant.index.day, [29, 30, 1]), 0.25, 1)
    plant.factor.loc["2026-05-01":, ["s1", "s2"]] = 0
    incidents = plant.diagnose(weather=False, strings=False)
    assert found(incidents) == [("inverter_outage", "inv1")]
    assert incidents[0].detected.day == 1


@pytest.mark.parametrize(
    ("start", "fault"), [("2026-01-05", "snow"), ("2026-07-05", "inverter_outage")]
)
def test_the_length_of_the_days_shows_the_winter_when_nothing_says_where_the_plant_is(start, fault):
    plant = Plant(days=9, start=start, step="15min", inverters=1)
    plant.factor[plant.index.day >= 12] = 0
    incidents = plant.diagnose(weather=False, strings=False, coordinates=False)
    assert [one.fault for one in incidents] == [fault]


def test_a_winter_morning_that_is_cut_off_at_once_is_no_snow():
    plant = Plant(days=6, start="2026-01-05", step="15min", azimuths=(150, 250))
    plant.ghi = plant.ghi * np.where(plant.index.day >= 8, 0.55, 1)
    plant.factor.loc["2026-01-09 11:00":, ["s3", "s4"]] = 0
    assert found(plant.diagnose(weather=False, strings=False)) == [("inverter_outage", "inv2")]


def test_washing_one_of_two_arrays_does_not_accuse_the_other():
    plant = Plant(days=26, step="30min", cloud=0.02)
    plant.factor.loc[:"2026-06-22", ["s3", "s4"]] = 0.84
    incidents = plant.diagnose(weather=False, strings=False, sizes=False)
    assert ("underperformance", "inv1") not in found(incidents)


def test_fog_over_one_of_two_distant_roofs_is_no_fault():
    plant = Plant(days=16, step="15min", cloud=0.02)
    hours = (plant.index - plant.index[0]) / pd.Timedelta(hours=1)
    fog = np.where(np.isin(plant.index.day, [19, 20]), 0.72 + 0.14 * np.sin(1.6 * hours), 1)
    plant.factor[["s3", "s4"]] = np.column_stack([fog, fog])
    incidents = plant.diagnose(weather=False, strings=False)
    assert [one for one in incidents if one.severity != "info"] == []


def test_hourly_means_stamped_in_their_middle_are_no_wrong_clock():
    plant = Plant(days=5, start="2026-09-18", inverters=1)
    power = plant.frame(False, False).shift(freq="40min")
    frame = power[power > 0].resample("h").mean().dropna().shift(freq="30min")
    assert plant.diagnose(frame, weather=False, strings=False) == []


def test_a_drifting_sensor_does_not_hide_a_weak_string():
    plant = Plant(days=75, step="30min", start="2026-05-01", inverters=3)
    plant.factor.loc["2026-07-10":, "s1"] = 0.88
    frame = plant.frame()
    frame["met.poa_global"] *= np.interp(np.arange(len(frame)) / 48, [15, 70], [1, 0.75])
    assert sorted(found(plant.diagnose(frame))) == [
        ("sensor_drift", "met"),
        ("underperformance", "s1"),
    ]


def test_a_shadow_that_reaches_another_string_at_a_low_sun_is_no_open_string():
    plant = Plant(days=30, step="15min", inverters=3, cloud=0.02)
    plant.factor.loc[plant.index.hour >= 15, "s1"] = 0.3
    plant.factor.loc[(plant.index >= "2026-07-04") & (plant.index.hour >= 18), "s3"] = 0
    assert {one.fault for one in plant.diagnose()} == {"shading"}
