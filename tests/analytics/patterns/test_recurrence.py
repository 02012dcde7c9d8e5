"""Stops and gaps that keep coming are one incident, and one that is unlike them still pages."""

import numpy as np
import pandas as pd
import pytest

from pvsentry_analytics import diagnose
from tests.support.plant import Plant, found, local


def stopping(spans, days=8, **options):
    """Returns a plant whose `inv1` stops in each span, given as (day of June, from, to)."""
    plant = Plant(days=days, **options)
    for day, first, last in spans:
        plant.factor.loc[f"2026-06-{day:02} {first}" : f"2026-06-{day:02} {last}", ["s1", "s2"]] = 0
    return plant


def in_order(incidents):
    return sorted(incidents, key=lambda incident: incident.detected)


DAILY = [(day, "11:00", "11:55") for day in range(9, 15)]


def test_the_third_stop_makes_one_warning_that_counts_them_all():
    first, second, pattern = in_order(stopping(DAILY).diagnose())
    assert found([first, second]) == 2 * [("inverter_outage", "inv1")]
    assert (pattern.fault, pattern.asset, pattern.severity) == (
        "recurring_outage",
        "inv1",
        "warning",
    )
    assert [local(t) for t in (pattern.start, pattern.detected, pattern.end)] == [
        "09 11:00",
        "11 12:00",
        None,
    ]
    assert pattern.evidence["count"] == len(pattern.evidence["events"]) == 6
    assert pattern.evidence["events"][0]["start"] == "2026-06-09T10:00:00Z"
    assert pattern.lost_kwh == pytest.approx(4 * first.lost_kwh, rel=0.15)  # two have their own
    assert "ac_voltage" in pattern.summary


def test_a_stop_that_outlasts_the_pattern_pages_and_is_dated_from_its_start():
    *_, outage = in_order(stopping([*DAILY[:4], (14, "09:00", "17:00")]).diagnose())
    assert (outage.fault, outage.severity) == ("inverter_outage", "critical")
    assert (local(outage.start), local(outage.detected)) == ("14 09:00", "14 11:15")


def test_a_stop_with_another_error_code_pages_at_once():
    plant = stopping(DAILY)
    frame = plant.frame().assign(**{"inv1.error_code": 0.0})
    for day, first, last in DAILY:
        frame.loc[f"2026-06-{day:02} {first}" : f"2026-06-{day:02} {last}", "inv1.error_code"] = (
            7 + (day == 14)
        )
    last = in_order(plant.diagnose(frame))[-1]
    assert (last.fault, local(last.detected)) == ("inverter_outage", "14 11:15")


def test_trips_too_short_to_page_count_too():
    (pattern,) = stopping([(day, "11:00", "11:05") for day in range(9, 13)], days=5).diagnose()
    assert (pattern.fault, pattern.evidence["count"]) == ("recurring_outage", 4)


def test_single_readings_of_zero_are_the_logger_s():
    assert (
        stopping([(day, "11:00", "11:00") for day in range(9, 13)], days=5).diagnose(strings=False)
        == []
    )


def test_the_warning_ends_with_the_last_stop_once_they_have_ceased():
    pattern = in_order(stopping(DAILY[:3], days=14, step="15min").diagnose())[-1]
    assert (pattern.fault, local(pattern.end)) == ("recurring_outage", "11 12:05")


def test_a_repair_ends_it_that_day():
    plant = stopping(DAILY[:3], days=6)
    repair = {"events": [{"kind": "repair", "asset": "inv1", "time": "2026-06-12T09:00:00"}]}
    assert in_order(diagnose(plant.frame(), plant.document() | repair))[-1].end is not None


@pytest.mark.parametrize(
    "sensors", [{}, {"weather": False}, {"sizes": False, "coordinates": False}]
)
def test_late_mornings_page_once_and_are_no_clock_shift(sensors):
    mornings = [
        (9, "00:00", "09:25"),
        (11, "00:00", "10:10"),
        (12, "00:00", "08:40"),
        (14, "00:00", "09:55"),
    ]
    outage, late = in_order(stopping(mornings).diagnose(**sensors))
    assert found([outage, late]) == [("inverter_outage", "inv1"), ("late_start", "inv1")]
    assert (late.severity, late.evidence["count"]) == ("warning", 4)
    assert "insulation" in late.action


def test_an_inverter_that_is_often_late_still_pages_when_it_never_wakes():
    mornings = [(9, "00:00", "09:25"), (10, "00:00", "09:10"), (12, "00:00", "23:55")]
    last = in_order(stopping(mornings, days=5).diagnose())[-1]
    assert (last.fault, last.end, local(last.start)[:2]) == ("inverter_outage", None, "12")


@pytest.mark.parametrize("nominal", [230, 120])
def test_trips_at_the_grid_s_limit_name_the_voltage(nominal):
    trips = [(day, f"{hour}:00", f"{hour}:20") for day in (10, 11) for hour in (11, 13)]
    plant = stopping(trips, days=5, inverters=1)
    frame = plant.frame()
    frame["inv1.ac_voltage"] = nominal * (1.02 + frame["inv1.ac_power"] / 1e5)
    for day, first, _ in trips:
        frame.loc[
            pd.Timestamp(f"2026-06-{day} {first}") - pd.Timedelta("5min"), "inv1.ac_voltage"
        ] = 1.1 * nominal
    (incident,) = plant.diagnose(frame)
    assert (incident.fault, incident.asset, incident.evidence["count"]) == (
        "grid_overvoltage",
        "inv1",
        4,
    )
    assert (incident.evidence["trip_voltage"], incident.evidence["nominal_voltage"]) == (
        pytest.approx(1.1 * nominal),
        nominal,
    )


def test_a_high_grid_is_not_blamed_for_trips_at_an_ordinary_voltage():
    plant = stopping([(day, "08:00", "08:25") for day in (9, 10, 11)], days=5, inverters=1)
    frame = plant.frame()
    frame["inv1.ac_voltage"] = 240 + frame["inv1.ac_power"] / 400
    assert {incident.fault for incident in plant.diagnose(frame)} == {
        "inverter_outage",
        "recurring_outage",
    }


def test_a_flapping_link_is_one_incident_and_a_long_silence_still_alerts():
    plant = Plant(days=12, step="15min")
    frame = plant.frame()
    frame.loc[(frame.index.hour == 11) & (frame.index.day < 17) & (frame.index.day > 8)] = np.nan
    frame.loc["2026-06-18":] = np.nan
    frame.iloc[-1] = plant.frame().iloc[-1]
    *singles, flapping, silence = in_order(plant.diagnose(frame))
    assert [incident.fault for incident in (*singles, flapping, silence)] == 4 * ["no_data"]
    assert (flapping.evidence["count"], local(silence.start)[:2]) == (9, "18")


def test_a_cloud_on_one_inverter_of_a_weak_grid_is_no_overvoltage():
    plant = Plant(days=6, cloud=0.02)
    for day in range(10, 14):
        plant.factor.loc[f"2026-06-{day} 11:00" : f"2026-06-{day} 12:30", ["s1", "s2"]] = 0.7
    frame = plant.frame(strings=False)
    exported = frame["inv1.ac_power"] + frame["inv2.ac_power"]
    for name in ("inv1", "inv2"):
        frame[f"{name}.ac_voltage"] = 238 + 24 * exported / exported.max()
    assert "grid_overvoltage" not in {one.fault for one in plant.diagnose(frame, strings=False)}


def test_inverters_that_start_late_together_share_one_warning():
    plant = Plant(days=8, inverters=4)
    for day in range(9, 15):
        plant.factor.loc[f"2026-06-{day:02} 00:00" : f"2026-06-{day:02} 09:25", "s1":"s6"] = 0
    (late,) = (one for one in plant.diagnose() if one.fault == "late_start")
    assert (late.asset, late.affected) == ("inv1", ["inv1", "inv2", "inv3"])
    assert late.summary.startswith("inv1 and 2 others have started late")


def test_inverters_that_trip_at_different_hours_share_nothing():
    plant = stopping(DAILY, inverters=4)
    for day in range(9, 15):
        plant.factor.loc[f"2026-06-{day:02} 14:00" : f"2026-06-{day:02} 14:55", ["s3", "s4"]] = 0
    patterns = [one for one in plant.diagnose() if one.fault == "recurring_outage"]
    assert sorted((one.asset, one.affected) for one in patterns) == [("inv1", []), ("inv2", [])]


def test_stops_that_cost_next_to_nothing_are_no_pattern():
    plant = stopping([(day, "11:00", "11:05") for day in range(9, 13)], days=5)
    plant.ghi = plant.ghi * np.where(plant.index.day >= 9, 0.25, 1)
    assert plant.diagnose() == []


def test_stops_whose_cost_is_unknown_are_a_pattern():
    plant = Plant(days=8)
    for day, first, last in DAILY:
        plant.factor.loc[f"2026-06-{day:02} {first}" : f"2026-06-{day:02} {last}", "s1"] = 0
    currents = plant.frame().filter(regex="current|ac_power|met")
    pattern = in_order(plant.diagnose(currents, sizes=False))[-1]
    assert (pattern.fault, pattern.asset, pattern.lost_kwh) == ("recurring_outage", "s1", None)


def test_long_silences_count_towards_a_flapping_link():
    plant = Plant(days=12, step="15min")
    frame = plant.frame()
    frame.loc[frame.index.day.isin([10, 12])] = np.nan
    frame.loc[(frame.index.hour == 11) & (frame.index.day >= 14)] = np.nan
    *whole_days, flapping = in_order(plant.diagnose(frame))
    assert [local(one.start)[:2] for one in whole_days] == ["10", "12"]
    assert flapping.evidence["count"] == 8
