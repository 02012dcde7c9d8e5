import numpy as np
import pandas as pd
import pytest

from pvsentry.readings import Block, Series
from pvsentry_analytics.metrics import extremes
from pvsentry_analytics.metrics.totals import Totals
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_influx import schema
from pvsentry_simulator.injection import Injection
from pvsentry_simulator.plant import simulate
from pvsentry_simulator.scenario import Scenario
from pvsentry_site.sitefile import parse_site
from tests.support.plant import Plant


class Run:
    def __init__(self, frame, site):
        times = frame.index.tz_localize(site.zone).as_unit("ms").asi8
        names = [column.split(".") for column in frame]
        series = tuple(Series(site.assets[asset].kind, asset, channel) for asset, channel in names)
        self.figures, totals = [], Totals()
        result = diagnose_blocks(
            site, [Block(times, series, frame.to_numpy())], on_figures=self.figures.append
        )
        assert result.failures == {}
        for figures in self.figures:
            totals.add(figures)
        self.incidents, self.totals = result.incidents, totals.to_dict()

    def field(self, name, asset, field):
        return np.concatenate(
            [
                found.fields[field][:, list(found.assets).index(asset)]
                for found in self.figures
                if found.name == name and asset in found.assets and field in found.fields
            ]
        )


def test_energy_and_performance_ratio_follow_from_the_readings():
    plant = Plant(days=2)
    frame = plant.frame()
    run = Run(frame, plant.site())
    energy = (frame["inv1.ac_power"] + frame["inv2.ac_power"]).resample("D").sum() / 12
    irradiation = frame["met.poa_global"].resample("D").sum() / 12
    assert run.field("daily", "plant", "energy_wh") == pytest.approx(energy.to_numpy(), rel=1e-4)
    assert run.field("hourly", "plant", "energy_wh").sum() == pytest.approx(energy.sum(), rel=1e-4)
    assert run.field("daily", "plant", "performance_ratio") == pytest.approx(
        (energy / (12 * irradiation)).to_numpy(), rel=2e-3
    )
    assert (run.totals["availability"], run.totals["unknown_hours"]) == (1, 0)


@pytest.mark.parametrize("lacking", [{"sizes": False}, {"weather": False}])
def test_without_sizes_or_irradiance_there_is_no_performance_ratio(lacking):
    plant = Plant(days=1)
    run = Run(plant.frame(weather=lacking.get("weather", True)), plant.site(**lacking))
    assert run.totals["performance_ratio"] is None


def test_an_outage_is_downtime_and_silence_is_unknown():
    plant = Plant(days=4)
    plant.factor.loc["2026-06-09 10:00":"2026-06-09 13:55", ["s1", "s2"]] = 0
    frame = plant.frame()
    frame.loc["2026-06-10", [column for column in frame if "met" not in column]] = np.nan
    frame.loc["2026-06-11 10:00":"2026-06-11 11:55", frame.filter(regex="inv2|s3|s4").columns] = (
        np.nan
    )
    run = Run(frame, plant.site())
    assert run.field("daily", "inv1", "down_hours") == pytest.approx([0, 4, 0, 0], abs=0.01)
    assert run.field("daily", "plant", "down_hours") == pytest.approx([0, 2, 0, 0], abs=0.01)
    assert run.field("daily", "inv2", "unknown_hours")[[0, 1, 3]] == pytest.approx(
        [0, 0, 2], abs=0.1
    )
    assert run.field("daily", "plant", "up_hours")[2] == 0
    assert 11 < run.field("daily", "plant", "unknown_hours")[2] < 14


def test_losses_go_to_their_cause_once_and_agree_with_the_incidents():
    plant = Plant(days=6)
    plant.factor.loc["2026-06-11 10:00":"2026-06-11 14:00", ["s1", "s2"]] = 0
    plant.factor.loc["2026-06-12 10:00":"2026-06-12 14:00", "s3"] = 0
    plant.limit.loc["2026-06-13 10:00":"2026-06-13 14:00"] = 2000
    run = Run(plant.frame(), plant.site())
    assert [i.fault for i in run.incidents] == ["inverter_outage", "string_open", "curtailment"]
    outage, string, curtailed = (incident.lost_kwh * 1000 for incident in run.incidents)
    for cause, lost in (("equipment", [outage, string, 0]), ("grid", [0, 0, curtailed])):
        assert run.field("daily", "plant", f"lost_{cause}_wh") == pytest.approx(
            [0, 0, 0, *lost], rel=0.05, abs=100
        )
    assert run.field("daily", "plant", "string_lowest")[4] < 0.7
    assert run.field("daily", "plant", "string_median")[4] == pytest.approx(1, abs=0.02)


def test_an_hourly_rollup_keeps_a_one_second_knock_and_leaves_a_gap_unknown():
    assets = {"rack": {"kind": "structure"}, "met": {"kind": "weather"}}
    site = parse_site({"site": {"id": "plant", "timezone": "Asia/Kolkata"}, "assets": assets})
    index = pd.date_range("2026-06-08", "2026-06-08 03:29:59", freq="s")
    frame = pd.DataFrame({"rack.vibration": 0.01, "met.precipitation": 0.001}, index)
    frame.loc["2026-06-08 00:17:03", "rack.vibration"] = 2.5
    frame.loc["2026-06-08 01:00":"2026-06-08 02:59"] = np.nan
    run = Run(frame, site)
    assert run.field("structure_hourly", "rack", "vibration_max") == pytest.approx(
        [2.5, np.nan, np.nan, 0.01], nan_ok=True
    )
    assert run.field("weather_hourly", "met", "precipitation_sum") == pytest.approx(
        [3.6, np.nan, np.nan, 1.8], nan_ok=True, rel=1e-3
    )


def test_analytics_rolls_up_what_the_schema_promises():
    assert {*extremes.KINDS, *extremes.FIGURES} == set(schema.ROLLED_UP)


def test_a_stand_alone_array_is_down_in_a_controller_fault_and_up_with_a_full_battery():
    fault = Injection("mppt_fault", "mppt", 1 + 9 / 24, 1 + 11.5 / 24)
    made = simulate(Scenario(plant="rig", days=2, fair=True, racks=0, injections=(fault,)))
    run = Run(made.readings.tz_localize(None), site := parse_site(made.site))
    assert run.field("daily", site.id, "down_hours") == pytest.approx([0, 2.5], abs=0.1)
    assert run.totals["unknown_hours"] == 0


def test_the_stored_losses_include_soiling():
    dust = Injection("soiling", size=0.032)
    made = simulate(Scenario(plant="rig", days=5, fair=True, racks=0, injections=(dust,)))
    run = Run(made.readings.tz_localize(None), site := parse_site(made.site))
    (lost,) = [one.lost_kwh for one in run.incidents if one.fault == "soiling"]
    stored = run.field("daily", site.id, "lost_environment_wh").sum() / 1000
    assert stored == pytest.approx(lost, abs=0.001)


def test_there_is_no_performance_ratio_before_sunrise():
    plant = Plant(days=1)
    frame = plant.frame().loc[:"2026-06-08 03:00"]
    frame["met.poa_global"] = 1.5
    assert Run(frame, plant.site()).totals["performance_ratio"] is None
