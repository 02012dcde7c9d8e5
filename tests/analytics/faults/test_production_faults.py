import numpy as np
import pandas as pd
import pytest

from pvsentry_analytics import diagnose
from tests.support.plant import Plant, found, local

SENSORS = [
    pytest.param({}, id="everything"),
    pytest.param({"weather": False}, id="no-weather"),
    pytest.param({"sizes": False, "coordinates": False}, id="no-sizes"),
    pytest.param({"sizes": False, "coordinates": False, "weather": False}, id="bare"),
]


def lost_kwh(plant, healthy):
    power = [frame.filter(like="ac_power").sum().sum() for frame in (healthy, plant.frame())]
    return (power[0] - power[1]) * ((plant.index[1] - plant.index[0]) / pd.Timedelta("1h")) / 1000


@pytest.mark.parametrize("sensors", SENSORS)
@pytest.mark.parametrize("step", ["1min", "15min", "1h"])
def test_a_healthy_plant_is_quiet(step, sensors):
    assert Plant(step=step, cloud=0.8).diagnose(**sensors) == []


@pytest.mark.parametrize("sensors", SENSORS)
def test_roofs_that_face_east_and_west_are_quiet(sensors):
    plant = Plant(days=8, inverters=4, azimuths=(90, 270))
    plant.ghi[3 * 288 : 5 * 288] *= 0.3
    assert plant.diagnose(**sensors) == []


@pytest.mark.parametrize("sensors", SENSORS)
def test_an_open_string_is_one_incident_through_the_night(sensors):
    plant = Plant()
    healthy = plant.frame()
    plant.factor.loc["2026-06-09 10:00":"2026-06-10 13:55", "s3"] = 0
    (incident,) = plant.diagnose(**sensors)
    assert (incident.fault, incident.asset, incident.severity) == ("string_open", "s3", "critical")
    times = [local(t) for t in (incident.start, incident.detected, incident.end)]
    assert times == ["09 10:00", "09 10:15", "10 14:00"]
    assert incident.lost_kwh == pytest.approx(lost_kwh(plant, healthy), rel=0.06)
    assert incident.lost_money == round(incident.lost_kwh * 0.1, 2)


@pytest.mark.parametrize(
    ("step", "detected"), [("10s", "09 11:15"), ("15min", "09 11:15"), ("1h", "09 11:15")]
)
def test_a_dead_inverter_is_one_incident_not_one_per_string(step, detected):
    plant = Plant(days=2, step=step)
    plant.factor.loc["2026-06-09 11:00":, ["s1", "s2"]] = 0
    (incident,) = plant.diagnose()
    assert (incident.fault, incident.asset, incident.end) == ("inverter_outage", "inv1", None)
    assert (local(incident.start), local(incident.detected)) == ("09 11:00", detected)


def test_an_inverter_known_only_by_its_strings_is_one_incident():
    plant = Plant(days=2)
    plant.factor.loc["2026-06-09 11:00":, ["s1", "s2"]] = 0
    frame = plant.frame().drop(columns=["inv1.ac_power", "inv2.ac_power"])
    assert found(plant.diagnose(frame)) == [("inverter_outage", "inv1")]


@pytest.mark.parametrize(("share", "faults"), [(0.01, []), (0, ["inverter_outage"])])
def test_a_lone_inverter_with_no_sensor_tells_a_black_storm_from_a_stop(share, faults):
    plant = Plant(days=2, inverters=1)
    plant.factor.loc["2026-06-09 12:00":] = 0.1
    plant.factor.loc["2026-06-09 12:30":] = share
    assert [incident.fault for incident in plant.diagnose(weather=False, strings=False)] == faults


def test_a_dip_shorter_than_the_hold_time_is_no_incident():
    plant = Plant(days=2)
    plant.factor.loc["2026-06-09 11:00":"2026-06-09 11:10", ["s1", "s2"]] = 0
    assert plant.diagnose() == []


def test_a_brief_recovery_does_not_close_an_incident():
    plant = Plant(days=2)
    plant.factor.loc["2026-06-09 10:00":"2026-06-09 13:55", "s1"] = 0
    plant.factor.loc["2026-06-09 12:00":"2026-06-09 12:05", "s1"] = 1
    (incident,) = plant.diagnose()
    assert (local(incident.start), local(incident.end)) == ("09 10:00", "09 14:00")


@pytest.mark.parametrize("sensors", SENSORS)
def test_all_inverters_stopping_is_one_grid_outage(sensors):
    plant = Plant(days=3)
    plant.factor.loc["2026-06-09 11:00":"2026-06-09 12:55"] = 0
    (incident,) = plant.diagnose(**sensors)
    assert (incident.fault, incident.asset) == ("grid_outage", "plant")
    assert (incident.affected, local(incident.end)) == (["inv1", "inv2"], "09 13:00")
    # With no sensor the loss is a guess from the clear sky and the last hour's weather.
    assert incident.lost_kwh == pytest.approx(17, rel=0.05 if sensors.get("weather", True) else 0.3)


@pytest.mark.parametrize(("volts", "fault"), [(0, "grid_outage"), (230, "inverter_outage")])
def test_ac_voltage_tells_the_grid_from_a_lone_inverter(volts, fault):
    plant = Plant(days=2, inverters=1)
    plant.factor.loc["2026-06-09 11:00":] = 0
    frame = plant.frame().assign(**{"inv1.ac_voltage": 230.0})
    frame.loc["2026-06-09 11:00":, "inv1.ac_voltage"] = volts
    assert [incident.fault for incident in plant.diagnose(frame)] == [fault]


def test_a_dark_sky_over_a_plant_with_a_dead_inverter_is_not_the_grid():
    plant = Plant(days=3, inverters=3)
    plant.factor.loc["2026-06-10 14:00":"2026-06-10 14:25"] = 0.1
    plant.factor.loc["2026-06-10 14:30":"2026-06-10 15:30"] = 0.004
    plant.factor.loc["2026-06-09 10:00":, ["s1", "s2"]] = 0
    assert found(plant.diagnose(weather=False)) == [("inverter_outage", "inv1")]


def test_the_second_inverter_to_fail_is_not_the_grid():
    plant = Plant(days=3)
    plant.factor.loc["2026-06-09 10:00":, ["s1", "s2"]] = 0
    plant.factor.loc["2026-06-10 12:00":, ["s3", "s4"]] = 0
    assert found(plant.diagnose()) == [("inverter_outage", "inv1"), ("inverter_outage", "inv2")]


@pytest.mark.parametrize("sensors", SENSORS)
@pytest.mark.parametrize(
    ("channel", "share", "fault"),
    [("factor", 0.88, "underperformance"), ("volts", 0.9, "module_short")],
)
def test_a_subtle_loss_is_found_named_and_costed(channel, share, fault, sensors):
    plant = Plant(days=9)
    healthy = plant.frame()
    getattr(plant, channel).loc["2026-06-11 10:00":"2026-06-14 10:00", "s2"] = share
    (incident,) = plant.diagnose(**sensors)
    assert (incident.fault, incident.asset) == (fault, "s2")
    assert (local(incident.start), local(incident.end)) == ("11 10:00", "14 10:05")
    assert incident.lost_kwh == pytest.approx(lost_kwh(plant, healthy), rel=0.08)


def test_a_lasting_loss_is_never_absorbed_into_the_baseline():
    plant = Plant(days=60, step="15min", start="2026-05-01")
    plant.factor.loc["2026-05-05":, "s2"] = 0.88
    (incident,) = plant.diagnose(sizes=False, weather=False)
    assert (incident.asset, incident.end) == ("s2", None)


def test_a_slow_decline_is_not_absorbed_either():
    plant = Plant(days=70, step="15min", start="2026-05-01", inverters=1)
    plant.factor["s2"] = np.linspace(0.6, 0.45, len(plant.index))
    assert found(plant.diagnose(sizes=False, weather=False)) == [("underperformance", "s2")]


@pytest.mark.parametrize(("inverters", "asset"), [(1, "inv1"), (2, "plant")])
def test_half_the_output_for_five_hours_is_reported_that_day(inverters, asset):
    plant = Plant(inverters=inverters)
    plant.factor.loc["2026-06-11 09:30":"2026-06-11 14:30"] = 0.5
    assert found(plant.diagnose()) == [("underperformance", asset)]


@pytest.mark.parametrize(("rows", "pages", "stops"), [(2, 0, 51), (6, 2, 16)])
def test_a_string_that_keeps_cutting_out_becomes_one_warning(rows, pages, stops):
    plant = Plant()
    event = plant.factor.loc["2026-06-09 09:00":"2026-06-10 12:00"].index
    plant.factor.loc[event, "s1"] = np.arange(len(event)) // rows % 2
    seen = sorted(plant.diagnose(), key=lambda incident: incident.detected)
    assert found(seen) == [*pages * [("string_open", "s1")], ("recurring_outage", "s1")]
    assert seen[-1].evidence["count"] == pytest.approx(stops, rel=0.15)


def test_a_weak_inverter_is_one_incident_not_one_per_string():
    plant = Plant(days=6, inverters=3)
    plant.factor.loc["2026-06-11":, ["s1", "s2"]] = 0.8
    assert found(plant.diagnose()) == [("underperformance", "inv1")]


@pytest.mark.parametrize("declared", [True, False])
def test_weak_from_the_first_sample_with_power_only_mixed_sizes_and_two_roofs(declared):
    plant = Plant(days=6, inverters=4, azimuths=(100, 260))
    sizes = {"s1": 3, "s2": 2, "s3": 3, "s4": 4, "s5": 4, "s6": 3, "s7": 2.5, "s8": 3}
    plant.factor *= pd.Series(sizes) / 3
    plant.factor["s5"] *= 0.92
    full = plant.frame()
    frame = pd.DataFrame(
        {f"{s}.dc_power": full[f"{s}.dc_current"] * full[f"{s}.dc_voltage"] for s in sizes}
    )
    site = plant.document(sizes=False, weather=False)
    for name, size in sizes.items():
        plane = {"tilt": 30, "azimuth": plant.azimuth[plant.parent[name]]} if declared else {}
        site["assets"][name] |= {"dc_kw": size} | plane
    (incident,) = diagnose(frame, site)
    assert (incident.fault, incident.asset, incident.end) == ("underperformance", "s5", None)


def test_smaller_inverters_are_not_weak():
    plant = Plant(inverters=4)
    plant.factor[["s7", "s8"]] = 0.6
    assert plant.diagnose(sizes=False, strings=False) == []


@pytest.mark.parametrize(("inverters", "asset"), [(1, "inv1"), (2, "plant")])
def test_a_loss_that_all_share_shows_against_the_irradiance(inverters, asset):
    plant = Plant(days=7, inverters=inverters)
    plant.factor.loc["2026-06-12":] = 0.7
    assert found(plant.diagnose()) == [("underperformance", asset)]


def test_ghi_is_transposed_onto_the_array():
    plant = Plant(days=3, inverters=1, azimuths=(110,))
    healthy = plant.frame()
    plant.factor.loc["2026-06-10 07:00":"2026-06-10 09:55"] = 0
    frame = plant.frame().drop(columns="met.poa_global").assign(**{"met.ghi": plant.ghi})
    site = plant.document()
    site["assets"]["inv1"] |= {"tilt": 30, "azimuth": 110}
    (incident,) = diagnose(frame, site)
    assert incident.lost_kwh == pytest.approx(lost_kwh(plant, healthy), rel=0.05)


def test_recurring_shade_is_one_note():
    plant = Plant(days=14)
    plant.factor.loc[plant.index.hour.isin([7, 8]), "s1"] = 0.4
    assert [(i.fault, i.asset, i.severity) for i in plant.diagnose()] == [("shading", "s1", "info")]


@pytest.mark.parametrize(
    ("sizes", "fault", "severity"),
    [(True, "string_open", "critical"), (False, "input_unused", "info")],
)
def test_an_input_that_never_worked_is_a_fault_only_if_it_has_a_size(sizes, fault, severity):
    plant = Plant(days=2)
    plant.factor["s4"] = 0
    assert [(i.fault, i.asset, i.severity) for i in plant.diagnose(sizes=sizes)] == [
        (fault, "s4", severity)
    ]


@pytest.mark.parametrize("sensors", SENSORS)
def test_clipping_is_no_fault(sensors):
    plant = Plant(cloud=0.1)
    plant.limit[:] = 3500
    assert plant.diagnose(**sensors) == []


def test_curtailment_shows_without_a_limit_reading():
    plant = Plant()
    healthy = plant.frame()
    plant.limit.loc["2026-06-10 10:00":"2026-06-10 14:55"] = 2000
    (incident,) = plant.diagnose()
    assert (incident.fault, incident.asset, local(incident.start)) == (
        "curtailment",
        "plant",
        "10 10:00",
    )
    assert incident.lost_kwh == pytest.approx(lost_kwh(plant, healthy), rel=0.05)


def test_a_limit_of_zero_is_no_outage():
    plant = Plant()
    plant.limit.loc["2026-06-10 10:00":"2026-06-10 14:55"] = 0
    limit = plant.limit.clip(upper=6000)
    frame = plant.frame().assign(**{"inv1.power_limit": limit, "inv2.power_limit": limit})
    assert found(plant.diagnose(frame)) == [("curtailment", "plant")]


@pytest.mark.parametrize("inverters", [1, 2])
def test_snow_is_a_note_until_it_slides_off(inverters):
    plant = Plant(days=5, start="2026-02-08", temp=-6, inverters=inverters)
    plant.factor.loc["2026-02-10":"2026-02-11 12:00"] = 0.01
    plant.factor.loc["2026-02-11 12:00":"2026-02-11 14:00", "s1"] = 0.1
    (incident,) = plant.diagnose()
    assert (incident.fault, incident.severity, local(incident.end)[:2]) == ("snow", "info", "11")


@pytest.mark.parametrize("since", ["2026-02-10", "2026-02-10 11:00"])
@pytest.mark.parametrize("sensors", SENSORS)
def test_frost_does_not_hide_an_open_string(since, sensors):
    plant = Plant(start="2026-02-08", temp=-6)
    plant.factor.loc[since:, "s1"] = 0
    assert found(plant.diagnose(**sensors)) == [("string_open", "s1")]


def test_frost_does_not_hide_a_lone_inverter_that_trips():
    plant = Plant(start="2026-02-08", temp=-6, inverters=1)
    plant.factor.loc["2026-02-10 11:00":] = 0
    assert found(plant.diagnose()) == [("inverter_outage", "inv1")]


def test_snow_stops_explaining_an_outage_after_a_thaw():
    plant = Plant(days=5, start="2026-02-08", temp=-6, inverters=1)
    plant.factor.loc["2026-02-10":] = 0
    plant.temp.loc["2026-02-11":] += 15
    snow, outage = plant.diagnose()
    assert found([snow, outage]) == [("snow", "plant"), ("inverter_outage", "inv1")]
    assert (snow.end is not None, outage.end) == (True, None)


def test_a_threshold_can_be_set_for_one_asset():
    plant = Plant(days=2)
    plant.factor.loc["2026-06-09 10:00":"2026-06-09 10:55", ["s1", "s3"]] = 0
    site = plant.document()
    site["assets"]["inv2"]["thresholds"] = {"outage_hold": "2h"}
    assert found(diagnose(plant.frame(), site)) == [("string_open", "s1")]


@pytest.mark.parametrize("seed", range(4))
def test_an_incident_needs_no_reading_from_after_it_was_detected(seed):
    plant, chance = Plant(days=6, seed=seed), np.random.default_rng(seed)
    for string, share in (("s1", 0), ("s4", 0.8)):
        plant.factor.loc[plant.index[chance.integers(400, 1100)] :, string] = share
    frame, incidents = plant.frame(), plant.diagnose()
    assert len(incidents) == 2
    for incident in incidents:
        known = frame.loc[
            : pd.Timestamp(incident.detected).tz_convert("Etc/GMT-1").tz_localize(None)
        ]
        assert (incident.id, incident.detected) in [
            (i.id, i.detected) for i in plant.diagnose(known)
        ]
