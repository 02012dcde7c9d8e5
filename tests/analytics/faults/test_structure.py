import re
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
from pvsentry_site.sitefile import load_site, parse_site
from tests.support.plant import found, local

MUNICH = Path(__file__).parents[3] / "examples/sites/munich-bridge.toml"


def racks(days=3, count=3, step="5min", per_kelvin=23.1, warming=0.0):
    index = pd.date_range(
        "2026-01-01", periods=pd.Timedelta(days=days) // pd.Timedelta(step), freq=step
    )
    rng, day = np.random.default_rng(0), ((index - index[0]) / pd.Timedelta(days=1)).to_numpy()
    temp = -2 + 8 * np.sin(2 * np.pi * (day - 0.375)) + warming * day
    columns = {}
    for name in (f"r{n + 1}" for n in range(count)):
        columns |= {
            f"{name}.tilt_x": rng.normal(1.5, 0.05, len(day)),
            f"{name}.tilt_y": rng.normal(23.5, 0.05, len(day)),
            f"{name}.vibration": rng.uniform(0.02, 0.1, len(day)),
            f"{name}.strain": rng.normal(-400, 3, len(day)) + per_kelvin * temp,
            f"{name}.temp_air": rng.normal(temp, 0.2),
        }
    return pd.DataFrame(columns, index)


def run(frame, **tables):
    names = {column.split(".")[0] for column in frame}
    assets = {name: {"kind": "weather" if name == "met" else "structure"} for name in names}
    return diagnose(
        frame, {"site": {"id": "p", "timezone": "Etc/GMT-1"}, "assets": assets} | tables
    )


def spans(incidents):
    return [(one.fault, one.asset, local(one.start), local(one.end)) for one in incidents]


@pytest.mark.parametrize("step", ["5min", "1h"])
def test_aluminium_through_days_and_a_change_of_season_is_quiet(step):
    assert run(racks(days=12, count=1, step=step, warming=2.5)) == []


def test_without_compensation_the_same_expansion_alarms():
    incidents = run(racks(days=1, count=1), thresholds={"thermal_compensation": 0})
    assert set(found(incidents)) == {("frame_deformation", "r1")}


def test_the_weather_station_lends_its_thermometer():
    assert run(racks(count=1).rename(columns={"r1.temp_air": "met.temp_air"})) == []


@pytest.mark.parametrize("start", ["01 10:00", "03 02:00"])
def test_a_step_in_strain_is_found_while_warming_and_at_night(start):
    frame = racks(days=6)
    frame.loc[f"2026-01-{start}" :, "r2.strain"] += 160
    assert spans(run(frame)) == [("frame_deformation", "r2", start, None)]


@pytest.mark.parametrize("sensors", ["rack|met", "rack"])
@pytest.mark.parametrize(("first_row", "step"), [(0, 200), (150, -200)])
def test_racks_that_the_sun_warms_are_quiet_and_a_step_is_found_in_a_day(sensors, first_row, step):
    bent = Injection("frame_deformation", "rack4", 5.45, size=step)
    plant = simulate(Scenario(days=7, seed=31, inverters=1, strings=1, racks=4, injections=(bent,)))
    frame = plant.readings.filter(regex=sensors)[first_row:]
    assets = {name: one for name, one in plant.site["assets"].items() if re.match(sensors, name)}
    [incident] = diagnose(frame, plant.site | {"assets": assets})
    assert (incident.fault, incident.asset) == ("frame_deformation", "rack4")
    assert 5.45 < (incident.detected - plant.readings.index[0]) / pd.Timedelta(days=1) < 6.45


def test_nights_of_one_temperature_do_not_make_sunshine_a_fault():
    tropics = {"start": pd.Timestamp("2025-05-10").date(), "weather": "miami", "seed": 2002}
    storm = (Injection("storm", start=2.2),)
    plant = simulate(Scenario(days=7, inverters=1, strings=1, injections=storm, **tropics))
    assert diagnose(plant.readings, plant.site) == []


def test_a_cold_front_beyond_the_nights_that_taught_the_response_is_no_deformation():
    weather = Injection("cold_front", start=2.97, size=20), Injection("frost", start=3.85)
    rack = {"inverters": 1, "strings": 1, "fair": True, "start": pd.Timestamp("2026-12-14").date()}
    plant = simulate(Scenario(days=6, injections=weather, **rack))
    assert diagnose(plant.readings, plant.site) == []


def test_creep_in_step_with_the_season_is_not_learned_away():
    frame = racks(days=14, count=1, warming=1)
    frame["r1.strain"] += np.linspace(0, 14 * 15, len(frame))
    frame["r1.tilt_y"] += np.linspace(0, 14 * 0.07, len(frame))
    tilted, bent = sorted(run(frame), key=lambda one: one.fault)
    assert found([bent, tilted]) == [("frame_deformation", "r1"), ("foundation_shift", "r1")]
    assert bent.start.day in (8, 9, 10, 11, 12)
    assert bent.evidence["strain_per_kelvin"] == pytest.approx(23.1, abs=1)


def test_a_rezero_closes_the_incident_and_sets_the_new_baseline():
    frame = racks(days=4)
    frame.loc["2026-01-02 01:00":, ["r1.tilt_x", "r2.tilt_x"]] += 2
    frame.loc["2026-01-04 06:00":, "r1.tilt_x"] -= 2
    event = {"kind": "rezero", "asset": "r1", "time": "2026-01-03T12:00"}
    assert spans(run(frame, events=[event])) == [
        ("foundation_shift", "r1", "02 01:00", "03 12:00"),
        ("foundation_shift", "r2", "02 01:00", None),
        ("foundation_shift", "r1", "04 06:00", None),
    ]


def test_shaking_of_every_rack_is_no_fault_but_a_tilt_after_it_is():
    frame = racks()
    frame.loc["2026-01-02 00:00":"2026-01-02 06:00", frame.filter(like="vibration").columns] += [
        0.4,
        0.7,
        0.9,
    ]
    frame.loc["2026-01-02 06:00":, "r3.tilt_y"] -= 1.5
    frame.loc["2026-01-02 06:00":, "r3.vibration"] = 0.8
    assert spans(run(frame)) == [("foundation_shift", "r3", "02 06:00", None)]


def test_a_lone_rack_goes_by_the_wind():
    frame = racks(count=1).assign(**{"met.wind_speed": 3.0})
    frame.loc["2026-01-01 12:00":"2026-01-01 20:00", ["r1.vibration", "met.wind_speed"]] = 0.9, 18
    frame.loc["2026-01-02 12:00":"2026-01-02 12:05", "r1.vibration"] = 2
    frame.loc["2026-01-03 12:00":, "r1.vibration"] = 0.9
    assert spans(run(frame)) == [("loose_fastener", "r1", "03 12:00", None)]


def test_brief_peaks_survive_downsampling_and_calm_hours_until_the_repair():
    frame = racks(days=2, count=2, step="10s").assign(**{"met.snow_depth": 30.0})
    rattles = frame.between_time("02:00", "12:00").index[::30]
    frame.loc[rattles, "r2.vibration"] = -0.7
    [incident] = run(frame, events=[{"kind": "repair", "asset": "r2", "time": "2026-01-02T12:05"}])
    assert spans([incident]) == [("loose_fastener", "r2", "01 02:00", "02 12:00")]
    assert incident.evidence["vibration_peak"] == 0.7


def test_one_wild_reading_of_a_slow_logger_is_no_fault():
    frame = racks(step="1h")
    frame.loc["2026-01-02 03:00", ["r1.tilt_x", "r2.strain", "r3.vibration"]] = 30, 2000, 3
    assert run(frame) == []


def test_a_rack_may_have_limits_of_its_own():
    frame = racks(count=1)
    frame.loc["2026-01-02":, "r1.tilt_x"] += 2
    assert run(frame, assets={"r1": {"kind": "structure", "thresholds": {"tilt_limit": 3}}}) == []


@pytest.mark.parametrize("compensation", [0, 1])
def test_munich_alarms_at_the_third_stage_only(real_data, compensation):
    frame = pd.read_csv(real_data / "munich-bridge/strain-1hz.csv", parse_dates=["time"])
    site = parse_site({
        "site": {"id": "bridge", "timezone": "UTC"},
        "thresholds": {"thermal_compensation": compensation, "no_data_hold": "1d"},
        "assets": {"frame": {"kind": "structure"}},
    })  # fmt: skip
    assert diagnose(frame[frame["time"] < "2022-04-11 17:00"], site) == []
    [incident] = diagnose(frame, site)
    assert (incident.fault, f"{incident.start:%H:%M}") == ("frame_deformation", "17:35")
    assert incident.evidence["compensated_strain"] == pytest.approx(131, abs=3)


def test_munichs_healthy_file_is_quiet(real_data):
    site = load_site(MUNICH)
    result = diagnose_blocks(
        site, FileBatch(site, [real_data / "munich-bridge/healthy-100hz.csv"]).blocks()
    )
    assert (result.incidents, result.failures) == ([], {})
