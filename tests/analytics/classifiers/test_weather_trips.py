import pytest

from pvsentry_analytics import diagnose
from pvsentry_site.sitefile import parse_site
from tests.support.plant import Plant, found, local

pytestmark = pytest.mark.filterwarnings("error:Detector")


def readings(plant, start="2026-06-09 12:00", end="2026-06-09 14:00", **weather):
    frame = plant.frame()
    frame["met.relative_humidity"] = 80 - frame["met.temp_air"]
    for channel, value in weather.items():
        frame.loc[start:end, f"met.{channel}"] += value
    return frame


def stopped(start="2026-06-09 12:00", end="2026-06-09 13:55", strings=slice(None)):
    plant = Plant(days=3)
    plant.factor.loc[start:end, strings] = 0
    return plant


@pytest.mark.parametrize(
    ("weather", "cause", "words"),
    [
        ({"temp_air": 14}, "high_temperature", "Inverters may trip at 31 °C or more"),
        ({"relative_humidity": 38}, "humidity", "Inverters may trip at 90% or more"),
    ],
)
def test_a_trip_in_such_weather_is_on_record_and_wakes_nobody(weather, cause, words):
    plant = stopped()
    (incident,) = plant.diagnose(readings(plant, **weather))
    assert (incident.fault, incident.asset, incident.severity) == (cause, "plant", "info")
    assert (local(incident.start), local(incident.end)) == ("09 12:00", "09 14:00")
    assert incident.affected == ["inv1", "inv2"]
    assert incident.lost_kwh > 10
    assert words in incident.summary


def test_a_trip_under_a_sudden_cloud():
    plant = stopped(end="2026-06-09 12:25")
    plant.ghi[(plant.index >= "2026-06-09 12:00") & (plant.index < "2026-06-09 12:30")] *= 0.2
    assert found(plant.diagnose(readings(plant))) == [("cloud", "plant")]


def test_an_outage_that_outlasts_the_weather_is_reported():
    plant = stopped(end="2026-06-11")
    heat, outage = plant.diagnose(readings(plant, temp_air=14))
    assert (heat.fault, outage.fault) == ("high_temperature", "grid_outage")
    assert local(outage.detected) == "09 14:20"


def test_the_explanation_expires_although_the_heat_lasts():
    plant = stopped("2026-06-09 09:00", "2026-06-11")
    incidents = plant.diagnose(readings(plant, "2026-06-09 09:00", "2026-06-11", temp_air=18))
    assert [(one.fault, local(one.detected)) for one in incidents] == [
        ("high_temperature", "09 09:05"),
        ("grid_outage", "09 13:15"),
    ]


def test_heat_does_not_explain_one_inverter_of_two():
    plant = stopped(strings=["s1", "s2"])
    assert found(plant.diagnose(readings(plant, temp_air=14))) == [("inverter_outage", "inv1")]


def test_heat_does_not_explain_a_dead_grid():
    plant = stopped()
    frame = readings(plant, temp_air=14)
    frame["inv1.ac_voltage"] = 230 * plant.factor["s1"]
    assert found(plant.diagnose(frame)) == [("grid_outage", "plant")]


def test_heat_that_never_tripped_the_plant_is_not_mentioned():
    plant = Plant(days=3, temp=30)
    assert plant.diagnose(readings(plant)) == []


def test_a_site_that_gives_its_limit_is_warned_before_it_is_reached():
    plant = Plant(days=3, temp=24)
    frame = readings(plant)
    site = parse_site(plant.document() | {"thresholds": {"trip_temperature": 26}})
    (warning,) = diagnose(frame, site)
    assert warning.summary.startswith("Heat may trip the plant within half an hour")
    assert local(warning.detected) < f"{frame['met.temp_air'].gt(26).idxmax():%d %H:%M}"


def test_a_site_that_has_tripped_is_warned_the_next_time():
    plant = stopped()
    frame = readings(plant, temp_air=14)
    frame.loc["2026-06-10 12:00":"2026-06-10 14:00", "met.temp_air"] += 14
    trip, warning = plant.diagnose(frame)
    assert "tripped" in trip.summary
    assert (warning.fault, local(warning.start)) == ("high_temperature", "10 12:00")


@pytest.mark.parametrize(("air", "fault"), [(30.7, "high_temperature"), (30, "grid_outage")])
def test_a_thermometer_may_read_a_little_under_the_limit(air, fault):
    plant = stopped()
    frame = readings(plant)
    frame.loc["2026-06-09 12:00":"2026-06-09 14:00", "met.temp_air"] = air
    assert found(plant.diagnose(frame)) == [(fault, "plant")]


def stopping_at_noon(days, stops, **weather):
    """Diagnoses a plant that stops at noon on some days of June, in that weather on others."""
    plant = Plant(days=days, step="15min", inverters=1)
    for day in stops:
        plant.factor.loc[f"2026-06-{day} 12:00" : f"2026-06-{day} 13:00"] = 0
    frame = plant.frame(strings=False).assign(**{"met.relative_humidity": 60.0})
    for channel, (value, hours, when) in weather.items():
        chosen = frame.index.day.isin(when) & frame.index.hour.isin(hours)
        frame.loc[chosen, f"met.{channel}"] = value
    incidents = plant.diagnose(frame, strings=False)
    return [one for one in incidents if "may trip the plant" not in one.summary]


def test_a_plant_that_trips_in_milder_heat_has_its_own_limit_after_three_days():
    days = (11, 14, 17, 20)
    *first, last = stopping_at_noon(13, days, temp_air=(27.2, (12, 13), days))
    assert "high_temperature" not in {one.fault for one in first}
    assert (last.fault, local(last.start)) == ("high_temperature", "20 12:00")
    assert "It has tripped on 3 days at 27 °C or more" in last.summary


def test_stops_that_come_in_any_weather_teach_no_limit():
    found = stopping_at_noon(13, (11, 14, 17, 20), temp_air=(27.2, range(9, 17), range(8, 21)))
    assert "high_temperature" not in {one.fault for one in found}


def test_damp_that_a_plant_has_run_through_does_not_excuse_its_outage():
    (outage,) = stopping_at_noon(5, [12], relative_humidity=(96, range(24), range(8, 13)))
    assert (outage.severity, local(outage.start)) == ("critical", "12 12:00")
