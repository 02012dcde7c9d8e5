"""A loss must be beyond the reference's own error, and an excuse needs its signature."""

import numpy as np
import pytest

from pvsentry_analytics import diagnose
from tests.support.plant import Plant, found, local


def test_a_step_shows_between_roofs_that_face_different_ways():
    plant = Plant(days=24, step="15min", azimuths=(100, 260), cloud=0.6)
    plant.factor.loc["2026-06-22":, ["s3", "s4"]] = 0.79
    assert found(plant.diagnose(weather=False, strings=False)) == [("underperformance", "inv2")]


def test_a_second_fault_is_seen_beneath_an_open_incident():
    plant = Plant(days=12, step="15min")
    plant.factor.loc["2026-06-11":, "s2"] = 0.85
    plant.factor.loc["2026-06-17":, "s2"] = 0.4
    first, second = plant.diagnose()
    assert found([first, second]) == 2 * [("underperformance", "s2")]
    assert (local(second.start)[:2], second.evidence["loss"]) == (
        "17",
        pytest.approx(0.53, abs=0.02),
    )


def test_a_repaired_sibling_does_not_accuse_the_inverter_beside_it():
    plant = Plant(days=12, step="15min")
    plant.factor.loc["2026-06-10 10:00":"2026-06-17", "s2"] = 0
    assert found(plant.diagnose()) == [("string_open", "s2")]


def test_an_inverter_that_begins_under_snow_is_not_implausible_once_it_thaws():
    plant = Plant(days=6, start="2026-02-08", temp=-3)
    plant.factor.loc[:"2026-02-10", ["s3", "s4"]] = 0.05
    incidents = plant.diagnose(sizes=False, strings=False, weather=False)
    assert [incident for incident in incidents if incident.severity != "info"] == []


@pytest.mark.parametrize("left", [0.1, 0.4, 0.75])
def test_shade_of_any_depth_is_one_note(left):
    plant = Plant(days=10, step="15min", cloud=0.1)
    plant.factor.loc[plant.index.hour.isin([8, 9, 10]), "s1"] = left
    assert [(i.fault, i.asset, i.severity) for i in plant.diagnose()] == [("shading", "s1", "info")]


def test_nothing_in_warm_sunshine_after_a_dry_frost_is_an_outage():
    plant = Plant(days=6, start="2026-10-18", temp=5, inverters=1, cloud=0.05)
    plant.factor.loc["2026-10-23":] = 0
    outage = plant.diagnose()[-1]
    assert (outage.fault, outage.severity) == ("inverter_outage", "critical")
    assert local(outage.detected) < "23 10:00"


@pytest.mark.parametrize("step", ["5min", "1h"])
def test_a_moving_set_point_in_frost_is_curtailment_and_not_snow(step):
    plant = Plant(days=6, start="2026-03-08", temp=-5, inverters=1, cloud=0.05, step=step)
    event = plant.limit.loc["2026-03-13 10:00":"2026-03-13 14:55"].index
    plant.limit[event] = np.interp(
        range(len(event)), [0, len(event) / 2, len(event)], [1500, 700, 1200]
    )
    assert found(plant.diagnose()) == [("curtailment", "inv1")]


def test_a_low_morning_does_not_hide_a_moving_set_point_at_noon():
    plant = Plant(days=8, start="2026-03-08", temp=12, inverters=1, cloud=0.05, step="15min")
    plant.factor.loc["2026-03-15 00:00":"2026-03-15 07:55"] = 0.3
    event = plant.limit.loc["2026-03-15 11:30":"2026-03-15 14:55"].index
    plant.limit[event] = 1000 + 200 * np.cos(np.arange(len(event)))
    assert found(plant.diagnose()) == [("curtailment", "inv1")]


def test_a_storm_that_the_satellite_missed_is_no_outage():
    plant = Plant(days=4, inverters=1)
    plant.factor.loc["2026-06-11 14:00":"2026-06-11 16:00"] = 0.2
    plant.factor.loc["2026-06-11 14:30":"2026-06-11 15:30"] = 0.015
    frame = (
        plant.frame(strings=False).drop(columns="met.poa_global").assign(**{"met.ghi": plant.ghi})
    )
    document = plant.document(strings=False)
    document["assets"]["met"]["modelled"] = True
    assert diagnose(frame, document) == []


def test_an_outage_is_seen_although_the_sensor_lost_its_supply_too():
    plant = Plant(days=3, inverters=1)
    plant.factor.loc["2026-06-10 11:00":] = 0
    frame = plant.frame()
    frame.loc["2026-06-10 11:00":, "met.poa_global"] = 9
    (outage,) = (one for one in plant.diagnose(frame) if one.category == "equipment")
    assert (outage.fault, local(outage.detected)) == ("inverter_outage", "10 11:15")


@pytest.mark.parametrize(("measured", "inverters"), [(True, 1), (False, 3)])
def test_an_inverter_that_folds_back_in_heat(measured, inverters):
    plant = Plant(days=9, inverters=inverters, temp=28, step="15min", cloud=0.1)
    frame = plant.frame(strings=False)
    power, failed = frame["inv1.ac_power"], frame.index >= "2026-06-13"
    if measured:
        frame["inv1.temp_inverter"] = np.minimum(28 + power * np.where(failed, 0.016, 0.005), 78)
    frame["inv1.ac_power"] = power.where(~failed, np.minimum(power, 2800 + power / 50))
    (incident,) = plant.diagnose(frame, strings=False)
    assert (incident.fault, incident.asset, incident.end) == ("thermal_derating", "inv1", None)
    assert incident.lost_kwh == pytest.approx(
        (power - frame["inv1.ac_power"]).sum() / 4000, rel=0.1
    )


def test_nothing_in_strong_sun_and_mild_air_is_an_outage_after_a_frosty_night():
    plant = Plant(days=5, start="2026-03-20", inverters=1, temp=3.0, cloud=0.02)
    plant.temp[:] = 3 + 6 * np.sin((plant.index.hour - 9) * np.pi / 12)
    plant.ghi = plant.ghi * np.where(plant.index.day == 22, 0.2, 1)
    plant.factor.loc["2026-03-23":] = 0
    (incident,) = plant.diagnose(strings=False)
    assert (incident.fault, incident.detected.day) == ("inverter_outage", 23)
    assert incident.detected.hour < 11


def test_an_error_code_spares_a_lone_inverter_the_wait_for_a_storm_to_pass():
    plant = Plant(days=3, inverters=1)
    plant.factor.loc["2026-06-10"] = 0
    frame = plant.frame(False, False)
    (slow,) = plant.diagnose(frame, weather=False, strings=False)
    frame["inv1.error_code"] = np.where(frame.index.day == 10, 2062, 0)
    (quick,) = plant.diagnose(frame, weather=False, strings=False)
    assert (local(slow.detected), local(quick.detected)) == ("10 09:00", "10 05:50")


def test_a_trip_is_still_seen_as_one_when_the_logger_misses_the_moment():
    plant = Plant(days=3, inverters=1, cloud=0.02)
    plant.factor.loc["2026-06-10 12:00":"2026-06-10 13:00"] = 0
    frame = plant.frame(False, False)
    frame = frame.drop(frame.loc["2026-06-10 12:00":"2026-06-10 12:10"].index)
    assert found(plant.diagnose(frame, weather=False, strings=False)) == [
        ("inverter_outage", "inv1")
    ]


@pytest.mark.parametrize("asset", ["inv1", "inv2"])
def test_a_step_between_an_east_and_a_west_roof_shows_on_overcast_days(asset):
    plant = Plant(days=30, start="2026-06-01", step="30min", azimuths=(90, 270), cloud=0.7)
    plant.ghi = plant.ghi * np.where(plant.index.day % 2, 1, 0.3)
    frame = plant.frame(False, False)
    assert plant.diagnose(frame, weather=False, strings=False, sizes=False) == []
    frame.loc["2026-06-18":, f"{asset}.ac_power"] *= 0.82
    (incident,) = plant.diagnose(frame, weather=False, strings=False, sizes=False)
    assert (incident.fault, incident.asset, incident.end) == ("underperformance", asset, None)
    assert incident.evidence["loss"] == pytest.approx(0.18, abs=0.03)
    assert incident.detected.day <= 23


def test_half_lost_on_one_of_two_in_the_first_week_stays_open():
    plant = Plant(days=8, inverters=1, step="15min")
    plant.factor.loc["2026-06-11":, "s1"] = 0.45
    (incident,) = plant.diagnose(weather=False, sizes=False)
    assert (incident.fault, incident.asset, incident.end) == ("underperformance", "s1", None)
